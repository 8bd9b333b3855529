import os
import subprocess
from pathlib import Path

# Without this scikit-learn skips one of its own checks. It must be set before SciPy is imported.
os.environ["SCIPY_ARRAY_API"] = "1"
os.environ["MPLBACKEND"] = "agg"

import numpy as np
import pytest


@pytest.fixture(scope="session")
def checkout():
    return Path(__file__).resolve().parents[2]


@pytest.fixture
def data():
    """Correlated columns of unlike scales, and a response that depends on three of them."""
    random = np.random.default_rng(0)
    X = (random.normal(size=(120, 15)) + 0.5 * random.normal(size=(120, 1))) * np.linspace(1, 3, 15) + 2
    return X, X[:, [0, 4, 9]] @ [2.0, -1.0, 0.5] + random.normal(size=120)


@pytest.fixture
def command(tmp_path, checkout):
    """Runs a command in a folder that looks like a checkout, and returns what it printed."""
    for name in ("configs", "jobs", "python"):
        (tmp_path / name).symlink_to(checkout / name)

    def run(*words):
        finished = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert finished.returncode == 0, finished.stdout + finished.stderr
        return finished.stdout

    return run
