"""Measures whose density is a table of polynomials. SciPy's distributions become these."""

from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from mmdlib._measures.base import Atomless, Measure
from mmdlib._measures.quadrature import running_total
from mmdlib._measures.roots import increasing_root
from mmdlib._validation import EPS, Array, Indices

FLAT_BEYOND = 2.0**-50  # the mass that may lie beyond the outermost knot
CHUNK = 4096  # points at a time, so that their coefficients stay in the cache


class PiecewisePolynomial(Atomless):
    """A density that is a polynomial on each panel between `offset + edges`.

    On panel k, with t running from 0 to 1, dR/dt has the Chebyshev coefficients `series[:, k]`.
    They add up to mass one. `support` has the lower and the upper ends of the support's
    intervals as rows, without `offset`. It may reach beyond the panels, where no mass is left.
    """

    _stored_as = "piecewise polynomial"

    _edges: Array
    _series: Array
    _ends: Array
    _offset: float
    _name: str
    _widths: Array
    _below: Array  # mass to the left of each edge
    _above: Array  # mass to the right, which is not 1 − below in a far tail
    _rates: Array  # dR/dt in powers of t
    _rises: Array  # R − below in powers of t, divided by t
    _areas: Array  # integral of the CDF up to each edge

    def __init__(
        self,
        edges: Array,
        series: Array,
        support: Array,
        offset: float = 0.0,
        name: str = "",
        cut_short: bool = False,
    ) -> None:
        series = np.ascontiguousarray(series)  # as in a pickle, so that a copy rounds alike
        rates = _to_powers(len(series)) @ series
        powers = np.arange(1, len(series) + 1)[:, None]
        rises, widths = rates / powers, np.diff(edges)
        masses, mean_rises = rises.sum(axis=0), (rises / (powers + 1)).sum(axis=0)
        below, above = running_total(masses), running_total(masses[::-1])[::-1]
        below = np.maximum.accumulate(np.where(below > 0.5, 1 - above, below))
        first = below.searchsorted(FLAT_BEYOND) - 1
        last = np.count_nonzero(above > FLAT_BEYOND)
        self._set(
            _edges=edges,
            _series=series,
            _ends=support,
            _name=name,
            _cut_short=cut_short,
            _widths=widths,
            _below=below,
            _above=above,
            _rates=rates,
            _rises=rises,
            _areas=running_total(widths * (below[:-1] + mean_rises)),
            _inner_knots=np.append(edges[first : last + 1], support[np.isfinite(support)]),
            _inner_mean=float(edges[1:] @ masses - widths @ mean_rises),
        )
        self._place(offset)

    _inner_knots: Array  # these two are without the offset
    _inner_mean: float

    def _place(self, offset: float) -> None:
        knots = np.unique(self._inner_knots + offset)
        self._set(_offset=float(offset), _knots=knots, _mean=self._inner_mean + offset)

    def _data(self) -> dict[str, Any]:
        return {
            "edges": self._edges,
            "series": self._series,
            "support": self._ends,
            "offset": self._offset,
            "name": self._name,
            "cut_short": self._cut_short,
        }

    def _locate(self, x: Array) -> tuple[Indices, Array]:
        """The nearest panel to each x − offset, and the t within it."""
        inside = np.minimum(np.maximum(x, self._edges[0]), self._edges[-1])
        k = self._edges[1:-1].searchsorted(inside, "right")
        return k, (inside - self._edges[k]) / self._widths[k]

    def _continuous_cdf(self, x: Array) -> Array:
        k, t = self._locate(x - self._offset)
        return np.minimum(self._below[k] + t * _evaluate(self._rises, k, t), self._below[1:][k])

    def _density(self, x: Array) -> Array:
        x = x - self._offset
        k, t = self._locate(x)
        inside = (self._edges[0] <= x) & (x <= self._edges[-1])
        return _evaluate(self._rates, k, t) / self._widths[k] * inside

    def _quantile(self, s: Array) -> Array:
        x = np.empty(len(s))
        for start in range(0, len(s), CHUNK):
            x[start : start + CHUNK] = self._invert(s[start : start + CHUNK])
        return np.select([s == 0, s == 1], [self._ends.min(), self._ends.max()], x) + self._offset

    def _invert(self, s: Array) -> Array:
        k = self._below[1:-1].searchsorted(s)
        rise = np.where(s > 0.5, self._above[k] - (1 - s), s - self._below[k]).clip(0)
        rises, rates = self._rises[:, k], self._rates[:, k]
        t = increasing_root(
            lambda t: t * _horner(rises, t) - rise,
            lambda t: _horner(rates, t),
            np.full(len(s), -0.5),  # lets Newton's method overshoot a root near 0
            np.ones(len(s)),
            noise=EPS * rises[0],
        )
        return np.minimum(self._edges[k] + t.clip(0) * self._widths[k], self._edges[k + 1])

    def _potential(self, x: Array) -> Array:
        x = x - self._offset
        k, t = self._locate(x)
        integrals = self._rises / np.arange(2, len(self._rises) + 2)[:, None]
        part = self._widths[k] * t * (self._below[k] + t * _evaluate(integrals, k, t))
        area = self._areas[k] + part + np.maximum(x - self._edges[-1], 0)
        return self._inner_mean - x + 2 * area

    def _breaks(self) -> Array:
        return np.union1d(self._edges + self._offset, self._knots)

    def _support(self) -> tuple[Array, Array]:
        return self._ends[0] + self._offset, self._ends[1] + self._offset

    def _shifted(self, offset: float) -> Measure:
        moved = object.__new__(PiecewisePolynomial)
        moved._set(**vars(self))
        moved._place(self._offset + offset)
        return moved

    def _reflected(self) -> Measure:
        series = self._series[:, ::-1] * (-1.0) ** np.arange(len(self._series))[:, None]
        return PiecewisePolynomial(
            -self._edges[::-1], series, -self._ends[::-1], -self._offset, "", self._cut_short
        )

    def __repr__(self) -> str:
        origin = f" from SciPy's {self._name}," if self._name else ""
        # Round-off would show as the mean of a symmetric distribution.
        mean = self._mean * (abs(self._mean) > 1e-12 * np.ptp(self._quantile(np.array([0.1, 0.9]))))
        return f"<Measure{origin} with mean {mean + 0.0:.4g}>"


@cache
def _to_powers(terms: int) -> Array:
    """The matrix that turns Chebyshev coefficients on [0, 1] into those of 1, t, t², …"""
    columns = [Chebyshev.basis(j, [0, 1]).convert(kind=Polynomial).coef for j in range(terms)]
    return np.column_stack([np.pad(column, (0, terms - len(column))) for column in columns])


def _horner(coefficients: Array, t: Array) -> Array:
    result = coefficients[-1] * t
    for row in coefficients[-2:0:-1]:
        result += row
        result *= t
    return result + coefficients[0]


def _evaluate(table: Array, k: Indices, t: Array) -> Array:
    """The polynomial in column k of the table, at t."""
    if t.size <= CHUNK:
        return _horner(table.take(k, axis=1, mode="clip"), t)
    pieces = zip(*(np.array_split(a.ravel(), t.size // CHUNK + 1) for a in (k, t)), strict=True)
    return np.concatenate([_evaluate(table, *piece) for piece in pieces]).reshape(t.shape)
