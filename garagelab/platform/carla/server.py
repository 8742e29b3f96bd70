"""A connection to one server, which knows all that it has changed there and can undo it."""

import math
import re
import socket
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property
from xml.etree.ElementTree import Element, fromstring

import carla

from garagelab.platform.carla import settings
from garagelab.platform.carla.settings import ServerAddress
from garagelab.platform.engine.errors import EngineError
from garagelab.platform.engine.exits import uninterrupted
from garagelab.world.errors import InputError
from garagelab.world.sensors.frames import PERIOD

_NUMBERS = {"geometry": ("s", "x", "y", "hdg"), "arc": ("curvature",), "width": ("sOffset", *"abcd")}

RESTART = "Restart the server, and run the command again"

_KEEP_OFF = "Keep other clients from changing this server, and run the command again"
_ROLE = "garagelab"
_LOADING = 6  # timeouts that a map, or a batch of new actors, may take
_LEAVING = 3.0  # s, at most, for each call on the way out
_SUBSTEPS = 10  # of the physics in a tick: CARLA's manual asks for steps of at most 0.01 s
# With no kerb walls, and no navigation mesh, which is slow to build and which our people do not use.
_ROADS = {"wall_height": 0.0, "additional_width": 0.0, "enable_pedestrian_navigation": False}


def check_roads(opendrive: str) -> None:
    root = fromstring(opendrive)
    known = {(each.tag, each.get("id")) for each in root}
    for element in root:
        for problem in _problems(element, known):
            place, fix = f"{element.tag} {element.get('id')}", "Simplify the garage's lanes there"
            raise InputError("the garage's OpenDRIVE", f"{problem}, which CARLA cannot load", fix, place)


def _problems(element: Element, known: set[tuple[str, str | None]]) -> Iterator[str]:
    if element.tag == "junction" and ("road", element.get("id")) in known:
        yield "a road has the same id"
    for part in element.iter():
        if part.tag in ("road", "geometry") and not 0 < float(part.get("length", "nan")) < math.inf:
            yield f"a {part.tag} has the length {part.get('length')}"
        for name in _NUMBERS.get(part.tag, ()):
            if not math.isfinite(float(part.get(name, "nan"))):
                yield f"the {name} of a <{part.tag}> is {part.get(name)}"
        links = [("road", part.get("incomingRoad")), ("road", part.get("connectingRoad"))]
        for kind, number in [*links, (part.get("elementType", "road"), part.get("elementId"))]:
            if number is not None and (kind, number) not in known:
                yield f"it leads to a missing {kind} {number}"


class Server:
    """Call it only while `explaining`. Until `connect`, it has changed nothing."""

    def __init__(self, address: ServerAddress) -> None:
        self.address, self.timeout = address, settings.timeout()
        self._client: carla.Client = None
        self.world: carla.World = None
        self._found: tuple[carla.WorldSettings, carla.WeatherParameters] | None = None
        self._actors: dict[int, None] = {}  # in the order of their spawning
        self._listening: list[carla.Sensor] = []
        self._frame: int | None = None

    def connect(self) -> None:
        if refusal := self._knock():
            fix = (
                f"Start CARLA there, with -carla-rpc-port={self.address.port}, or correct {settings.SERVERS}"
            )
            raise self.error(f"no server answers ({refusal})", fix)
        # One thread can wait for Python's lock in a sensor's callback while the other takes the snapshots.
        self._client = carla.Client(*self.address, worker_threads=2)
        self._client.set_timeout(self.timeout)
        theirs, ours = self._client.get_server_version(), self._client.get_client_version()
        # A build from source may name only its commit. The client then warns, and we take it on trust.
        if len({found[0] for name in (theirs, ours) if (found := re.match(r"\d+\.\d+\.\d+", name))}) > 1:
            problem = f"the server's version is {theirs}, and the client's {ours}"
            raise self.error(problem, f"Run CARLA {ours}: versions differ in what they send")
        self.world = self._client.get_world()
        self._found = self.world.get_settings(), self.world.get_weather()
        self.lock_step(pictures=False)
        self.tick()
        # A process that was killed has left its actors, and its settings in place of the user's.
        if left := [a.id for a in self.world.get_actors() if a.attributes.get("role_name") == _ROLE]:
            self._found = carla.WorldSettings(), self._found[1]
            self.destroy(sorted(left))

    def lock_step(self, pictures: bool) -> None:
        """From now on the server moves by one period at each `tick`."""
        assert self._found
        wanted = self.world.get_settings()
        wanted.synchronous_mode, wanted.fixed_delta_seconds, wanted.substepping = True, PERIOD, True
        wanted.max_substeps, wanted.max_substep_delta_time = _SUBSTEPS, PERIOD / _SUBSTEPS
        wanted.no_rendering_mode = self._found[0].no_rendering_mode and not pictures
        self.world.apply_settings(wanted)
        self._frame = None

    def load_roads(self, opendrive: str) -> None:
        """Every actor goes with the old map, and the server runs freely until the new one is there."""
        check_roads(opendrive)
        self.deafen()
        roads = carla.OpendriveGenerationParameters(**_ROADS)
        with self._patience(_LOADING * self.timeout):
            self.world = self._client.generate_opendrive_world(opendrive, roads)
        self._actors.clear()
        self.lock_step(pictures=False)

    def tick(self) -> int:
        last, frame = self._frame, int(self.world.tick())
        self._frame = frame
        if last is not None and frame != last + 1:
            raise self.error("another client is ticking the server, or has changed its settings", _KEEP_OFF)
        return frame

    def seen(self, snapshot: carla.WorldSnapshot, actor: int) -> carla.ActorSnapshot:
        if (found := snapshot.find(actor)) is None:
            raise self.error("one of our actors has vanished", _KEEP_OFF)
        return found

    def has(self, blueprint: str) -> bool:
        return len(self._library.filter(blueprint)) > 0

    def blueprint(self, name: str, attributes: Mapping[str, object] = {}) -> carla.ActorBlueprint:
        """Attributes that it lacks, or that are fixed, are passed over: not every car can be repainted."""
        if not self.has(name):
            raise self.missing(name)
        found = self._library.find(name)
        for key, value in {"role_name": _ROLE, **attributes}.items():
            if found.has_attribute(key) and found.get_attribute(key).is_modifiable:
                found.set_attribute(key, str(value))
        return found

    def spawn(self, what: str, commands: Sequence[carla.command.SpawnActor]) -> list[int]:
        with uninterrupted(), self._patience(_LOADING * self.timeout):
            answers = self._client.apply_batch_sync(commands) if commands else []
            self._actors.update(dict.fromkeys(a.actor_id for a in answers if not a.error))
        if reason := next((answer.error for answer in answers if answer.error), None):
            raise self.error(f"{what} could not be spawned ({reason})", RESTART)
        return [answer.actor_id for answer in answers]

    def listen(self, sensor: int, callback: object) -> None:
        actor = self.world.get_actor(sensor)
        self._listening.append(actor)
        actor.listen(callback)

    def deafen(self) -> None:
        while self._listening:
            if (sensor := self._listening.pop()).is_listening():
                sensor.stop()

    def do(self, commands: Sequence[object]) -> None:
        for answer in self._client.apply_batch_sync(commands) if commands else ():
            if answer.error:
                raise self.error(f"it refused to move an actor ({answer.error})", _KEEP_OFF)

    def destroy(self, actors: Iterable[int]) -> None:
        """The last first, so that sensors go before their car. One that has gone already is no error."""
        if doomed := list(actors)[::-1]:
            self._client.apply_batch_sync([carla.command.DestroyActor(actor) for actor in doomed])
        for actor in doomed:
            self._actors.pop(actor, None)

    def leave(self) -> None:
        """Put back what can be, within a few seconds, and hang up."""
        with suppress(RuntimeError):
            self.deafen()
        with suppress(RuntimeError):
            if self._found and not self._knock():
                self._client.set_timeout(_LEAVING)
                self.world = self._client.get_world()  # ours has expired if the map has just changed
                # These three wait for no answer, so even a stalled server finds them when it wakes.
                self._client.apply_batch([carla.command.DestroyActor(a) for a in reversed(self._actors)])
                self.world.debug.clear_debug_shape()
                self.world.set_weather(self._found[1])
                self.world.apply_settings(self._found[0])
        self._listening.clear()
        self._client = self.world = self._found = None

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """The client has one kind of error for everything."""
        try:
            yield
        except RuntimeError as error:
            if self._knock():
                raise self.error("the server has died", RESTART) from None
            if "time-out" in str(error):
                raise self.stalled("it") from None
            fix = f"Check that the port is CARLA's RPC port. {RESTART}"
            raise self.error(f"a call failed ({' '.join(str(error).split())})", fix) from None

    def stalled(self, what: str) -> EngineError:
        if self._knock():
            return self.error("the server has died", RESTART)
        fix = f"Restart the server or, if it is only slow, raise {settings.TIMEOUT}"
        return self.error(f"{what} gave no answer within {self.timeout:g} s", fix)

    def missing(self, blueprints: str) -> EngineError:
        fix = "Use CARLA's own package of this version, with all its content"
        return self.error(f"it has no blueprint {blueprints}", fix)

    def error(self, problem: str, fix: str) -> EngineError:
        return EngineError(str(self.address), problem, fix)

    @cached_property
    def _library(self) -> carla.BlueprintLibrary:
        return self.world.get_blueprint_library()

    @contextmanager
    def _patience(self, seconds: float) -> Iterator[None]:
        """An error leaves `timeout` as it was for that call, for the message."""
        usual, self.timeout = self.timeout, seconds
        self._client.set_timeout(seconds)
        yield
        self.timeout = usual
        self._client.set_timeout(usual)

    def _knock(self) -> str | None:
        """Why the port cannot be reached. The client would not tell, and would wait out its timeout."""
        try:
            socket.create_connection(self.address, _LEAVING).close()
        except (OSError, UnicodeError) as error:
            return str(getattr(error, "strerror", None) or error).lower()
        return None
