"""Searching for the scenarios in which a driver fails."""
