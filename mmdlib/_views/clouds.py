"""Draw point clouds, one flow to a panel: with Matplotlib, or as SVG for a player."""

import math
import string
from collections.abc import Callable
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from mmdlib._validation import Array
from mmdlib._views import figures, style, svg
from mmdlib._views.scene import Cloud, CloudScene

MOST_DRAWN = 20_000  # by Matplotlib; more would only fill the panel
MOST_PLAYED = 1500  # in one frame of a player,
FILM_POINTS = 105_000  # and in all its frames, at three bytes each
GRID = 512  # a player places points on this many columns and rows; player.js decodes them
BASE64 = np.array([*string.ascii_uppercase, *string.ascii_lowercase, *string.digits, *"+/"], "S1")


def snapshots(scene: CloudScene, axes: Any = None) -> NDArray[Any]:
    """One panel for each flow and time, on `axes` or on a new pyplot figure."""
    with mpl.rc_context(style.RC):
        if axes is None:
            return _compose(figures.new_figure(), scene)
        grid = figures.given_axes(axes, len(scene.layers) * len(scene.times))
        _fill(grid, scene)
        return grid


def still(scene: CloudScene) -> bytes:
    return figures.png(lambda figure: _compose(figure, scene))


def film_frames(figure: Figure, scene: CloudScene) -> Callable[[int], None]:
    """Lay out the flows side by side, and return what draws a frame there."""
    panels = figure.subplots(1, len(scene.layers), squeeze=False)[0]
    figure.set_figheight(1.3 + 3.4 * scene.aspect)
    _legend(figure, scene)

    def draw(frame: int) -> None:
        for ax, layer in zip(panels, scene.layers, strict=True):
            ax.clear()
            _panel(ax, scene, layer, frame)

    return draw


def _compose(figure: Figure, scene: CloudScene) -> NDArray[Any]:
    """Two flows stand side by side with time running down, and one alone is read like text."""
    panels = len(scene.layers) * len(scene.times)
    columns = 2 if len(scene.layers) > 1 or panels in (2, 4) else min(panels, 3)
    rows = math.ceil(panels / columns)
    figure.set_size_inches(7.2, rows * (6.4 / max(columns, 2) * scene.aspect + 0.35) + 0.75)
    grid = figure.subplots(rows, columns, squeeze=False)
    for unused in grid.flat[panels:]:
        unused.set_visible(False)
    _fill(grid, scene)
    _legend(figure, scene)
    return grid


def _fill(grid: NDArray[Any], scene: CloudScene) -> None:
    panels = [(layer, frame) for frame in range(len(scene.times)) for layer in scene.layers]
    for k, (ax, (layer, frame)) in enumerate(zip(grid.flat, panels, strict=False)):
        _panel(ax, scene, layer, frame)
        ax.set_title(f"t = {scene.times[frame]:.4g}")
        if k % grid.shape[1]:
            ax.set_ylabel("")
        if k + grid.shape[1] < len(panels):
            ax.set_xlabel("")


def _panel(ax: Axes, scene: CloudScene, layer: Cloud, frame: int) -> None:
    for points, colour, scale in (
        (scene.target, style.PALE_TARGET, 1.5),
        (layer.points[frame], layer.colour, 1),
    ):
        shown = _thinned(points, MOST_DRAWN)
        ax.plot(*shown.T, "o", color=colour, ms=scale * _dot_size(len(shown)), mew=0)
    ax.set(xlim=scene.window[0], ylim=scene.window[1], box_aspect=scene.aspect)
    ax.locator_params(nbins=5, steps=[1, 2, 5, 10])
    ax.set_xlabel(scene.names[0], parse_math=False)
    ax.set_ylabel(scene.names[1], parse_math=False)


def _legend(figure: Figure, scene: CloudScene) -> None:
    keys = [(layer.label, layer.colour) for layer in scene.layers] + [("target", style.PALE_TARGET)]
    figures.legend(figure, [(name, {"color": c, "marker": "o", "ls": ""}) for name, c in keys])


def _dot_size(count: int) -> float:
    return float(np.clip(14 * count**-0.3, 0.7, 5))


def _thinned(points: Array, most: int) -> Array:
    """At most `most` of the points, and the same ones in every frame."""
    if len(points) <= most:
        return points
    return points[np.random.default_rng(0).choice(len(points), most, replace=False)]


def frame(scene: CloudScene, layer: Cloud, k: int, coarseness: int = 1) -> str:
    """The points of one frame, each as three characters of Base64."""
    cells = _cells(scene, _thinned(layer.points[k], _played(scene) // coarseness))
    digits = (cells @ [GRID, 1])[:, None] >> [12, 6, 0] & 63
    return BASE64[digits].tobytes().decode()


def picture(scene: CloudScene, layers: list[Cloud], k: int) -> str:
    """The legend and a panel for each of these layers."""
    target, most = _thinned(scene.target, MOST_PLAYED), _played(scene)
    width, height = svg.WIDTH + 30, round((svg.WIDTH + 30) * scene.aspect)
    (left, right), (low, high) = scene.window
    axes = svg.axis("bottom", scene.names[0], left, right, height=height, width=width)
    axes += svg.axis("left", scene.names[1], low, high, height=height)
    keys, panels = [], []
    for layer in layers:
        role, points = "dashed" if layer.dashed else "solid", _thinned(layer.points[k], most)
        dots = _dots(scene, "target", style.TARGET, target, 1.5) + _dots(
            scene, role, layer.colour, points, 1
        )
        region = svg.region(dots, svg.TOP, height, width, GRID)
        panels.append(svg.panel("The points of a flow and its target", axes + region, height))
        keys.append((role, layer.colour, layer.label))
    total = len(layers[-1].points[k])
    note = f'<div class="mmd-legend">{most:,} of {total:,} points are shown</div>' * (most < total)
    return (
        f'<div class="mmd-cloud">{svg.legend([*keys, ("target", style.TARGET, "target")])}{note}'
        f'<div class="mmd-panels">{"".join(panels)}</div></div>'
    )


def _played(scene: CloudScene) -> int:
    return min(MOST_PLAYED, FILM_POINTS // (len(scene.times) * len(scene.layers)))


def _cells(scene: CloudScene, points: Array) -> NDArray[np.int_]:
    shares = (points - scene.window[:, 0]) / np.ptp(scene.window, axis=1)
    return np.round(GRID * ([0, 1] + shares * [1, -1])).astype(int)


def _dots(scene: CloudScene, role: str, colour: str, points: Array, scale: float) -> str:
    moves = np.diff(np.unique(_cells(scene, points), axis=0), axis=0, prepend=0)
    data = "".join(f"m{u} {v}h0" for u, v in moves)
    size = 1.5 * scale * _dot_size(len(points))
    return f'<g style="--dot:{size:.1f}px">{svg.group(role, colour, {"dots": data})}</g>'
