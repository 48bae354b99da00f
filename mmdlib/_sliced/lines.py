"""What happens on one line, and the mean over lines."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from mmdlib._solver.functional import midpoints
from mmdlib._solver.penalty import make_penalty
from mmdlib._validation import Array, Indices

BATCH = 2**15  # lines are handled together up to this many values, which stay in the cache


def slicing_constant(d: int) -> float:
    """The c with |x| = c · mean |θ·x|, over the unit vectors θ in d dimensions."""
    return math.sqrt(math.pi) * float(special.poch(d / 2, 0.5))


def draw_directions(rng: np.random.Generator, count: int, d: int) -> Array:
    """Random unit vectors, as rows: evenly spread in the plane, and else in orthonormal frames."""
    if d == 2:
        angles = np.pi * (np.arange(count) + rng.random()) / count
        return np.column_stack([np.cos(angles), np.sin(angles)])
    frames = np.linalg.qr(rng.normal(size=(math.ceil(count / d), d, min(count, d)))).Q
    return frames.transpose(0, 2, 1).reshape(-1, d)[:count]


class CappedPenalty:
    """The penalty of `solve` on the first cosines, and their top eigenvalue on all the others.

    The rest of a sample's quantile function is noise, which the full penalty would chase.
    """

    def __init__(self, lam: float, n: int, sigma: float | None, modes: int) -> None:
        penalty = make_penalty(lam, n, sigma)
        waves = np.arange(1, min(modes, n - 1) + 1 if lam > 0 else 1)
        cosines = math.sqrt(2 / n) * np.cos(np.pi * np.outer(waves, midpoints(n)))
        matrix = np.reshape([cosines @ penalty.apply(c) for c in cosines], 2 * waves.shape)
        self.rates, rotation = np.linalg.eigh(matrix)
        self.shapes = rotation.T @ cosines

    def times(self, u: Array, factors: Array) -> Array:
        """Multiply each row of u, mode by mode, by `factors` in place of the eigenvalues."""
        excess = (u @ self.shapes.T) * (factors - factors[-1])
        return excess @ self.shapes + factors[-1] * (u - u.mean(axis=1, keepdims=True))


class Slices:
    """The functional on the projections of n points, whose columns are the points."""

    def __init__(self, target: Array, n: int, penalty: CappedPenalty) -> None:
        self.target, self.penalty = target, penalty
        self.d, m = target.shape
        self.push = 2 * midpoints(n)
        # The target's quantiles at the n levels. On a jump, take its middle: then θ and −θ agree.
        levels = (2 * np.arange(n) + 1) * m
        self.below, self.above = (levels - 1) // (2 * n), levels // (2 * n)

    def velocity(self, x: Array, directions: Array, tau: float) -> Array:
        """The velocity of a step that is explicit in MMD² and implicit in the penalty."""
        weight = slicing_constant(self.d) / len(directions)
        # The lines of one frame do not disturb each other, but those of several frames add up.
        reach = tau * weight * math.ceil(len(directions) / self.d)
        damping = self.penalty.rates / (1 + reach * self.penalty.rates)
        total = np.zeros_like(x)
        for theta, order, g, y in self._lines(x, directions):
            passed = np.array([row.searchsorted(at) for row, at in zip(y, g, strict=True)])
            speed = self.push - passed * (2 / y.shape[1])
            if len(damping):
                speed -= self.penalty.times(self._deviation(g, y) + reach * speed, damping)
            g.ravel()[order] = speed
            total += (weight * theta.T) @ g
        return total

    def value(self, x: Array, directions: Array) -> float:
        """MMD² plus the penalty, as a mean over these lines."""
        total = 0.0
        for _, _, g, y in self._lines(x, directions):
            n, m = g.shape[1], y.shape[1]
            both = np.hstack([g, y])
            merged = both.argsort(kind="stable")
            gap = np.cumsum(np.where(merged < n, 1 / n, -1 / m), axis=1)[:, :-1]
            total += np.sum(gap**2 * np.diff(np.take_along_axis(both, merged, axis=1)))
            if len(self.penalty.rates):
                u = self._deviation(g, y)
                total += np.sum(u * self.penalty.times(u, self.penalty.rates)) / (2 * n)
        return slicing_constant(self.d) * total / len(directions)

    def _deviation(self, g: Array, y: Array) -> Array:
        return g - (y[:, self.below] + y[:, self.above]) / 2

    def _lines(self, x: Array, directions: Array) -> Iterator[tuple[Array, Indices, Array, Array]]:
        """Batches of directions, with the order of x along them and both sorted projections."""
        n = x.shape[1]
        size = math.ceil(BATCH / max(n, self.target.shape[1]))
        for first in range(0, len(directions), size):
            theta = directions[first : first + size]
            projected = theta @ x
            order = _argsort(projected) + n * np.arange(len(theta))[:, None]
            yield theta, order, projected.ravel()[order], np.sort(theta @ self.target)


def _argsort(rows: Array) -> Indices:
    """Sort with each index riding in the last bits of its value, which is kind to the cache.

    Values that agree but for those bits may swap.
    """
    mask = (1 << (rows.shape[1] - 1).bit_length()) - 1
    keys = rows.view(np.int64) & ~mask | np.arange(rows.shape[1])
    keys.view(float).sort()
    return keys & mask
