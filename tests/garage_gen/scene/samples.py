"""Small scenarios whose geometry is plain to see."""

from garagelab.world.garage.scenario import Scenario


def block(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def hall(at=(0.0, 0.0), garage=None, **changes):
    """A room 30 m by 16 m: a lane along y = 8, a pillar at (15, 5), a red car and a free bay north of it."""
    x, y = at

    def moved(points):
        return [(a + x, b + y) for a, b in points]

    walls = [block(0, 0, 30, 0.2), block(0, 15.8, 30, 16), block(0, 0, 0.2, 16), block(29.8, 0, 30, 16)]
    room = {
        "walls": [moved(wall) for wall in walls],
        "pillars": [moved(block(14.7, 4.7, 15.3, 5.3))],
        "bays": [
            {"id": "a", "polygon": moved(block(14, 10.5, 16.5, 15.5))},
            {"id": "b", "polygon": moved(block(16.5, 10.5, 19, 15.5))},
        ],
        "lanes": {"nodes": moved([(2, 8), (28, 8)]), "edges": [{"start": 0, "end": 1, "width": 5}]},
        "lamps": [{"position": (x + along, y + 8, 2.9), "lumens": 4000} for along in (6, 15, 24)],
    }
    car = {"bay": "a", "centre": (x + 15.25, y + 13, 1.5708), "size": (4.4, 1.8, 1.5), "colour": "#d01010"}
    data = {"garage": room | (garage or {}), "start": (x + 3, y + 8, 0), "parked": [car]}
    return Scenario.model_validate(data | changes)


def bare():
    """Only what every scenario must have; the wall is concave and clockwise."""
    wall = [(0, 0), (0, 6), (1, 6), (1, 1), (8, 1), (8, 0)]
    garage = {"walls": [wall], "pillars": [], "bays": [{"id": "a", "polygon": block(2, 2, 7, 4.5)}]}
    return Scenario.model_validate({"garage": garage, "start": (10, 3, 3.14)})
