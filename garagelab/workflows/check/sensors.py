"""Checks of what the sensors report, against where the scenario has things."""

import math

import numpy as np
import shapely

from garagelab.workflows.check.bench import CheckResult, CheckRig, Drive
from garagelab.workflows.check.hall import FREE_BAY, PILLAR, RED_CAR, WALKER, hall
from garagelab.world.garage import aruco
from garagelab.world.garage.building import Lamp
from garagelab.world.geometry import Floats, Ints, Pose
from garagelab.world.sensors.camera import Lens
from garagelab.world.sensors.frames import Command, Mount
from garagelab.world.sensors.rig import Rail, Rig, RigCamera, SpinningLidar

_BY_PILLAR = Pose(5.6, 14.6, 0.3)
_BY_BAY = Pose(14.4, 12.8, 1.65)


def measure_pillar(bench: CheckRig) -> CheckResult:
    with bench.driving(hall(_BY_PILLAR)) as drive:
        drive.hold(Command(), 0.1)
        return _pillar_among(_scan(drive, bench), "planar LiDAR")


def follow_person(bench: CheckRig) -> CheckResult:
    with bench.driving(hall(Pose(12.0, 13.0, 0.3), WALKER)) as drive:
        truth = drive.hold(Command(), 1.5)[-1]
        points = _scan(drive, bench)
    times, *track = np.transpose(WALKER.track)
    due = [float(np.interp(truth.t, times, axis)) for axis in track]
    late, nearest = (
        math.dist(truth.actors[0, :2], due),
        float(np.hypot(*(points - due).T).min(initial=np.inf)),
    )
    said = f"A walker is {late:.2f} m off its track, and the nearest return {nearest:.2f} m from its middle"
    return CheckResult(late <= 0.1 and nearest <= 0.35, f"{said}; 0.1 m and 0.35 m are allowed.")


def tilt_lidar(bench: CheckRig) -> CheckResult:
    lidar = SpinningLidar(columns=720, noise=0.0, rail=Rail(travel=0.3, speed=1.0, tilt=0.3, tilt_rate=1.0))
    with bench.driving(hall(_BY_PILLAR), Rig(lidar=lidar)) as drive:
        truth = drive.hold(Command(mount=(mount := Mount(0.3, 0.3))), 0.4)[-1]
        cloud = drive.frame.cloud.points if drive.frame.cloud else np.empty((0, 3))
    placement = lidar.placement(bench.vehicle, mount)
    points = cloud @ placement[:3, :3].T + placement[:3, 3]
    if (lowest := points[:, 2].min(initial=0.0)) < -0.2:
        return CheckResult(
            False, f"With the 3D LiDAR tilted, its points lie up to {-lowest:.2f} m under the floor."
        )
    return _pillar_among(
        truth.pose.to_world(points[(points[:, 2] > 0.3) & (points[:, 2] < 2), :2]), "3D LiDAR"
    )


def see_marker(bench: CheckRig) -> CheckResult:
    """The picture is read where each cell of the marker should be, so this needs no detector."""
    camera = RigCamera(
        width=320, height=240, x=3.5, pitch=-0.35, field_of_view=0.9, exposure="auto", noise=False
    )
    scenario = hall(_BY_BAY)
    with bench.driving(scenario, Rig(cameras={"front": camera})) as drive:
        pose, picture = drive.backend.truth().pose, drive.frame.pictures["front"].colour
    code = np.pad(np.pad(aruco.codes(FREE_BAY + 1)[FREE_BAY], 1), 1, constant_values=True)
    cells = (len(code) // 2 - np.indices(code.shape).reshape(2, -1).T) * aruco.CELL
    places = pose.to_local(aruco.marker_poses(scenario.garage)[FREE_BAY].to_world(cells))
    grey = picture[*_pixels(Lens(camera, bench.vehicle), places, aruco.HEIGHT)].mean(axis=1)
    white, black = grey[code.ravel()].mean(), grey[~code.ravel()].mean()
    right = int(((grey > (white + black) / 2) == code.ravel()).sum())
    said = f"{right} of the {code.size} cells of a marker read right, in greys {white:.0f} and {black:.0f}"
    return CheckResult(right >= code.size - 3 and white - black >= 20, f"{said}; 3 may be wrong.")


def see_red_car(bench: CheckRig) -> CheckResult:
    camera = RigCamera(
        width=96, height=64, x=3.5, yaw=0.6, pitch=-0.2, exposure="auto", noise=False, depth=True
    )
    with bench.driving(hall(_BY_BAY), Rig(cameras={"left": camera})) as drive:
        pose, photo = drive.backend.truth().pose, drive.frame.pictures["left"]
    tail = pose.to_local(
        RED_CAR.centre.to_world([(-RED_CAR.size[0] / 2, y) for y in np.linspace(-0.6, 0.6, 9)])
    )
    lens = Lens(camera, bench.vehicle)
    rows, columns = np.hstack([_pixels(lens, tail, height) for height in (0.55, 0.7, 0.85)])
    red, green, blue = np.mean(photo.colour[rows, columns], axis=0)
    depths = np.full(len(rows), np.inf) if photo.depth is None else photo.depth[rows, columns]
    points = lens.eye + lens.rays(np.column_stack([columns, rows])) * np.minimum(depths, 1e3)[:, None]
    off = abs(np.median(RED_CAR.centre.to_local(pose.to_world(points[:, :2]))[:, 0]) + RED_CAR.size[0] / 2)
    said = f"A red car's tail is RGB {red:.0f}, {green:.0f}, {blue:.0f}, and its depth is {off:.2f} m off"
    return CheckResult(bool(red > 1.2 * max(green, blue) and off <= 0.4), f"{said}; 0.4 m is allowed.")


def switch_lamp(bench: CheckRig) -> CheckResult:
    """Two patches of floor are compared within each picture, so that the exposure does not matter."""
    camera = RigCamera(
        width=96, height=64, x=3.5, pitch=-0.3, field_of_view=1.6, exposure="auto", noise=False
    )
    scenario, patches = hall(Pose(8.0, 6.0, 0.0)), np.array([(9.0, 3.0), (9.0, -3.0)])
    pixels, gains = _pixels(Lens(camera, bench.vehicle), patches, 0.0), []
    for lit, (x, y) in enumerate(scenario.start.to_world(patches).tolist()):
        lamp = Lamp(position=(x, y, scenario.garage.ceiling - 0.2), lumens=4000)
        garage = scenario.garage.model_copy(update={"lamps": (lamp,)})
        rig = Rig(cameras={"front": camera})
        with bench.driving(scenario.model_copy(update={"garage": garage}), rig) as drive:
            greys = drive.frame.pictures["front"].colour[*pixels].mean(axis=1) + 1
        gains.append(greys[lit] / greys[1 - lit])
    said = f"Under each of two lamps in turn, the floor is {gains[0]:.1f} and {gains[1]:.1f} times as bright"
    return CheckResult(min(gains) >= 1.3, f"{said} as under the other; 1.3 is needed.")


def _scan(drive: Drive, bench: CheckRig) -> Floats:
    """The planar LiDAR's returns (n, 2), in the garage."""
    heard = np.isfinite(ranges := drive.frame.ranges)
    bearings = drive.backend.lidar.bearings()[heard]
    eye = drive.backend.truth().pose.ahead(bench.vehicle.centre_offset)
    return eye.to_world(ranges[heard, None] * np.column_stack([np.cos(bearings), np.sin(bearings)]))


def _pillar_among(points: Floats, sensor: str) -> CheckResult:
    """From the south-west, two of its faces are in view, and so all four of its edges."""
    near = points[shapely.contains_xy(shapely.box(*PILLAR).buffer(0.4), *points.T)]
    if len(near) < 5:
        return CheckResult(False, f"The {sensor} has {len(near)} returns from where a pillar should stand.")
    found = np.concatenate([near.min(axis=0), near.max(axis=0)])
    (width, depth), off = found[2:] - found[:2], float(np.abs(found - PILLAR).max())
    said = f"The {sensor} measures a 0.6 m pillar as {width:.2f} by {depth:.2f} m"
    return CheckResult(off <= 0.15, f"{said}, with its edges up to {off:.2f} m off; 0.15 m is allowed.")


def _pixels(lens: Lens, places: Floats, height: float) -> Ints:
    """The rows and columns (2, n) that show places (n, 2) on a level plane."""
    x, y, scale = lens.from_plane(height) @ np.vstack([places.T, np.ones(len(places))])
    last = [[lens.camera.height - 1], [lens.camera.width - 1]]
    return np.asarray(np.clip(np.rint([y / scale, x / scale]), 0, last), np.int64)
