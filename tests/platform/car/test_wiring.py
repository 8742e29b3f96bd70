"""DBCs, signal maps and car files."""

import cantools
import pytest
import yaml

from garagelab.platform.car.commands import limits_of
from garagelab.platform.car.frames import FramePacker, crc8, sealed
from garagelab.platform.car.gate_types import Phase
from garagelab.platform.car.master import Master, Wish
from garagelab.platform.car.settings import Watchdogs, load_setup
from garagelab.platform.car.signal_map import Seal
from garagelab.platform.car.wiring import load_wiring
from garagelab.world.errors import InputError
from tests.platform.car.stand import wiring

# Nothing like the shipped car: big-endian, long ids, km/h, an angle that is positive to the right,
# no direction, no precharge, and a brake that is released by a 1.
OTHER_DBC = """VERSION ""
BS_:
BU_: A
BO_ 2566844672 State: 8 A
 SG_ Left : 7|16@0+ (0.01,0) [0|0] "km/h" A
 SG_ Right : 23|16@0+ (0.01,0) [0|0] "km/h" A
 SG_ Angle : 39|16@0- (0.1,0) [0|0] "deg" A
 SG_ Lever : 55|2@0+ (1,0) [0|0] "" A
 SG_ Pedal : 53|1@0+ (1,0) [0|0] "" A
 SG_ Running : 52|1@0+ (1,0) [0|0] "" A
 SG_ Count : 51|2@0+ (1,0) [0|0] "" A
 SG_ Sum : 63|8@0+ (1,0) [0|0] "" A
BO_ 100 Order: 5 A
 SG_ Speed : 7|16@0- (0.01,0) [0|0] "km/h" A
 SG_ Angle : 23|16@0- (0.1,0) [0|0] "deg" A
 SG_ Release : 39|1@0+ (1,0) [0|0] "" A
 SG_ Steer : 38|1@0+ (1,0) [0|0] "" A
"""
OTHER_MAP = """
wheel_radius: 0.3
gear_ratio: 9
steering_ratio: 15
read:
  speed: {mean: [State.Left, State.Right], unit: km/h}
  reversing: {signal: State.Lever, values: [2]}
  steering_wheel: {signal: State.Angle, unit: deg, scale: -1}
  interlock: State.Pedal
  emergency_stop: {signal: State.Running, values: [0]}
write:
  speed: {signal: Order.Speed, unit: km/h}
  steering_wheel: {signal: Order.Angle, unit: deg, scale: -1}
  brake: {signal: Order.Release, active: 0, inactive: 1}
  steering_motor: Order.Steer
frames:
  State: {counter: Count, checksum: Sum, algorithm: sum}
"""


def test_the_shipped_dbc_is_strict_and_has_every_signal_of_appendix_b():
    dbc = cantools.database.load_file(wiring().dbc.file, strict=True)
    found = {m.name: {s.name for s in m.signals} - {"Counter", "Checksum"} for m in dbc.messages}
    assert all(len(found[m.name]) == len(m.signals) - 2 for m in dbc.messages)
    assert len(found["TractionStatus"] | found["TractionPower"]) == 11 + 1  # and the emergency stop
    assert len(found["TractionCommand"]) == 4
    assert len(found["SteeringCommand"]) == 3 + 5  # the state command has five bits
    assert len(found["SteeringStatus"] | found["SteeringHealth"]) == 9


def test_checksums_agree_with_the_standard_and_with_a_toyotas_frame():
    assert crc8(b"123456789") == 0x4B
    message = cantools.database.load_string(OTHER_DBC.replace("2566844672", "37")).messages[0]
    assert (
        sealed(message, Seal(checksum="Sum", algorithm="sum"), bytes([0, 0, 16, 0, 192, 0, 0, 0]))[7] == 253
    )
    assert sealed(message, Seal(checksum="Sum", algorithm="xor"), bytes([1, 2, 7, 0, 0, 0, 0, 9]))[7] == 4


def test_another_car_needs_only_a_dbc_and_a_map(tmp_path, saloon):
    (tmp_path / "other.dbc").write_text(OTHER_DBC)
    (tmp_path / "other.yaml").write_text(OTHER_MAP)
    other, sent = load_wiring(tmp_path / "other.dbc", tmp_path / "other.yaml"), []
    master = Master(other, limits_of(other, saloon, "full", Watchdogs()), 2.7, sent.append)
    packer, state = FramePacker(other), {"State.Pedal": 1, "State.Running": 1}

    def tick(n):
        master.hear(packer.pack(other.feedback[0], state), n / 50)
        master.wish, master.swept = Wish(n / 50, -9.0, 0.1), n / 50
        return master.tick(n / 50), cantools.database.load_string(OTHER_DBC).decode_message(
            100, sent[-1].data
        )

    master.order("arm")
    *_, (status, order) = map(tick, range(20))
    assert order == pytest.approx({"Speed": -6.28, "Angle": -85.9, "Release": 1, "Steer": 1})  # 500 rpm
    state |= {"State.Left": 3.0, "State.Right": 4.2, "State.Lever": 2, "State.Angle": -85.9}
    status, _ = tick(20)
    assert (status.speed, status.steer) == pytest.approx((-1.0, 0.1), abs=1e-3)
    state["State.Running"] = 0
    status, order = tick(21)
    assert (status.phase, order["Speed"], order["Release"], order["Steer"]) == (Phase.FAULT, 0, 0, 0)
    assert {(frame.arbitration_id, frame.is_extended_id) for frame in sent} == {(100, False)}


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("Status.MotorSpeed,", "Status.MotorSped,", "read.speed: .*Did you mean TractionStatus.MotorSpeed"),
        ("TractionCommand.EMBrakeDemand", "EMBrakeDemand", "write.brake: .*TractionCommand.EMBrakeDemand"),
        ("  TractionPower:", "  Power:", "frames.Power: .*no message"),
        ("counter: Counter", "counter: Count", "no signal TractionStatus.Count"),
        ("checksum: Checksum", "checksum: Counter", "one whole byte"),
        ("SteeringCommand.Alarm", "SteeringCommand.MotorEnable", "written twice"),
        ("SteeringCommand.Alarm", "SteeringStatus.MotorSpeed", "both read and written"),
        ("  interlock: TractionStatus.ThrottleStartSwitch\n", "", "needs read.interlock"),
        ("  brake: TractionCommand.EMBrakeDemand\n", "", "needs write.brake"),
        ("reverse: 2", "reverse: 1", "should all differ"),
        ("reverse: 2", "reverse: 7", "does not fit"),
        ("steering_ratio: 18", "steering_ratio: 80", "does not fit"),
        ("MaxTorque: 6", "MaxTorque: 60", "does not fit"),
        (", full: 3", "", "no value for full"),
        ("unit: deg", "unit: rpm", "rad.* or .*deg"),
    ],
)
def test_a_map_that_cannot_work_is_refused(tmp_path, saloon, old, new, words):
    text = wiring().map_file.read_text(encoding="utf-8")
    assert old in text
    (tmp_path / "map.yaml").write_text(text.replace(old, new, 1))
    with pytest.raises(InputError, match=f"map.yaml.*{words}"):
        limits_of(load_wiring("tata-ace", tmp_path / "map.yaml"), saloon, "full", Watchdogs())


def test_a_file_that_is_no_dbc_is_refused():
    with pytest.raises(InputError, match="not a valid DBC"):
        load_wiring(wiring().map_file)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"lidar": "udp://127.0.0.1"}, "lidar: .*udp://ADDRESS:PORT"),
        ({"lidar": "missing.pcap"}, "no file missing.pcap"),
        ({"watchdogs": {"bus": 100}}, "watchdogs.bus"),
        ({"watchdogs": {"driver": 3, "planning": 2}}, "no shorter"),
        ({"map": "golf"}, "no such signal map"),
    ],
)
def test_a_bad_car_file_is_refused(tmp_path, settings, words):
    car = {"bus": {"interface": "virtual", "channel": 0}, "lidar": "udp://127.0.0.1:1"} | settings
    (tmp_path / "car.yaml").write_text(yaml.safe_dump(car))
    with pytest.raises(InputError, match=words):
        load_setup(tmp_path)
