"""Lanelet2 maps, in and out. `reading.py` reads as the path from a map to a garage.

Within this package a place is a complex number, x + iy, in metres.
"""
