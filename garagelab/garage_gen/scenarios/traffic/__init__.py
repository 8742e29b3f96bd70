"""People and vehicles that move by themselves."""
