"""Designing a fair scenario, one decision at a time."""
