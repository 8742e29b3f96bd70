"""A CAN log as speed and steering."""

from collections import Counter
from itertools import pairwise
from pathlib import Path

from garagelab.platform.car.frames import Unpacker
from garagelab.platform.car.wiring import Wiring
from garagelab.workflows.car.logs import read_log
from garagelab.world.errors import InputError
from garagelab.world.files.model import Model
from garagelab.world.files.tables import csv_text
from garagelab.world.files.writing import write_file

_MOST_BACKWARD = 0.1  # share of rows that may be older than the row before


class Decoded(Model):
    rows: int
    frames: int  # in the log
    seconds: float
    skipped: dict[str, int]  # damaged frames, by what is wrong with them


def decode(log: Path, wiring: Wiring, out: Path, channel: str | None = None) -> Decoded:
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
    unpacker, values, rows = Unpacker(wiring, wiring.messages(signals)), dict[str, float](), []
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
