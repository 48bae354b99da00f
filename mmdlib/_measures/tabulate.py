"""Make a measure from a quantile function."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from mmdlib._measures.base import MAX_LOST_VARIANCE, Measure
from mmdlib._measures.piecewise import PiecewiseUniform
from mmdlib._measures.smooth import KNOT_LEVELS
from mmdlib._validation import EPS, Array, column

MAX_KNOTS = 2_000_000


def from_quantile(function: Callable[[Array], ArrayLike]) -> Measure:
    """The measure with a given quantile function.

    The function is tabulated once, to about 1e-9 of the measure's width (less closely
    in the far tails), and is not kept. So the measure pickles even if the function does not.
    Flat stretches become atoms and jumps become gaps. Levels within 1e-15 of 0 and 1
    are cut off; :func:`wasserstein` warns if that matters.

    Parameters
    ----------
    function : callable
        Maps an array of levels in (0, 1) to quantiles. It must be non-decreasing and
        square integrable.

    Examples
    --------
    >>> mu = mmd.from_quantile(lambda s: s**4)
    >>> mu.cdf([1 / 16, 1]).round(6)
    array([0.5, 1. ])
    """
    if not callable(function):
        raise TypeError(f"function must be callable, not {type(function).__name__}.")

    def evaluate(s: Array) -> Array:
        try:
            values = function(s.copy())
        except (TypeError, ValueError) as error:
            raise TypeError(
                f"function failed on an array of levels ({error}); if it takes one number "
                "at a time, wrap it in np.vectorize."
            ) from error
        x = column(np.full(s.shape, values) if np.ndim(values) == 0 else values, "function(s)")
        if x.shape != s.shape:
            raise ValueError("function must return one quantile for each level it is given.")
        return x

    s, x = KNOT_LEVELS, evaluate(KNOT_LEVELS)
    _require_monotone(s, x)
    cut_short = _lost_variance(x) > MAX_LOST_VARIANCE * np.trapezoid((x - np.median(x)) ** 2, s)
    width = np.trapezoid(np.abs(x - np.median(x)), s)
    unsettled = np.arange(len(s) - 1)
    while len(unsettled):
        left, right = s[unsettled], s[unsettled + 1]
        # Off centre, so that a symmetric staircase cannot pass for a line.
        probe = left + 0.47 * (right - left)
        found = evaluate(probe)
        miss = np.abs(found - np.interp(probe, s, x))
        allowed = 1e-9 * width / np.sqrt(np.minimum(right, 1 - left)) + 8 * EPS * np.abs(found)
        split = (miss > allowed) & (right - left > 2 * EPS)
        where = unsettled[split]
        s, x = np.insert(s, where + 1, probe[split]), np.insert(x, where + 1, found[split])
        unsettled = ((where + np.arange(len(where)))[:, None] + [0, 1]).ravel()
        _require_monotone(s, x)
        if len(s) > MAX_KNOTS:
            raise ValueError("function is too rough to tabulate; pass samples of it.")

    x = np.maximum.accumulate(x)
    spans = np.diff(np.concatenate([[0], s[1:-1], [1]]))
    # What is left of a jump is a panel as narrow as round-off.
    in_tail = np.minimum(s[1:], 1 - s[:-1]) < 1e-9
    spans[(spans <= 2 * EPS) & ~in_tail] = 0
    # Neighbours in a far tail can be equal by rounding alone; that is no atom.
    real = np.append(True, (np.diff(x) > 0) | ~in_tail)
    levels = np.append(0, np.cumsum(spans))[real]
    return PiecewiseUniform(x[real], np.zeros(len(levels)), np.diff(levels), bool(cut_short))


def _require_monotone(s: Array, x: Array) -> None:
    falls = np.diff(x) < -64 * EPS * np.abs(x[1:])
    if falls.any():
        raise ValueError(
            f"function decreases near s = {s[falls.argmax()]:.3g}; "
            "a quantile function must be non-decreasing."
        )


def _lost_variance(x: Array) -> float:
    """The integral of Q² beyond `KNOT_LEVELS`, if Q goes on growing like a power.

    It is finite only if Q grows by less than √2 each time the tail halves.
    """
    distance = np.abs(x - np.median(x))
    last, earlier = distance[[0, -1]], distance[[10, -11]]
    if np.any(last > 0.99 * 2**5 * earlier):
        raise ValueError("function has no finite second moment, which W₂ needs; truncate it.")
    growth = np.divide(last, earlier, out=np.ones(2), where=earlier > 0) ** (1 / 10)
    return float(np.sum(KNOT_LEVELS[0] * last**2 / (1 - 2 * np.log2(growth))))
