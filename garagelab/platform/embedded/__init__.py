"""The simulator that ships inside the package."""
