"""How much error one adaptive step may make.

On a smooth flow the errors of the steps fade, and each step may use a fixed share of `tol`.
But a cell that passes an atom has a kink in its path. Flows with many kinks take many steps,
and their errors add up. If the user gave a `tol`, we then tighten the steps to keep to it.
If not, we loosen them: such a flow's grid has a larger error than the steps anyway.
"""

import math

import numpy as np

from mmdlib._solver.functional import Functional
from mmdlib._validation import EPS, Array

LOCAL_SHARE = 0.5  # of the tolerance, for one step
ROUND_OFF = 128 * EPS  # relative; an error estimate is noise below this
TINIEST = 1e-150  # so that squared errors do not underflow

# Tightening begins after FULL_STEPS / √(largest mass) steps, or SMOOTH_STEPS if that is less.
# These are fitted so that the error stays below 3 tol on the targets in the tests.
FULL_STEPS = 7
SMOOTH_STEPS = 500
TIGHTENING = 0.85  # an exponent between those of random errors (1/2) and of one-sided ones (1)
SMOOTH_TIGHTENING = 3  # the most that is needed where there are no atoms to pass
REJECTION_WEIGHT = 2  # a rejected step is a sign of a kink, and counts as this many

FINE = 1e-6  # the default at first; the grid's error is about this on smooth flows
PATIENCE = 1000  # steps at that tolerance; the paper's flows need fewer
DOUBLING = 50  # after them, the tolerance doubles every so many steps
FRACTIONAL_COST = 4  # a step with the fractional penalty counts as this many
# Loosening ends where the error in time is about the grid's own, some 0.2/n of the distance.
COARSE = 2.5e-4
COARSE_CELLS = 1000  # COARSE holds up to this n, and falls like 1/n from there
HEAVY = 2e-3  # atoms above this mass attract with larger errors, by the fourth root of the mass
FEW_ATOMS = 4  # a target with more would exhaust the patience, so its flow starts out coarse
LIGHTEST = 1e-5  # atoms below this mass act like a density, unless springs copy their gaps


class Tolerance:
    """Turns `tol`, or its absence, into the L² error that the next step may make."""

    def __init__(self, functional: Functional, start: Array, end: float, tol: float | None) -> None:
        masses, attracts = functional.target.masses, functional.sign > 0
        heaviest = float(masses[masses < 1].max(initial=0))  # a lone point mass is not passed
        self._tol, self._steps = tol, 0.0
        self._full_steps = min(FULL_STEPS / math.sqrt(max(heaviest, LIGHTEST)), SMOOTH_STEPS)
        self._tightest = math.inf if heaviest > LIGHTEST else SMOOTH_TIGHTENING
        self._cost = 1 if functional.penalty.is_tridiagonal else FRACTIONAL_COST
        coarse = COARSE * min(COARSE_CELLS / len(start), 1)
        self._coarse = max(coarse / max(attracts * heaviest / HEAVY, 1) ** (1 / 4), FINE)
        feels_atoms = heaviest > LIGHTEST or functional.penalty.coupling > 0
        is_rough = tol is None and len(masses) > FEW_ATOMS and feels_atoms
        self._first = self._coarse if is_rough else FINE

        # Errors are measured against how far the flow can get, so that units do not matter.
        self._q, self._attracts = functional.q, attracts
        self._distance = _norm(start - functional.q)
        self._least_reach = min(self._distance, end) if is_rough else 0.0

    def allowed(self, time: float, v: Array) -> float:
        """The error that a step from `v` may make, on the way to the stored `time`."""
        if self._tol is None:
            tol, overtime = self._first, self._cost * self._steps - PATIENCE
            if overtime > 0:
                tol *= 2 ** min(overtime / DOUBLING, math.log2(self._coarse / tol))
        else:
            factor = max(self._steps / self._full_steps, 1) ** TIGHTENING
            tol = self._tol / min(factor, self._tightest)
        # A repelled flow has no bound but the time. Until it has left, it may yet come to rest.
        farthest = self._distance if self._attracts else self._distance + _norm(v - self._q)
        reach = min(max(time, self._least_reach), farthest or time)
        return max(LOCAL_SHARE * tol * reach, round_off(v), TINIEST)

    def count_step(self, share: float) -> None:
        """Count a step by the `share` that it made of the error that it aimed at.

        So steps that are short only because many times are stored hardly count.
        """
        self._steps += min(share, 1) ** 2

    def count_rejection(self) -> None:
        self._steps += REJECTION_WEIGHT


def round_off(v: Array) -> float:
    """The size of errors that cannot be told from rounding, for non-decreasing v."""
    return ROUND_OFF * max(-v.item(0), v.item(-1))


def _norm(u: Array) -> float:
    """The norm of L²(0, 1)."""
    return math.sqrt(np.dot(u, u) / len(u))
