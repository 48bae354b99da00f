"""Measures whose CDF is piecewise linear with jumps. Everything about them is exact."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mmdlib._measures.base import JUMP_SLACK, Measure
from mmdlib._measures.quadrature import running_total
from mmdlib._validation import Array, column, number, relative_weights, require_same_index


class PiecewiseUniform(Measure):
    """Mass `jumps[k]` on `knots[k]`, and `spans[k]` spread evenly from there to the next knot.

    Knots must not decrease; equal ones are merged. Masses are normalised.
    """

    _stored_as = "piecewise uniform"

    _jumps: Array  # these two are not normalised, so that a copy rounds as the original does
    _spans: Array
    _spread: Array  # continuous mass to the left of each knot
    _slopes: Array  # density to the left of each knot, and to the right of the last
    _borders: Array  # the knots, but so that the last one lies inside the support
    _graph: Array  # R⁻ and R⁺ at each knot, interleaved

    def __init__(self, knots: Array, jumps: Array, spans: Array, cut_short: bool = False) -> None:
        padded = np.concatenate([[0], spans, [0]])
        needed = np.flatnonzero((jumps > 0) | (padded[:-1] > 0) | (padded[1:] > 0))
        knots, jumps, spans = knots[needed], jumps[needed], spans[needed[:-1]]
        apart = np.diff(knots) > 1e-305  # any closer, and the density would overflow
        first = np.flatnonzero(np.append(True, apart))
        jumps = np.add.reduceat(jumps + np.append(spans * ~apart, 0), first)
        knots, spans = knots[first], spans[apart]

        on_atoms, spread = running_total(jumps), running_total(spans)
        total = on_atoms[-1] + spread[-1]
        graph = np.column_stack([on_atoms[:-1] + spread, on_atoms[1:] + spread]).ravel()
        graph = graph / total
        widths, is_atom = np.diff(knots), jumps > 0
        self._set(
            _knots=knots,
            _jumps=jumps,
            _spans=spans,
            _positions=knots[is_atom],
            _masses=jumps[is_atom] / total,
            _levels=on_atoms[np.append(True, is_atom)] / total,
            _spread=spread / total,
            _slopes=np.concatenate([[0], spans / total / widths, [0]]),
            _borders=np.append(knots[:-1], np.nextafter(knots[-1], np.inf)),
            _graph=graph,
            _cut_short=cut_short,
            _mean=float((jumps @ knots + spans @ (knots[:-1] + widths / 2)) / total),
        )

    def _data(self) -> dict[str, Any]:
        masses = {"jumps": self._jumps, "spans": self._spans}
        return {"knots": self._knots, **masses, "cut_short": self._cut_short}

    def _load(self, **data: Any) -> None:
        PiecewiseUniform.__init__(self, **data)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._load(knots=state["_knots"], jumps=state["_jumps"], spans=state["_spans"])

    def _quantile(self, s: Array) -> Array:
        end = np.maximum(self._graph.searchsorted(s * JUMP_SLACK), 1)
        low, high = self._graph[end - 1], self._graph[end]
        left, right = self._knots[(end - 1) // 2], self._knots[end // 2]
        share = np.divide(s - low, high - low, out=np.zeros(s.shape), where=high > low)
        return np.where(s < 1, np.minimum(left + share * (right - left), right), self._knots[-1])

    def _continuous_cdf(self, x: Array) -> Array:
        if len(self._knots) <= 1000:  # np.interp is quicker, but copies read-only tables
            return np.interp(x, self._knots, self._spread)
        inside = x.clip(self._knots[0], self._knots[-1])
        k = self._knots.searchsorted(inside, "right") - 1
        return self._spread[k] + (inside - self._knots[k]) * self._slopes[k + 1]

    def _density(self, x: Array) -> Array:
        return self._slopes[self._borders.searchsorted(x, "right")]

    @cached_property
    def _potential_at_knots(self) -> Array:
        """∫R to the left plus ∫(1 − R) to the right, each summed from its own tail."""
        widths, jumps, spans = np.diff(self._knots), self._jumps, self._spans
        below = running_total(jumps[:-1] + spans)[1:] - spans / 2
        above = running_total((jumps[1:] + spans)[::-1])[1:] - spans[::-1] / 2
        areas = running_total(widths * below) + running_total(widths[::-1] * above)[::-1]
        return areas / (jumps.sum() + spans.sum())

    def _potential(self, x: Array) -> Array:
        # Start from the nearest knot, so that a distant one costs no digits.
        k = np.minimum(self._knots.searchsorted(x), len(self._knots) - 1)
        k -= (k > 0) & (x - self._knots[k - 1] < self._knots[k] - x)
        past = x - self._knots[k]
        level, slope = self._graph[2 * k + (past > 0)], self._slopes[k + (past > 0)]
        return self._potential_at_knots[k] + past * (2 * level - 1 + past * slope)

    def _support(self) -> tuple[Array, Array]:
        gap = np.flatnonzero(self._spans == 0)
        return self._knots[np.append(0, gap + 1)], self._knots[np.append(gap, -1)]

    def _shifted(self, offset: float) -> Measure:
        return PiecewiseUniform(self._knots + offset, self._jumps, self._spans, self._cut_short)

    def _reflected(self) -> Measure:
        jumps, spans = self._jumps[::-1], self._spans[::-1]
        return PiecewiseUniform(-self._knots[::-1], jumps, spans, self._cut_short)

    def __repr__(self) -> str:
        atoms, mass = len(self._positions), self._levels[-1]
        if atoms == 0:
            parts = "no atoms"
        elif atoms == 1:
            parts = f"an atom of mass {mass:.3g} at {self._positions[0]:.4g}"
        else:
            parts = f"{atoms:,} atoms of total mass {mass:.3g}"
        return f"<Measure on [{self._knots[0]:.4g}, {self._knots[-1]:.4g}] with {parts}>"


class Dirac(PiecewiseUniform):
    """All mass at the point `x`.

    Examples
    --------
    >>> mmd.Dirac(2).atoms
    (array([2.]), array([1.]))
    """

    def __init__(self, x: float) -> None:
        super().__init__(np.array([number(x, "x")]), np.ones(1), np.zeros(0))

    def __repr__(self) -> str:
        return f"Dirac({self._knots[0]:.12g})"


class Uniform(PiecewiseUniform):
    """The uniform distribution on the interval from `a` to `b`, with a < b.

    Examples
    --------
    >>> mmd.Uniform(-3, -1).quantile([0, 0.5, 1])
    array([-3., -2., -1.])
    """

    def __init__(self, a: float, b: float) -> None:
        a, b = number(a, "a"), number(b, "b")
        if not a < b:
            raise ValueError(
                f"Uniform needs a < b, got a={a:g} and b={b:g}; swap them, or use Dirac."
            )
        super().__init__(np.array([a, b]), np.zeros(2), np.ones(1))

    def __repr__(self) -> str:
        return f"Uniform({self._knots[0]:.12g}, {self._knots[-1]:.12g})"


class Discrete(PiecewiseUniform):
    """Finitely many atoms.

    Parameters
    ----------
    points : array_like
        Positions, in any order. Equal points are merged.
    weights : array_like, optional
        Masses or counts, which are normalised. All equal by default.
        If both arguments come from pandas, their indexes must be the same.

    Examples
    --------
    >>> mmd.Discrete([2, 0, 0, 1], weights=[4, 1, 1, 2])
    Discrete([0, 1, 2], weights=[0.25, 0.25, 0.5])
    """

    def __init__(self, points: ArrayLike, weights: ArrayLike | None = None) -> None:
        require_same_index(points, weights, "points")
        points = column(points, "points")
        masses = relative_weights(weights, len(points), "points")
        order = np.argsort(points)
        super().__init__(points[order], masses[order], np.zeros(len(points) - 1))

    def __repr__(self) -> str:
        if len(self._knots) > 6:
            return super().__repr__()
        points = ", ".join(f"{x:.12g}" for x in self._positions)
        return f"Discrete([{points}], weights=[{', '.join(f'{m:.4g}' for m in self._masses)}])"


def through_nodes(g: Array) -> PiecewiseUniform:
    """The measure whose quantile function interpolates `g` on the midpoint grid.

    A run of k equal values is an atom of mass k/n. The outer half cells continue the slope
    next to them, so that a uniform measure comes back unchanged.
    """
    tied = g[1:] == g[:-1]
    in_run = np.append(tied, False) | np.append(False, tied)
    halves = np.where(in_run, 0, 0.5)
    below = g[0] - (g[1] - g[0]) * halves[0] / max(halves[0] + halves[1], 0.5)
    above = g[-1] + (g[-1] - g[-2]) * halves[-1] / max(halves[-1] + halves[-2], 0.5)
    halves = np.pad(halves, 1)
    knots = np.concatenate([[below], g, [above]])
    return PiecewiseUniform(knots, np.pad(in_run * 1.0, 1), halves[:-1] + halves[1:])
