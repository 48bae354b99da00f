"""The entry point: check the request, and run the solver."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from mmdlib._errors import GridDependenceWarning
from mmdlib._flow import Flow
from mmdlib._measures.base import common_origin
from mmdlib._measures.convert import MeasureLike, as_measure
from mmdlib._progress import progress_bar
from mmdlib._solver.functional import Functional, kernel_sign, midpoints
from mmdlib._solver.penalty import make_penalty
from mmdlib._solver.point import Point
from mmdlib._solver.step import Stepper
from mmdlib._solver.stepping import adaptive_bdf, implicit_euler
from mmdlib._validation import MAX_CELLS, count, number, step_size, time_grid

MAX_STORED_VALUES = 2 * 10**8


def solve(
    start: MeasureLike,
    target: MeasureLike,
    times: ArrayLike,
    *,
    lam: float = 0.0,
    kernel: str = "negative",
    sigma: float | None = None,
    n: int = 1000,
    tau: float | None = None,
    tol: float = 1e-6,
    progress: bool = False,
) -> Flow:
    """The Wasserstein gradient flow of the Sobolev-regularised MMD functional.

    Parameters
    ----------
    start, target : Measure
        The measure at t = 0, and ν. Anything that :func:`as_measure` accepts will do.
    times : array_like
        When to store the flow: non-negative and non-decreasing.
    lam : float
        The strength λ ≥ 0 of the penalty.
    kernel : {"negative", "positive"}
        The kernel −|x − y| draws the flow to the target, and +|x − y| drives it away.
    sigma : float, optional
        The order, in (0, 1), of a fractional penalty. The default is the H¹ penalty.
    n : int
        The number of grid cells, from 2 to 10⁷. At most 2·10⁸ values can be stored.
    tau : float, optional
        Take the paper's implicit Euler steps of this size, at most 10⁷ of them. A time
        between two steps is reached by a shorter step, which later steps ignore.
    tol : float
        Without `tau`, BDF steps adapt to this tolerance, from 1e-12 to 0.1. The L² error
        in time is then about `tol` times the distance that the flow can cover: the time
        asked for, or W₂(start, target) if the kernel is negative and that is less.
        A target with many atoms can make it ten times that or more.
    progress : bool
        Show a progress bar.

    Returns
    -------
    Flow

    Raises
    ------
    ConvergenceError
        If a step fails its optimality check.

    Warns
    -----
    GridDependenceWarning
        If the kernel is negative, the target's support has gaps, and the penalty
        (H¹, or `sigma` ≥ ½) is infinite on jumps.

    Notes
    -----
    A step of the positive kernel can have several minimisers. It is the global one if the
    step is convex, or λ = 0 (among levels of the target 1/4096 apart, and its atoms).
    Otherwise it is the best of up to four local minimisers, and counts in ``stats.local``.
    Of equally good ones, the leftmost is taken.

    Examples
    --------
    >>> flow = mmd.solve(mmd.Dirac(-1), mmd.Dirac(0), times=[0.25, 1, 2], lam=1e-2)
    >>> positions, masses = flow.at(1).atoms
    >>> positions, masses.round(2)
    (array([0.]), array([0.48]))
    """
    start, target = as_measure(start, name="start"), as_measure(target, name="target")
    t, sign = time_grid(times), kernel_sign(kernel)
    n = count(n, "n", least=2, most=MAX_CELLS)
    if len(t) * n > MAX_STORED_VALUES:
        raise ValueError(
            f"{len(t):,} times with n = {n:,} pass the limit of {MAX_STORED_VALUES:,} stored "
            "values; ask for fewer times or a smaller n."
        )
    if not 1e-12 <= number(tol, "tol") <= 0.1:
        raise ValueError(f"tol must lie between 1e-12 and 0.1, got {tol}.")
    tau = None if tau is None else step_size(tau, t)
    penalty = make_penalty(lam, n, sigma)
    if sign > 0 and lam > 0 and (sigma is None or sigma >= 0.5) and target._has_gaps():
        warnings.warn(
            "The target's support has gaps, so this penalty is infinite on its quantile function "
            "and the result depends on n. Use sigma < 1/2, or the target "
            "mmdlib.interpolated(samples).",
            GridDependenceWarning,
            stacklevel=2,
        )

    s = midpoints(n)
    # Data far from zero would lose their digits in the differences that the penalty takes.
    origin = common_origin(start._knots, target._knots)
    first, nu = (mu._shifted(-origin) if origin else mu for mu in (start, target))
    stepper = Stepper(Functional(nu, sign, penalty, n))
    point = Point(np.maximum.accumulate(first._quantile(s)), nu)
    g = np.empty((len(t), n))
    # Freeing one large block makes glibc keep that much memory for the temporaries of a step.
    # Otherwise it hands them back to the system each time, a third of the cost at n = 10⁵.
    np.empty(min(16 * n, 4 * 10**6))
    with progress_bar(float(t[-1]), progress) as report:
        if tau is None:
            rows = adaptive_bdf(stepper, point, t, float(tol), report)
        else:
            rows = implicit_euler(stepper, point, t, tau, report)
        for k, row in enumerate(rows):
            g[k] = row + origin
    return Flow(
        t=t,
        s=s,
        g=g,
        stats=stepper.stats,
        start=start,
        target=target,
        lam=float(lam),
        kernel=kernel,
        sigma=None if sigma is None else float(sigma),
    )
