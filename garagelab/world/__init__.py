"""What every other package speaks: geometry, vehicles, garages, scenarios, sensor frames and protocols."""
