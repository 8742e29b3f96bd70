"""Sensors that are read from the truth, and so work on any backend. Each is a `protocols.Sensor`."""
