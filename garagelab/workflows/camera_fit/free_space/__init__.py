"""Fitting the modelled camera to the network for free space, and checking it on unseen garages."""
