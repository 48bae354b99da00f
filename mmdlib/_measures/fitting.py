"""Fit polynomials to a density, halving panels until they fit.

The error is measured against the density on the panel itself, so a tail keeps its digits.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from mmdlib._validation import EPS, Array, Mask

TERMS = 12  # fewer need many more panels, and more make each evaluation slower
NEGLIGIBLE_MASS = 1e-30
NEGLIGIBLE_MOMENT = 1e-17  # second moment, in units of the squared spread
NARROWEST = 1e-200  # keeps a singular density within the range of floats
MAX_NEW_PANELS = 200_000
MAX_CONTRAST = 4  # of the density on a panel; it keeps the polynomial positive and easy to invert

_NODES = (chebyshev.chebpts2(TERMS) + 1) / 2  # with both ends, so that no jump hides beside one
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(2 * _NODES - 1, TERMS - 1))
_DERIVATIVE = chebyshev.chebvander(2 * _NODES - 1, TERMS - 2) @ chebyshev.chebder(_TO_SERIES, scl=2)
_INTEGRALS = np.array([0 if j % 2 else 1 / (1 - j * j) for j in range(TERMS)])


@dataclass
class Formulas:
    """A distribution as someone else computes it, and roughly where its bulk lies."""

    density: Callable[[Array], Array]
    cdf: Callable[[Array], Array]
    centre: float
    spread: float

    def is_negligible(self, mass: Array, x: Array) -> Mask:
        return (mass < NEGLIGIBLE_MASS) & (self.moment(mass, x) < NEGLIGIBLE_MOMENT)

    def moment(self, mass: Array, x: Array) -> Array:
        distance = np.hypot(1, (x - self.centre) / self.spread)
        return mass * distance * distance


def fit(law: Formulas, seeds: Array, from_cdf: bool = False) -> tuple[Array, Array] | None:
    """Edges and series for a `PiecewisePolynomial`, or None if the mass does not come to one.

    The panels start between `seeds`. With `from_cdf` the density is the CDF's derivative.
    That finds every bit of mass, but has fewer digits, and none in the far tails.
    """
    left, right = seeds[:-1], seeds[1:]
    parent_error, stalls = np.full(len(left), np.inf), np.zeros(len(left))
    finished, crowding = [], 0.0
    while len(left):
        if len(left) > len(seeds) + MAX_NEW_PANELS:
            return None
        width, reach = right - left, np.maximum(-left, right)
        blur = EPS * reach / width  # how far rounding moves a node, in units of the panel
        values, noise = (_differentiate if from_cdf else _sample)(law, left, right, blur)
        series = _TO_SERIES @ values
        low, high = values.min(axis=0), np.abs(values).max(axis=0)
        error = np.abs(series[-2:]).sum(axis=0)
        relative = error / np.maximum(high, 1e-300)
        tame = high <= MAX_CONTRAST * low
        tolerance = np.clip(EPS / law.moment(high + 1e-300, left), 1e-13, 1e-9)
        fits = tame & (error <= tolerance * low + noise)
        narrow = (blur > 1 / 32) | (width < NARROWEST)
        done = fits | narrow | (high <= noise * from_cdf)
        done |= law.is_negligible(high, left) & law.is_negligible(high, right)

        # Halving cures a kink or a jump in one half. If both halves stay bad, it is noise.
        stalled = ~done & (relative > parent_error / 4)
        stalls = (stalls + 1) * (stalled & np.roll(stalled, len(left) // 2))
        done |= (stalls >= 2) & tame & (relative < 1e-7)
        # Noise in a tail can be as large as the density. It shows in ever more panels.
        crowding = max(crowding, len(left) / (32 + 4 * len(seeds)))
        if crowding > 1:
            done |= stalled & (law.moment(error, left) < min(1e-14 * crowding**6, 1e-10))

        blurred = narrow | (fits & (noise > 64 * EPS))
        doubt = np.where(blurred, np.where(fits, noise, high + 1), 0)
        finished.append((left[done], series[:, done], tame[done] & ~narrow[done], doubt[done]))
        left, right = left[~done], right[~done]
        # Floats are dense at zero, so a singularity there is approached in long strides.
        stride = 1 / 2 if len(finished) < 8 else 1 / 256
        middle = (left + right) * np.where((left == 0) | (right == 0), stride, 1 / 2)
        left, right = np.append(left, middle), np.append(middle, right)
        parent_error, stalls = np.tile(relative[~done], 2), np.tile(stalls[~done], 2)

    left, series, tame, doubt = (np.concatenate(a, axis=-1) for a in zip(*finished, strict=True))
    order = np.argsort(left)
    edges = np.append(left[order], seeds[-1])
    return _settle(law, edges, series[:, order], tame[order], doubt[order], from_cdf)


def _sample(law: Formulas, left: Array, right: Array, blur: Array) -> tuple[Array, Array]:
    """dR/dt at the nodes of each panel, and its round-off."""
    width = right - left
    x = left + _NODES[:, None] * width
    # At an edge itself, the density may be infinite or belong to the neighbour.
    x[0] = np.maximum(left + EPS * width, np.nextafter(left, np.inf))
    x[-1] = np.minimum(right - EPS * width, np.nextafter(right, -np.inf))
    values = np.nan_to_num(law.density(x.ravel()), posinf=0, neginf=0).reshape(x.shape) * width
    return values, 2 * blur * np.ptp(values, axis=0) + 1e-305 * width


def _differentiate(law: Formulas, left: Array, right: Array, blur: Array) -> tuple[Array, Array]:
    x = left + _NODES[:, None] * (right - left)
    x[-1] = right
    levels = np.nan_to_num(law.cdf(x.ravel())).reshape(x.shape)
    rises = levels - levels[0]
    return _DERIVATIVE @ rises, TERMS**2 * (EPS + blur * np.abs(rises[-1]))


def _settle(
    law: Formulas, edges: Array, series: Array, tame: Mask, doubt: Array, from_cdf: bool
) -> tuple[Array, Array] | None:
    """Flatten the panels that no polynomial fits, fix each mass, and check their sum."""
    masses = _INTEGRALS @ series
    shapes = np.where(tame & (masses > 0), series / masses, np.eye(TERMS, 1))
    # Where floats are too sparse to integrate the density, the CDF knows the mass.
    if len(k := np.flatnonzero(doubt)):
        exact = law.cdf(edges[k + 1]) - law.cdf(edges[k])
        better = (np.abs(exact - masses[k]) <= 4 * doubt[k]) & (exact + masses[k] > 4 * EPS)
        masses[k] = np.where(better, exact, masses[k])
    masses = masses.clip(0)
    if not abs(masses.sum() - 1) < (1e-6 if from_cdf else 1e-8):
        return None
    first, last = np.flatnonzero(masses)[[0, -1]]
    return edges[first : last + 2], (shapes * masses / masses.sum())[:, first : last + 1]
