"""Reads messages back into Python's types by what the manual says. As a script, it runs a shipped agent."""

import json
import math
import mmap
import sys
from dataclasses import asdict

import numpy as np

from garagelab.agents.drivers import load_driver
from garagelab.world.garage.building import Garage
from garagelab.world.geometry import Pose
from garagelab.world.sensors import frames
from garagelab.world.sensors.free_space import FreeSpace
from garagelab.world.vehicle import Vehicle


def strictly(line):
    def refuse(token):
        raise ValueError(f"{token} is not JSON")

    return json.loads(line, parse_constant=refuse)


def array(given):
    if not isinstance(given, dict):
        numbers = np.array(given, float)
        return np.where(numbers == 1e30, np.inf, numbers)
    with open(given["file"], "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as mapped:
        flat = np.frombuffer(mapped, given["dtype"], math.prod(given["shape"]), given["offset"]).copy()
    return flat.reshape(given["shape"])


def marker(given):
    return frames.BayMarker(**given | {"centre": Pose(*given["centre"])})


def with_arrays(kind, given):
    return given and kind(**{k: v if k == "t" or v is None else array(v) for k, v in given.items()})


def frame_of(given):
    by_name = {
        "pictures": frames.Photo,
        "clouds": frames.HeldCloud,
        "scans": frames.Scan,
        "echoes": frames.Echo,
        "free_space": FreeSpace,
    }
    read = {
        "odometry": Pose(*given["odometry"]),
        "ranges": array(given["ranges"]),
        "markers": tuple(map(marker, given["markers"])),
        "layers": with_arrays(frames.ScanLayers, given["layers"]),
        "cloud": with_arrays(frames.HeldCloud, given["cloud"]),
        "mount": given["mount"] and frames.Mount(**given["mount"]),
        "detections": {n: [frames.Detection(**d) for d in each] for n, each in given["detections"].items()},
    }
    read |= {key: {n: with_arrays(kind, v) for n, v in given[key].items()} for key, kind in by_name.items()}
    return frames.SensorFrame(**given | read)


def briefing_of(given):
    """Of a run with no rig."""
    return frames.Briefing(
        Vehicle(**given["vehicle"]),
        frames.Lidar(**given["lidar"]),
        given["garage"] and Garage(**given["garage"]),
        given["start_guess"] and Pose(*given["start_guess"]),
        goal=given["goal"] and marker(given["goal"]),
        **{key: given[key] for key in ("task", "any_bay_if_taken", "reserved", "has_scanner")},
    )


if __name__ == "__main__":
    driver = load_driver(sys.argv[1])
    for message in map(strictly, sys.stdin):
        if message["type"] == "reset":
            driver.reset(briefing_of(message["briefing"]))
            print('{"reuse": true, "explains": true}')
        else:
            command, thoughts = driver.step(frame_of(message["frame"])), driver.thoughts()
            told = {"pose": thoughts.pose, "chosen_bay": thoughts.chosen_bay}
            print(json.dumps(asdict(command) | {"thoughts": told}, default=lambda number: number.item()))
