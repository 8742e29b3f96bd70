"""Reading Lanelet2 maps. `reading.py` is the path from a map to a garage.

Within this package a place is a complex number, x + iy, in metres.
"""
