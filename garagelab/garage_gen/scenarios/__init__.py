"""What stands and moves in a garage: parked cars, traffic, hazards and designed scenarios."""
