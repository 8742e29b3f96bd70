"""Reading a DBC one message at a time, so that a flaw matters only in a signal that is used.

cantools packs and unpacks the signals. Its own reader refuses a whole file for one stale value table, one
name that starts with a digit or one long id without its flag, and many real files have those.
"""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from cantools.database.can import Message, Signal
from cantools.database.conversion import BaseConversion

from garagelab.world.errors import InputError
from garagelab.world.files.reading import read_text

_NUMBER = r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*"
# A comment may run over several lines, and quote anything.
_COMMENT = re.compile(r'^[ \t]*CM_\b[^"\n]*\n?[ \t]*"(?:\\"|[^"])*"\s*;', re.M)
_KEYWORD = re.compile(r"^[ \t]*(?:VERSION|NS_|BS_|BU_|BO_|CM_)\b", re.M)
_MESSAGE = re.compile(r"BO_\s+(\d{1,10})\s+([^\s:]+)\s*:\s*(\d{1,4})\b\s*(\w*)")
_SIGNAL = re.compile(
    r"SG_\s+[^\s:]+\s*(M|m\d*M?)?\s*:\s*(\d{1,5})\s*\|\s*(\d{1,5})\s*@\s*([01])\s*([-+])\s*"
    rf"\({_NUMBER},{_NUMBER}\)(?:\s*\[{_NUMBER}\|{_NUMBER}\])?"
)
_ATTRIBUTE = re.compile(r'BA_\s+"(\w+)"\s+(?:BO_\s+(\d+)|SG_\s+(\d+)\s+(\S+))\s+"?([^";]*)')
_DEFAULT = re.compile(r'BA_DEF_DEF_\s+"(\w+)"\s+"?([^";]*)')
_ABOUT_SIGNAL = re.compile(r"(VAL_|SIG_VALTYPE_|SG_MUL_VAL_)\s+(\d+)\s+([^\s:]+)[\s:]*(.*)")
_FORMATS = re.compile(r'BA_DEF_\s+BO_\s+"VFrameFormat"\s+ENUM(.*)')
_FD_FORMATS = ("14", "15")  # Vector's numbers, in a file that does not list its formats
_EXTENDED = 0x80000000
_MOST_PAGES = 1 << 16


@dataclass
class _MessageText:
    """A message as it is written. Each line comes with its number."""

    line: tuple[int, str]
    key: str  # its id, as other statements give it
    signals: dict[str, list[tuple[int, str]]] = field(default_factory=dict)


class Dbc:
    def __init__(self, file: Path) -> None:
        self.file = file
        text = read_text(file).replace("\N{NO-BREAK SPACE}", " ")
        if not _KEYWORD.search(text):
            raise InputError(file, "this is not a valid DBC", "Check that this is the right file")
        # By a message's key and a signal's name; either is empty for what is said of all.
        self._notes: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
        self._fd_formats: Collection[str] = _FD_FORMATS
        entries: list[_MessageText] = []
        for number, line in enumerate(_COMMENT.sub(lambda c: "\n" * c[0].count("\n"), text).split("\n"), 1):
            keyword, *words = line.replace(":", " ").split(None, 3) or [""]
            if keyword == "BO_" and words:
                entries.append(_MessageText((number, line.strip()), words[0]))
            elif keyword == "SG_" and words and entries:
                entries[-1].signals.setdefault(words[0], []).append((number, line.strip()))
            else:
                self._note(line.strip())
        self._entries: dict[str, list[_MessageText]] = {}
        for entry in entries:
            written = [*entry.line[1].replace(":", " ").split(), ""][2]
            name = self._notes[entry.key, ""].get("SystemMessageLongSymbol", written)
            self._entries.setdefault(name, []).append(entry)

    @property
    def names(self) -> dict[str, list[str]]:
        """Each message's signals, sound or not."""
        return {
            name: [self._name(entry, signal) for entry in entries for signal in entry.signals]
            for name, entries in self._entries.items()
        }

    def message(self, name: str, used: Collection[str], whole: bool = False) -> Message:
        """With these signals and their multiplexers. Raises `InputError` if one of those has a flaw.

        `whole` adds every other sound signal. Messages with one name must agree on the signals that are used.
        """
        entries = [(e, {self._name(e, signal): signal for signal in e.signals}) for e in self._entries[name]]
        for signal in used:
            rivals = [(entry, written) for entry, written in entries if signal in written]
            meanings = [_meaning(self._message(name, *rival, [signal])) for rival in rivals]
            for (entry, written), meaning in zip(rivals, meanings, strict=True):
                if meaning != meanings[0]:
                    problem = f"{name} is also defined on line {rivals[0][0].line[0]}, and {signal} differs"
                    line = entry.signals[written[signal]][0][0]
                    fix = "Remove the definition that is wrong"
                    raise InputError(self.file, f"{problem} in its id, bits or scale", fix, f"line {line}")
        for entry, written in reversed(entries):
            if written.keys() >= set(used):
                return self._message(name, entry, written, used, whole)
        problem = f"several messages are called {name}, and none has all of {', '.join(used)}"
        raise self._flaw(entries[0][0].line, problem)

    def _message(
        self,
        name: str,
        entry: _MessageText,
        written: dict[str, str],
        used: Iterable[str],
        whole: bool = False,
    ) -> Message:
        if not (found := _MESSAGE.match(entry.line[1])):
            raise self._flaw(entry.line, f"the message {name} cannot be read")
        address, length = int(found[1]) & ~_EXTENDED, int(found[3])
        if address >> 29:
            raise self._flaw(entry.line, f"the id of {name} has more than 29 bits")
        signals = {s.name: s for each in used for s in self._chain(entry, written[each], length)}
        for other in entry.signals if whole else ():
            with suppress(InputError):
                signals = {s.name: s for s in self._chain(entry, other, length)} | signals
        notes = self._notes["", ""] | self._notes[entry.key, ""]
        return Message(
            address,
            name,
            length,
            list(signals.values()),
            senders=[found[4]],
            cycle_time=round(_number(notes.get("GenMsgCycleTime"))) or None,
            is_extended_frame=int(found[1]) > 0x7FF,
            is_fd=length > 8 or notes.get("VFrameFormat") in self._fd_formats,
            strict=False,
        )

    def _note(self, line: str) -> None:
        if found := _ATTRIBUTE.match(line):
            self._notes[found[2] or found[3], found[4] or ""][found[1]] = found[5].strip()
        elif found := _ABOUT_SIGNAL.match(line):
            self._notes[found[2], found[3]][found[1]] = found[4]
        elif found := _DEFAULT.match(line):
            self._notes["", ""][found[1]] = found[2].strip()
        elif found := _FORMATS.match(line):
            formats = enumerate(re.findall(r'"([^"]*)"', found[1]))
            self._fd_formats = {each for n, name in formats if "CAN_FD" in name for each in (str(n), name)}

    def _name(self, entry: _MessageText, signal: str) -> str:
        return self._notes.get((entry.key, signal), {}).get("SystemSignalLongSymbol", signal)

    def _chain(self, entry: _MessageText, name: str, length: int) -> Iterator[Signal]:
        """A signal, its multiplexer, that one's multiplexer, and so on."""
        for _ in entry.signals:
            signal, multiplexer = self._signal(entry, name, length)
            yield signal
            if not multiplexer:
                return
            name = multiplexer
        raise self._flaw(entry.signals[name][0], f"{name} is its own multiplexer")

    def _signal(self, entry: _MessageText, name: str, length: int) -> tuple[Signal, str]:
        """And its multiplexer's name as written, if it has one."""
        lines, notes = entry.signals[name], self._notes[entry.key, name]
        found = [each for _, text in lines if (each := _SIGNAL.match(text))]
        if len(found) < len(lines):
            raise self._flaw(lines[0], f"the signal {name} cannot be read")
        if len({each.groups()[1:7] for each in found}) > 1:
            raise self._flaw(lines[-1], f"two signals of one message are called {name}")
        marker, start, size, order, sign, *numbers = found[0].groups("")
        scale, offset, low, high = map(_number, numbers)
        multiplexer, pages = self._multiplexer(entry, name, [each[1] or "" for each in found])
        choices = {
            int(code): text for code, text in re.findall(r'(-?\d+)\s+"([^"]*)"', notes.get("VAL_", ""))
        }
        is_float = notes.get("SIG_VALTYPE_", "")[:1] in ("1", "2")
        if not (scale and int(size)) or (is_float and int(size) not in (16, 32, 64)):
            raise self._flaw(lines[0], f"{name} cannot have a length of {size} and a scale of {scale:g}")
        initial, least = _number(notes.get("GenSigStartValue")), -(2 ** (int(size) - 1)) * (sign == "-")
        signal = Signal(
            self._name(entry, name),
            int(start),
            int(size),
            byte_order="little_endian" if order == "1" else "big_endian",
            is_signed=sign == "-",
            raw_initial=initial if is_float or least <= initial < least + 2 ** int(size) else 0,
            conversion=BaseConversion.factory(scale, offset, choices or None, is_float),  # type: ignore[arg-type]
            minimum=low if low or high else None,
            maximum=high if low or high else None,
            is_multiplexer=marker == "m" or marker.endswith("M"),
            multiplexer_ids=pages or None,
            multiplexer_signal=self._name(entry, multiplexer) or None,
        )
        if bits_of(signal) >> 8 * length:
            raise self._flaw(lines[0], f"{name} does not lie within its message's {length} bytes")
        return signal, multiplexer

    def _multiplexer(self, entry: _MessageText, name: str, markers: Iterable[str]) -> tuple[str, list[int]]:
        """Its name, and its values at which the signal is in the frame."""
        pages = {int(page) for marker in markers for page in re.findall(r"\d+", marker)}
        if not pages:
            return "", []
        # A bare m is a common slip for M.
        tops = [each for each, lines in entry.signals.items() if re.search(r"\s[Mm]\s*:", lines[0][1])]
        if extended := self._notes[entry.key, name].get("SG_MUL_VAL_", "").split(None, 1):
            spans = re.findall(r"(\d+)\s*-\s*(\d+)", extended[-1])
            tops = [extended[0]] * (extended[0] in entry.signals)
            pages |= {page for a, b in spans for page in range(int(a), int(b) + 1)[:_MOST_PAGES]}
        if len(tops) != 1:
            raise self._flaw(entry.signals[name][0], f"it is not clear which signal multiplexes {name}")
        return tops[0], sorted(pages)

    def _flaw(self, line: tuple[int, str], problem: str) -> InputError:
        return InputError(self.file, problem, "Correct it, or map another signal", f"line {line[0]}")


def _meaning(message: Message) -> object:
    """All that decides which number a frame gives each signal."""
    signals = [
        (s.start, s.length, s.byte_order, s.is_signed, s.is_float, s.scale, s.offset, s.multiplexer_ids)
        for s in message.signals
    ]
    return message.frame_id, message.is_extended_frame, signals


def bits_of(signal: Signal) -> int:
    """A mask over the frame's data, read as a little-endian number."""
    ones = (1 << signal.length) - 1
    if signal.byte_order == "little_endian":
        return ones << signal.start
    end = (signal.start ^ 7) + signal.length  # counting from the first byte's highest bit
    return int.from_bytes((ones << -end % 8).to_bytes(-(-end // 8), "big"), "little")


def multiplexers_of(message: Message, signal: Signal) -> list[tuple[Signal, set[int]]]:
    """Each that the signal depends on, with the raw values at which the signal is in the frame."""
    if not signal.multiplexer_signal:
        return []
    multiplexer = message.get_signal_by_name(signal.multiplexer_signal)
    return [(multiplexer, set(signal.multiplexer_ids or ())), *multiplexers_of(message, multiplexer)]


def page_of(multiplexer: Signal, value: float | None) -> int:
    """Its raw value; -1 for none."""
    return -1 if value is None else round(multiplexer.conversion.numeric_scaled_to_raw(value))


def flat(message: Message, signals: Iterable[Signal]) -> Message:
    """The message with just these signals, none of them multiplexed."""
    plain = [
        Signal(
            s.name,
            s.start,
            s.length,
            s.byte_order,
            s.is_signed,
            s.raw_initial,
            conversion=s.conversion,
            minimum=s.minimum,
            maximum=s.maximum,
        )
        for s in signals
    ]
    kind = {"is_extended_frame": message.is_extended_frame, "is_fd": message.is_fd}
    return Message(message.frame_id, message.name, message.length, plain, strict=False, **kind)  # type: ignore[arg-type]


def _number(text: str | None) -> float:
    """0 for what is none. A whole number stays an int, so that a long counter loses no bits."""
    for kind in (int, float):
        with suppress(ValueError, OverflowError):
            number: float = kind(text or "")
            return number if abs(number) < 1e308 else 0
    return 0
