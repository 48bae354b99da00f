"""The entry point for point clouds: check the request, and take the steps."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmdlib._progress import progress_bar
from mmdlib._sliced.flow import SlicedFlow
from mmdlib._sliced.lines import CappedPenalty, Slices, draw_directions
from mmdlib._validation import (
    MAX_CELLS,
    MAX_STORED_VALUES,
    Array,
    column,
    count,
    reals,
    step_size,
    time_grid,
)

STEPS_PER_RADIUS = 20  # speeds are about one, so a step should be short beside the target
NARROWEST = 0.02  # a target that is smaller, beside its distance, counts as a point
FEWEST_STEPS = 100
SHAKE = 1e-6  # parts tied points: far above round-off, and far below the error of a step
MAX_DIRECTIONS = 10**4
MAX_MODES = 1000


def sliced_flow(
    start: ArrayLike,
    target: ArrayLike,
    times: ArrayLike,
    *,
    lam: float = 0.0,
    sigma: float | None = None,
    modes: int = 16,
    tau: float | None = None,
    directions: int | None = None,
    seed: int = 0,
    progress: bool = False,
) -> SlicedFlow:
    r"""The flow of a point cloud in d dimensions, with the penalty acting on every line.

    The points descend

    .. math::

        c_d \, \mathbb E_\theta \big[ \operatorname{MMD}^2(\mu_\theta, \nu_\theta)
        + \tfrac\lambda2 |Q_{\mu_\theta} - Q_{\nu_\theta}|^2 \big],

    where the index θ projects on a random unit vector, and :math:`c_d = 1/\mathbb E|\theta_1|`.
    The first term is MMD² for the negative distance kernel in d dimensions. No theorem says
    that this flow exists, and the steps have no error control: halve `tau` to test a result.

    Parameters
    ----------
    start, target : array_like
        N ≥ 2 and M points, as the rows of arrays or data frames with the same d columns.
        A flat list counts as one column. Distances are Euclidean, so bring columns in
        different units to one scale.
    times : array_like
        When to store the flow: non-negative and non-decreasing.
    lam, sigma : float
        The strength and the order of the penalty, as in :func:`solve`.
    modes : int
        The seminorm is that of :func:`solve` on this many cosines, at most 1,000. Finer
        ripples, which in a sample are noise, weigh as much as the last of them.
    tau : float, optional
        The time step, of which at most 10⁷ are taken. By default, a twentieth of the target's
        median radius or a thousandth of its distance, whichever is more, and at most a
        hundredth of the last time.
    directions : int, optional
        How many lines each step draws, at most 10⁴. By default 2d, and one if d = 1.
    seed : int
        Chooses the lines. The same seed gives the same flow.
    progress : bool
        Show a progress bar.

    Returns
    -------
    SlicedFlow

    Notes
    -----
    The first step begins by shaking the points, by about a millionth of the clouds' size, so
    that tied points part. At most 2·10⁸ values can be stored.

    Examples
    --------
    >>> corners = [[1, 1], [1, -1], [-1, 1], [-1, -1]]
    >>> flow = mmd.sliced_flow([[-3, 0]] * 4, corners, [0, 40], lam=0.01)
    >>> flow.x.shape
    (2, 4, 2)
    >>> sorted(flow.x[-1].round().tolist())
    [[-1.0, -1.0], [-1.0, 1.0], [1.0, -1.0], [1.0, 1.0]]
    """
    columns = _column_names(start, target)
    first, nu, t = _cloud(start, "start"), _cloud(target, "target"), time_grid(times)
    n, d = first.shape
    if nu.shape[1] != d:
        raise ValueError(
            f"start has shape {first.shape} but target has shape {nu.shape}; give both one row "
            "for each point and the same columns. A single point is [[x, y]]."
        )
    if n < 2:
        raise ValueError("start has a single point; repeat it, once for each particle.")
    modes = count(modes, "modes", least=1, most=MAX_MODES)
    if n * max(len(t) * d, min(modes, n)) > MAX_STORED_VALUES:
        raise ValueError(
            f"{n:,} points with {d:,} columns, {len(t):,} times and {modes:,} modes pass the limit "
            f"of {MAX_STORED_VALUES:,} stored values; ask for fewer points, times or modes."
        )
    if directions is None:
        directions = min(2 * d, MAX_DIRECTIONS) if d > 1 else 1
    directions = count(directions, "directions", least=1, most=MAX_DIRECTIONS)
    rng = np.random.default_rng(count(seed, "seed", least=0, most=2**64 - 1))

    # Projections of data far from zero would lose their digits.
    origin = np.median(nu, axis=0)
    x, y = np.ascontiguousarray((first - origin).T), np.ascontiguousarray((nu - origin).T)
    spread, distance = (float(np.median(np.linalg.norm(cloud, axis=0))) for cloud in (y, x))
    radius = max(spread, NARROWEST * distance)
    if tau is None:
        tau = min(radius / STEPS_PER_RADIUS or math.inf, t[-1] / FEWEST_STEPS) or 1.0
    tau = step_size(tau, t)
    slices = Slices(y, n, CappedPenalty(lam, n, sigma, modes))

    stored, steps = np.empty((len(t), n, d)), 0
    x += SHAKE * ((radius or tau) + np.abs(x).max(axis=0)) * rng.normal(size=x.shape)
    velocity: Array = np.zeros_like(x)
    with progress_bar(float(t[-1]), progress) as report:
        for k, time in enumerate(t):
            while steps < time / tau * (1 - 1e-12):
                report(steps * tau)
                velocity = slices.velocity(x, draw_directions(rng, directions, d), tau)
                x += tau * velocity
                steps += 1
            stored[k] = (x - (steps * tau - time) * velocity).T + origin if time else first
    return SlicedFlow(
        t=t,
        x=stored,
        start=first,
        target=nu,
        columns=columns,
        lam=float(lam),
        sigma=None if sigma is None else float(sigma),
        modes=modes,
        tau=tau,
        directions=directions,
        seed=int(seed),
        steps=steps,
    )


def _cloud(points: ArrayLike, name: str) -> Array:
    values = reals(points, name)
    if values.ndim not in (1, 2):
        raise ValueError(f"{name} has shape {values.shape}; pass one row for each point.")
    if len(values) > MAX_CELLS:
        raise ValueError(f"{name} has more than {MAX_CELLS:,} points; pass a sample of them.")
    return column(values.ravel(), name).reshape(len(values), -1)


def _column_names(*tables: Any) -> list[str] | None:
    names = [list(map(str, table.columns)) for table in tables if hasattr(table, "columns")]
    if names and names[0] != names[-1]:
        raise ValueError(
            f"start has the columns {names[0]} but target has {names[-1]}; "
            "select the same ones, in the same order."
        )
    return names[0] if names else None
