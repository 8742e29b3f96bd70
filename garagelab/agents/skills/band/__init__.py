"""Local avoidance by a timed elastic band.

The band is a cubic B-spline with a knot about every metre of the next 18 m of a reference path, so its
curvature is continuous even where the reference's is not. The first three control points give it the car's
pose and steering. Each of the others slides along a normal of the reference, and each knot has a time of
arrival. Offsets and times are optimised together by Levenberg-Marquardt; every term touches
neighbouring knots alone, so the normal equations are banded. The terms are:

- springs: lost time, offset from the reference (stiffer at the far end), and the change of curvature;
- limits: speed, acceleration along and across the path, curvature and steering rate;
- gaps from the whole car to static points, and to each mover where its present velocity will have put it.

An optimiser cannot jump over an obstacle, so it starts from several seeds: down the middle, to the right, to
the left, and hanging back. The results are tried cheapest first, with a toll on the left and on disagreeing
with the previous band. Each is sampled every 0.1 m, given speeds that the vehicle can keep, and
checked with the true rectangles, which also refuses to pass an oncoming vehicle on the left.

Where something stands near the far end, the band is stretched past it (to 22 m) or cut short of it (to 11 m).
The far end is not pinned: it lies on the reference, within centimetres, unless something is in the way there
or just before. The band slows but never stops or reverses; where that is needed, there is no band.
Bend from the state of the car when a command reaches the wheels (`SpeedController.predict`): bands
that start from the present state are always a delay late, and a car that follows them weaves after a corner.
"""

from garagelab.agents.skills.band.planner import Band, bend

__all__ = ["Band", "bend"]
