"""Driving with no map: mapping, bay markers and exploration."""
