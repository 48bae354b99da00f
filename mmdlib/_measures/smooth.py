"""The normal distribution, whose formulas need no table."""

import math
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from mmdlib._measures.base import Atomless, Measure
from mmdlib._validation import Array, number

# Even in the middle, and halving towards the ends, where quantiles may blow up.
_TAIL = 2.0 ** np.arange(-50, -8)
KNOT_LEVELS = np.concatenate([_TAIL, np.arange(1, 256) / 256, 1 - _TAIL[::-1]])


class Gaussian(Atomless):
    """The normal distribution with the given mean and standard deviation, not cut off.

    Examples
    --------
    >>> mmd.Gaussian(5, 1).quantile([0.5, 0.975]).round(2)
    array([5.  , 6.96])
    """

    _std: float

    def __init__(self, mean: float, std: float) -> None:
        self._set(_mean=number(mean, "mean"), _std=number(std, "std", above=0))
        self._set(_knots=np.unique(self._quantile(KNOT_LEVELS)))

    def _data(self) -> dict[str, Any]:
        return {"mean": self._mean, "std": self._std}

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        self._load(mean=state["_mean"], std=state["_std"])

    def _quantile(self, s: Array) -> Array:
        return self._mean + self._std * ndtri(s)

    def _breaks(self) -> Array:
        return np.union1d(self._knots, self._mean + self._std * np.arange(-38, 39))

    def _continuous_cdf(self, x: Array) -> Array:
        return ndtr((x - self._mean) / self._std)

    def _density(self, x: Array) -> Array:
        z = (x - self._mean) / self._std
        return np.exp(-0.5 * z * z) / (math.sqrt(2 * math.pi) * self._std)

    def _potential(self, x: Array) -> Array:
        drift = (x - self._mean) * (2 * self._continuous_cdf(x) - 1)
        return drift + 2 * self._std**2 * self._density(x)

    def _support(self) -> tuple[Array, Array]:
        return np.array([-np.inf]), np.array([np.inf])

    def _shifted(self, offset: float) -> Measure:
        return Gaussian(self._mean + offset, self._std)

    def _reflected(self) -> Measure:
        return Gaussian(-self._mean, self._std)

    def __repr__(self) -> str:
        return f"Gaussian({self._mean:.12g}, {self._std:.12g})"


class SciPyContinuous:
    """The name under which pickles of version 0.1.0 hold a SciPy distribution."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        from mmdlib._measures.laws import from_old_pickle  # which builds on this module

        measure = from_old_pickle(state["_law"])._shifted(state["_offset"])
        vars(self).update(vars(measure))
        self.__class__ = type(measure)  # type: ignore[assignment]
