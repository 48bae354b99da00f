"""The objects in the stored pickles. To store those of a release, run this with it installed."""

import pickle
import sys

import numpy as np
from scipy import stats

import mmdlib as mmd

LEVELS = np.linspace(0.01, 0.99, 9)
# SciPy's own pickles do not outlive its versions, so the file holds these by name only.
LAWS = {
    "gamma": stats.gamma(2, 1, 3),
    "vonmises": stats.vonmises(2),
    "mixture": stats.Mixture([stats.Normal(mu=5, sigma=1), stats.Normal(mu=9, sigma=1)]),
    "truncated": stats.truncate(stats.Normal(mu=5, sigma=2), 4, 9),
}


def examples():
    mixture = mmd.Mixture([mmd.Gaussian(0, 1), mmd.Mixture([[3, 4], LAWS["gamma"]])], [1, 2])
    measures = [
        mmd.Dirac(1),
        mmd.Uniform(-3, -1),
        mmd.Discrete([2, 0, 1], [5, 2, 3]),
        mmd.interpolated([1, 2, 2, 5]),
        mmd.as_measure(stats.binom(3, 0.3)),
        mixture,
        *(mmd.as_measure(LAWS[name]) for name in ("vonmises", "mixture", "truncated")),
    ]
    flows = [
        mmd.solve(mmd.Dirac(-1), mixture, [0, 1], lam=0.1, sigma=0.25, n=8),
        mmd.solve(measures[1], measures[0], [0.5], kernel="positive", n=8),
    ]
    # Values go in as lists, for comparison. Asking for them also fills the objects' caches.
    return {
        "measures": [(mu, type(mu).__name__, mu.quantile(LEVELS).tolist()) for mu in measures],
        "flows": [(f, f.g.tolist(), f.energy.tolist(), vars(f.stats).copy()) for f in flows],
    }


class Pickler(pickle.Pickler):
    def persistent_id(self, obj):
        return next((name for name, law in LAWS.items() if law is obj), None)


class Unpickler(pickle.Unpickler):
    def persistent_load(self, name):
        law = LAWS[name]
        law.cdf(5.0)  # fills SciPy's caches, as the release had done
        return pickle.loads(pickle.dumps(law))


if __name__ == "__main__":
    with open(sys.argv[1], "wb") as file:
        Pickler(file).dump(examples())
