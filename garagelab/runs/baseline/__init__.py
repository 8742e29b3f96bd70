"""Comparing an evaluation with a stored one."""
