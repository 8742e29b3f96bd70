"""Checks of how the car moves. Their limits leave room for an engine's tyres and springs."""

import math
from itertools import pairwise

from garagelab.agents.drivers import load_driver
from garagelab.platform.backends import open_backend
from garagelab.platform.referee import Referee
from garagelab.runs.loop import run
from garagelab.workflows.check.bench import CheckResult, CheckRig
from garagelab.workflows.check.hall import WALKER, hall
from garagelab.world.geometry import Pose
from garagelab.world.motion import radius_at, turn_over
from garagelab.world.sensors.frames import PERIOD, Command


def stand(bench: CheckRig) -> CheckResult:
    start = Pose(12.0, 6.0, 0.7)
    with bench.driving(hall(start)) as drive:
        poses = [drive.backend.truth().pose, drive.hold(Command(), 0.5)[-1].pose]
    off = max(math.dist(pose[:2], start[:2]) for pose in poses)
    turned = max(abs(math.degrees(start.relative(pose).heading)) for pose in poses)
    said = f"The car stands {off:.3f} m and {turned:.1f}° off its start; 0.05 m and 1° are allowed."
    return CheckResult(off <= 0.05 and turned <= 1, said)


def circle(bench: CheckRig) -> CheckResult:
    start, steer, speed = Pose(16.0, 3.0, 0.0), 0.5, 3.0
    radius = radius_at(steer, bench.vehicle.wheelbase)
    with bench.driving(hall(start)) as drive:
        drive.hold(Command(0.0, steer), 1.0)
        truths = drive.hold(Command(speed, steer), math.tau * radius / speed + 1.5)
    middle = start.compose(Pose(0.0, radius, 0.0))[:2]
    stray = max(abs(math.dist(truth.pose[:2], middle) - radius) for truth in truths)
    steps = pairwise(truths)
    turned = math.degrees(sum(before.pose.relative(after.pose).heading for before, after in steps))
    said = (
        f"With {truths[-1].steer:.2f} rad of the {steer} asked, the car turns {turned:.0f}° to the left,"
        f" and strays {stray:.2f} m from a circle of radius {radius:.2f} m; {radius / 10:.2f} m is allowed."
    )
    return CheckResult(turned >= 330 and stray <= radius / 10 and abs(truths[-1].steer - steer) <= 0.05, said)


def reverse(bench: CheckRig) -> CheckResult:
    wanted = (1.5, -1.0, 0.0)
    with bench.driving(hall(Pose(12.0, 6.0, 2.5))) as drive:
        speeds = [
            drive.hold(Command(speed), seconds)[-1].speed
            for speed, seconds in zip(wanted, (1.6, 1.8, 0.9), strict=True)
        ]
    said = f"Asked for 1.5, -1 and 0 m/s, the car does {', '.join(f'{speed:.2f}' for speed in speeds)}"
    off = max(abs(speed - asked) for speed, asked in zip(speeds, wanted, strict=True))
    return CheckResult(off <= 0.15, f"{said}; 0.15 m/s off is allowed.")


def creep(bench: CheckRig) -> CheckResult:
    """The last centimetres into a bay are driven at speeds that an engine may take for standing still."""
    start, command, seconds = Pose(12.0, 6.0, 0.7), Command(-0.15, 0.5), 2.0
    with bench.driving(hall(start)) as drive:
        before = drive.hold(command, 1.0)[-1].pose
        ahead, _, turned = before.relative(drive.hold(command, seconds)[-1].pose)
    due = command.speed * seconds
    due_turn = turn_over(due, command.steer, bench.vehicle.wheelbase)
    said = (
        f"At 0.15 m/s the car backs {-ahead:.2f} m of {-due:.2f}, and turns {-math.degrees(turned):.1f}°"
        f" of {-math.degrees(due_turn):.1f}; a quarter off is allowed."
    )
    return CheckResult(abs(ahead / due - 1) <= 0.25 and abs(turned / due_turn - 1) <= 0.25, said)


def touch_wall(bench: CheckRig) -> CheckResult:
    scenario = hall(Pose(16.0, bench.vehicle.front + 1.0, -math.pi / 2))
    referee = Referee(scenario, bench.vehicle)
    with bench.driving(scenario) as drive:
        referee.observe(truth := drive.backend.truth())
        while truth.t < (referee.contacts[0].t + 0.5 if referee.contacts else 4.0):
            referee.observe(truth := drive.hold(Command(1.0), PERIOD)[0])
        felt = getattr(drive.backend, "collisions", None)
    if [contact.kind for contact in referee.contacts] != ["wall"]:
        return CheckResult(
            False, f"Driven at a wall, the car ends {referee.least_clearance:.2f} m short of it."
        )
    said = f"The referee sees the car meet the wall at {referee.contacts[0].t:.1f} s"
    if felt is None:
        return CheckResult(True, f"{said}.")
    if not felt:
        return CheckResult(False, f"{said}, but the collision sensor reports nothing.")
    return CheckResult(
        abs(felt[0][0] - referee.contacts[0].t) <= 0.6,
        f"{said}, and the collision sensor at {felt[0][0]:.1f} s.",
    )


def park(bench: CheckRig) -> CheckResult:
    scenario = hall(Pose(5.0, 13.75, 0.0), WALKER)
    result = run(scenario, load_driver("valet"), open_backend(bench.backend), bench.vehicle, 0)
    return CheckResult(result.outcome == "parked", f"After {result.sim_seconds:.1f} s: {result.reason}")
