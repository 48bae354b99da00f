"""Sums, and Gauss–Legendre quadrature over many panels at once."""

import warnings
from collections.abc import Callable
from functools import cache

import numpy as np

from mmdlib._validation import Array

Integrand = Callable[[Array], Array]

_gauss_rule = cache(np.polynomial.legendre.leggauss)


def running_total(values: Array) -> Array:
    """Cumulative sums from zero, with the round-off of each addition added back."""
    sums = np.append(0, np.cumsum(values))
    added = np.diff(sums)
    sums[1:] += np.cumsum((sums[:-1] - (sums[1:] - added)) + (values - added))
    return sums


def gauss(f: Integrand, left: Array, right: Array, points: int) -> Array:
    """The integral over each panel, exact for polynomials of degree below 2 · `points`."""
    nodes, weights = _gauss_rule(points)
    half = (right - left) / 2
    return half * sum(w * f(left + half * (1 + x)) for x, w in zip(nodes, weights, strict=True))


def adaptive(f: Integrand, edges: Array, unit: float) -> float:
    """A squared distance: the integral of f over the edges, halving panels until they settle.

    `unit` is the square of the measures' own size. Round-off in the distance is relative to
    that, so that nearly equal measures are no failure.
    """
    left, right = edges[:-1], edges[1:]
    coarse = gauss(f, left, right, 4)
    total = coarse.sum()
    for _ in range(50):
        middle = (left + right) / 2
        halves = gauss(f, left, middle, 4), gauss(f, middle, right, 4)
        change = halves[0] + halves[1] - coarse
        total += change.sum()
        rough = np.abs(change) > max(1e-15 * total, 1e-17 * abs(total) ** 0.5 * unit**0.5)
        if not 0 < rough.sum() < 50_000:
            break
        left, right = np.append(left[rough], middle[rough]), np.append(middle[rough], right[rough])
        coarse = np.append(halves[0][rough], halves[1][rough])
    if np.abs(change[rough]).sum() > max(1e-7 * total, 1e-16 * unit):
        message = "An integral did not settle, so the distance may be inaccurate."
        warnings.warn(message, RuntimeWarning, stacklevel=4)
    return max(float(total), 0.0)
