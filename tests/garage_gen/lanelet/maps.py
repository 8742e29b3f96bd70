"""Small maps, drawn in the ways that real ones are. A place is a complex number."""

import cmath
import math
from itertools import count

import numpy as np

from garagelab.garage_gen.plans.map_plan import load_map


class Map:
    def __init__(self, turn=0.0, origin=0j, degrees=None, mirrored=False):
        """`degrees` is the latitude and longitude of the origin, for a map with no local coordinates."""
        self._turn, self._origin, self._degrees = cmath.rect(1, turn), origin, degrees
        self.mirrored = mirrored
        self._ids, self._nodes, self.lines, self.height = count(1), {}, [], 0.0

    def place(self, z):
        """Where a point of the drawing lies in the map."""
        return (complex(z).conjugate() if self.mirrored else complex(z)) * self._turn + self._origin

    def node(self, z):
        z = self.place(z)
        if (key := (round(z.real, 3), round(z.imag, 3), self.height)) not in self._nodes:
            where, tags = "lat='' lon=''", {"local_x": key[0], "local_y": key[1], "mgrs_code": "54SUE"}
            if self._degrees:
                # The lengths of a degree, by the usual series.
                lat = math.radians(self._degrees[0])
                north = 111132.92 - 559.82 * math.cos(2 * lat) + 1.175 * math.cos(4 * lat)
                east = 111412.84 * math.cos(lat) - 93.5 * math.cos(3 * lat) + 0.118 * math.cos(5 * lat)
                lon = (self._degrees[1] + z.real / east + 180) % 360 - 180
                where, tags = f"lat='{self._degrees[0] + z.imag / north:.10f}' lon='{lon:.10f}'", {}
            self._nodes[key] = self.add("node", "", tags | {"ele": self.height}, where)
        return self._nodes[key]

    def add(self, kind, inside, tags, attributes=""):
        number, tags = next(self._ids), "".join(f"<tag k='{k}' v='{v}'/>" for k, v in tags.items())
        self.lines.append(f"<{kind} id='{number}' {attributes}>{inside}{tags}</{kind}>")
        return number

    def way(self, points, **tags):
        return self.add("way", "".join(f"<nd ref='{self.node(z)}'/>" for z in points), tags)

    def relation(self, members, **tags):
        inside = "".join(f"<member type='way' ref='{ref}' role='{role}'/>" for role, ref in members)
        return self.add("relation", inside, tags)

    def between(self, left, right, **tags):
        members = [("left", self.way(left, type="line_thin")), ("right", self.way(right, type="line_thin"))]
        return self.relation(members, **{"type": "lanelet", "subtype": "road"} | tags)

    def road(self, start, end, width=3.5, **tags):
        left = 0.5j * width * (end - start) / abs(end - start)
        self.between([start + left, end + left], [start - left, end - left], **tags)

    def bend(self, centre, start, degrees, width=3.5, **tags):
        """Round a centre, to the left if the angle is positive."""
        arc = (start - centre) * np.exp(1j * np.radians(np.linspace(0, degrees, 9)))
        inward = math.copysign(width / 2, degrees) / abs(start - centre)
        self.between(centre + arc * (1 - inward), centre + arc * (1 + inward), **tags)

    def row(self, mouth, step, bays, inward, length=5.0, width=2.5):
        """Lines with a width, of which every other one is drawn from the far end."""
        for n in range(bays):
            ends = [mouth + n * step, mouth + n * step + length * inward]
            self.way(ends[:: (-1) ** n], type="parking_space", width=width)

    def box(self, low, high, **tags):
        return self.way([low, complex(high.real, low.imag), high, complex(low.real, high.imag), low], **tags)

    def text(self):
        return "\n".join(["<?xml version='1.0' encoding='UTF-8'?>", "<osm>", *self.lines, "</osm>", ""])

    def save(self, folder, name="map.osm"):
        (folder / name).write_text(self.text(), encoding="utf-8")
        return folder / name

    def load(self, folder):
        return load_map(self.save(folder))


def aisle(drawing=None, **tags):
    """40 m of one-way road towards the east, with 8 bays on each side."""
    drawing = drawing or Map()
    drawing.road(0j, 40 + 0j, 6, **tags)
    drawing.row(15 + 3j, 2.5, 8, 1j)
    drawing.row(15 - 3j, 2.5, 8, -1j)
    return drawing


def lot_beside_a_ring():
    """A one-way ring with tight bends, and a lot with three rows that no lanelet enters."""
    m = Map(turn=0.6, origin=3760 + 73720j)
    for side, centre in ((1, 50 + 4.5j), (-1, 0 + 15.5j)):
        m.road(centre - side * (50 + 4.5j), centre - side * 4.5j)
        m.bend(centre, centre - side * 4.5j, 90)
        m.road(centre + side * 4.5, centre + side * (4.5 + 11j))
        m.bend(centre + side * 11j, centre + side * (4.5 + 11j), 90)
    m.box(5 - 36j, 42 - 1.75j, type="parking_lot", area="yes")
    for x, inward in ((10.5, -1), (17, 1), (27.2, -1)):
        m.row(x - 10j, -2.5j, 7, inward)
    m.road(20 + 5j, 20 - 3j, 3, subtype="crosswalk")
    return m


def lot_at_the_end():
    """A one-way road stops at the edge of a lot with a few large spaces."""
    m = Map(turn=-1.1, origin=81_500 + 49_900j)
    m.road(0j, 20 + 0j, 3)
    m.bend(20 + 8j, 20 + 0j, 90, 3)
    m.box(14 + 8j, 46 + 30j, type="parking_lot", area="yes")
    m.row(18 + 24j, 3, 8, 1j, 5.5, 3)
    return m


def left_hand_street():
    """A lanelet for each direction, a junction with a curve for each turn, and bays in a dead end."""
    m = Map(origin=-120 + 40j)
    for start, end in ((0j, 30 + 0j), (42 + 0j, 80 + 0j), (30 + 0j, 42 + 0j), (36 + 6j, 36 + 40j)):
        left = 1.5j * (end - start) / abs(end - start)
        m.road(start + left, end + left, 3)
        m.road(end - left, start - left, 3)
    m.bend(30 + 6j, 30 + 1.5j, 90, 3)
    m.bend(30 + 6j, 37.5 + 6j, -90, 3)
    m.bend(42 + 6j, 37.5 + 6j, 90, 3)
    m.bend(42 + 6j, 42 - 1.5j, -90, 3)
    m.row(39 + 16j, 2.5j, 8, 1)
    m.row(33 + 16j, 2.5j, 8, -1)
    m.row(46 - 4.2j, 6.5, 4, 1, 6.5, 2.4)
    return m


def abutting_aisles():
    """Two-way lanelets that are only drawn up to each other, by latitude and longitude, inside a wall."""
    m = Map(turn=2.0, degrees=(-33.86, 151.21))
    m.road(-8 + 0j, 40 + 0j, 6, one_way="no")
    for x in (10, 26.4):
        m.road(x + 3j, x + 33j, 6, one_way="no")
        for side in (-1, 1):
            for n in range(10):
                low = x + 3 * side + 6j + 2.5j * n
                m.relation(
                    [("outer", m.box(low, low + 5 * side + 2.5j))], type="multipolygon", subtype="parking"
                )
    m.box(-4 - 3.5j, 41 + 34j, type="wall")
    return m


def flow_through():
    """Two one-way aisles of angled bays lead from one road to another, with no way back."""
    m, slant = Map(), cmath.rect(1, math.radians(60))
    m.road(-20 + 0j, 0j, 4.5)
    m.road(0j, 45 + 0j, 4.5)
    m.road(45 + 0j, 65 + 0j, 4.5)
    m.bend(8j, 0j, 90, 4.5)
    m.bend(16 + 8j, 8 + 8j, -90, 4.5)
    m.road(16 + 16j, 55 + 16j, 4.5)
    m.row(14 + 2.9j, 2.89, 9, slant)
    m.row(20 + 18.9j, 2.89, 9, slant)
    return m


def no_lanelets():
    m = Map(turn=0.2)
    m.box(0j, 44 + 33j, type="parking_lot", area="yes")
    for y, inward in ((5, -1j), (11.4, 1j), (21.6, -1j), (28, 1j)):
        m.row(10 + y * 1j, 2.5, 10, inward)
    return m


def curved_row():
    m = Map()
    m.road(-15 + 0j, 0j, 5)
    m.bend(25j, 0j, 120, 5)
    for n in range(12):
        outward = -1j * cmath.rect(1, 0.4 + 0.1 * n)
        m.row(25j + 27.7 * outward, 0, 1, outward)
    return m


KINDS = {
    lot_beside_a_ring: 21,
    lot_at_the_end: 8,
    left_hand_street: 20,
    abutting_aisles: 40,
    flow_through: 18,
    no_lanelets: 40,
    curved_row: 12,
}
