"""Fitting the fast camera model to a real detector, and checking it on garages that it has not seen."""
