"""Car files for tests. Every address in them is a free port of this machine's loopback."""

import socket

import yaml

from garagelab.platform.car.settings import load_setup
from garagelab.platform.car.wiring import load_wiring

PATIENT = {"bus": 10, "driver": 10, "planning": 60, "lidar": 10, "camera": 10}


def free_address():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()


def car_file(folder, **settings):
    """On a virtual bus of its own."""
    car = {
        "bus": {"interface": "virtual", "channel": str(folder)},
        "lidar": "udp://{}:{}".format(*free_address()),
    }
    (folder / "car.yaml").write_text(yaml.safe_dump(car | settings))
    return folder / "car.yaml"


def setup_in(folder, **settings):
    return load_setup(car_file(folder, **settings))


DBC = """VERSION ""

NS_ :
    CM_
    VAL_

BS_:

BU_: CAR PC

BO_ 256 Motion: 4 CAR
 SG_ Speed : 0|16@1- (0.01,0) [-50|50] "m/s" PC
 SG_ Wheel : 16|16@1- (0.1,0) [-800|800] "deg" PC
"""
READS = """read:
  speed: {signal: Motion.Speed, unit: m/s}
  steering_wheel: {signal: Motion.Wheel, unit: deg}
"""
DRIVEN_DBC = f"""{DBC}
BO_ 257 State: 1 CAR
 SG_ Ready : 0|1@1+ (1,0) [0|1] "" PC
 SG_ Stop : 1|1@1+ (1,0) [0|1] "" PC

BO_ 513 Steer: 3 PC
 SG_ Angle : 0|16@1- (0.1,0) [-800|800] "deg" CAR
 SG_ On : 16|1@1+ (1,0) [0|1] "" CAR
 SG_ Brake : 17|1@1+ (1,0) [0|1] "" CAR
"""
DRIVES = f"""wheel_radius: 0.3
gear_ratio: 9
steering_ratio: 15
{READS}  interlock: State.Ready
  emergency_stop: State.Stop
write:
  steering_wheel: {{signal: Steer.Angle, unit: deg}}
  steering_motor: Steer.On
  brake: Steer.Brake
"""
MULTIPLEXED = """BO_ 512 Go: 3 PC
 SG_ Kind M : 0|8@1+ (1,0) [0|2] "" CAR
 SG_ Pedal m0 : 8|16@1+ (0.1,0) [0|100] "%" CAR
 SG_ Target m1 : 8|16@1- (0.01,0) [-50|50] "m/s" CAR
 SG_ Limit m2 : 8|16@1+ (1,0) [0|0] "deg/s" CAR
"""
PEDAL = 'BO_ 512 Go: 2 PC\n SG_ Pedal : 0|16@1+ (0.001,0) [0|1] "ratio" CAR\n'


def wiring_in(folder, dbc, signal_map):
    (folder / "car.dbc").write_text(dbc)
    (folder / "map.yaml").write_text(signal_map)
    return load_wiring(folder / "car.dbc", folder / "map.yaml")
