"""The DBCs, maps, captures and logs that real cars and tools give."""

import struct

import can
import numpy as np
import pytest

from garagelab.workflows.car.logs import read_log
from garagelab.world.errors import InputError
from tests import aisle
from tests.platform.car.files import DBC, DRIVEN_DBC, DRIVES, MULTIPLEXED, PEDAL, READS, car_file, wiring_in

LOG = "(1.00) can0 100#64008403\n(1.02) can0 100#6E008403\n"
ASC = """date Mon Jan 5 10:00:00.000 2026
base hex  timestamps absolute
internal events logged
Begin Triggerblock Mon Jan 5 10:00:00.000 2026
   0.000000 Start of measurement
   1.000000 1  100  Rx d 4 64 00 84 03
{}
   1.020000 1  100  Rx d 4 6E 00 84 03
End TriggerBlock
"""
TRC = {
    "1.0": """;#####
  1)  1000  0100  4  64 00 84 03
  2)  1005  FFFFFFFF  4  00 00 00 04 -- -- -- -- BUSLIGHT
  3)  1010  0100  4  RTR
  4)  1015  0008  4  ERROR 00 19 08 08
  5)  1020  0100  4  6E 00 84 03""",
    "1.1": """;$FILEVERSION=1.1
;$STARTTIME=46027.5
  1)  1000.0  Rx  0100  4  64 00 84 03
  2)  1005.0  Warng  FFFFFFFF  4  00 00 00 04  BUSLIGHT
  3)  1010.0  Error  0008  4  00 19 08 08
  4)  1020,0  Tx  0100  4  6E 00 84 03
  5)  1040.0  Rx  0100  4  6E 00 84 0""",
    "1.2": """;$FILEVERSION=1.2
  1)  1000.000 1  Rx  0100  4  64 00 84 03
  2)  1020.000 1  Rx  0100  4  6E 00 84 03""",
    "1.3": """;$FILEVERSION=1.3
  1)  1000.000 2  Rx  0100 -  4  64 00 84 03
  2)  1010.000 2  Rx  00000100 -  4  00 00 00 00
  3)  1020.000 2  Rx  0100 -  4  6E 00 84 03""",
    "2.0": """;$FILEVERSION=2.0
;$COLUMNS=N,O,T,I,d,l,D
  1  1000.000 DT  0100 Rx 4  64 00 84 03
  2  1005.000 ST  Rx  00 00 00 04
  3  1006.000 ER  Rx  04 00 02 00 00
  4  1007.000 RR  0100 Rx 4
  5  1008.000 FD  0200 Rx 12  00 01 02 03 04 05 06 07 08 09 0A 0B
  6  1020.000 DT  0100 Rx 4  6E 00 84 03""",
    "2.1": """;$FILEVERSION=2.1
;$COLUMNS=N,O,T,B,I,d,R,L,D
  1  1000.000 DT 1  0100 Rx -  4  64 00 84 03
  2  1005.000 EV 1  A user's note
  3  1008.000 FB 1  0200 Rx -  9  00 01 02 03 04 05 06 07 08 09 0A 0B
  4  1009.000 DT 1  18FECA00 Rx -  10  00 01 02 03 04 05 06 07 08 09
  5  1020.000 DT 1  0100 Rx -  4  6E 00 84 03""",
    "3.0": """;$FILEVERSION=3.0
;$COLUMNS=N,O,T,B,I,d,R,V,S,A,r,s,L,D
  1  1000.000 DT 1  100 Rx - - - - - - 4  64 00 84 03
  2  1010.000 XL 1  100 Rx - 00 03 00000456 0 0 3  00 00 00 00
  3  1020.000 DT 1  100 Rx - - - - - - 4  6E 00 84 03""",
}


def assert_two_rows(garagelab, folder, log, dbc=DBC):
    wiring_in(folder, dbc, READS)
    (folder / "log").write_text(log)
    answer = garagelab("car decode log --map map.yaml --dbc car.dbc --out a.csv --json")
    assert (answer.json["rows"], answer.json["skipped"], answer.err) == (2, {}, "")
    rows = np.loadtxt("a.csv", delimiter=",", skiprows=1)
    assert rows == pytest.approx(np.array([[1.0, 1.0, np.pi / 2], [1.02, 1.1, np.pi / 2]]))


@pytest.mark.parametrize(
    "flaw",
    [
        'BO_ 512 Axle: 1 CAR\n SG_ 4WD_On : 0|1@1+ (1,0) [0|1] "" PC',
        'BO_ 305419896 Mirror: 1 CAR\n SG_ Folded : 0|1@1+ (1,0) [0|1] "" PC',
        'VAL_ 256 Gone 0 "off" 1 "on" ;',
    ],
)
def test_an_untidy_dbc_decodes(garagelab, tmp_path, flaw):
    assert_two_rows(garagelab, tmp_path, LOG, DBC + flaw)


@pytest.mark.parametrize(
    "line",
    [
        "   1.010000 1  J1939TP FECAp  6 0 0 -  Rx d 10 01 02 03 04 05 06 07 08 09 0A",
        "   1.010000 1  Statistic: D 0 R 0 XD 0 XR 0 E 0 O 0 B 0.00%",
        "   1.010000 1  100  TxRq d 4 00 00 00 00",
        "   1.010000 CANFD 1 TxRq 100 0 0 4 4 00 00 00 00 0 0 0 0 0 0 0 0",
        "   1.010000 CAN 1 Status:chip status error active",
        "   1.010000 1  ErrorFrame ECC: 10100010",
        "   1.010000 L1 2d  Rx d 2 00 00 checksum = 00",
        "   1.010000 SV: 1 0 1 ::Bus::Note = 1 100 Rx d 4",
        "// 1.010000 1  100  Rx d 4 00 00 00 00",
        "End TriggerBlock\nBegin Triggerblock Mo Jän 5 10:00:01 2026",
    ],
)
def test_a_line_of_an_asc_log_that_is_no_frame_is_passed_over(garagelab, tmp_path, line):
    assert_two_rows(garagelab, tmp_path, ASC.format(line))


def test_an_asc_log_may_give_names_for_ids(garagelab, tmp_path):
    named = ASC.replace(" 100 ", " Motion ").replace("84 03", "84 03  Length = 1 BitCount = 83 ID = 256")
    assert_two_rows(garagelab, tmp_path, named.format(""))


@pytest.mark.parametrize("version", TRC)
def test_each_version_of_trc_decodes(garagelab, tmp_path, version):
    assert_two_rows(garagelab, tmp_path, TRC[version])


def test_a_trc_log_that_python_can_wrote_is_read_whole(tmp_path):
    frames = [
        can.Message(
            timestamp=5 + n / 8, arbitration_id=n, is_extended_id=n > 4, data=bytes(range(n)), channel=1
        )
        for n in range(9)
    ]
    with can.Logger(tmp_path / "a.trc") as log:
        for frame in frames:
            log.on_message_received(frame)
    found = [(f.timestamp, f.arbitration_id, f.is_extended_id, f.data) for f in read_log(tmp_path / "a.trc")]
    assert found == [(f.timestamp - 5, f.arbitration_id, f.is_extended_id, f.data) for f in frames]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [("64 00 84 03", "64 00 84", "line 2"), ("Rx  0100", "0100", "line 2"), ("1.2", "4.0", "version 4.0")],
)
def test_no_frame_of_a_trc_log_is_silently_dropped(tmp_path, old, new, words):
    (tmp_path / "a.trc").write_text(TRC["1.2"].replace(old, new))
    with pytest.raises(InputError, match=words):
        list(read_log(tmp_path / "a.trc"))


def capture(file, product):
    """3.2 turns of a VLP-16 in a round room, as a pcap of Ethernet frames."""
    records = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)]
    headers = bytes(12) + struct.pack(">HBBH4xBB10xHHH2x", 0x800, 0x45, 0, 1234, 64, 17, 2368, 2368, 1214)
    for n in range(240):
        azimuths = (round((12 * n + block) * 39.81) % 36000 for block in range(12))
        data = b"".join(struct.pack("<HH", 0xEEFF, azimuth) + b"\xc4\x09\x28" * 32 for azimuth in azimuths)
        data = headers + data + struct.pack("<IBB", 1327 * n, 0x37, product)
        records.append(struct.pack("<IIII", 0, 1327 * n, len(data), len(data)) + data)
    file.write_bytes(b"".join(records))


def checks(garagelab):
    return {each["name"]: each for each in garagelab("car check car.yaml --seconds 1 --json").json["checks"]}


def test_check_finds_the_sweeps_of_a_vlp_16_with_another_product_byte(garagelab, tmp_path):
    capture(tmp_path / "a.pcap", 0x21)
    car_file(tmp_path, mode="manual", lidar="a.pcap")
    for _ in range(5):  # on a busy machine, a second may not be enough
        if (found := checks(garagelab)["LiDAR"]["detail"]).startswith("4 sweeps"):
            break
    assert found.startswith("4 sweeps")


@pytest.mark.parametrize(
    ("command", "write", "detail"),
    [
        (
            MULTIPLEXED,
            "{signal: Go.Target, unit: m/s}\n  constants: {Go.Kind: 1}",
            "by speed, up to 4.50 m/s",
        ),
        (PEDAL, "{signal: Go.Pedal, unit: ratio}", "by pedals, up to 4.50 m/s forward and never in reverse"),
    ],
    ids=["multiplexed", "pedal"],
)
def test_check_accepts_these_commands(garagelab, tmp_path, command, write, detail):
    wiring_in(tmp_path, DRIVEN_DBC + command, f"{DRIVES}  speed: {write}")
    car_file(tmp_path, dbc="car.dbc", map="map.yaml")
    found = checks(garagelab)["commands"]
    assert (found["ok"], found["detail"].startswith(detail)) == (True, True)


@pytest.mark.parametrize(
    ("signal_map", "settings", "flags", "words"),
    [
        (DRIVES + "  speed: {signal: Go.Pedal, unit: m/s}", {}, "", "a demand does not fit"),
        (DRIVES + "  speed: {signal: Go.Pedal, unit: m/s²}", {}, "", "a demand does not fit"),
        (READS, {}, "", "only reads"),
        (None, {"lidar": "s.json"}, "", "blind on a recording"),
        (None, {}, "--rig roof-camera", "has a camera"),
        (None, {}, "--vehicle quick.yaml", "a demand does not fit"),
    ],
    ids=["speed", "acceleration", "reads", "recording", "camera", "vehicle"],
)
def test_check_refuses_what_drive_does(garagelab, tmp_path, saloon, signal_map, settings, flags, words):
    aisle.scenario(aisle.aisle(2), parked=()).save(tmp_path / "s.json")
    (tmp_path / "quick.yaml").write_text(saloon.model_copy(update={"max_steer_rate": 4.0}).model_dump_json())
    if signal_map:
        wiring_in(tmp_path, DRIVEN_DBC + PEDAL, signal_map)
        settings = {"dbc": "car.dbc", "map": "map.yaml"}
    car_file(tmp_path, **settings)
    checked = garagelab(f"car check car.yaml {flags}")
    checked.assert_bad_input(words)
    flags += " --aruco" * ("--rig" in flags)
    assert garagelab(f"drive s.json --backend car --car car.yaml --arm --out run {flags}").err == checked.err
