"""Somebody who is hidden until late, on a collision course with the car.

`library` has the hazards. The suites draw their parameters in `cases`, and the designer decides them.
"""
