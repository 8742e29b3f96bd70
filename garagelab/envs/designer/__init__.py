"""The environment in which scenarios are designed."""
