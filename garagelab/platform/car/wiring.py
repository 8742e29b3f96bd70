"""A DBC and a signal map, checked against each other."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import cantools.database
from cantools.database.can import Database, Message, Signal
from cantools.errors import Error

from garagelab.platform.car.signal_map import Seal, SignalMap, named_signals
from garagelab.world.errors import InputError, nearest_name
from garagelab.world.files.reading import check_format, locate, read_mapping, read_text

SHIPPED = "tata-ace"


@dataclass(frozen=True)
class Wiring:
    dbc: Database
    map: SignalMap
    dbc_file: Path
    map_file: Path

    def messages(self, signals: Iterable[str]) -> list[Message]:
        """Each once, in the order in which they are named."""
        names = dict.fromkeys(signal.partition(".")[0] for signal in signals)
        return [self.dbc.get_message_by_name(name) for name in names]

    @property
    def commands(self) -> list[Message]:
        """The only frames that may be sent."""
        return self.messages(name for _, name in named_signals(self.map.write)) if self.map.write else []

    @property
    def feedback(self) -> list[Message]:
        """Those that are read, and those that are only checked."""
        named = self.messages([*(name for _, name in named_signals(self.map.read)), *self.map.frames])
        return [message for message in named if message not in self.commands]

    def seal(self, message: Message) -> Seal:
        return self.map.frames.get(message.name, Seal())


def load_wiring(dbc: str | Path = SHIPPED, signal_map: str | Path = SHIPPED) -> Wiring:
    """Each is a shipped name or a file."""
    dbc_file = locate(dbc, "assets/dbc", "DBC")
    map_file = locate(signal_map, "configs/signal_maps", "signal map")
    data = read_mapping(map_file)
    check_format(data, 1, map_file)
    mapping = SignalMap.checked(data, map_file)
    wiring = Wiring(_read_dbc(dbc_file), mapping, dbc_file, map_file)
    for role, name in named_signals(mapping.read):
        _find(wiring, name, f"read.{role}")
    for message, seal in mapping.frames.items():
        _check_seal(wiring, message, seal)
    _check_commands(wiring)
    return wiring


def _read_dbc(file: Path) -> Database:
    """Real ones are untidy, so only the signals that a map names have to be sound."""
    try:
        dbc = cantools.database.load_string(read_text(file), "dbc", strict=False)
    except Error as error:
        problem = f"this is not a valid DBC ({' '.join(str(error).split())[:160]})"
        raise InputError(file, problem, "Mend it, or check that this is the right file") from None
    assert isinstance(dbc, Database)
    return dbc


def _message(wiring: Wiring, name: str, place: str) -> Message:
    names = [message.name for message in wiring.dbc.messages]
    if name not in names:
        near = nearest_name(name, names)
        mend = f"Did you mean {near}?" if near else "Check that the map is for this DBC"
        raise InputError(wiring.map_file, f"{wiring.dbc_file.name} has no message {name}", mend, place)
    return wiring.dbc.get_message_by_name(name)


def _find(wiring: Wiring, name: str, place: str) -> Signal:
    known = {f"{m.name}.{s.name}": s for m in wiring.dbc.messages for s in m.signals}
    if name not in known:
        near = next((k for k in known if k.endswith(f".{name}")), None) or nearest_name(name, known)
        mend = f"Did you mean {near}?" if near else "Name one of its signals, as Message.Signal"
        raise InputError(wiring.map_file, f"{wiring.dbc_file.name} has no signal {name}", mend, place)
    message = _message(wiring, name.partition(".")[0], place)
    try:
        if not message.is_multiplexed():
            message.decode(bytes(message.length))
    except Exception as error:  # cantools passes on whatever its bit unpacker raises
        problem = f"the message cannot be decoded ({error})"
        raise InputError(wiring.dbc_file, problem, "Mend its signals' bits", message.name) from None
    return known[name]


def _check_seal(wiring: Wiring, message: str, seal: Seal) -> None:
    place = f"frames.{message}"
    _message(wiring, message, place)
    if seal.counter and _find(wiring, f"{message}.{seal.counter}", f"{place}.counter").length < 2:
        raise InputError(wiring.map_file, "a counter needs two bits or more", "Name another", place)
    if seal.checksum:
        signal = _find(wiring, f"{message}.{seal.checksum}", f"{place}.checksum")
        if signal.length != 8 or signal.start % 8 != (7 if signal.byte_order == "big_endian" else 0):
            raise InputError(wiring.map_file, "a checksum must be one whole byte", "Name another", place)


def _check_commands(wiring: Wiring) -> None:
    if not wiring.map.write:
        return
    file, seals = wiring.map_file, wiring.map.frames.items()
    taken = {f"{name}.{part}" for name, seal in seals for part in (seal.counter, seal.checksum) if part}
    heard = {name.partition(".")[0] for _, name in named_signals(wiring.map.read)}
    for role, name in named_signals(wiring.map.write):
        _find(wiring, name, place := f"write.{role}")
        [message] = wiring.messages([name])
        if name in taken:
            raise InputError(file, f"{name} is written twice", "Give each role a signal of its own", place)
        if message.name in heard:
            raise InputError(file, f"{message.name} is both read and written", "Name a command frame", place)
        if message.is_multiplexed():
            raise InputError(file, f"{message.name} is multiplexed", "Name a plain frame", place)
        taken.add(name)
