"""What the tags of an element make it, in Lanelet2's, Autoware's and OpenStreetMap's schemes."""

from typing import Literal

from garagelab.garage_gen.plans.lanelet.osm import Element

Kind = Literal["lanelet", "bay", "lot", "wall", "pillar", "entrance", "exit"]

_WORDS: dict[Kind, set[str]] = {
    "bay": {"parking_space", "parking_spot", "parking"},
    "lot": {"parking_lot", "parking_access", "freespace"},
    "pillar": {"pillar", "column", "pole", "bollard"},
    "wall": {"wall", "fence", "guard_rail", "jersey_barrier", "obstacle", "building"},
    "entrance": {"entry", "entrance", "parking_entrance"},
    "exit": {"exit"},
}
_SIGNS = ("traffic_sign", "traffic_light", "arrow", "symbol")  # whose subtype says what they show
_NOT_FOR_CARS = {"walkway", "shared_walkway", "crosswalk", "stairs", "pedestrian_lane", "bicycle_lane"}
_NOT_FOR_CARS |= {"bus_lane", "emergency_lane", "road_shoulder", "rail"}
_YES, _NO = ("yes", "true", "1"), ("no", "false", "0")


def kind_of(element: Element) -> Kind | None:
    main, relation = element.tag("type"), element.kind == "relation"
    if relation and main == "lanelet":
        if element.tag("subtype") in ("parking_space", "parking_spot"):
            return "bay"
        return "lanelet" if _is_for_cars(element) else None
    if main in _SIGNS or (relation and main not in ("multipolygon", "area")):
        return None
    amenity = element.tag("amenity").replace("parking", "parking_lot", element.tag("amenity") == "parking")
    words = {main, amenity, element.tag("barrier"), *map(str.strip, element.tag("subtype").split(","))}
    kind = next((kind for kind, meaning in _WORDS.items() if words & meaning), None)
    if kind == "bay" and main == "parking_lot":
        return "lot"
    if kind == "exit" and relation:  # Lanelet2's word for a driveway
        return "lot"
    return None if element.kind == "node" and kind not in ("pillar", "entrance", "exit") else kind


def is_two_way(lanelet: Element) -> bool:
    keys = ("one_way", "one_way:vehicle", "one_way:vehicle:car", "oneway")
    return any(lanelet.tag(key) in _NO for key in keys)


def name_of(element: Element) -> str:
    """For the list of what was ignored."""
    main, sub = element.tag("type"), element.tag("subtype")
    if main == "lanelet":
        return f"{sub} lanelets" if sub in _NOT_FOR_CARS else "lanelets closed to cars"
    if main in ("multipolygon", "area"):
        return f"{sub} areas".strip()
    if main == "regulatory_element":
        return f"{sub} regulatory elements".strip()
    return f"{main or sub or ('other' if element.tags else 'untagged')} {element.kind}s"


def _is_for_cars(lanelet: Element) -> bool:
    if lanelet.tag("no_drivable_lane") in _YES:
        return False
    # Naming one participant shuts out all that are not named.
    named = {key: lanelet.tag(key) in _YES for key in lanelet.tags if key.startswith("participant:")}
    cars = [may for key, may in named.items() if key == "participant:vehicle" or ":vehicle:car" in key]
    return any(cars) if cars or any(named.values()) else lanelet.tag("subtype") not in _NOT_FOR_CARS
