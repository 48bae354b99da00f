"""Make measures from samples and from SciPy distributions."""

from typing import Any

import numpy as np

from mmdlib._measures.base import Measure
from mmdlib._measures.laws import from_scipy
from mmdlib._measures.piecewise import Discrete, PiecewiseUniform
from mmdlib._validation import column

# SciPy's distributions share no public base class, so the type cannot be narrower.
MeasureLike = Any


def as_measure(obj: MeasureLike, *, name: str = "obj") -> Measure:
    """Interpret `obj` as a measure. Every function that takes a measure calls this.

    Parameters
    ----------
    obj : Measure, array_like or SciPy distribution
        A 1-D array-like, or one of shape (n, 1), counts as equally weighted samples.
        A SciPy distribution may be frozen or new style, and needs a finite variance.
        The results of ``stats.gaussian_kde`` and ``stats.ecdf`` will do, too.
    name : str
        What error messages call the argument.

    Notes
    -----
    A SciPy distribution is copied, in some hundredths of a second, and is not kept. Convert it
    once if you use it often, and before you send it to another process: SciPy cannot pickle
    some of its distributions, and changes others.

    A density becomes a table of polynomials, good to about 1e-13 if SciPy's formula is. Each
    tail is followed until 1e-30 of the mass is left and the variance is complete; quantiles
    beyond that level are not resolved, and an infinite density becomes a very large one. If the
    density does not integrate to 1, the CDF is tabulated, with fewer digits and shorter tails.
    ``stats.vonmises`` counts as one turn around its centre.

    Infinitely many atoms are cut where less than 1e-16 of the mass remains. A heavy tail goes on
    from there, or from 65,536 atoms out if under 1e-10 remains, with runs of atoms merged.

    Examples
    --------
    >>> mmd.as_measure([1, 0, 0, 0])
    Discrete([0, 1], weights=[0.75, 0.25])
    >>> from scipy import stats
    >>> mmd.as_measure(stats.norm(0, 2))
    Gaussian(0, 2)
    """
    if isinstance(obj, Measure):
        return obj
    if isinstance(obj, int | float | np.number):
        raise TypeError(f"{name} is a single number; use Dirac({obj}) for a point mass.")
    if (measure := from_scipy(obj, name)) is not None:
        return measure
    if isinstance(obj, str | bytes | dict | set) or not hasattr(obj, "__len__"):
        raise TypeError(
            f"{name} must be a measure, a list or array of samples, or a SciPy distribution "
            f"on the line, not {'text' if isinstance(obj, str) else type(obj).__name__}."
        )
    return Discrete(column(obj, name))


def interpolated(samples: MeasureLike) -> Measure:
    """Spread the atoms of a discrete measure into a density without gaps.

    The new quantile function joins the midpoints of the steps of the old one, so it lies
    in H¹, as the target of the H¹ penalty should. The outer half of each end atom is spread
    over half the distance to its neighbour. A single atom stays as it is.

    Examples
    --------
    >>> mmd.interpolated([1, 2, 3]).quantile([0, 0.5, 1])
    array([0.5, 2. , 3.5])
    """
    measure = as_measure(samples, name="samples")
    x, masses = measure.atoms
    if measure._continuous_cdf(measure._knots[-1:])[0] > 0:
        raise ValueError("samples already has a continuous part; pass samples or atoms only.")
    if len(x) == 1:
        return measure
    knots = np.concatenate([[x[0] - (x[1] - x[0]) / 2], x, [x[-1] + (x[-1] - x[-2]) / 2]])
    return PiecewiseUniform(knots, np.zeros(len(knots)), np.convolve(masses, [0.5, 0.5]))
