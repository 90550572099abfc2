import gc
import os

import pytest
from helpers import RAT, load
from hypothesis import settings

from pyqlspack import qls

os.environ.setdefault("MPLBACKEND", "Agg")
# The workers inherit this, and BLAS's threads would only fight them for the cores.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


def pytest_collection_finish():
    """Spare the garbage collector from walking through the libraries and the tests' own data again and again."""
    gc.freeze()
    gc.set_threshold(20_000)


@pytest.fixture
def rat():
    return load("rat")


@pytest.fixture(scope="session")
def rat_fit():
    return qls(RAT, load("rat"), id="id", time="time", correlation="markov")
