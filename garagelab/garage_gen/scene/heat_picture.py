"""A scenario's difficulty, drawn on its plan."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patches import PathPatch
from matplotlib.patheffects import withStroke
from scipy.spatial import KDTree

from garagelab.garage_gen.difficulty import BANDS
from garagelab.garage_gen.difficulty.heat import Heat

# Most of a garage lies under 0.5, so most of the change of colour does too.
_STOPS = {0.0: "#6aa9d8", 0.13: "#b4d9e8", 0.25: "#fbe79a", 0.36: "#f9a857", 0.5: "#ec6a4a", 0.75: "#c4233a"}
_COLOURS = LinearSegmentedColormap.from_list("difficulty", [*_STOPS.items(), (1.0, "#6d0a26")])
_ROUTE = "#14508c"
_PIXELS = 240  # along the longer side
_NEIGHBOURS = 8  # places that colour a pixel
_BLUR = 1.5  # m
_WAYSIDE = 2.0  # m to each side of the route that are coloured where there are no lanes
_BAR = (4.0, 0.13)  # inches


def draw_heat(axes: Axes, heat: Heat, lanes: PathPatch | None) -> None:
    """Colour the lanes, or the floor beside the route if there are none."""
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    pixel = max(east - west, north - south) / _PIXELS
    x, y = (np.linspace(a, b, round((b - a) / pixel) + 2) for a, b in ((west, east), (south, north)))
    count = min(_NEIGHBOURS, len(heat.values))
    grid = np.stack(np.meshgrid(x, y), axis=-1)
    metres, nearest = map(np.asarray, KDTree(heat.places).query(grid, list(range(1, count + 1))))
    weights = np.exp((metres[..., :1] ** 2 - metres**2) / (2 * max(_BLUR, pixel) ** 2))
    values = (weights * heat.values[nearest]).sum(axis=-1) / weights.sum(axis=-1)
    if lanes is None:
        values[metres[..., 0] > _WAYSIDE] = np.nan
    extent = (west, east, south, north)
    image = axes.imshow(
        values,
        _COLOURS,
        vmin=0,
        vmax=1,
        aspect="auto",
        interpolation="bilinear",
        origin="lower",
        extent=extent,
        zorder=1,
    )
    image.set_clip_path(lanes)


def draw_route(axes: Axes, heat: Heat) -> list[Artist]:
    """Its entry in the legend is returned."""
    halo = [withStroke(linewidth=3.2, foreground="white")]
    return [*axes.plot(*heat.route.T, color=_ROUTE, linewidth=1.6, path_effects=halo, label="scored route")]


def draw_scale(axes: Axes, heat: Heat, bottom: float, ink: str) -> None:
    """A colour bar with the levels and the score on it. It stands `bottom` inches up the page."""
    figure = axes.get_figure(root=True)
    assert figure is not None
    page = figure.get_size_inches()
    corner, size = ((page[0] - _BAR[0]) / 2, bottom) / page, _BAR / page
    bar = figure.add_axes((*corner, *size))
    figure.colorbar(ScalarMappable(Normalize(0, 1), _COLOURS), bar, orientation="horizontal")
    bar.set_xticks([sum(band) / 2 for band in BANDS.values()], list(BANDS), size=9, color=ink)
    bar.tick_params(length=0, pad=2)
    bar.vlines([low for low, _ in BANDS.values()][1:], 0, 1, color=ink, linewidth=0.6)
    score, level = heat.difficulty.score, heat.difficulty.level
    bar.plot(score, 1.35, "v", color=ink, markersize=6, clip_on=False, scalex=False, scaley=False)
    label = f"difficulty {score:.2f}: {level}"
    bar.annotate(
        label, (score, 1), (0, 9), textcoords="offset points", ha="center", size=9, color=ink, weight="bold"
    )
