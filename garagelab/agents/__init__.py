"""Drivers. Nothing here may import the simulator or the generator, so no driver can see the truth."""
