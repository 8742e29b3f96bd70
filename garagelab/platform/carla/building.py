"""The garage on a server: roads, floor, walls, pillars, paint and light. Only what has changed is rebuilt."""

from itertools import islice

import carla

from garagelab.garage_gen.exports.opendrive import map_offset, opendrive
from garagelab.platform.carla import settings
from garagelab.platform.carla.axes import Axes
from garagelab.platform.carla.cubes import FLOOR, Cube, floor_cube, inside, solid_cubes
from garagelab.platform.carla.paint import HEIGHT, DebugLine, paint_lines
from garagelab.platform.carla.server import Server
from garagelab.world.errors import InputError
from garagelab.world.garage.building import Garage, Light
from garagelab.world.garage.scenario import Scenario
from garagelab.world.geometry import Pose

_MOST_CUBES = 20_000
_GENERATED = "OpenDriveMap"  # CARLA's name for a map that it has made from OpenDRIVE
# No call makes a lamp or a ceiling, so an overcast sun stands in for them. Degrees above the horizon:
_SUN: dict[Light, float] = {"bright": 70.0, "clear": 35.0, "moderate": 12.0, "dim": 2.0}
_SQUARE = """<?xml version="1.0"?>
<OpenDRIVE>
  <header revMajor="1" revMinor="4"><geoReference>+proj=tmerc +lat_0=0 +lon_0=0</geoReference></header>
  <road id="1" junction="-1" length="160">
    <planView><geometry s="0" x="-80" y="80" hdg="0" length="160"><line/></geometry></planView>
    <lanes><laneSection s="0">
      <center><lane id="0" type="none"/></center>
      <right><lane id="-1" type="driving"><width sOffset="0" a="160" b="0" c="0" d="0"/></lane></right>
    </laneSection></lanes>
  </road>
</OpenDRIVE>
"""


class Building:
    def __init__(self, server: Server) -> None:
        self._server, self.axes = server, Axes()
        loaded = server.world.get_map()
        self._imported = None if loaded.name.endswith(_GENERATED) else _plain(loaded.to_opendrive())
        self._garage: Garage | None = None
        self._roads: tuple[str, Axes] | None = None
        self._cubes: dict[Cube, int] = {}
        self._outlines: object = None  # what the cubes were cut from
        self._lines: list[DebugLine] = []

    def lay_roads(self, garage: Garage) -> bool:
        """Whether that took a new map, and so every actor with it."""
        if garage == self._garage:
            return False
        self._garage, self.axes = garage, Axes(map_offset(garage))
        if self._imported and self._imported == _plain(opendrive(garage).text):
            return False
        # A map takes seconds to load, so garages with no junction all stand on the same paved square.
        roads = (opendrive(garage).text if len(garage.lanes.edges) > 1 else _SQUARE), self.axes
        if roads == self._roads:
            return False
        self._server.load_roads(roads[0])
        self._roads, self._imported, self._cubes, self._outlines, self._lines = roads, None, {}, None, []
        return True

    def furnish(self, scenario: Scenario, markers: bool) -> None:
        """An imported map has all this already."""
        if self._imported:
            return
        garage, floor = scenario.garage, floor_cube(scenario)
        if (outlines := (garage, inside(scenario))) != self._outlines:
            self._stack(floor, list(islice(solid_cubes(scenario), _MOST_CUBES + 1)))
            self._outlines = outlines
        self._paint(list(paint_lines(scenario, markers)))
        sky = carla.WeatherParameters(cloudiness=80.0, sun_altitude_angle=_SUN[garage.light])
        sky.scattering_intensity, sky.mie_scattering_scale = 1.0, 0.03  # as in CARLA's own presets
        self._server.world.set_weather(sky)

    def _stack(self, floor: Cube, solids: list[Cube]) -> None:
        if len(solids) > _MOST_CUBES:
            problem = f"its walls and pillars would take over {_MOST_CUBES} cubes in CARLA"
            raise InputError("the garage", problem, "Thicken its walls, or import it as a map: docs/carla.md")
        wanted, is_new = dict.fromkeys([floor, *solids]), floor not in self._cubes
        self._server.destroy([self._cubes.pop(cube) for cube in list(self._cubes) if cube not in wanted])
        missing = [cube for cube in wanted if cube not in self._cubes]
        meshes = {
            side: self._server.blueprint(
                "static.prop.mesh", {"mesh_path": settings.cube_mesh(), "scale": side}
            )
            for side in {cube.side for cube in missing}
        }
        spawns = [
            carla.command.SpawnActor(meshes[c.side], self.axes.transform(c.centre, c.z)) for c in missing
        ]
        self._cubes.update(zip(missing, self._server.spawn("a wall", spawns), strict=True))
        if is_new:
            self._sound(floor)

    def _sound(self, floor: Cube) -> None:
        """A mesh that the server lacks is spawned all the same, as nothing. So feel for the floor."""
        self._server.tick()
        corner = floor.centre.compose(Pose(floor.side / 2 - 1, floor.side / 2 - 1, 0.0))
        ground = self._server.world.ground_projection(self.axes.location(*corner[:2], 1.0), 2.0)
        if ground is None or abs(ground.location.z - FLOOR) > 0.02:
            problem = f"it has no solid 1 m cube at {settings.cube_mesh()}, to build walls of"
            mend = f"Set {settings.CUBE} to one whose origin is its middle, or import a map: docs/carla.md"
            raise self._server.error(problem, mend)

    def _paint(self, lines: list[DebugLine]) -> None:
        if lines == self._lines:
            return
        debug, self._lines = self._server.world.debug, lines
        debug.clear_debug_shape()
        for start, end, width, colour in lines:
            ends = (self.axes.location(*point, HEIGHT) for point in (start, end))
            debug.draw_line(*ends, thickness=width, color=carla.Color(*colour), life_time=0.0)  # for ever


def _plain(text: str) -> str:
    """Unreal's copy of a file may differ in its line ends, and in a mark before its first character."""
    return "".join(text.lstrip("\ufeff").split())
