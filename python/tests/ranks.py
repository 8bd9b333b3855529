"""What test_mpi.py runs on four ranks. Each rank checks its own results."""

import pickle

import numpy as np
import pandas as pd
import pytest
from mpi4py import MPI
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import TimeSeriesSplit

import dlasso

WORLD = MPI.COMM_WORLD
RANK = WORLD.rank
RANDOM = np.random.default_rng(0)
X = RANDOM.normal(size=(160, 8))
Y = X[:, 0] - 2 * X[:, 3] + RANDOM.normal(size=160)
# Uneven shards, of which one is empty.
OWN = np.split(np.arange(160), [70, 70, 100])[RANK]
TIGHT = {"n_lambda": 6, "lambda_min_ratio": 0.05, "tol": 1e-11}


def every_rank_gets_the_path_of_all_rows():
    alone = dlasso.fit(X, Y, folds=3, **TIGHT)
    for keywords in [
        {},
        {"route": "residual", "threads": 2},
        {"topology": "ring", "reduce": "tree", "folds": None},
    ]:
        rows = sparse.csr_array(X[OWN]) if RANK == 2 else X[OWN]
        path = dlasso.fit(rows, Y[OWN], comm=WORLD, **TIGHT | {"folds": 3} | keywords)
        assert_allclose(path.coef, alone.coef, atol=1e-4)
        assert path.cv is None or np.allclose(path.cv.mean, alone.cv.mean, atol=1e-4)
        assert all(np.array_equal(other, path.coef) for other in WORLD.allgather(path.coef))


def classes_and_categories_that_a_rank_lacks_are_agreed():
    frame = pd.DataFrame({"x": X[:, 0], "site": np.repeat(list("cabd"), 40)})
    labels = np.where(np.arange(160) > 130, "rare", np.where(Y > 0, "high", "low"))
    path = dlasso.fit(frame.iloc[OWN], labels[OWN], loss="multinomial", comm=WORLD, **TIGHT)
    assert_allclose(
        path.predict(frame), dlasso.fit(frame, labels, loss="multinomial", **TIGHT).predict(frame), atol=1e-4
    )


def split_communicators_fit_models_of_their_own():
    half = WORLD.Split(RANK % 2)
    y, own = Y * (1 + RANK % 2), np.arange(160)[half.rank :: 2]
    model = clone(dlasso.Lasso(0.1, comm=half)).fit(X[own], y[own])
    assert_allclose(pickle.loads(pickle.dumps(model)).coef_, dlasso.Lasso(0.1).fit(X, y).coef_, atol=1e-5)

    pairs = [[np.r_[2 * rows, 2 * rows + 1] for rows in pair] for pair in TimeSeriesSplit(2).split(own)]
    model = dlasso.LassoCV(alphas=5, cv=TimeSeriesSplit(2), comm=half).fit(X[own], y[own])
    assert_allclose(model.mse_path_, dlasso.LassoCV(alphas=5, cv=pairs).fit(X, y).mse_path_, rtol=1e-4)


def the_other_solvers_share_their_work():
    readings = X[:40, :1].T * np.arange(1, 5)[:, None] + 50 * np.eye(4, 40)
    recovery = dlasso.robust(X[:40], readings[RANK], comm=WORLD, topology="line")
    assert recovery.bad_readings.tolist() == [[0, RANK]] and recovery.support.tolist() == [0]
    image = X.reshape(40, 32)
    denoised = dlasso.spatial(image, denoise=True, comm=WORLD)
    assert_allclose(denoised.reconstruction, dlasso.spatial(image, denoise=True).reconstruction)


def interrupt(done, detail):
    raise KeyboardInterrupt


def an_error_on_one_rank_is_raised_on_all():
    for keywords, kind, message in [
        ({"X": np.full((len(OWN), 8), np.nan)}, ValueError, "is NaN"),
        ({"X": "text"}, ValueError, "X must hold real numbers"),
        ({"X": X[OWN, :5]}, ValueError, "the agents differ"),
        ({"X": pd.DataFrame(X[OWN])}, ValueError, "the agents differ"),
        ({"tol": "small"}, ValueError, "solver.tol must be a number"),
        ({"alpha": 0.5}, ValueError, "the agents differ"),
        ({"topology": "ring"}, ValueError, "the agents differ"),
        ({"progress": interrupt}, KeyboardInterrupt, None),
    ]:
        with pytest.raises(kind, match=message):
            dlasso.fit(**{"X": X[OWN], "y": Y[OWN], "comm": WORLD} | (keywords if RANK == 2 else {}))
    with pytest.raises(ValueError, match="n_splits"):
        dlasso.LassoCV(comm=WORLD).fit(X[OWN], Y[OWN])


class Failing(MPI.Intracomm):
    """A communicator whose twentieth sum fails on one rank. Its duplicates are of the same class."""

    sums = 0

    def Iallreduce(self, *arguments):
        self.sums += 1
        if self.sums == 20 and RANK == 2:
            raise MemoryError("no room")
        return super().Iallreduce(*arguments)


def a_rank_that_fails_amid_the_messages_alarms_the_others():
    with pytest.raises(MemoryError if RANK == 2 else RuntimeError, match="no room"):
        dlasso.fit(X[OWN], Y[OWN] > 0, loss="logistic", comm=Failing(WORLD))
    assert dlasso.fit(X[OWN], Y[OWN], comm=WORLD).converged


if __name__ == "__main__":
    every_rank_gets_the_path_of_all_rows()
    classes_and_categories_that_a_rank_lacks_are_agreed()
    split_communicators_fit_models_of_their_own()
    the_other_solvers_share_their_work()
    an_error_on_one_rank_is_raised_on_all()
    a_rank_that_fails_amid_the_messages_alarms_the_others()
    print("finished")
