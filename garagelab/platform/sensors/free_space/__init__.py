"""The modelled camera: each of a rig's cameras gives a `FreeSpace`, with no picture and no network."""
