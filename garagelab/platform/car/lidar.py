"""A VLP-16's packets as stamped sweeps, and the process that listens for them."""

import math
import socket
import time
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from ctypes import c_double
from multiprocessing.connection import Connection
from pathlib import Path
from typing import NamedTuple

import numpy as np
import velodyne_decoder
from numpy.typing import NDArray
from velodyne_decoder.util import iter_pcap

from garagelab.platform.car.settings import udp_address
from garagelab.platform.car.workers import Outbox, on_interruption
from garagelab.world.errors import InputError
from garagelab.world.geometry import Bools
from garagelab.world.sensors.frames import PERIOD

# A data packet, after Velodyne's manual. Azimuths are in hundredths of a degree, clockwise from ahead.
_RETURN = np.dtype([("range", "<u2"), ("intensity", "u1")])
_BLOCK = np.dtype([("flag", "<u2"), ("azimuth", "<u2"), ("returns", _RETURN, 32)])
PACKET = np.dtype([("blocks", _BLOCK, 12), ("microseconds", "<u4"), ("mode", "u1"), ("product", "u1")])
FLAG, VLP_16 = 0xEEFF, 0x22
RETURN_MODES = (0x37, 0x38, 0x39)  # strongest, last, dual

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
        self._decoder = _decoder()
        self._covered = np.zeros(360, bool)
        self._device: float | None = None  # s, of the last packet, with the hours counted
        self._offset = math.inf  # s from the device's clock to the host's, by the quickest packet
        self._stamp = -math.inf
        self._began = math.inf  # s by the device's clock, of the present turn

    def add(self, data: bytes, now: float) -> Sweep | None:
        """Anything but a VLP-16's data packet is ignored: position packets, for one."""
        if len(data) != PACKET.itemsize or data[-1] != VLP_16 or data[-2] not in RETURN_MODES:
            return None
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
        decoded, self._decoder = self._decoder.finish(), _decoder()
        return self._sweep(decoded)

    def _sweep(self, decoded: tuple[object, NDArray[np.float32]] | None) -> Sweep | None:
        if decoded is None:
            return None
        covered, self._covered, table = self._covered, np.zeros(360, bool), decoded[1]
        times = np.minimum(table[:, velodyne_decoder.PointField.time], np.float32(0))
        seconds, self._began = (self._device or 0.0) - self._began, math.inf
        return Sweep(self._stamp, np.ascontiguousarray(table[:, :3]), times, covered, seconds)


def _decoder() -> velodyne_decoder.StreamDecoder:
    return velodyne_decoder.StreamDecoder(velodyne_decoder.Config(model=velodyne_decoder.Model.VLP16))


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
    with suppress(Exception):  # a capture that was cut off ends with one of dpkt's errors
        yield from ((float(stamp), bytes(data)) for stamp, data in iter_pcap(file))
