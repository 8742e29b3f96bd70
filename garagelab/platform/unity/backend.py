"""The backend whose car drives in a Unity player, or in the editor."""

import weakref
from collections.abc import Callable

from garagelab.platform.engine.backend import EngineBackend
from garagelab.platform.engine.exchange import Orders, Reading
from garagelab.platform.unity import player
from garagelab.platform.unity.player import close_idle, give_back, names_editor, take_player
from garagelab.platform.unity.script import Script, beyond, missing_layers
from garagelab.world.garage.scenario import Scenario
from garagelab.world.sensors.frames import SensorFrame
from garagelab.world.vehicle import Vehicle


class UnityBackend(EngineBackend):
    """From a reset until it is closed or freed, it has a player to itself."""

    _release: Callable[[], object] | None = None

    @classmethod
    def capacity(cls) -> int | None:
        return 1 if names_editor() else None

    @classmethod
    def let_go(cls) -> None:
        close_idle()

    def reset(self, scenario: Scenario, vehicle: Vehicle, seed: int) -> SensorFrame:
        self._seed = seed
        return super().reset(scenario, vehicle, seed)

    def _begin(self, scenario: Scenario, vehicle: Vehicle, orders: Orders) -> Reading:
        self._end()
        cameras = bool(self._rendered and self._rendered.cameras)
        self._player = take_player(graphics=cameras)
        self._release = weakref.finalize(self, give_back, self._player)
        version = self._player.version
        if things := beyond(version, scenario):
            raise self._player.too_old_for(things)
        self._script = Script(scenario, vehicle, self.lidar, self._rendered, self._seed, version)
        seen = cameras or not self._player.address.executable
        start, held = self._script.start(orders, seen), dict(self._player.layers)
        layers = missing_layers(scenario, seen, held, version)
        with self._player.talking(player.START_PATIENCE):
            self._player.layers = held
            return self._script.reading(orders, *self._player.ask(layers + start))

    def _advance(self, orders: Orders) -> Reading:
        message, action = self._script.orders(orders), self._script.action(orders.command)
        with self._player.talking(player.STEP_PATIENCE):
            return self._script.reading(orders, *self._player.ask(message, action))

    def _end(self) -> None:
        if self._release:
            self._release()
