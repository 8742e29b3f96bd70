"""Frames worked out by hand. The emulator packs with the gate's own code, so it would share a slip."""

import math

import can
import pytest

from garagelab.platform.car.commands import Commands, limits_of
from garagelab.platform.car.emulator.drivetrain import Cab, Drivetrain
from garagelab.platform.car.frames import Feedback, sealed
from garagelab.platform.car.gate_types import Demand, SteeringStage
from garagelab.platform.car.settings import Watchdogs
from garagelab.platform.car.signal_map import Seal
from garagelab.world.errors import InputError
from garagelab.world.geometry import Pose
from tests.platform.car.files import DBC, DRIVEN_DBC, DRIVES, MULTIPLEXED, PEDAL, READS, wiring_in
from tests.platform.car.stand import wiring

GOING = Demand(1, 0.1, 1.0, False, True, SteeringStage.CLOSED, True)
BRAKING = Demand(0, 0.0, acceleration=-3.0)


def sent(mapped, vehicle, *demands):
    commands = Commands(mapped, limits_of(mapped, vehicle, "full", Watchdogs()))
    return [f"{f.arbitration_id:X}#{f.data.hex(' ')}" for each in demands for f in commands.frames(each)]


def frame(text):
    address, data = text.split("#")
    return can.Message(arbitration_id=int(address, 16), is_extended_id=False, data=bytes.fromhex(data))


def with_crc(text):
    """SAE J1850 as a long division, unlike the product's shift register."""
    address, data = text.split("#")
    covered = int(address, 16).to_bytes(2, "little") + bytes.fromhex(data)
    rest = (int.from_bytes(covered) << 8) ^ (0xFF << 8 * len(covered))
    while rest >> 8:
        rest ^= 0x11D << rest.bit_length() - 9
    return f"{text} {rest ^ 0xFF:02x}"


def test_the_shipped_commands(saloon):
    # 1 m/s is 60 × 14 / (2π × 0.265) = 504 rpm, 0x01f8. 0.1 rad × 18 is 103.13°, 2063 steps of 0.05°, 0x080f.
    # 0.7 rad/s × 18 is 722°/s, 0x2d2. 6 Nm is 60 steps, 0x3c.
    assert sent(wiring(), saloon, GOING, GOING._replace(gear=-1, speed=-0.5, steer=-0.1, alarm=True)) == [
        with_crc("200#05 f8 01 00 00 00 00"),
        with_crc("201#0f 08 d2 02 3c 0f 00"),
        with_crc("200#06 fc 00 00 00 00 01"),
        with_crc("201#f1 f7 d2 02 3c 1f 01"),
    ]


def test_the_shipped_feedback():
    feedback = Feedback(wiring())
    for text in ("180#08 fe 14 65 00 00 03", "181#f8 f8 64 00 00 04 09"):
        assert not feedback.hear(frame(with_crc(text)), 0.0).damage
    # 0xfe08 is -504 rpm, and 0xf8f8 is -1800 steps. 0x65 is the contactor, the interlock and mode 3.
    assert (feedback.speed, feedback.steering_wheel) == pytest.approx((-0.99903, -math.pi / 2), abs=1e-5)
    read = wiring().map.read
    assert [feedback.holds(flag) for flag in (read.interlock, read.emergency_stop, read.hands_on)] == [
        1,
        0,
        1,
    ]
    assert (feedback.selects("full"), feedback.stage(SteeringStage.OFF)) == (True, SteeringStage.CLOSED)


def test_the_emulator_obeys_and_reports_in_the_right_units(saloon):
    car = Drivetrain(saloon, Pose(0, 0, 0), Cab())
    for n in range(100):
        car.hear(frame(with_crc(f"200#05 f8 01 00 00 00 {n % 16:02x}")), n / 50)
        car.hear(frame(with_crc(f"201#0f 08 d2 02 3c {15 if n > 20 else 5:02x} {n % 16:02x}")), n / 50)
        reports = {each.arbitration_id: each.data.hex(" ") for each in car.tick(n / 50)}
    assert (car.body.speed, car.body.steer) == (pytest.approx(1, rel=0.03), pytest.approx(0.1, abs=0.006))
    assert f"180#{reports[0x180]}" == with_crc("180#f8 01 14 65 00 00 03")
    # The encoder's nearest step is 1174 × 360° / 4096 = 103.18°, 2064 steps of the signal.
    assert f"181#{reports[0x181]}" == with_crc("181#10 08 00 00 00 04 03")


def test_pedals_and_acceleration(saloon):
    # Honda's checksum is 8 less the digits of the id and the data: 8 - (4 + 5 + 15 + 10) is 6, modulo 16.
    demands = GOING._replace(acceleration=1.0), GOING._replace(acceleration=-2.0), BRAKING
    assert sent(wiring("tata-ace", "tata-ace-pedals"), saloon, *demands)[::2] == [
        "202#05 00 fa 00 00 06",  # 1 of 4 m/s² is 25%
        "202#05 00 00 00 fa 15",  # 2 of 8 m/s² is 25%
        "202#08 00 00 03 e8 21",  # 100%
    ]
    assert sent(wiring("tata-ace", "tata-ace-acceleration"), saloon, *demands)[::2] == [
        "202#45 03 e8 00 00 02",  # 1000
        "202#45 f8 30 00 00 10",  # -2000
        "202#48 f4 48 00 00 27",  # -3000
    ]


def test_a_throttle_with_a_brake_that_is_a_switch(tmp_path, saloon):
    mapped = wiring_in(tmp_path, DRIVEN_DBC + PEDAL, DRIVES + "  speed: {signal: Go.Pedal, unit: ratio}")
    found = sent(mapped, saloon, GOING._replace(acceleration=1.0), GOING._replace(acceleration=-3.0))
    assert found == ["200#fa 00", "201#5b 03 01", "200#00 00", "201#5b 03 03"]  # 0.1 rad × 15 is 85.9°


@pytest.mark.parametrize(
    ("address", "bits", "seal", "data", "right"),
    [
        (0xE4, "35|4@0+", {}, "00 00 00 00 00", "00 00 00 00 06"),  # 8 - (14 + 4)
        (0xE4, "35|4@0+", {"algorithm": "honda"}, "12 34 80 00 3f", "12 34 80 00 31"),  # 8 - (18 + 21)
        (0x33DA, "35|4@0+", {"algorithm": "honda"}, "00 00 00 01 00", "00 00 00 01 0d"),  # 11 - (29 + 1)
        (0x421, "36|4@1+", {"algorithm": "nibbles"}, "12 34 00 00 f3", "12 34 00 00 33"),  # 0 - 13
        (0x452, "0|4@1+", {"algorithm": "nibbles", "seed": 4}, "10 ff 00 00 00", "15 ff 00 00 00"),  # 4 - 31
        (0x452, "0|4@1+", {"algorithm": "xor"}, "10 24 00 00 00", "17 24 00 00 00"),
    ],
)
def test_checksums_of_four_bits(tmp_path, address, bits, seal, data, right):
    dbc = f'{DBC}BO_ {address} Sealed: 5 CAR\n SG_ Sum : {bits} (1,0) [0|15] "" PC'
    mapped = wiring_in(tmp_path, dbc, f"{READS}frames: {{Sealed: {seal | {'checksum': 'Sum'}}}}")
    assert sealed(mapped.feedback[1], Seal(checksum="Sum", **seal), bytes.fromhex(data)).hex(" ") == right
    kind = {"arbitration_id": address, "is_extended_id": address > 0x7FF}
    heard = [
        Feedback(mapped).hear(can.Message(data=bytes.fromhex(each), **kind), 0) for each in (data, right)
    ]
    assert [each.damage for each in heard] == ["a corrupt Sealed frame", ""]


@pytest.mark.parametrize(
    ("bits", "algorithm", "words"),
    [
        ("2|4@1+", "honda", "half of one"),
        ("0|4@1+", "crc8", "honda, nibbles"),
        ("0|8@1+", "honda", "crc8, sum"),
    ],
)
def test_a_checksum_must_suit_its_algorithm(tmp_path, bits, algorithm, words):
    dbc = f'{DBC} SG_ Sum : {bits} (1,0) [0|0] "" PC'
    with pytest.raises(InputError, match=words):
        wiring_in(tmp_path, dbc, f"{READS}frames: {{Motion: {{checksum: Sum, algorithm: {algorithm}}}}}")


TARGET = DRIVES + "  speed: {signal: Go.Target, unit: m/s}\n"


@pytest.mark.parametrize(
    ("more", "frames"),
    [
        ("  constants: {Go.Kind: 1}", ["200#01 64 00"]),
        ("", ["200#01 64 00"]),
        ("  steering_rate: {signal: Go.Limit, unit: deg}", ["200#01 64 00", "200#02 5a 02"]),  # 602°/s
    ],
    ids=["given", "implied", "two pages"],
)
def test_a_multiplexed_command(tmp_path, saloon, more, frames):
    assert sent(wiring_in(tmp_path, DRIVEN_DBC + MULTIPLEXED, TARGET + more), saloon, GOING)[:-1] == frames


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("  constants: {Go.Kind: 0}", "write.speed: Target is not in the frame when Go.Kind is 0"),
        ("  constants: {Go.Pedal: 5}", "write.constants: Pedal is in no page of Go that is sent"),
        ("  alarm: Go.Kind", "write.alarm: Go.Kind is the multiplexer of Target"),
        ("  alarm: Go.Flag", "Go: .*share bits"),
    ],
)
def test_a_command_that_would_not_carry_its_signals_is_refused(tmp_path, more, words):
    with pytest.raises(InputError, match=words):
        wiring_in(tmp_path, f'{DRIVEN_DBC}{MULTIPLEXED} SG_ Flag : 9|1@1+ (1,0) [0|1] "" CAR', TARGET + more)


def test_signals_that_are_not_mapped_have_their_initial_values_if_they_have_room(tmp_path, saloon):
    others = {"Ranged": "18|2@1+ (1,0) [1|3]", "Set": "20|4@1+ (1,0) [0|15]", "Over": "0|8@1+ (1,0) [0|0]"}
    dbc = (
        DRIVEN_DBC + "".join(f' SG_ {name} : {bits} "" CAR\n' for name, bits in others.items()) + MULTIPLEXED
    )
    dbc += 'BA_ "GenSigStartValue" SG_ 513 Set 10;\nBA_ "GenSigStartValue" SG_ 513 Over 255;'
    assert sent(wiring_in(tmp_path, dbc, TARGET), saloon, GOING)[1] == "201#5b 03 a1"
