"""Wasserstein gradient flows of MMD functionals with distance kernels, on the line.

An independent companion to Duong, Rux, Stein and Steidl, *Wasserstein Gradient Flows of MMD
Functionals with Distance Kernels under Sobolev Regularization*. Start with :func:`solve`.
For point clouds in several dimensions there is :func:`sliced_flow`.
"""

from mmdlib import reference
from mmdlib._errors import ConvergenceError, GridDependenceWarning
from mmdlib._explore import explore
from mmdlib._flow import Flow
from mmdlib._functionals import cone_threshold, energy, seminorm_squared
from mmdlib._measures.base import Measure
from mmdlib._measures.convert import as_measure, interpolated
from mmdlib._measures.distances import mmd_squared, wasserstein
from mmdlib._measures.mixture import Mixture
from mmdlib._measures.piecewise import Dirac, Discrete, Uniform
from mmdlib._measures.smooth import Gaussian
from mmdlib._measures.tabulate import from_quantile
from mmdlib._pickling import restore
from mmdlib._player import Player
from mmdlib._sliced.flow import SlicedFlow
from mmdlib._sliced.solve import sliced_flow
from mmdlib._solve import solve
from mmdlib._solver.step import Stats

__version__ = "0.1.0"

__all__ = [
    "ConvergenceError",
    "Dirac",
    "Discrete",
    "Flow",
    "Gaussian",
    "GridDependenceWarning",
    "Measure",
    "Mixture",
    "Player",
    "SlicedFlow",
    "Stats",
    "Uniform",
    "as_measure",
    "cone_threshold",
    "energy",
    "explore",
    "from_quantile",
    "interpolated",
    "mmd_squared",
    "reference",
    "restore",
    "seminorm_squared",
    "sliced_flow",
    "solve",
    "wasserstein",
]
