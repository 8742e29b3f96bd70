"""Comparing agents on a suite."""
