"""Sharing what the probes of a picture found among the points that lie on their surfaces."""

import numpy as np

from garagelab.platform.embedded.camera.vectors import Records, Singles
from garagelab.world.jit import kernel

VALUES = 5  # the lit share, the open share, and the red, green and blue of the sheen
PROBE = np.dtype([("position", "f4", 3), ("normal", "f4", 3), ("distance", "f4"), ("values", "f4", VALUES)])


@kernel
def share(
    probes: Records,
    places: Singles,
    radius: float,
    points: Singles,
    normals: Singles,
    slack: Singles,
    out: Singles,
) -> None:
    """For each point, the mean of the probes in a square round its place (column, row) among them.

    A probe counts by how much of its cell the square covers, and for almost nothing once its surface has
    turned away from the point's or lies `slack` metres off it.
    """
    rows, columns = probes.shape
    for i in range(len(slack)):
        u, v, tolerance = places[0, i], places[1, i], 1 / slack[i]
        x, y, z = points[0, i], points[1, i], points[2, i]
        nx, ny, nz = normals[0, i], normals[1, i], normals[2, i]
        lit = free = red = green = blue = 0.0
        total = 1e-30
        for row in range(max(int(v - radius + 1), 0), min(int(v + radius + 0.999), rows)):
            tall = min(radius - abs(row - v), 1.0)
            for column in range(max(int(u - radius + 1), 0), min(int(u + radius + 0.999), columns)):
                probe = probes[row, column]
                dx, dy, dz = probe.position[0] - x, probe.position[1] - y, probe.position[2] - z
                facing = (probe.normal[0] * nx + probe.normal[1] * ny + probe.normal[2] * nz) * 2.5 - 1.5
                flat = 1 - abs(dx * nx + dy * ny + dz * nz) * tolerance
                alike = (
                    facing * flat if facing > 0 and flat > 0 else 1e-5 / (0.01 + dx * dx + dy * dy + dz * dz)
                )
                weight = alike * tall * min(radius - abs(column - u), 1.0)
                total += weight
                lit += weight * probe.values[0]
                free += weight * probe.values[1]
                red += weight * probe.values[2]
                green += weight * probe.values[3]
                blue += weight * probe.values[4]
        total = 1 / total
        out[0, i], out[1, i] = lit * total, free * total
        out[2, i], out[3, i], out[4, i] = red * total, green * total, blue * total
