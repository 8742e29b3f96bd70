"""The LiDAR and the cameras."""

import math
import socket
import struct
import subprocess
import sys
import time
from contextlib import closing

import cv2
import numpy as np
import pytest
import velodyne_decoder

from garagelab.platform.car.cameras import LiveCamera, sizes_of
from garagelab.platform.car.commands import limits_of
from garagelab.platform.car.emulator.world import Vlp16
from garagelab.platform.car.gate_types import Phase
from garagelab.platform.car.lidar import Sweeper
from garagelab.platform.car.link import LidarLink
from garagelab.platform.car.master import Status
from garagelab.platform.car.settings import Watchdogs, udp_address
from garagelab.workflows.car.frames import FrameBuilder, car_briefing
from garagelab.workflows.car.loop import CameraFeed
from garagelab.world.errors import InputError
from garagelab.world.geometry import Pose
from garagelab.world.protocols import Truth
from garagelab.world.sensors.rig import SpinningLidar, load_rig
from tests import aisle
from tests.platform.car.files import setup_in
from tests.platform.car.stand import wiring

COUNTS = [18790, 18701, 18678, 17317]
SPEED, TURNING = 2.0, 0.4  # m/s and rad/s


def test_the_real_capture_gives_its_four_sweeps_over_udp(shared_data, tmp_path):
    capture, setup = shared_data / "lidar" / "vlp16.pcap", setup_in(tmp_path)
    sweeps, packets = [], [data for _, data in velodyne_decoder.util.iter_pcap(capture)]
    # The sender is a process's only work for half a second; should it be held up, the turn is rightly cut.
    for _ in range(5):
        with closing(LidarLink(setup)) as lidar, socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sender:
            sweeps, gaps, last = [], [], time.monotonic()
            for data in packets:
                sender.sendto(data, udp_address(setup.car.lidar))
                sweeps += filter(None, [lidar.next(0.001)])
                gaps.append(-last + (last := time.monotonic()))
            while len(sweeps) < 4 and (sweep := lidar.next(10.0)):
                sweeps.append(sweep)
        if [len(sweep.points) for sweep in sweeps] == COUNTS or max(gaps) < 0.05:
            break
    assert [len(sweep.points) for sweep in sweeps] == COUNTS
    for sweep, (_, published) in zip(sweeps, velodyne_decoder.read_pcap(str(capture)), strict=True):
        assert np.array_equal(sweep.points, published[:, :3])
    assert [sweep.is_whole for sweep in sweeps] == [True, True, True, False]  # the capture ends in a turn
    assert lidar.swept.value == sweeps[2].t


def test_a_pcap_is_a_source_too(shared_data, tmp_path):
    with closing(LidarLink(setup_in(tmp_path, lidar=str(shared_data / "lidar" / "vlp16.pcap")))) as lidar:
        assert len(lidar.next(30.0).points) == COUNTS[0]


def test_a_file_that_is_no_pcap_is_refused(tmp_path):
    with pytest.raises(InputError, match="not pcapng"):
        LidarLink(setup_in(tmp_path, lidar="car.yaml"))


def pose_at(start, t):
    radius, turn = SPEED / TURNING, TURNING * t
    return start.compose(Pose(radius * math.sin(turn), radius * (1 - math.cos(turn)), turn))


@pytest.fixture(scope="module")
def ride(saloon):
    """A scenario, and the emulator's packets, each with its time, as the car turns in it."""
    scenario = aisle.scenario(aisle.aisle(2), start=(9.0, aisle.MIDDLE, 0.0), parked=())
    scanner, packets = Vlp16(scenario, saloon, SpinningLidar(noise=0.0), 0), []
    for tick in range(1, 17):
        before, after = (pose_at(scenario.start, n * 0.02) for n in (tick - 1, tick))
        truth = Truth(tick * 0.02, after, SPEED, 0.0, np.empty((0, 3)))
        packets += scanner.packets(tick * 0.02, before, truth)
    return scenario, [(int.from_bytes(data[1200:1204], "little") / 1e6, data) for data in packets]


def sweeps_of(packets):
    sweeper = Sweeper()
    return [sweep for t, data in packets if (sweep := sweeper.add(data, t))]


def frame_of(scenario, vehicle, sweep):
    briefing = car_briefing(scenario, vehicle, limits_of(wiring(), vehicle, "full", Watchdogs()))
    steer = math.atan(TURNING * vehicle.wheelbase / SPEED)
    status = Status(sweep.t, Phase.ACTIVE, "", (), True, Pose(0, 0, 0), SPEED, steer)
    return FrameBuilder(briefing).frame(sweep, [status], {})


def test_a_sweep_taken_on_the_move_puts_the_walls_where_they_are(ride, saloon):
    scenario, packets = ride
    sweep = sweeps_of(packets)[1]
    eye = pose_at(scenario.start, sweep.t).ahead(saloon.centre_offset)

    def off_the_end_wall(points):
        x, y = eye.to_world(points[np.abs(points[:, 2]) < 0.3, :2]).T
        return np.abs(x[(np.abs(y - aisle.MIDDLE) < 2.5) & (x > 20)] - 22.8).max()

    assert off_the_end_wall(sweep.points) > 0.15
    assert off_the_end_wall(frame_of(scenario, saloon, sweep).cloud.points) < 0.015


def test_on_stands_the_odometry_stays_at_zero_and_a_car_that_moves_is_noticed(ride, saloon):
    scenario, packets = ride
    briefing = car_briefing(scenario, saloon, limits_of(wiring(), saloon, "full", Watchdogs()))
    builder, (first, _, last) = FrameBuilder(briefing, on_stands=True), sweeps_of(packets)
    for x in (0.0, 3.0):
        frame = builder.frame(first, [Status(0.0, Phase.ACTIVE, "", (), True, Pose(x, 0, 0), 1.0, 0.0)], {})
    assert (frame.odometry, frame.speed, builder.trouble) == ((0, 0, 0), 1.0, "")
    builder.frame(last, [Status(0.0, Phase.ACTIVE, "", (), True, Pose(0, 0, 0), 1.0, 0.0)], {})
    assert "sees the car move" in builder.trouble


def test_where_packets_are_lost_the_ranges_are_unknown_and_not_empty(ride, saloon):
    scenario, packets = ride
    right = [p for p in packets if not 8000 < int.from_bytes(p[1][2:4], "little") < 10000]
    ranges = frame_of(scenario, saloon, sweeps_of(right)[1]).ranges
    assert not np.isnan(frame_of(scenario, saloon, sweeps_of(packets)[1]).ranges).any()
    assert np.isnan(ranges[2 * 262 : 2 * 274]).all()
    assert np.isnan(ranges).sum() < 2 * 26


def without_returns(data):
    return b"".join(data[n : n + 4] + bytes(96) for n in range(0, 1200, 100)) + data[1200:]


def test_a_covered_lidar_does_not_show_an_empty_garage(ride, saloon):
    scenario, packets = ride
    blank = sweeps_of([(t, without_returns(data)) for t, data in packets])[1]
    assert np.isnan(frame_of(scenario, saloon, blank).ranges).all()


def test_a_sweep_that_meets_nothing_on_one_side_is_usable(ride):
    open_air = [(t, without_returns(data) if t % 0.1 < 0.05 else data) for t, data in ride[1]]
    assert {sweep.is_usable for sweep in sweeps_of(open_air)} == {True}


def test_late_repeated_blind_or_foreign_packets_make_no_fresh_sweep(ride):
    packets = ride[1]
    clean = [sweep.t for sweep in sweeps_of(packets)]
    assert np.diff(clean) == pytest.approx(0.1, abs=0.002)
    late = [(t + (t > 0.15), data) for t, data in packets]
    assert [sweep.t for sweep in sweeps_of(late)] == pytest.approx(clean, abs=0.001)
    assert len(sweeps_of(packets + [(t + 1, data) for t, data in packets])) == len(clean)
    junk = [b"", bytes(512), bytes(1204) + b"\x37\x22", packets[-1][1][:-1] + b"\x21"]
    assert [sweep.t for sweep in sweeps_of([(0.0, data) for data in junk] + packets)] == clean
    blank = [(t, without_returns(data)) for t, data in packets]
    assert [sweep.is_whole for sweep in sweeps_of(blank)] == [False] * len(clean)


@pytest.mark.parametrize("factory", [b"\x37\x21", b"\x00\x00"])
def test_a_vlp_16_with_other_factory_bytes_gives_the_same_sweeps(ride, factory):
    others = sweeps_of((t, data[:-2] + factory) for t, data in ride[1])
    for ours, other in zip(sweeps_of(ride[1]), others, strict=True):
        assert (other.t, other.is_usable) == (ours.t, True)
        assert np.array_equal(other.points, ours.points)


@pytest.mark.parametrize(("product", "microseconds"), [(0x21, 553), (0x28, 664)], ids=["HDL-32E", "VLP-32C"])
def test_another_lidar_is_not_taken_for_a_vlp_16_even_when_packets_are_lost(ride, product, microseconds):
    kept = [(n * microseconds, data) for n, (_, data) in enumerate(ride[1]) if n < 2 or n % 2]
    assert sweeps_of((t / 1e6, d[:1200] + struct.pack("<IBB", t, 0x37, product)) for t, d in kept) == []


def test_a_puck_hi_res_has_its_own_elevations(ride):
    x, y, z = sweeps_of((t, data[:-1] + b"\x24") for t, data in ride[1])[1].points.T
    assert np.degrees(np.arctan2(z, np.hypot(x, y))).min() == pytest.approx(-10, abs=0.3)


def test_a_thread_that_outlives_the_program_brings_no_talk_of_leaks():
    program = """
import threading
def main():
    from garagelab.platform.car.lidar import Sweep, Sweeper
    Sweeper().flush()
    thread = threading.Thread(target=threading.Event().wait, daemon=True)
    thread.holds = Sweep
    thread.start()
main()
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")


@pytest.mark.parametrize(("rpm", "usable"), [(300, False), (600, True), (1200, False)])
def test_a_lidar_must_turn_ten_times_a_second(ride, rpm, usable):
    times = [t * 600 / rpm for t, _ in ride[1]]
    stamps = [struct.pack("<I", round(t * 1e6)) for t in times]
    sweeps = sweeps_of(
        (t, d[:1200] + s + d[1204:]) for t, s, (_, d) in zip(times, stamps, ride[1], strict=True)
    )
    assert {(sweep.is_whole, sweep.is_usable) for sweep in sweeps} == {(True, usable)}


def test_the_devices_clock_may_pass_the_hour(ride):
    stamped = [
        (t, d[:1200] + struct.pack("<I", round((t - 0.15) % 3600 * 1e6)) + d[1204:]) for t, d in ride[1]
    ]
    assert [s.t for s in sweeps_of(stamped)] == pytest.approx([s.t for s in sweeps_of(ride[1])], abs=1e-5)


def test_a_camera_gives_stamped_rgb_pictures_until_it_freezes(tmp_path):
    video = cv2.VideoWriter(str(tmp_path / "front.avi"), cv2.VideoWriter_fourcc(*"MJPG"), 200, (64, 48))
    for red in (100, 150, 200, 200, 200):
        video.write(np.full((48, 64, 3), (0, 0, red), np.uint8))
    video.release()
    setup, began = setup_in(tmp_path, cameras={"front": "front.avi"}), time.monotonic()
    with closing(LiveCamera(setup, "front", (64, 48))) as camera:
        while camera.count < 2 and time.monotonic() < began + 30:
            time.sleep(0.01)
        time.sleep(0.11)
        feed = CameraFeed({"front": camera}, 0.1)
        assert (camera.count, feed.trouble()) == (2, "The camera front gives no new pictures.")
        assert CameraFeed({"front": camera}, 60).trouble() == ""
        photo = feed.photos()["front"]
        assert feed.photos() == {}
    assert began < photo.t < time.monotonic()
    assert photo.colour[0, 0] == pytest.approx((200, 0, 0), abs=4)
    with pytest.raises(InputError, match="64×48 pictures, not 640×480"):
        LiveCamera(setup, "front", (640, 480))
    with pytest.raises(InputError, match="has a camera front-twin"):
        sizes_of(setup, load_rig("thesis"))
