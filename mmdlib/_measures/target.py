"""All that the solver knows of a measure."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mmdlib._measures.base import Measure
from mmdlib._validation import Array

Function = Callable[[Array], Array]


@dataclass(frozen=True, slots=True)
class Target:
    """The target ν, with its CDF R split into jumps and a continuous part.

    The functions take arrays and do not validate them, since they run in the inner loop.
    """

    atoms: Array  # their positions, increasing
    masses: Array
    levels: Array  # the mass of the first k atoms, for k = 0, 1, ...
    knots: Array  # R is smooth between these points, and all but flat outside them
    has_density: bool
    cdf_left: Function  # R⁻
    cdf: Function  # R⁺
    continuous_cdf: Function  # R without its jumps
    density: Function
    quantile: Function
    potential: Function  # the mean distance ∫|x − y| dν(y)

    @classmethod
    def of(cls, measure: Measure, origin: float = 0.0) -> "Target":
        """The measure, with positions counted from `origin`."""
        nu = measure._shifted(-origin) if origin else measure
        return cls(
            atoms=nu._positions,
            masses=nu._masses,
            levels=nu._levels,
            knots=nu._knots,
            has_density=bool(nu._continuous_cdf(nu._knots[-1:])[0] > 0),
            cdf_left=nu._cdf_left,
            cdf=nu._cdf,
            continuous_cdf=nu._continuous_cdf,
            density=nu._density,
            quantile=nu._quantile,
            potential=nu._potential,
        )

    def steepest(self) -> float:
        """The largest slope of R, as far as the knots show it."""
        return np.inf if len(self.atoms) else float(self.density(self.knots).max())

    def mass_at(self, x: Array) -> Array:
        """The mass of the atom at each x, or zero."""
        if not len(self.atoms):
            return np.zeros(len(x))
        nearest = self.atoms.searchsorted(x).clip(max=len(self.atoms) - 1)
        return self.masses[nearest] * (self.atoms[nearest] == x)
