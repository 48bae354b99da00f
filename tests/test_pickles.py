"""Pickles are a stored format: old ones open, and new ones name nothing private."""

import io
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pickles.examples import LEVELS, Unpickler, examples
from scipy import stats

import mmdlib as mmd


class PublicOnly(pickle.Unpickler):
    def find_class(self, module, name):
        assert (module, name) == ("mmdlib", "restore")
        return mmd.restore


def round_trip(obj):
    return PublicOnly(io.BytesIO(pickle.dumps(obj))).load()


@pytest.mark.parametrize("name", ["0.1.0", "format-1"])
def test_stored_pickles_open_whole(name):
    with (Path(__file__).parent / "pickles" / f"{name}.pickle").open("rb") as file:
        stored = Unpickler(file).load()
    fresh = examples()
    for opened in (stored, round_trip(stored)):
        for (mu, kind, quantiles), (same, *_) in zip(
            opened["measures"], fresh["measures"], strict=True
        ):
            assert isinstance(mu, getattr(mmd, kind, mmd.Measure))
            assert repr(mu) == repr(same)
            assert_allclose(mu.quantile(LEVELS), quantiles, rtol=0, atol=1e-11)
            assert mmd.wasserstein(mu, same) < 1e-12
        for (flow, g, energy, work), (same, *_) in zip(
            opened["flows"], fresh["flows"], strict=True
        ):
            assert repr(flow) == repr(same)
            assert_array_equal(flow.g, g)
            assert not flow.g.flags.writeable
            assert_allclose(flow.energy, energy, rtol=1e-11)
            assert flow.stats == mmd.Stats(**work)
            assert mmd.wasserstein(flow.at(flow.t[-1]), same.at(flow.t[-1])) < 1e-4


@pytest.mark.parametrize(
    "law",
    [
        stats.Mixture([stats.Normal(mu=5, sigma=1), stats.Normal(mu=9, sigma=1)]),
        stats.Mixture([stats.Normal(mu=5, sigma=1), stats.Uniform(a=0, b=1)]),
        stats.exp(stats.Normal(mu=1, sigma=0.5)),
        stats.gaussian_kde([0, 1, 5]),
        mmd.Discrete(np.arange(100), np.sqrt(np.arange(100))),
        mmd.Mixture([mmd.Gaussian(0, 1), stats.t(3), [0, 1], mmd.Uniform(0, 3)], [1, 2, 3, 0.1]),
    ],
)
def test_a_copy_computes_the_very_same_flow(law):
    mu = mmd.as_measure(law)
    flow, again = (mmd.solve([0], target, [1], n=20, tol=1e-3) for target in (mu, round_trip(mu)))
    assert_array_equal(again.g, flow.g)
    assert_array_equal(round_trip(flow).g, flow.g)


def test_a_newer_format_is_refused():
    with pytest.raises(ValueError, match="newer mmdlib; upgrade"):
        mmd.restore(2, "Dirac", {}, {})
