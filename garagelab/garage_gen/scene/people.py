"""A person in mid-stride, built by code."""

from functools import cache

from garagelab.garage_gen.scene.mesh import Mesh, blob, join, tube

PERSON_SIZE = (0.5, 0.5, 1.75)  # m; the stride is short so that the feet stay within this disc


@cache
def person_mesh() -> Mesh:
    """Facing along x, centred on the origin and standing on z = 0."""
    return join([*_head(), *_torso(), *_leg(1), *_leg(-1), *_arm(1), *_arm(-1)])


def _head() -> list[Mesh]:
    skull = [
        (0.05, 0, 1.51, 0.025, 0.025),
        (0.03, 0, 1.54, 0.066, 0.055),
        (0.018, 0, 1.59, 0.088, 0.071),
        (0.012, 0, 1.65, 0.095, 0.077),
        (0.01, 0, 1.70, 0.082, 0.068),
        (0.01, 0, 1.73, 0.045, 0.04),
    ]
    hair = [
        (-0.035, 0, 1.565, 0.04, 0.05),
        (-0.022, 0, 1.62, 0.076, 0.078),
        (-0.005, 0, 1.67, 0.098, 0.085),
        (0.008, 0, 1.705, 0.096, 0.078),
        (0.008, 0, 1.735, 0.068, 0.056),
        (0.005, 0, 1.75, 0.025, 0.02),
    ]
    left = [
        blob((0.096, 0.032, 1.638), (0.007, 0.013, 0.007), "hair", 6),
        blob((0.096, 0.033, 1.659), (0.008, 0.02, 0.004), "hair", 6),
        blob((0.008, 0.077, 1.618), (0.015, 0.008, 0.027), "skin", 6),
    ]
    return [
        tube(skull, "skin", 14),
        tube(hair, "hair", 14),
        tube([(0, 0, 1.44, 0.055, 0.056), (0.008, 0, 1.56, 0.047, 0.046)], "skin"),
        tube([(0.106, 0, 1.595, 0.02, 0.017), (0.1, 0, 1.645, 0.007, 0.007)], "skin", 6),
        blob((0.096, 0, 1.567), (0.009, 0.023, 0.007), "lips", 6),
        join(left).with_mirror_image(),
    ]


def _torso() -> list[Mesh]:
    coat = [
        (0, 0, 0.87, 0.118, 0.172),
        (0, 0, 0.9, 0.122, 0.175),
        (0.004, 0, 1.07, 0.108, 0.153),
        (0.01, 0, 1.28, 0.122, 0.172),
        (0.002, 0, 1.39, 0.103, 0.19),
        (-0.004, 0, 1.445, 0.078, 0.16),
        (-0.006, 0, 1.48, 0.064, 0.075),
        (-0.008, 0, 1.5, 0.06, 0.064),
    ]
    shirt = [(0.122, 0, 1.24, 0.006, 0.006), (0.092, 0, 1.38, 0.02, 0.04), (0.04, 0, 1.475, 0.025, 0.04)]
    return [tube(coat, "coat", 14), tube(shirt, "plate", 6)]


def _leg(side: int) -> list[Mesh]:
    """The left leg (side 1) leads; the right trails with its heel lifted."""
    ankle, knee, lift = (0.105, 0.085, 0.0) if side > 0 else (-0.165, -0.03, 0.05)
    y = 0.082 * side
    leg = [
        (ankle, y, 0.07 + lift, 0.048, 0.044),
        ((ankle + knee) / 2 - 0.008, y, 0.33, 0.061, 0.055),
        (knee, y, 0.5, 0.061, 0.058),
        (knee * 0.45, y * 1.05, 0.74, 0.088, 0.077),
        (0, y, 0.93, 0.1, 0.086),
    ]
    shoe = [
        (ankle + 0.02 + lift, y * 0.9, 0, 0.105 - lift, 0.042),
        (ankle + 0.02 + lift / 2, y * 0.9, 0.04, 0.105 - lift / 4, 0.046),
        (ankle, y, 0.09 + lift, 0.045, 0.038),
    ]
    return [tube(leg, "trousers"), tube(shoe, "trim")]


def _arm(side: int) -> list[Mesh]:
    """Each arm swings against the leg on its side."""
    wrist, elbow = (-0.06, -0.065) if side > 0 else (0.105, 0.02)
    reach = 0.198 if side > 0 else 0.18
    sleeve = [
        (wrist, reach * side, 0.9, 0.033, 0.03),
        (elbow, 0.193 * side, 1.13, 0.047, 0.041),
        (elbow * 0.3, 0.192 * side, 1.33, 0.056, 0.05),
        (0, 0.182 * side, 1.41, 0.054, 0.048),
        (0, 0.16 * side, 1.445, 0.035, 0.03),
    ]
    hand = blob((wrist + 0.008, reach * side, 0.845), (0.036, 0.02, 0.075), "skin")
    return [tube(sleeve, "coat"), hand]
