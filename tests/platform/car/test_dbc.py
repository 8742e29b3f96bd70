"""Untidy DBCs: a flaw counts only in a signal that is used."""

import os
import re
from contextlib import suppress
from pathlib import Path

import can
import cantools
import pytest

from garagelab.platform.car.dbc import Dbc
from garagelab.platform.car.frames import Feedback, FrameUnpacker
from garagelab.platform.car.wiring import Wiring
from garagelab.world.errors import InputError
from tests.platform.car.files import DBC, READS, wiring_in
from tests.platform.car.stand import wiring


def heard(mapped, data="64008403", address=256):
    feedback = Feedback(mapped)
    frame = can.Message(arbitration_id=address, is_extended_id=address > 0x7FF, data=bytes.fromhex(data))
    assert not feedback.hear(frame, 0.0).damage
    return feedback.values


@pytest.mark.parametrize(
    "flaw",
    [
        'BO_ 512 Axle: 1 CAR\n SG_ 4WD_On : 0|1@1+ (1,0) [0|1] "" PC',
        'BO_ 305419896 Mirror: 1 CAR\n SG_ Folded : 0|1@1+ (1,0) [0|1] "" PC',
        'VAL_ 256 Gone 0 "off" 1 "on" ;',
        'BO_ 4294967295 2017_5: 8 XXX\n SG_ Speed : 0|8@1+ (2,0) [0|0] "" PC',
        'BO_ what\n SG_ Speed : 0|8@1+ (2,0) [0|0] "" PC',
        ' SG_ Overlaps : 4|16@1+ (1,0) [0|0] "" PC',
        ' SG_ Outside : 60|16@0+ (1,0) [0|0] "" PC',
        ' SG_ Empty : 0|0@1+ (0,0) [0|0] "" PC',
        " SG_ Broken : 0|",
        ' SG_ Orphan m3 : 0|8@1+ (1,0) [0|0] "" PC',
        ' SG_ Page M : 0|8@1+ (1,0) [0|0] "" PC\n SG_ Paged m1 : 8|8@1+ (1,0) [0|0] "" PC',
        'CM_ SG_ 256 "no signal";\nCM_ 145 "no kind";\nCM_ "no semicolon"\nCM_ "no end',
        'CM_ "Once:\nBO_ 256 Motion: 2 CAR\n SG_ Speed : 0|8@1+ (2,0) [0|0] \\"\\" PC\n";',
        'BA_ "Undefined" BO_ 256 3;\nBA_ "GenMsgCycleTime" BO_ 256 fast;\nSIG_VALTYPE_ 256 Gone : 1;',
        "// a note\n<<<<<<< HEAD",
    ],
)
def test_a_flaw_in_what_is_not_used_changes_nothing(tmp_path, flaw):
    assert heard(wiring_in(tmp_path, DBC + flaw, READS)) == {"Motion.Speed": 1.0, "Motion.Wheel": 90.0}


@pytest.mark.parametrize(
    ("old", "new", "address"),
    [
        ("BO_ 256 Motion:", "  BO_  305419896\tMotion :", 0x12345678),
        ("BO_ 256", "BO_ 2147485696", 0x800),
        ("(0.01,0) [-50|50]", "( .01 , +0.) [-5E1|50]", 256),
        (' [-50|50] "m/s" PC', "", 256),
        ("Speed", "4WD_Speed", 256),
    ],
)
def test_a_used_signal_may_be_untidy_where_its_meaning_is_clear(tmp_path, old, new, address):
    mapped = wiring_in(tmp_path, DBC.replace(old, new), READS.replace(old, new))
    assert list(heard(mapped, address=address).values()) == [1.0, 90.0]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("0|16@1-", "24|16@1-", "line 12: Speed does not lie within its message's 4 bytes"),
        ("0|16@1-", "0|16@2-", "line 12: the signal Speed cannot be read"),
        ("(0.01,0)", "(0,01,0)", "line 12: the signal Speed cannot be read"),
        ("(0.01,0)", "(0,0)", "line 12: .*scale of 0"),
        ("Speed :", "Speed m1 :", "line 12: it is not clear which signal multiplexes Speed"),
        (" SG_ Wheel", ' SG_ Speed : 8|8@1+ (1,0) [0|0] "" PC\n SG_ Wheel', "line 13: two signals"),
        ("BO_ 256", "BO_ 1075054137", "line 11: .*more than 29 bits"),
        (": 4 CAR", ": CAR", "line 11: the message Motion cannot be read"),
    ],
)
def test_a_flaw_in_a_used_signal_is_refused_by_its_line(tmp_path, old, new, words):
    with pytest.raises(InputError, match=f"car.dbc, {words}"):
        wiring_in(tmp_path, DBC.replace(old, new), READS)


AGAIN = 'BO_ 256 Motion: 4 CAR\n SG_ Speed : 0|16@1- (0.01,0) [0|0] "" PC\n'


@pytest.mark.parametrize(("old", "new"), [("0.01", "0.1"), ("0|16", "8|16"), ("@1-", "@1+"), ("256", "257")])
def test_two_definitions_of_a_message_may_not_differ_in_a_used_signal(tmp_path, old, new):
    with pytest.raises(InputError, match=r"line 15: Motion is also defined on line 11, and Speed differs"):
        wiring_in(tmp_path, DBC + AGAIN.replace(old, new), READS)


def test_they_may_differ_in_the_rest(tmp_path):
    spare = ' SG_ Spare : 0|8@1+ ({},0) [0|0] "" PC\n'
    mapped = wiring_in(tmp_path, DBC + spare.format(1) + AGAIN + spare.format(2), READS)
    assert heard(mapped) == {"Motion.Speed": 1.0, "Motion.Wheel": 90.0}


def test_read_signals_may_share_bits_and_other_pages_are_no_damage(tmp_path):
    dbc = DBC.replace("Speed :", "Speed m1 :").replace("0|16@1- (0.01", "8|16@1- (0.01")
    mapped = wiring_in(tmp_path, dbc + ' SG_ Page M : 0|8@1+ (1,0) [0|0] "" PC', READS)
    assert heard(mapped, "01640000") == {"Motion.Page": 1, "Motion.Speed": 1.0, "Motion.Wheel": 0.0}
    assert heard(mapped, "07640a00") == {"Motion.Page": 7, "Motion.Wheel": 1.0}


ATTRIBUTES = """BO_ 2147483905 Long: 12 CAR
 SG_ Top M : 0|4@1+ (1,0) [0|0] "" PC
 SG_ Inner m1M : 4|4@1+ (1,0) [0|0] "" PC
 SG_ Real m2 : 32|32@1- (1,0) [0|0] "" PC
 SG_ Short : 15|12@0- (0.5,-3) [-9|9] "" PC
BA_DEF_ BO_ "VFrameFormat" ENUM "StandardCAN","ExtendedCAN_FD";
BA_DEF_ BO_ "GenMsgCycleTime" INT 0 1000;
BA_DEF_ BO_ "SystemMessageLongSymbol" STRING ;
BA_DEF_ SG_ "SystemSignalLongSymbol" STRING ;
BA_DEF_ SG_ "GenSigStartValue" INT 0 1000;
BA_DEF_DEF_ "GenMsgCycleTime" 50;
BA_ "VFrameFormat" BO_ 256 1;
BA_ "VFrameFormat" BO_ 2147483905 1;
BA_ "SystemMessageLongSymbol" BO_ 2147483905 "LongerName";
BA_ "SystemSignalLongSymbol" SG_ 2147483905 Short "NotSoShort";
BA_ "GenSigStartValue" SG_ 2147483905 Short 6;
VAL_ 2147483905 Short -1 "none" ;
SIG_VALTYPE_ 2147483905 Real : 1;
SG_MUL_VAL_ 2147483905 Inner Top 1-1;
SG_MUL_VAL_ 2147483905 Real Inner 2-4, 7-7;
"""


def described(message, names):
    """All that packing and unpacking go by."""
    keys = [
        "start",
        "length",
        "byte_order",
        "is_signed",
        "is_float",
        "scale",
        "offset",
        "minimum",
        "maximum",
        "multiplexer_signal",
    ]
    signals = {
        s.name: (
            [getattr(s, key) or 0 for key in keys],
            sorted(s.multiplexer_ids or ()),
            set(s.choices or ()),
        )
        for s in message.signals
        if s.name in names
    }
    return message.frame_id, message.is_extended_frame, message.length, message.cycle_time, signals


@pytest.mark.parametrize("text", [wiring().dbc.file.read_text(encoding="utf-8"), DBC + ATTRIBUTES], ids=len)
def test_a_tidy_dbc_means_what_it_does_to_cantools(tmp_path, text):
    (tmp_path / "a.dbc").write_text(text)
    ours = Dbc(tmp_path / "a.dbc")
    for theirs in cantools.database.load_string(text, "dbc").messages:
        names = [signal.name for signal in theirs.signals]
        message = ours.message(theirs.name, names)
        assert (described(message, names), message.is_fd) == (described(theirs, names), theirs.is_fd)
        assert [s.raw_initial for s in message.signals] == [s.raw_initial or 0 for s in theirs.signals]


def read_alone(dbc, name, signal, lines):
    """The message with this signal, which must decode; or a refusal, which must point at either's line."""
    try:
        message = dbc.message(name, [signal])
    except InputError as error:
        refusal = error
    else:
        kind = {"arbitration_id": message.frame_id, "is_extended_id": message.is_extended_frame}
        unpacker = FrameUnpacker(Wiring(dbc, wiring().map, dbc.file, [], []), [message])
        assert not unpacker.unpack(can.Message(data=bytes(message.length), **kind)).damage
        return message
    assert re.match(rf"\s*(SG_ +{signal}|BO_ +\d+ +{name})\b", lines[int(refusal.place.split()[1]) - 1])
    return refusal


def test_every_signal_of_opendbc_can_be_read_unless_it_has_a_flaw_of_its_own():
    folder = os.environ.get("GARAGELAB_OPENDBC")
    if not folder:
        pytest.skip("set GARAGELAB_OPENDBC to a checkout of commaai/opendbc")
    files, read, compared, refusals = sorted(Path(folder).rglob("*.dbc")), 0, 0, []
    for file in files:
        dbc, text = Dbc(file), file.read_text(encoding="latin-1")
        lines, reference = text.split("\n"), {}
        assert sum(map(len, dbc.names.values())) >= len(set(re.findall(r"(?m)^\s*SG_ +(\w+)", text)))
        with suppress(cantools.Error):
            messages = cantools.database.load_string(text, "dbc", strict=False).messages
            reference = {(m.name, s.name): m for m in messages for s in m.signals}
        for name, signal in dict.fromkeys((m, s) for m, signals in dbc.names.items() for s in signals):
            ours, theirs = read_alone(dbc, name, signal, lines), reference.get((name, signal))
            if isinstance(ours, InputError):
                refusals.append(f"{file.name} {name}: {ours.problem}")
                continue
            read += 1
            if theirs and theirs.is_multiplexed() >= ours.is_multiplexed():  # it takes a bare m for nothing
                assert described(ours, [signal]) == described(theirs, [signal])
                compared += 1
    print(f"{len(files)} files, {read} signals read, {compared} as by cantools", *refusals, sep="\n")
    assert len(refusals) < 0.02 * read
