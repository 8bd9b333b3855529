"""Whatever holds the numbers, the fit is the same; and bad input is refused by name."""

import re
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

import dlasso

COUNTS = np.random.default_rng(1).poisson(0.6, size=(80, 9)).astype(float)
Y = COUNTS[:, :3] @ [1, -2, 3] + np.sin(np.arange(80))


def read_only(X):
    X = X.copy()
    X.flags.writeable = False
    return X


def with_duplicates(X):
    whole = sparse.csr_array(X / 2)
    return sparse.csr_array((whole.data.repeat(2), whole.indices.repeat(2), 2 * whole.indptr), shape=X.shape)


def stored_whole(X, count):
    """The first columns have their zeros stored too."""
    rows, columns = np.nonzero((X != 0) | (np.arange(X.shape[1]) < count))
    return sparse.csc_array((X[rows, columns], (rows, columns)), shape=X.shape)


def with_long_indices(X):
    X = sparse.csc_array(X)
    X.indices, X.indptr = X.indices.astype(np.int64), X.indptr.astype(np.int64)
    return X


TYPES = ["f2", "f4", ">f8", "g", "i1", "u1", "i2", "u4", "i8", object]
SPARSE = [
    sparse.csr_matrix,
    sparse.csc_array,
    sparse.coo_array,
    sparse.lil_array,
    sparse.dok_array,
    sparse.bsr_array,
]
FORMS = {
    **{f"{kind} {order}": lambda X, it=(kind, order): X.astype(*it) for kind in TYPES for order in "CF"},
    **{form.__name__: form for form in SPARSE},
    "fortran": np.asfortranarray,
    "strided": lambda X: X.repeat(2, axis=0).repeat(3, axis=1)[::2, ::3],
    "reversed": lambda X: X[::-1].copy()[::-1],
    "unaligned": lambda X: np.frombuffer(b"\0" + X.tobytes(), offset=1).reshape(X.shape),
    "read-only": read_only,
    "lists": np.ndarray.tolist,
    "masked": np.ma.masked_invalid,
    "sparse integers": lambda X: sparse.csr_array(X.astype(np.int16)),
    "sparse, some columns full": lambda X: stored_whole(X, 4),
    "duplicates": with_duplicates,
    "long indices": with_long_indices,
    "frame": pd.DataFrame,
    "nullable frame": lambda X: pd.DataFrame(X).astype({0: "Int64", 1: "Float32", 2: "uint8"}),
}


@pytest.mark.parametrize("route", ["gram", "residual"])
@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_x_gives_the_same_path(form, route):
    X, expected = FORMS[form](COUNTS), dlasso.fit(COUNTS, Y, n_lambda=5, tol=1e-12)
    path = dlasso.fit(X, Y, n_lambda=5, tol=1e-12, route=route)
    assert_allclose(path.coef, expected.coef, atol=1e-5)
    assert_allclose(path.predict(X), expected.predict(COUNTS), atol=1e-4)


def test_booleans_and_a_read_only_memory_map_are_taken(tmp_path):
    np.save(tmp_path / "X.npy", COUNTS > 0)
    path = dlasso.fit(np.load(tmp_path / "X.npy", mmap_mode="r"), Y)
    assert_allclose(path.coef, dlasso.fit(np.sign(COUNTS), Y).coef, atol=1e-9)


PEAK = """
import re, numpy as np, dlasso
memory = lambda name: 1024 * int(re.search(name + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
values = np.random.default_rng(0).random(40_000_000, dtype=np.{})
for X in (values.reshape(4000, -1), values.reshape(4000, -1, order="F"), values.reshape(-1, 100)):
    y = X[:, 0] + X[:, 1]
    open("/proc/self/clear_refs", "w").write("5")
    before = memory("VmRSS")
    assert np.flatnonzero(dlasso.Lasso(0.03).fit(X, y).coef_).tolist() == [0, 1]
    print((memory("VmHWM") - before) / X.nbytes)
"""


@pytest.mark.parametrize("kind", ["float64", "float32"])
def test_a_contiguous_x_is_not_copied(command, kind):
    shares = [float(share) for share in command(sys.executable, "-c", PEAK.format(kind)).split()]
    assert len(shares) == 3 and max(shares) < 0.25


@pytest.fixture
def table():
    site = pd.Categorical(
        ["west", "east", "north", "east"] * 20, categories=["west", "north", "east", "south"]
    )
    return pd.DataFrame({"age": COUNTS[:, 0], "site": site, "arm": ["a", "b"] * 40, "ill": COUNTS[:, 1] > 0})


def test_a_frame_keeps_its_names_and_its_categories_become_groups(table):
    path = dlasso.fit(table, Y)
    assert list(path.feature_names) == ["age", "site=north", "site=west", "arm=b", "ill"]
    assert list(path.group_names[path.groups]) == ["age", "site", "site", "arm", "ill"]
    coded = np.c_[table.age, table.site == "north", table.site == "west", table.arm == "b", table.ill]
    expected = dlasso.fit(coded, Y, groups=[0, 1, 1, 2, 3])
    assert_allclose(path.coef, expected.coef, atol=1e-9)
    assert_allclose(path.predict(table.iloc[:2, ::-1].assign(other=1)), expected.predict(coded[:2]))
    assert list(dlasso.fit(table, Y, groups=list("pqpq")).groups) == [0, 1, 1, 0, 1]
    assert dlasso.fit(table, Y, unpenalized=["site", 3]).coef[0].nonzero()[0].tolist() == [1, 2, 4]


def test_a_column_of_many_categories_is_coded_as_sparse_indicators():
    codes = np.arange(400) % 50
    y, indicators = np.sin(codes) + np.cos(np.arange(400)), np.eye(50)[codes][:, 1:]
    path = dlasso.fit(pd.DataFrame({"code": pd.Categorical(codes)}), y, lambda_=0.01, tol=1e-12)
    assert_allclose(
        path.coef, dlasso.fit(indicators, y, groups=[0] * 49, lambda_=0.01, tol=1e-12).coef, atol=1e-5
    )


def test_new_rows_that_the_model_cannot_read_are_refused(table):
    path = dlasso.fit(table, Y, n_lambda=3)
    for rows, message in [
        (table.assign(arm="c"), "column 'arm' has categories that the fit did not see: 'c'"),
        (table.drop(columns="age"), "X lacks columns of the model: 'age'"),
        (table.assign(age=np.nan), "row 0 of X has NaN"),
        (COUNTS, "must be a pandas frame"),
    ]:
        with pytest.raises(ValueError, match=message):
            path.predict(rows)


def spoilt(value):
    X = COUNTS.copy()
    X[5, 2] = value
    return X


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"X": spoilt(np.nan)}, "X[5, 2], in column 'x3', is NaN"),
        ({"X": np.asfortranarray(spoilt(np.inf), "f4")}, "X[5, 2], in column 'x3', is inf"),
        ({"X": sparse.csc_array(spoilt(np.nan))}, "X[5, 2], in column 'x3', is NaN"),
        ({"X": np.ma.masked_equal(spoilt(99), 99)}, "X[5, 2], in column 'x3', is NaN"),
        (
            {"X": pd.DataFrame(spoilt(np.nan), columns=list("abcdefghi")).astype("Int8")},
            "in column 'c', is NaN",
        ),
        ({"X": spoilt(1e200)}, "column 'x3' has values too large to square"),
        ({"X": pd.DataFrame({"id": ["a", None] * 40})}, "column 'id' has a missing value in row 1"),
        ({"X": pd.DataFrame({"x": Y, "day": pd.Timestamp(0)})}, "column 'day' of X must hold real numbers"),
        ({"X": COUNTS * 1j}, "X must hold real numbers"),
        ({"X": Y}, "X must have rows and columns"),
        ({"X": COUNTS[:, :0]}, "the data has no columns"),
        ({"X": COUNTS[:0], "y": []}, "the data has no rows"),
        ({"y": Y[1:]}, "y has 79 values, but X has 80 rows"),
        ({"y": ["a"] * 80}, "y must hold real numbers"),
        ({"loss": "poisson"}, "the poisson loss needs"),
        ({"loss": "logistic"}, "the logistic loss needs two classes, but y has 80 classes"),
        ({"loss": "logistic", "y": Y > 0, "positive": "yes"}, "data.positive is 'yes'"),
        ({"loss": "cox"}, "the cox loss needs data.event"),
        ({"loss": "binomial"}, "model.loss must be one of squared, logistic, poisson, multinomial, cox"),
        ({"weights": -np.ones(80)}, "weights[0] is -1"),
        ({"groups": [1, 2]}, "data.groups has 2 labels, but X has 9 columns"),
        ({"groups": [None] * 9}, "groups[0] is missing"),
        ({"unpenalized": "age"}, "model.unpenalized names 'age'"),
        ({"lower": 1}, "model.lower must be zero or negative"),
        ({"tol": -1}, "solver.tol must be positive, got -1"),
        ({"alpha": "half"}, "model.alpha must be a number, got 'half'"),
        ({"lambdas": []}, "model.lambda must be"),
        ({"n_lambda": 2.5}, "model.n_lambda must be a whole number"),
        ({"folds": 1}, "cv.folds must be a whole number of at least 2, got 1"),
        ({"folds": 5, "holdout": 0.2}, "give only one"),
        ({"threads": 0}, "solver.threads must be"),
        ({"topology": "torus"}, "network.topology must be one of"),
        ({"memory": 1000}, "solver.memory"),
        ({"comm": "world"}, "comm must be an mpi4py"),
    ],
)
def test_bad_input_raises_a_value_error_that_names_it(keywords, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        dlasso.fit(**{"X": COUNTS, "y": Y} | keywords)
