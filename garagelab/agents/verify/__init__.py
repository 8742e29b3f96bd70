"""Checks of an agent: of its program before it drives, and of each manoeuvre while it drives."""
