"""Which objects a frame's detections have found."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import linear_sum_assignment

from garagelab.platform.embedded.camera import Label
from garagelab.world.sensors.frames import Detection, overlap

_LEAST_OVERLAP = 0.5  # as in mAP50


def matched(labels: Sequence[Label], detections: Sequence[Detection]) -> list[Detection | None]:
    """For each label, a box of its own class round what is seen of it. No box serves two."""
    overlaps = np.array(
        [[overlap(label.box, d.box) if d.kind == label.kind else 0.0 for d in detections] for label in labels]
    ).reshape(len(labels), len(detections))
    overlaps[overlaps < _LEAST_OVERLAP] = 0
    rows, columns = linear_sum_assignment(overlaps, maximize=True)
    pairs: dict[int, int] = dict(zip(rows.tolist(), columns.tolist(), strict=True))
    return [
        detections[pairs[n]] if n in pairs and overlaps[n, pairs[n]] else None for n in range(len(labels))
    ]
