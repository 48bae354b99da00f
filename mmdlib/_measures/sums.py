"""Add up measures, so that the sum is as quick to evaluate as one of them."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from mmdlib._measures.base import JUMP_SLACK, Measure, common_origin
from mmdlib._measures.fitting import Formulas, fit
from mmdlib._measures.piecewise import PiecewiseUniform
from mmdlib._measures.polynomial import PiecewisePolynomial
from mmdlib._measures.roots import increasing_root
from mmdlib._measures.smooth import Gaussian
from mmdlib._validation import EPS, Array

Parts = Sequence[tuple[float, Measure]]

GAUSSIAN_REACH = 14  # standard deviations; 1e-44 of the mass lies beyond
BLOCK = 32  # Gaussians that are evaluated together


class Sum(Measure):
    """A weighted sum, kept as one piecewise uniform and one smooth summand at most."""

    _stored_as = "sum"

    _summands: Parts

    def __init__(self, parts: Parts) -> None:
        parts = [
            (weight * share, summand)
            for weight, mu in parts
            for share, summand in (mu._summands if isinstance(mu, Sum) else [(1.0, mu)])
        ]
        linear = [part for part in parts if isinstance(part[1], PiecewiseUniform)]
        smooth = [part for part in parts if not isinstance(part[1], PiecewiseUniform)]
        summands = [
            group[0] if len(group) == 1 else _merged(group, merge)
            for group, merge in ((linear, _add_linear), (smooth, _add_smooth))
            if group
        ]
        if len(summands) == 1:
            summands = [(1.0, summands[0][1])]  # whatever the round-off in the weights
        weight, with_atoms = summands[0]
        self._set(
            _summands=tuple(summands),
            _positions=with_atoms._positions,
            _masses=weight * with_atoms._masses,
            _levels=weight * with_atoms._levels,
            _knots=np.unique(np.concatenate([mu._knots for _, mu in summands])),
            _mean=sum(w * mu._mean for w, mu in summands),
            _cut_short=any(mu._cut_short for _, mu in summands),
        )

    def _data(self) -> dict[str, Any]:
        return {"parts": self._summands}

    @cached_property
    def _brackets(self) -> tuple[Array, Array]:
        breaks = self._breaks()
        return breaks, np.maximum.accumulate(self._cdf(breaks))

    def _quantile(self, s: Array) -> Array:
        if len(self._summands) == 1:
            return self._summands[0][1]._quantile(s)
        breaks, levels = self._brackets
        end = np.minimum(levels.searchsorted(s * JUMP_SLACK), len(breaks) - 1)
        x = increasing_root(
            lambda x: self._cdf_left(x) - s,
            self._density,
            breaks[np.maximum(end - 1, 0)],
            breaks[end],
            noise=2 * EPS * s,
        )
        lower, upper = self._support()
        return np.select([s == 0, s == 1], [lower.min(), upper.max()], x)

    def _continuous_cdf(self, x: Array) -> Array:
        return np.asarray(sum(w * mu._continuous_cdf(x) for w, mu in self._summands))

    def _density(self, x: Array) -> Array:
        return np.asarray(sum(w * mu._density(x) for w, mu in self._summands))

    def _potential(self, x: Array) -> Array:
        return np.asarray(sum(w * mu._potential(x) for w, mu in self._summands))

    def _breaks(self) -> Array:
        return np.unique(np.concatenate([mu._breaks() for _, mu in self._summands]))

    def _support(self) -> tuple[Array, Array]:
        lower, upper = np.hstack([mu._support() for _, mu in self._summands])
        return lower, upper

    def _shifted(self, offset: float) -> Measure:
        return Sum([(w, mu._shifted(offset)) for w, mu in self._summands])

    def _reflected(self) -> Measure:
        return Sum([(w, mu._reflected()) for w, mu in self._summands])

    def __repr__(self) -> str:
        return f"<Measure from a mixture, with mean {self._mean:.4g}>"


def _merged(parts: Parts, merge: Callable[[Any], Measure]) -> tuple[float, Measure]:
    total = math.fsum(w for w, _ in parts)
    return total, merge([(w / total, mu) for w, mu in parts])


def _add_linear(parts: Sequence[tuple[float, PiecewiseUniform]]) -> Measure:
    knots = np.unique(np.concatenate([mu._knots for _, mu in parts]))
    jumps, spans, widths = np.zeros(len(knots)), np.zeros(len(knots) - 1), np.diff(knots)
    for weight, mu in parts:
        jumps[knots.searchsorted(mu._positions)] += weight * mu._masses
        covered = slice(*knots.searchsorted(mu._knots[[0, -1]]))
        spans[covered] += weight * mu._density(knots[covered]) * widths[covered]
    return PiecewiseUniform(knots, jumps, spans)


class _Term(NamedTuple):
    """Part of a sum of densities, whose mass lies between its first seed and its last."""

    weight: float
    density: Callable[[Array], Array]
    cdf: Callable[[Array], Array]
    seeds: Array


def _add_smooth(parts: Parts) -> Measure:
    origin = common_origin(*(mu._knots for _, mu in parts))
    bells = [(mu._mean - origin, mu._std, w) for w, mu in parts if isinstance(mu, Gaussian)]
    terms = _gaussian_terms(*np.transpose(bells)) if bells else []
    terms += [_table_term(w, mu._shifted(-origin)) for w, mu in parts if type(mu) is not Gaussian]
    support = np.unique(np.hstack([mu._support() for _, mu in parts]), axis=1) - origin
    cut_short = any(mu._cut_short for _, mu in parts)
    return PiecewisePolynomial(*_fit_sum(terms), support, origin, "", cut_short)


def kernel_estimate(points: Array, std: float, weights: Array) -> Measure:
    """The sum of Gaussians of equal width around the points."""
    origin = common_origin(points - std, points + std)
    terms = _gaussian_terms(points - origin, np.full(len(points), std), weights / weights.sum())
    line = np.array([[-np.inf], [np.inf]])
    return PiecewisePolynomial(*_fit_sum(terms), line, origin, "gaussian_kde")


def _table_term(weight: float, mu: Measure) -> _Term:
    breaks = mu._breaks()
    coarse = np.append(breaks[:-1:8], breaks[-1])
    ends = np.append(breaks[[0, -1]], mu._support())
    seeds = np.append(_on_grid(coarse, np.gradient(coarse) / 2), ends[np.isfinite(ends)])
    return _Term(weight, mu._density, mu._continuous_cdf, np.unique(seeds))


def _gaussian_terms(means: Array, stds: Array, weights: Array) -> list[_Term]:
    def term(mean: Array, std: Array, weight: Array) -> _Term:
        def density(x: Array) -> Array:
            return np.exp(-0.5 * ((x[:, None] - mean) / std) ** 2) @ heights

        def cdf(x: Array) -> Array:
            return ndtr((x[:, None] - mean) / std) @ shares

        shares = weight / weight.sum()
        heights = shares / (math.sqrt(2 * math.pi) * std)
        std_or_ulp = np.maximum(std, EPS * np.abs(mean))
        steps = np.arange(-GAUSSIAN_REACH, GAUSSIAN_REACH + 1, 2)[:, None]
        seeds = np.unique(_on_grid(mean + steps * std_or_ulp, 2 * std_or_ulp))
        return _Term(float(weight.sum()), density, cdf, seeds)

    order = np.lexsort([means, np.frexp(stds)[1]])
    order = order[weights[order] > 0]
    blocks = np.split(order, range(BLOCK, len(order), BLOCK))
    return [term(means[k], stds[k], weights[k]) for k in blocks]


def _on_grid(x: Array, spacing: Array) -> Array:
    """Round to multiples of a power of two, so that overlapping terms share their seeds."""
    step = np.ldexp(0.5, np.frexp(spacing)[1])
    return np.round(x / step) * step


def _fit_sum(terms: list[_Term]) -> tuple[Array, Array]:
    def total(x: Array, cumulative: bool) -> Array:
        x, where = np.unique(x, return_inverse=True)
        result = np.zeros(len(x))
        for weight, density, cdf, seeds in terms:
            low, high = x.searchsorted(seeds[0]), x.searchsorted(seeds[-1], "right")
            result[low:high] += weight * (cdf if cumulative else density)(x[low:high])
            if cumulative:
                result[high:] += weight
        return result[where]

    seeds = np.unique(np.concatenate([term.seeds for term in terms]))
    heaviest = max(terms, key=lambda term: term.weight)
    first, last = heaviest.cdf(heaviest.seeds).searchsorted([0.1, 0.9])
    low, high = heaviest.seeds.take([first - 1, last], mode="clip").tolist()
    law = Formulas(lambda x: total(x, False), lambda x: total(x, True), low, high - low)
    with np.errstate(all="ignore"):
        table = fit(law, seeds) or fit(law, seeds, from_cdf=True)
    if table is None:
        raise ValueError("The mixture has too much fine detail to tabulate; pass samples of it.")
    return table
