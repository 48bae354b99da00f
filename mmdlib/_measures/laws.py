"""Check a SciPy distribution and copy it into a measure of our own.

SciPy's objects are not kept: they are slow, fail in their far tails, and some change when pickled.
"""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from mmdlib._measures.base import MAX_LOST_VARIANCE, Measure
from mmdlib._measures.fitting import NARROWEST, Formulas, fit
from mmdlib._measures.piecewise import Discrete, PiecewiseUniform
from mmdlib._measures.polynomial import PiecewisePolynomial
from mmdlib._measures.smooth import Gaussian
from mmdlib._measures.sums import Sum, kernel_estimate
from mmdlib._validation import LARGEST, Array, column

MAX_LATTICE_POINTS = 2**23
MANY_ATOMS = 2**16  # on each side of the mean; from here on, atoms in the tail may be merged
MAX_DOUBLINGS = 480  # of the distance from the bulk, so that its square is a float
NO_VARIANCE = "has no finite second moment, which W₂ needs; truncate it."


def from_scipy(law: Any, name: str) -> Measure | None:
    """The measure, or None if `law` is nothing of SciPy's."""
    kinds = {kind.__name__ for kind in type(law).__mro__}
    if "gaussian_kde" in kinds:
        if law.d != 1:
            raise ValueError(f"{name} is a density in {law.d} dimensions; take law.marginal(0).")
        std = float(np.sqrt(law.covariance.item()))
        return kernel_estimate(column(law.dataset[0], name), std, law.weights)
    if kinds & {"ECDFResult", "EmpiricalDistributionFunction"}:
        return _from_ecdf(getattr(law, "cdf", law), name)
    if not (hasattr(law, "cdf") and hasattr(law, "support")):
        return None
    if hasattr(law, "components"):
        parts = [_from_distribution(part, name) for part in law.components]
        shares = (law.weights / law.weights.sum()).tolist()
        return Sum([(w, mu) for w, mu in zip(shares, parts, strict=True) if w > 0])
    return _from_distribution(law, name)


def from_old_pickle(law: Any) -> Measure:
    """The measure of an unpickled distribution, after undoing what SciPy's pickling spoils."""
    from scipy import stats

    pending = [law]
    while pending:
        part = pending.pop()
        state = vars(part)
        pending += [*state.get("_components", []), *filter(None, [state.get("_dist")])]
        if type(state.get("_tol")) is object:  # a marker, which is recognised by its identity
            part.tol = None
        if type(part).__name__ == "StandardNormal" and state.get("_parameters"):
            part.__class__ = stats.Normal
            part.reset_cache()
    measure = from_scipy(law, "The pickled distribution")
    assert measure is not None
    return measure


def _from_ecdf(steps: Any, name: str) -> Measure:
    levels = steps.probabilities
    if steps.evaluate(-np.inf) == 1:  # the survival function
        levels = 1 - levels
    if not len(levels) or levels[-1] < 1 - 1e-12:
        raise ValueError(
            f"{name} does not reach 1, as the data are empty or the largest value is censored; "
            "place the missing mass yourself, with Discrete(points, weights)."
        )
    return Discrete(column(steps.quantiles, name), np.diff(levels, prepend=0))


def _from_distribution(law: Any, name: str) -> Measure:
    try:
        lower, upper = law.support()
    except TypeError:
        raise TypeError(f"{name} lacks its parameters; call it, as in stats.gamma(2).") from None
    if np.ndim(lower) or np.ndim(upper):
        raise ValueError(f"{name} has array parameters; pass a single distribution.")
    law, offset, scale = _standardised(law)
    if np.isnan([lower, upper]).any() or not max(abs(offset), scale) <= LARGEST:
        raise ValueError(f"{name} has parameters that SciPy rejects; check their ranges.")

    family = getattr(law, "dist", law)
    label = getattr(family, "name", None) or type(family).__name__
    if hasattr(family, "_hbins"):  # rv_histogram, whose bin edges have no public name
        bins = np.asarray(family._hbins, float)
        masses = np.diff(family.cdf(bins))
        return PiecewiseUniform(offset + scale * bins, np.zeros(len(bins)), masses)
    if hasattr(family, "xk"):  # rv_discrete(values=...)
        return Discrete(family.xk + offset, family.pk)
    if type(family).__name__ in ("norm_gen", "Normal", "StandardNormal"):
        std = law.std() if hasattr(law, "std") else law.standard_deviation()
        return Gaussian(offset + scale * law.mean(), scale * std)

    # We go far into the tails on purpose, and judge the values ourselves.
    with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        if {"rv_discrete", "DiscreteDistribution"} & {k.__name__ for k in type(family).__mro__}:
            return _from_lattice(law, offset, name)
        # The density of a stable law is too slow and too rough to show this in its tails.
        if label == "levy_stable" and law.var() == np.inf:
            raise ValueError(f"{name} {NO_VARIANCE}")
        # Von Mises repeats along the line; SciPy's quantiles and samples use one turn.
        ends = (-np.pi, np.pi) if label == "vonmises" else law.support()
        edges, series, cut_short = _tabulate(law, float(ends[0]), float(ends[1]), name)
    if scale < 1e-100 or scale * np.abs(edges).max() > LARGEST:
        raise ValueError(f"{name} has a scale that floats cannot follow; change the units.")
    support = _with_gaps(edges, series[0], ends)
    return PiecewisePolynomial(scale * edges, series, scale * support, offset, label, cut_short)


def _standardised(law: Any) -> tuple[Any, float, float]:
    """Take `loc` and `scale` out. Their round-off would blur a singular end or a lattice."""
    if not hasattr(law, "dist"):
        return law, 0.0, 1.0
    shapes, keywords = law.dist.numargs, dict(law.kwds)
    keywords.update(zip(("loc", "scale"), law.args[shapes:], strict=False))
    offset, scale = float(keywords.pop("loc", 0)), float(keywords.pop("scale", 1))
    return law.dist(*law.args[:shapes], **keywords), offset, scale


def _tabulate(law: Any, lower: float, upper: float, name: str) -> tuple[Array, Array, bool]:
    inverse = _guarded(law.ppf if hasattr(law, "ppf") else law.icdf)
    bulk = inverse(np.array([0.02, 0.5, 0.98]))
    bulk = bulk[np.abs(bulk) <= LARGEST]
    bulk = np.unique(np.clip(bulk if len(bulk) else 0, lower, upper))
    centre, spread = bulk[len(bulk) // 2], float(np.ptp(bulk) or 1e-15 * (1 + abs(bulk[0])))
    formulas = Formulas(_guarded(law.pdf), _guarded(law.cdf), centre, spread)
    for from_cdf in (False, True):
        left, lost_left = _tail(formulas, bulk[0], lower, -1, from_cdf)
        right, lost_right = _tail(formulas, bulk[-1], upper, 1, from_cdf)
        if lost_left + lost_right == np.inf:
            raise ValueError(f"{name} {NO_VARIANCE}")
        table = fit(formulas, np.unique(np.concatenate([left, bulk, right])), from_cdf)
        if table and not (from_cdf and _jumps(*table)):
            return *table, bool(lost_left + lost_right > MAX_LOST_VARIANCE)
    raise ValueError(
        f"{name} has neither a density that integrates to 1 nor a continuous CDF; check them, "
        "or pass samples of it, or its quantile function through from_quantile."
    )


def _jumps(edges: Array, series: Array) -> bool:
    """Whether the CDF jumps, as SciPy's does at the end of a density that is not normalised."""
    slivers = np.diff(edges) < 1e-13 * np.abs(edges[1:]) + NARROWEST
    return bool(series[0, slivers].sum() > 1e-6)


def _guarded(method: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """The method, but with NaN at the points where it raises a numerical error."""

    def evaluate(x: Array) -> Array:
        try:
            return np.asarray(method(x), float)
        except (ArithmeticError, ValueError, RuntimeError) as error:
            # SciPy recurses without end if a subclass defines neither a density nor a CDF.
            if len(x) <= 1 or isinstance(error, RecursionError):
                return np.full(len(x), np.nan)
            return np.concatenate([evaluate(half) for half in np.array_split(x, 2)])

    return evaluate


def _tail(
    law: Formulas, start: float, end: float, side: int, from_cdf: bool
) -> tuple[Array, float]:
    """Points that double their distance from the bulk, and the share of variance beyond them."""
    rungs = start + side * law.spread * 2.0 ** np.arange(-2, MAX_DOUBLINGS)
    rungs = rungs[(side * rungs < side * end) & (np.abs(rungs) < LARGEST) & (rungs != start)]
    if np.isfinite(end) or not len(rungs):
        return np.append(rungs, np.clip(end, -LARGEST, LARGEST)), 0.0
    masses = np.zeros(0)  # roughly what lies beyond each rung
    for x in np.split(rungs, range(4, len(rungs), 4)):
        if from_cdf:
            mass = (side > 0) - side * law.cdf(x)
            trusted = mass > 1e-14
        else:
            density = law.density(x)
            mass = density * np.abs(x - law.centre)
            trusted = (density > 1e-290) & ~law.is_negligible(mass, x)
        before = np.concatenate([[1], masses, mass])[-len(x) - 1 : -1]
        trusted &= (mass < before) | (before > 1e-10)  # or the formula has sunk into round-off
        masses = np.append(masses, mass[np.logical_and.accumulate(trusted)])
        if not trusted.all():
            break
    moments = law.moment(masses, rungs[: len(masses)])
    lost = 0.0
    # A tail like a power loses a geometric series. One that ends at a cliff loses nothing.
    if len(masses) > 8 and masses[-1] < 1e-7:
        ratio = (moments[-2] / moments[-4]) ** 0.5
        lost = moments[-1] / moments.sum() * ratio / (1 - ratio) if ratio < 0.999 else np.inf
    return rungs[: len(masses) + 1], lost


def _with_gaps(edges: Array, masses: Array, ends: tuple[float, float]) -> Array:
    """The support: all between the ends, but for stretches in the bulk that have no mass."""
    levels = masses.cumsum() / masses.sum()
    empty = (masses == 0) & (np.minimum(levels, 1 - levels) > 1e-12)
    borders = edges[1:-1][empty[1:] != empty[:-1]]
    return np.concatenate([[ends[0]], borders, [ends[1]]]).reshape(-1, 2).T


def _from_lattice(law: Any, offset: float, name: str) -> Measure:
    bounded = np.isfinite(law.support()).all()
    variance = law.var() if hasattr(law, "var") else law.variance()
    if not bounded and not 0 <= variance < np.inf:
        raise ValueError(f"{name} {NO_VARIANCE}")
    centre, reach = np.round(law.mean()), 32
    while True:
        steps = np.arange(-reach, reach + 1.0)
        masses = np.nan_to_num(law.pmf(centre + steps))
        outer = np.abs(steps) > reach / 2
        # SciPy's masses lose digits as the counts grow.
        complete = abs(masses.sum() - 1) < 1e-8 + 1e-14 * min(abs(centre), 1e9)
        if complete and masses[outer].sum() < (1e-16 if reach < MANY_ATOMS else 1e-10):
            break
        reach *= 2
        if 2 * reach > MAX_LATTICE_POINTS:
            raise ValueError(
                f"{name} has more than {MAX_LATTICE_POINTS:,} atoms; pass samples of it."
            )
    if masses[outer] @ steps[outer] ** 2 <= 1e-14 * (masses @ steps**2):
        return Discrete(centre + steps + offset, masses)

    # In a heavy tail, the middle atom of each run stands for the run. That keeps the variance.
    lengths = 2 * np.floor(reach * 1.01 ** np.arange(2500) / 200) + 1
    middles = reach + lengths.cumsum() - (lengths - 1) / 2
    far = np.append(-middles, middles)
    steps = np.append(steps, far)
    masses = np.append(masses, np.nan_to_num(law.pmf(centre + far)) * np.tile(lengths, 2))
    measure = Discrete(centre + steps + offset, masses)
    kept = measure._masses @ (measure._positions - offset - law.mean()) ** 2
    measure._set(_cut_short=bool(abs(kept - variance) > MAX_LOST_VARIANCE * variance))
    return measure
