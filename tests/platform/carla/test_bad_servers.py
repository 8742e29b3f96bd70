"""A bounded wait, one message with the mend, and nothing left behind."""

import signal
import socket
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import carla
import pytest

from garagelab.garage_gen.exports.opendrive import OpenDrive, opendrive
from garagelab.platform.backends import let_go, open_backend
from garagelab.platform.engine.errors import EngineError
from garagelab.workflows.check.hall import WALKER, hall
from garagelab.world.errors import InputError
from garagelab.world.geometry import Pose
from garagelab.world.sensors.frames import Command
from tests.platform.carla.standin import forget, serving
from tests.platform.yards import block, yard

SCENE = hall(Pose(8.0, 13.0, 0.2), WALKER)
HOLDING = """
import sys
from garagelab.platform.backends import open_backend
from garagelab.world.sensors.frames import Command
from garagelab.world.vehicle import load_vehicle
from tests.platform.carla.test_bad_servers import SCENE

backend = open_backend("carla")
backend.reset(SCENE, load_vehicle(), 0)
print(flush=True)
while sys.argv[1] != "return":
    backend.step(Command())
"""


def belongings(server):
    return {
        key: value
        for key, value in server.state().items()
        if key in ("settings", "weather", "actors", "lines")
    }


@pytest.fixture
def untouched(server):
    """Fails unless the test leaves the server as it found it."""
    let_go("carla")
    server.call(
        "set_episode_settings", [False, True, [False], True, 0.02, 5, 0.0, True, 3000.0, 2000.0, True]
    )
    before = belongings(server)
    assert (before["actors"], before["settings"][0]) == ([], False)
    yield server
    assert belongings(server) == before


@pytest.fixture
def backend():
    with closing(open_backend("carla")) as backend:
        yield backend


def leave(backend):
    backend.close()
    let_go("carla")


def impatient(backend):
    """Only now, so that a loaded machine has all the time that it needs to set the run up."""
    server = backend._lease._server
    server.timeout = 0.3
    server._client.set_timeout(0.3)


def holding(ending):
    process = subprocess.Popen(
        [sys.executable, "-c", HOLDING, ending],
        cwd=Path(__file__).parents[3],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
    assert process.stdout.readline(), process.communicate()
    return process


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ({"version": "0.9.15"}, "version is 0.9.15.*Run CARLA 0.9.16"),
        ({"without": ["vehicle"]}, "no blueprint for a car.*own package"),
        pytest.param({"without": ["walker"]}, "no blueprint for a person", marks=pytest.mark.slow),
        pytest.param(
            {"without": ["sensor.other"]}, "no blueprint sensor.other.collision", marks=pytest.mark.slow
        ),
        ({"refuses": "walker"}, r"a person.*could not be spawned \(Spawn failed.*Restart"),
    ],
)
def test_a_server_that_will_not_do(untouched, backend, saloon, capfd, fault, message):
    untouched.misbehave(**fault)
    with pytest.raises(EngineError, match=f"^CARLA at {untouched.address}: .*{message}"):
        backend.reset(SCENE, saloon, 0)
    assert capfd.readouterr() == ("", "")


def test_a_server_built_from_source_names_only_its_commit(untouched, backend, saloon):
    untouched.misbehave(version="294096eb1-dirty")
    assert backend.reset(SCENE, saloon, 0).t == 0
    leave(backend)


def test_a_broken_map_is_never_sent(untouched, backend, saloon, monkeypatch):
    broken = OpenDrive(opendrive(SCENE.garage).text.replace('elementId="', 'elementId="99'), (0, 0))
    monkeypatch.setattr("garagelab.platform.carla.building.opendrive", lambda garage: broken)
    sent = untouched.state()["calls"].get("copy_opendrive_to_file")
    with pytest.raises(InputError, match=r"road \d+: it leads to a missing"):
        backend.reset(SCENE, saloon, 0)
    assert untouched.state()["calls"].get("copy_opendrive_to_file") == sent


@pytest.mark.slow
def test_other_blueprints_stand_in_for_missing_ones(untouched, backend, saloon):
    untouched.misbehave(without=["vehicle.seat", "walker.pedestrian.0001"])
    backend.reset(SCENE, saloon, 0)
    assert {"vehicle.audi.a2", "walker.pedestrian.0002"} <= {
        name for _, name, *_ in untouched.state()["actors"]
    }
    leave(backend)


@pytest.mark.slow
def test_a_cube_that_is_not_there_is_noticed_and_another_can_be_named(
    untouched, backend, saloon, monkeypatch
):
    monkeypatch.setenv("GARAGELAB_CARLA_CUBE", "/Game/None.None")
    with pytest.raises(EngineError, match=r"no solid 1 m cube at /Game/None\.None.*GARAGELAB_CARLA_CUBE"):
        backend.reset(SCENE, saloon, 0)
    monkeypatch.setenv("GARAGELAB_CARLA_CUBE", "/Game/Own/Cube.Cube")
    assert backend.reset(SCENE, saloon, 0).ranges.min() < 10
    leave(backend)


@pytest.mark.slow
def test_a_garage_that_takes_too_many_cubes(untouched, backend, saloon):
    with pytest.raises(InputError, match=r"over 20000 cubes.*import it as a map"):
        backend.reset(yard(walls=[block(5, 8, 305, 8.1)]), saloon, 0)


@pytest.mark.parametrize(
    "fault",
    [{"stalls_in": 0}, pytest.param({"mute": "sensor.lidar"}, marks=pytest.mark.slow)],
    ids=["tick", "sensor"],
)
def test_a_stall_ends_the_run_and_the_next_starts_afresh(untouched, backend, saloon, fault):
    backend.reset(SCENE, saloon, 0)
    untouched.misbehave(**fault)
    impatient(backend)
    with pytest.raises(EngineError, match=r"gave no answer within 0\.3 s.*GARAGELAB_CARLA_TIMEOUT"):
        backend.step(Command())
    untouched.misbehave()
    assert backend.reset(SCENE, saloon, 0).t == 0
    leave(backend)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        ("tick_cue", "another client is ticking"),
        pytest.param("destroy_actor", "refused", marks=pytest.mark.slow),
    ],
)
def test_another_client_that_meddles(untouched, backend, saloon, call, message):
    backend.reset(SCENE, saloon, 0)
    walker = next(number for number, name, *_ in untouched.state()["actors"] if name.startswith("walker"))
    untouched.call(call, *[walker] * (call == "destroy_actor"))
    with pytest.raises(EngineError, match=f"{message}.*Keep other clients"):
        backend.step(Command())


@pytest.mark.slow
def test_ctrl_c_while_a_map_loads(untouched, backend, saloon, monkeypatch):
    generate = carla.Client.generate_opendrive_world

    def interrupted(*arguments):
        generate(*arguments)
        raise KeyboardInterrupt

    monkeypatch.setattr(carla.Client, "generate_opendrive_world", interrupted)
    with pytest.raises(KeyboardInterrupt):
        backend.reset(SCENE, saloon, 0)
    assert untouched.state()["name"].endswith("OpenDriveMap")


def test_a_server_serves_one_run_at_a_time(untouched, backend, saloon):
    other = open_backend("carla")
    other.reset(SCENE, saloon, 0)
    with pytest.raises(EngineError, match=r"another run or environment is using it.*GARAGELAB_CARLA"):
        backend.reset(SCENE, saloon, 0)
    assert other.step(Command()).t == 0.1
    del other  # without being closed
    backend.reset(SCENE, saloon, 0)
    leave(backend)


@pytest.mark.parametrize("ending", ["SIGTERM", "SIGINT", "SIGHUP", "return"])
@pytest.mark.slow
def test_a_program_that_never_closes_its_backend_leaves_the_server_as_it_was(
    untouched, backend, saloon, ending
):
    with holding(ending) as process:
        try:
            if ending != "return":
                with pytest.raises(EngineError, match="another run"):
                    backend.reset(SCENE, saloon, 0)
                assert belongings(untouched)["actors"]
                process.send_signal(signal.Signals[ending])
            process.wait(120)
        finally:
            process.kill()
        assert process.returncode == (0 if ending == "return" else -signal.SIGINT)


@pytest.mark.slow
def test_the_next_run_clears_up_after_a_killed_one(server, backend, saloon):
    let_go("carla")
    with holding("SIGKILL") as process:
        process.kill()
    assert belongings(server)["settings"][0]
    backend.reset(SCENE, saloon, 0)
    leave(backend)
    assert (belongings(server)["actors"], belongings(server)["settings"][0]) == ([], False)


@pytest.mark.slow
def test_a_server_that_dies(backend, saloon, capfd):
    with serving() as server:
        backend.reset(SCENE, saloon, 0)
        server.close()
        impatient(backend)
        with pytest.raises(EngineError, match=r"the server has died\. Restart"):
            backend.step(Command())
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("listens", "message"), [(False, "no server answers.*Start CARLA"), (True, "gave no answer")]
)
def test_a_port_with_no_carla_behind_it(backend, saloon, monkeypatch, listens, message):
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listens:
            port.listen()
        monkeypatch.setenv("GARAGELAB_CARLA", f"127.0.0.1:{port.getsockname()[1]}")
        monkeypatch.setenv("GARAGELAB_CARLA_TIMEOUT", "0.3")
        with pytest.raises(EngineError, match=message):
            backend.reset(SCENE, saloon, 0)
        forget(port.getsockname()[1])


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("GARAGELAB_CARLA", " ", "is not set.*HOST:PORT"),
        ("GARAGELAB_CARLA", "localhost", "'localhost' is not HOST:PORT"),
        ("GARAGELAB_CARLA", "127.0.0.1:70000", "is not HOST:PORT"),
        ("GARAGELAB_CARLA_TIMEOUT", "soon", "'soon' is not a time"),
        ("GARAGELAB_CARLA_TIMEOUT", "nan", "not a time"),
    ],
)
def test_a_variable_that_makes_no_sense(untouched, backend, saloon, monkeypatch, name, value, message):
    monkeypatch.setenv(name, value)
    with pytest.raises(EngineError, match=message):
        backend.reset(SCENE, saloon, 0)
