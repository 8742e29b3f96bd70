"""People and vehicles: those on timed tracks, and those that drive themselves."""
