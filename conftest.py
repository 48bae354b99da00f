"""Settings shared by the unit tests, the doctests and the notebooks."""

import matplotlib
import matplotlib.font_manager  # builds the font cache, so that no chapter reports doing so
import pytest
from hypothesis import HealthCheck, settings

import mmdlib

matplotlib.use("Agg")

patient = {"deadline": None, "database": None, "suppress_health_check": [HealthCheck.too_slow]}
settings.register_profile("quick", max_examples=40, derandomize=True, **patient)
settings.register_profile("campaign", max_examples=1500, print_blob=True, **patient)
settings.load_profile("quick")


@pytest.fixture(autouse=True)
def _mmd_in_doctests(doctest_namespace):
    doctest_namespace["mmd"] = mmdlib


def pytest_collectstart(collector):
    # Notebooks store text outputs only.
    if hasattr(collector, "skip_compare"):
        collector.skip_compare += ("text/html", "image/svg+xml")
