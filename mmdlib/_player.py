"""A flow as a film: in a notebook, as one HTML file, or as a GIF."""

import json
import os
from collections.abc import Iterable, Sequence
from functools import partial
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from mmdlib._flow import Flow, flow_labels
from mmdlib._sliced.flow import SlicedFlow
from mmdlib._sliced.solve import sliced_flow
from mmdlib._solve import solve
from mmdlib._validation import Array, number
from mmdlib._views.scene import LEVELS, Scene, evenly_chosen

MAX_FRAMES = 121
MAX_CLOUD_FRAMES = 61
MAX_FLOWS = 12
MAX_DRAWINGS = 500  # over all flows and the unregularised one
FILM_BYTES = 330_000


class Player:
    """Play a flow, with density and quantile side by side. It needs no kernel and no network.

    A player shows itself as the last line of a notebook cell. Its frames are the flow's
    stored times. To stay under 400 kB it shows at most 121 of them, and fewer for many flows.
    A flow in the plane is shown beside the unregularised one, in at most 61 frames; of a large
    cloud the page holds a random part, and says so.

    Parameters
    ----------
    flows : Flow, SlicedFlow with d = 2, or a sequence of either
        Up to twelve flows that share their start, target, kernel and times. A second slider
        chooses among them.
    labels : sequence of str, optional
        A name for each flow. By default, its λ and σ. Labels are shown as plain text.
    title : str
        Shown above the picture, as plain text.
    compare : bool
        Also solve and show the unregularised flow.
    density_max : float, optional
        The top of the density scale. A triangle marks what is cut off there.
    seconds : float
        How long one run takes.
    opens_at : float, optional
        Open on the frame nearest to this time. By default, a third of the way in.
    mark : str, optional
        Mark the level at which the heaviest atom begins in the quantiles, by this name.

    Examples
    --------
    >>> times = [k / 10 for k in range(41)]
    >>> mmd.Player(mmd.solve(mmd.Dirac(-1), mmd.Dirac(0), times, lam=1e-2))
    <Player of 41 frames: λ = 0.01>
    """

    def __init__(
        self,
        flows: Flow | SlicedFlow | Sequence[Flow] | Sequence[SlicedFlow],
        *,
        labels: Sequence[str] | None = None,
        title: str = "",
        compare: bool = True,
        density_max: float | None = None,
        seconds: float = 6.0,
        opens_at: float | None = None,
        mark: str | None = None,
    ) -> None:
        listed = _comparable(flows)
        names, first = flow_labels(listed, labels), listed[0]
        self._is_cloud = isinstance(first, SlicedFlow)
        if self._is_cloud and (density_max is not None or mark is not None):
            raise ValueError("density_max and mark are for flows on the line; leave them out.")
        most = MAX_CLOUD_FRAMES if self._is_cloud else MAX_FRAMES
        times = evenly_chosen(first.t, min(most, MAX_DRAWINGS // (len(listed) + 1)))
        self._opening = len(times) // 3  # at t = 0 all flows look alike
        if opens_at is not None:
            wanted = first.t[np.abs(first.t - number(opens_at, "opens_at", least=0)).argmin()]
            self._opening = int(np.abs(times - wanted).argmin())
            times[self._opening] = wanted  # it may be one of the times that were left out
        self._title, self._seconds = str(title), number(seconds, "seconds", above=0)
        self._choices = [f._layer(times, name) for f, name in zip(listed, names, strict=True)]
        self._varies = "λ" if labels is None and len({f.sigma for f in listed}) == 1 else "flow"
        self._baseline = []
        if compare and any(flow.lam > 0 for flow in listed):
            self._baseline = [_unregularised(first, times)._layer(times, "λ = 0", dashed=True)]
        layers = self._baseline + self._choices
        self._scene: Any = (
            first._scene(times, layers)
            if self._is_cloud
            else Scene(times, layers, first.start, first.target, density_max, mark)
        )

    def _painters(self) -> tuple[Any, Any]:
        """The modules that draw this scene as SVG, and with Matplotlib."""
        from mmdlib._views import clouds, figures, svg

        return (clouds, clouds) if self._is_cloud else (svg, figures)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a page that stands alone (``.html``), or a looping ``.gif`` of a single flow."""
        file = Path(path)
        if file.suffix.lower() == ".gif":
            from mmdlib._views.figures import save_gif

            if len(self._choices) > 1:
                raise ValueError("A GIF has no slider; make a Player of one flow to save one.")
            lay_out = partial(self._painters()[1].film_frames, scene=self._scene)
            save_gif(lay_out, self._scene.times, file, self._title, self._seconds)
        elif file.suffix.lower() in (".html", ".htm"):
            file.write_text(
                '<!doctype html><html lang="en"><head><meta charset="utf-8">'
                '<meta name="viewport" content="width=device-width, initial-scale=1">'
                '<meta name="color-scheme" content="light dark"><link rel="icon" href="data:,">'
                f"<title>{escape(self._title or 'MMD flow')}</title></head>"
                f"<body>{self._repr_html_()}</body></html>\n",
                encoding="utf-8",
            )
        else:
            raise ValueError(f"path must end in .html or .gif, got {file.name!r}.")

    def _film(self) -> str:
        """All frames as JSON, drawn as finely as the limit on size allows."""
        frame, count = self._painters()[0].frame, len(self._scene.times)
        for coarseness in (1, 2, 4, 8, 16, 32, 64, 128):
            frames = [
                [frame(self._scene, layer, k, coarseness) for k in range(count)]
                for layer in self._scene.layers
            ]
            film = {
                "seconds": self._seconds,
                "times": [f"t = {t:.4g}" for t in self._scene.times],
                "baseline": frames.pop(0) if self._baseline else None,
                "flows": [
                    {"label": layer.label, "colour": layer.colour, "frames": paths}
                    for layer, paths in zip(self._choices, frames, strict=True)
                ],
            }
            text = escape(json.dumps(film, separators=(",", ":")), quote=False).replace(
                "'", "&#39;"
            )
            if len(text) < FILM_BYTES:
                break
        return text

    def _repr_html_(self) -> str:
        from mmdlib._views.svg import asset

        def control(lead: str, name: str, count: int, value: int) -> str:
            return (
                f'<div class="mmd-control">{lead}<input type="range" aria-label="{name}" min="0" '
                f'max="{count - 1}" value="{value}"><output aria-live="off"></output></div>'
            )

        frame, choice = self._opening, len(self._choices) // 2
        shown = [*self._baseline, self._choices[choice]]
        body = self._painters()[0].picture(self._scene, shown, frame)
        body += control(
            '<button type="button">Play</button>', "time", len(self._scene.times), frame
        )
        if len(self._choices) > 1:
            body += control(
                f"<span>{self._varies}</span>", self._varies, len(self._choices), choice
            )
        return (
            f'<style>{asset("player.css")}</style><mmd-player class="mmd-view tex2jax_ignore '
            f"mathjax_ignore\" data-film='{self._film()}'>"
            f'<div class="mmd-title">{escape(self._title)}</div>{body}</mmd-player>'
            f"<script>{asset('player.js')}</script>"
        )

    def _repr_png_(self) -> bytes:
        """Four still frames, for print."""
        scene, shown = self._scene, [*self._baseline, self._choices[len(self._choices) // 2]]
        frames = np.unique(
            np.round(np.array([0.08, 0.25, 0.55, 1]) * (len(scene.times) - 1)).astype(int)
        )
        return self._painters()[1].still(scene.excerpt(shown, frames))

    def __repr__(self) -> str:
        labels = "; ".join(layer.label for layer in self._choices)
        return f"<Player of {len(self._scene.times)} frames: {labels}>"


def _comparable(flows: Any) -> list[Any]:
    listed = list(flows) if isinstance(flows, Iterable) else [flows]
    if not any(all(isinstance(flow, kind) for flow in listed) for kind in (Flow, SlicedFlow)):
        raise TypeError(
            "flows must be a Flow or a list of them; get one from solve. Results of sliced_flow "
            "will do too, but not both kinds at once."
        )
    if not 1 <= len(listed) <= MAX_FLOWS:
        raise ValueError(f"flows must hold between 1 and {MAX_FLOWS} flows, got {len(listed)}.")
    if len({_setting(flow) for flow in listed}) > 1:
        raise ValueError("flows differ in start, target, kernel or times; make a Player for each.")
    return listed


def _setting(flow: Flow | SlicedFlow) -> tuple[str | bytes, ...]:
    if isinstance(flow, Flow):
        ends = flow.start.quantile(LEVELS), flow.target.quantile(LEVELS)
        return flow.kernel, np.concatenate([flow.t, *ends]).tobytes()
    if flow.x.shape[2] != 2:
        raise ValueError(
            f"A Player shows clouds in the plane, but this one has d = {flow.x.shape[2]}; "
            "use flow.plot()."
        )
    return flow.t.tobytes(), flow.start.tobytes(), flow.target.tobytes()


def _unregularised(flow: Flow | SlicedFlow, times: Array) -> Any:
    if isinstance(flow, Flow):
        n = min(len(flow.s), 1000)
        return solve(flow.start, flow.target, times, kernel=flow.kernel, n=n, tol=1e-4)
    return sliced_flow(
        flow.start, flow.target, times, tau=flow.tau, directions=flow.directions, seed=flow.seed
    )
