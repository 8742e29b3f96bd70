"""Scenarios in which somebody is hidden until late, on a collision course with the car."""
