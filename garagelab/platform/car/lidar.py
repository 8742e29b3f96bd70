"""A VLP-16's packets as stamped sweeps, and the process that listens for them."""

import math
import socket
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from ctypes import c_double
from multiprocessing.connection import Connection
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from garagelab.platform.car.settings import udp_address
from garagelab.platform.car.workers import Outbox, on_interruption
from garagelab.world.errors import InputError
from garagelab.world.geometry import Bools
from garagelab.world.sensors.frames import PERIOD

# It is imported only inside functions. A thread that outlives the program would otherwise keep it loaded
# through this module, and its bindings would then print a page about leaks.
if TYPE_CHECKING:
    import velodyne_decoder

# A data packet, after Velodyne's manual. Azimuths are in hundredths of a degree, clockwise from ahead.
_RETURN = np.dtype([("range", "<u2"), ("intensity", "u1")])
_BLOCK = np.dtype([("flag", "<u2"), ("azimuth", "<u2"), ("returns", _RETURN, 32)])
PACKET = np.dtype([("blocks", _BLOCK, 12), ("microseconds", "<u4"), ("mode", "u1"), ("product", "u1")])
FLAG, VLP_16 = 0xEEFF, 0x22
RETURN_MODES = (0x37, 0x38, 0x39)  # strongest, last, dual
_HI_RES = 0x24  # the Puck Hi-Res, whose beams are closer together
_PACKET_MICROSECONDS = 1327  # half of it with dual returns. An HDL-32E's take 553, and a VLP-32C's 664.

_HOUR = 3600.0  # s, at which the device's clock wraps round
_DRIFT = 1e-3  # by which that clock may run slow
_WHOLE = 0.9  # share of a turn
_SPIN_ERROR = 0.2  # share of the period
_FEWEST = 100  # returns: even an empty yard has a floor

_WAIT = 0.05  # s for a packet
_SILENCE = 0.2  # s after which a turn will not be finished
_BUFFER = 4 << 20  # bytes; the system may grant less

Packets = Generator[bytes, None, None]  # empty ones when nothing has come


class Sweep(NamedTuple):
    """A `Cloud`."""

    t: float  # s by the host's clock, when its last packet was measured
    points: NDArray[np.float32]
    times: NDArray[np.float32]
    covered: Bools  # for each degree, anticlockwise from ahead: whether its packets came
    seconds: float  # from its first packet to its last

    @property
    def is_blind(self) -> bool:
        return len(self.points) < _FEWEST

    @property
    def is_whole(self) -> bool:
        return bool(self.covered.mean() >= _WHOLE) and not self.is_blind

    @property
    def is_usable(self) -> bool:
        """Drivers take each sweep for one period, so another rate of spin would mislead them."""
        return self.is_whole and abs(self.seconds / PERIOD - 1) <= _SPIN_ERROR


class Sweeper:
    """Packets are stamped by the device's clock, so one that is late or repeated is not taken for new."""

    def __init__(self) -> None:
        self._product, self._decoder = VLP_16, _decoder(VLP_16)
        self._strangers: dict[
            int, tuple[bytes, float, int]
        ] = {}  # by product byte: last packet, time, least gap
        self._covered = np.zeros(360, bool)
        self._device: float | None = None  # s, of the last packet, with the hours counted
        self._offset = math.inf  # s from the device's clock to the host's, by the quickest packet
        self._stamp = -math.inf
        self._began = math.inf  # s by the device's clock, of the present turn

    def add(self, data: bytes, now: float) -> Sweep | None:
        """Anything but a VLP-16's data packet is ignored: position packets, for one."""
        if len(data) != PACKET.itemsize:
            return None
        if data[-1] not in (VLP_16, _HI_RES):
            return self._add_stranger(data, now)
        if data[-2] not in RETURN_MODES:
            return None
        if data[-1] != self._product and self._device is None:
            self._product, self._decoder = data[-1], _decoder(data[-1])
        return self._add(data, now) if data[-1] == self._product else None

    def _add_stranger(self, data: bytes, now: float) -> Sweep | None:
        """Some VLP-16s give the HDL-32E's product byte. The pace of the packets tells the two apart."""
        mode = data[-2] if data[-2] in RETURN_MODES else RETURN_MODES[0]
        product, data = data[-1], data[:-2] + bytes([mode, VLP_16])
        last, then, least = self._strangers.get(product, (data, now, 1 << 32))
        gap = int.from_bytes(data[-6:-2], "little") - int.from_bytes(last[-6:-2], "little")
        least = min(least, gap) if gap > 0 else least
        self._strangers[product] = data, now, least
        if abs(least * (2 if mode == RETURN_MODES[2] else 1) / _PACKET_MICROSECONDS - 1) > 0.05:
            return None
        if self._device is None:
            self.add(last, then)
        return self.add(data, now)

    def _add(self, data: bytes, now: float) -> Sweep | None:
        packet = np.frombuffer(data, PACKET)[0]
        azimuths = packet["blocks"]["azimuth"].tolist()
        span = (azimuths[-1] - azimuths[0]) % 36000
        if packet["blocks"]["flag"].tolist() != [FLAG] * 12 or max(azimuths) >= 36000 or span > 1000:
            return None
        device = int(packet["microseconds"]) / 1e6
        passed = 0.0 if self._device is None else (device - self._device + _HOUR / 2) % _HOUR - _HOUR / 2
        if self._device is not None and passed <= 0:
            return None
        self._device = device if self._device is None else self._device + passed
        self._offset = min(self._offset + _DRIFT * passed, now - self._device)
        last, self._stamp = self._stamp, self._device + self._offset
        if self._stamp - last > 0.1:  # a whole turn is missing: what came before is too old to join
            self.flush()
        self._began = min(self._began, self._device)
        first, end = azimuths[0] // 100, (azimuths[0] + span * 12 // 11) // 100
        self._covered[-1 - np.arange(first, end + 1) % 360] = True
        return self._sweep(self._decoder.decode(self._stamp, data))

    def flush(self) -> Sweep | None:
        """What has come of the present turn, when the packets stop."""
        decoded, self._decoder = self._decoder.finish(), _decoder(self._product)
        return self._sweep(decoded)

    def _sweep(self, decoded: tuple[object, NDArray[np.float32]] | None) -> Sweep | None:
        if decoded is None:
            return None
        from velodyne_decoder import PointField

        covered, self._covered, table = self._covered, np.zeros(360, bool), decoded[1]
        times = np.minimum(table[:, PointField.time], np.float32(0))
        seconds, self._began = (self._device or 0.0) - self._began, math.inf
        return Sweep(self._stamp, np.ascontiguousarray(table[:, :3]), times, covered, seconds)


def _decoder(product: int) -> "velodyne_decoder.StreamDecoder":
    from velodyne_decoder import Config, Model, StreamDecoder

    return StreamDecoder(Config(model=Model.PuckHiRes if product == _HI_RES else Model.VLP16))


def listen(file: Path, source: str, swept: c_double, sweeps: Connection, reports: Connection) -> None:
    """Reports None or an `InputError` once, and ends when the other end of `reports` is closed.

    `swept` tells the gate when the last usable sweep ended.
    """
    on_interruption(lambda: None)
    address = udp_address(source)
    packets = _from_udp(file, address) if address else _from_pcap(Path(source))
    with reports, suppress(BrokenPipeError), closing(packets), closing(Outbox(sweeps)) as outbox:
        try:
            next(packets)
        except InputError as error:
            reports.send(error)
            return
        sweeper, heard, asked = Sweeper(), 0.0, 0.0
        reports.send(None)
        for data in packets:
            now = time.monotonic()
            heard = now if data else heard
            if sweep := sweeper.flush() if now - heard > _SILENCE else sweeper.add(data, now):
                swept.value = sweep.t if sweep.is_usable else swept.value
                outbox.put(sweep)
            if now - asked > _WAIT:
                asked = now
                if reports.poll():
                    return


def _from_udp(file: Path, address: tuple[str, int]) -> Packets:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as port:
        with suppress(OSError):
            port.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, _BUFFER)
        try:
            port.bind(address)
        except OSError as error:
            problem = f"cannot listen on {address[0]}:{address[1]} ({error.strerror})"
            mend = "Give an address of this computer, and close whatever else uses the port"
            raise InputError(file, problem, mend, "lidar") from None
        port.settimeout(_WAIT)
        yield b""
        while True:
            try:
                yield port.recv(2048)
            except TimeoutError:
                yield b""


def _from_pcap(file: Path) -> Packets:
    """At the pace at which it was captured. After its end, the LiDAR is lost."""
    if (first := next(_captured(file), None)) is None:
        mend = "Save it as pcap, not pcapng, and check that it is the right file"
        raise InputError(file, "no packet can be read from it", mend)
    yield b""
    offset = time.monotonic() - first[0]
    for stamp, data in _captured(file):
        while (wait := stamp + offset - time.monotonic()) > _WAIT:
            yield b""
            time.sleep(_WAIT)
        time.sleep(max(wait, 0.0))
        yield data
    while True:
        time.sleep(_WAIT)
        yield b""


def _captured(file: Path) -> Iterator[tuple[float, bytes]]:
    from velodyne_decoder.util import iter_pcap

    with suppress(Exception):  # a capture that was cut off ends with one of dpkt's errors
        yield from ((float(stamp), bytes(data)) for stamp, data in iter_pcap(file))
