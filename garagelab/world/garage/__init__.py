"""The garage, its lanes, and a scenario in it."""
