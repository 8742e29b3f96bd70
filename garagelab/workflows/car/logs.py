"""Reading a CAN log, and decoding it as speed and steering."""

import io
import re
from collections import Counter
from collections.abc import Iterator
from itertools import pairwise
from pathlib import Path

import can

from garagelab.platform.car.frames import FrameUnpacker
from garagelab.platform.car.wiring import Wiring
from garagelab.world.errors import InputError
from garagelab.world.files.limits import Limit
from garagelab.world.files.model import Model
from garagelab.world.files.reading import read_bytes, read_text
from garagelab.world.files.tables import csv_text
from garagelab.world.files.writing import write_file

_START = r"\((?P<t>\d+(?:\.\d*)?)\)\s+(?P<channel>\S+)\s+(?:[rt]x \S \S\s+)?(?P<id>[0-9a-f]{3}|[0-9a-f]{8})"
# As `candump -L` writes a frame, and as `candump -ta` shows it. python-can reads only the first, and would
# take half a byte at the end of a line for a whole one.
_LOGGED = re.compile(
    _START + r"#(?:#[0-9a-f])?(?P<data>(?:[0-9a-f]{2})*|r\d?)(?:_[0-9a-f])?(?:\s+[rt])?", re.I
)
_SHOWN = re.compile(_START + r"\s+\[\d+\](?P<data>(?:\s+[0-9a-f]{2}\b)*)(?:\s+\S.*)?", re.I)
_ASC = re.compile(r"^\s*(?:base\s+(?:hex|dec)\b|begin\s+triggerblock)", re.I | re.M)
_ASC_FRAME = re.compile(r"^(?!\s*//).*\s(?:[RT]x\s+[dr]|CANFD\s+\d+\s+[RT]x\s+[0-9a-fA-F]+x?)\b", re.M)
_LOG_BYTES = Limit(1000 * 10**6, "bytes", "Split the log, or save it as BLF")
_NO_FRAMES = ("#", "DROPCOUNT:")  # comments, and what `candump -d` says of frames that it lost
_ERROR_FLAG = 0x20000000
_MOST_BACKWARD = 0.1  # share of rows that may be older than the row before


def read_log(file: Path) -> Iterator[can.Message]:
    try:
        with file.open("rb") as opened:
            start = opened.read(4)
    except OSError as error:
        raise InputError(file, f"cannot be read ({error.strerror})", "Check the path") from None
    if start == b"LOGG":
        return _guarded(file, "BLF", None)
    if start.startswith((b"\x1f\x8b", b"PK\x03\x04")):
        raise InputError(file, "this is an archive", "Unpack it, and give the log")
    if re.match(rb"\(\d", start):  # a logger that loses its power may leave zeros at the end
        return _candump(file, read_bytes(file, _LOG_BYTES).rstrip(b"\0").decode("latin-1"))
    text = read_text(file, _LOG_BYTES)
    if not _ASC.search(text[:4096]):
        return _candump(file, text)
    if re.search(r"timestamps\s+relative", text[:4096], re.I):
        raise InputError(file, "its timestamps are relative", "Export it again with absolute ones")
    return _asc(file, text.replace("\N{NO-BREAK SPACE}", " "))


def _asc(file: Path, text: str) -> Iterator[can.Message]:
    """python-can passes over a line that it cannot read, and over the first after the header."""
    starts = [found.start() for found in _ASC_FRAME.finditer(text)] or [len(text)]
    count = 0
    for frame in _guarded(file, "ASC", f"{text[: starts[0]]}\n{text[starts[0] :]}"):
        count += not frame.is_error_frame
        yield frame
    if starts[0] < len(text) and count < len(starts):
        raise InputError(file, f"only {count} of its {len(starts)} frames can be read", "Export it again")


def _guarded(file: Path, kind: str, text: str | None) -> Iterator[can.Message]:
    """Channels are numbered as in Vector's files and tools, from 1: python-can counts from 0."""
    count = 0
    try:
        with can.BLFReader(file) if text is None else can.ASCReader(io.StringIO(text)) as reader:
            if isinstance(reader, can.BLFReader) and (size := file.stat().st_size) < reader.file_size:
                raise EOFError(f"it is cut off, at {size} of {reader.file_size} bytes")
            for count, frame in enumerate(reader, 1):  # noqa: B007
                frame.channel = frame.channel + 1 if isinstance(frame.channel, int) else frame.channel
                yield frame
    except Exception as error:  # the readers pass on whatever their parsing raises
        problem = f"this {kind} log is damaged ({error or type(error).__name__})"
        raise InputError(file, problem, "Export it again", f"after frame {count}" if count else "") from None


def _candump(file: Path, text: str) -> Iterator[can.Message]:
    lines = re.split(r"\r\n?|\n", text)
    for number, line in enumerate(lines, 1):
        line = line.strip()
        if found := _LOGGED.fullmatch(line) or _SHOWN.fullmatch(line):
            address, data = int(found["id"], 16), found["data"]
            yield can.Message(
                timestamp=float(found["t"]),
                channel=found["channel"],
                arbitration_id=address & 0x1FFFFFFF,
                is_extended_id=len(found["id"]) > 3,
                is_error_frame=bool(address & _ERROR_FLAG),
                data=b"" if data[:1] in ("r", "R") else bytes.fromhex(data),
            )
        # A logger that is killed may leave half a line.
        elif (
            line
            and not line.startswith(_NO_FRAMES)
            and not (number == len(lines) > 1 and line.startswith("("))
        ):
            mend = "Record with candump -L, or give an ASC or BLF log"
            raise InputError(file, f"this is no frame with a time: {line[:60]!r}", mend, f"line {number}")


class Decoded(Model):
    rows: int
    frames: int  # in the log
    seconds: float
    skipped: dict[str, int]  # damaged frames, by what is wrong with them


def decode_log(log: Path, wiring: Wiring, out: Path, channel: str | None = None) -> Decoded:
    """A row for each frame that bears on either column. The other keeps its last value, or is NaN."""
    for source in (log, wiring.dbc_file, wiring.map_file):
        if out.exists() and source.exists() and out.samefile(source):
            raise InputError(out, "this is an input, and would be written over", "Give another --out")
    mapping, read = wiring.map, wiring.map.read
    signals = [
        *read.speed.signals,
        *read.steering_wheel.signals,
        *(read.reversing.signals if read.reversing else ()),
    ]
    unpacker, values, rows = FrameUnpacker(wiring, wiring.messages(signals)), dict[str, float](), []
    frames, skipped, channels = 0, Counter[str](), set[str]()
    for frame in read_log(log):
        frames += 1
        if channel not in (None, str(frame.channel)) or not (heard := unpacker.unpack(frame)):
            continue
        channels.add(str(frame.channel))
        values |= heard.values
        if heard.damage:
            skipped[heard.damage] += 1
        elif not heard.values.keys().isdisjoint(signals):
            rows.append(
                (frame.timestamp, mapping.speed(values), mapping.measure(read.steering_wheel, values))
            )
    if len(channels) > 1:
        problem = f"the map's frames are on several channels: {', '.join(sorted(channels))}"
        raise InputError(log, problem, "Choose one with --channel")
    if missing := [name for name in signals if name not in values]:
        where = f" on channel {channel}" if channel else ""
        problem = f"none of its {frames} frames gives {missing[0]}{where}"
        problem += "".join(f", and {count} are {damage}" for damage, count in skipped.most_common(1))
        raise InputError(log, problem, "Check that the log, the DBC and the map are of the same car")
    if sum(later[0] < row[0] for row, later in pairwise(rows)) > _MOST_BACKWARD * len(rows):
        problem = "its times go back and forth, as the gaps that candump -td shows do"
        raise InputError(log, problem, "Record with candump -L")
    write_file(out, csv_text(("t", "speed", "steering_wheel"), rows))
    return Decoded(rows=len(rows), frames=frames, seconds=round(rows[-1][0] - rows[0][0], 6), skipped=skipped)
