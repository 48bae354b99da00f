"""The Wasserstein distance and the maximum mean discrepancy."""

import math
import warnings

import numpy as np

from mmdlib._measures.base import Measure, common_origin
from mmdlib._measures.convert import MeasureLike, as_measure
from mmdlib._measures.piecewise import PiecewiseUniform
from mmdlib._measures.quadrature import adaptive, gauss
from mmdlib._measures.smooth import Gaussian
from mmdlib._validation import Array

DEEPEST_LEVEL = 1e-300


def wasserstein(mu: MeasureLike, nu: MeasureLike) -> float:
    r"""The Wasserstein distance :math:`W_2(\mu, \nu) = \|Q_\mu - Q_\nu\|_{L^2(0,1)}`.

    It is exact for samples, atoms, uniform measures and pairs of Gaussians, and takes
    O(N log N) time for N samples. Other measures are integrated adaptively, with a warning
    if a tail is so heavy that over a millionth of the variance lies beyond the measure's table.

    Examples
    --------
    >>> mmd.wasserstein(mmd.Gaussian(0, 1), mmd.Gaussian(3, 5))
    5.0
    """
    a, b = _centred(mu, nu)
    if isinstance(a, Gaussian) and isinstance(b, Gaussian):
        return math.hypot(a._mean - b._mean, a._std - b._std)
    if a._cut_short or b._cut_short:
        message = "A tail is too heavy to integrate fully, so W₂ is inaccurate; truncate it."
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    # Each half is measured from its own end, where floats are dense enough for a heavy tail.
    lower = _lower_half(a, b)
    a = a._reflected()  # one at a time, to free the memory of large samples
    b = b._reflected()
    return math.sqrt(lower + _lower_half(a, b))


def mmd_squared(mu: MeasureLike, nu: MeasureLike) -> float:
    r"""The squared MMD of the negative distance kernel, :math:`\int (R_\mu - R_\nu)^2\,dx`.

    With the paper's factor ½ this is half the square of ``scipy.stats.energy_distance``.
    It is exact for samples, atoms and uniform measures, and takes O(N log N) time for
    N samples. Other measures are integrated adaptively.

    Examples
    --------
    >>> round(mmd.mmd_squared([0, 1], [2, 3]), 12)
    1.5
    """
    a, b = _centred(mu, nu)
    return _squared_distance("_cdf", a, b, np.union1d(a._knots, b._knots))


def _centred(mu: MeasureLike, nu: MeasureLike) -> tuple[Measure, Measure]:
    a, b = as_measure(mu, name="mu"), as_measure(nu, name="nu")
    origin = common_origin(a._knots, b._knots)
    return (a._shifted(-origin), b._shifted(-origin)) if origin else (a, b)


def _lower_half(a: Measure, b: Measure) -> float:
    levels = np.concatenate([cdf(m._breaks()) for m in (a, b) for cdf in (m._cdf_left, m._cdf)])
    edges = np.union1d(levels[(levels > DEEPEST_LEVEL) & (levels < 0.5)], [DEEPEST_LEVEL, 0.5])
    return _squared_distance("_quantile", a, b, edges)


def _squared_distance(method: str, a: Measure, b: Measure, edges: Array) -> float:
    def square(x: Array) -> Array:
        return (getattr(a, method)(x) - getattr(b, method)(x)) ** 2

    if isinstance(a, PiecewiseUniform) and isinstance(b, PiecewiseUniform):
        return float(gauss(square, edges[:-1], edges[1:], points=2).sum())
    width = max(float(np.ptp(m._quantile(np.array([0.01, 0.99])))) for m in (a, b))
    return adaptive(square, edges, unit=width if method == "_cdf" else width**2)
