"""The sensors that a car carries, and what they report."""
