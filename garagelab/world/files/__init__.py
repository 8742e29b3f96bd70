"""Reading what users write, and writing results without losing anything."""
