"""The functions give what the `dlasso` program does, and `load` reads its results as the same objects."""

import h5py
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import dlasso


@pytest.fixture
def table(data, tmp_path):
    (X, y), rows = data, np.arange(120)
    columns = {"a": X[:, 0], "b": X[:, 4], "c": X[:, 9], "site": np.array(["x", "y", "z"])[rows % 3]}
    columns |= {
        "y": y,
        "y2": X[:, 4] + np.sin(rows),
        "sign": np.where(y > 3, "up", "down"),
        "w": 1 + rows % 4,
    }
    columns |= {
        "count": np.round(np.exp(y / 5)),
        "level": np.digitize(y, [0, 4]),
        "time": np.ceil(np.exp(2 - y / 9)),
    }
    frame = pd.DataFrame(columns | {"event": (rows % 5 > 0) * 1, "shift": np.cos(rows), "half": rows % 2})
    frame.to_csv(tmp_path / "table.csv", index=False)
    return frame


# A response, and keys of a config. A word in capitals is a column of the table.
MODELS = [
    ("y", {"cv.folds": 4, "cv.seed": 3, "data.weights": "W"}),
    ("y", {"model.alpha": 0.5, "model.l1_ratio": 0.3, "model.group_weights": "adaptive", "cv.folds": "HALF"}),
    (
        "y",
        {"model.scale": "sum", "model.intercept": False, "model.standardize": False, "model.lambda": [9, 90]},
    ),
    (
        "y",
        {
            "model.lower": 0,
            "model.unpenalized": "c",
            "cv.holdout": 0.3,
            "cv.measure": "mae",
            "cv.patience": 2,
        },
    ),
    ("y", {"solver.method": "consensus", "model.max_nonzero": 2, "model.lambda_min_ratio": 0.01}),
    (["y", "y2"], {"cv.holdout": "HALF"}),
    ("sign", {"model.loss": "logistic", "data.positive": "down", "cv.folds": 3, "cv.measure": "auc"}),
    ("count", {"model.loss": "poisson", "data.offset": "SHIFT"}),
    (
        "level",
        {"model.loss": "multinomial", "cv.folds": 3, "cv.measure": "error", "model.lambda": [0.2, 0.03]},
    ),
    ("time", {"model.loss": "cox", "data.event": "EVENT", "data.strata": "HALF", "model.ties": "breslow"}),
]


@pytest.mark.parametrize(("response", "keys"), MODELS)
def test_a_fit_is_that_of_the_program(command, tmp_path, table, response, keys):
    keys = keys | {"model.n_lambda": 12, "solver.tol": 1e-10}
    sets = [f"--set={key}={str(value).lower()}" for key, value in keys.items()]
    names = ",".join(np.ravel(response))
    command(
        "dlasso", "fit", "--data=table.csv", f"--response={names}", "--set=data.predictors=a,b,c,site", *sets
    )
    keywords = {key.split(".")[1]: table[it.lower()] if str(it).isupper() else it for key, it in keys.items()}
    keywords["lambdas"] = keywords.pop("lambda", None)
    path, loaded = (
        dlasso.fit(table.iloc[:, :4], table[response], **keywords),
        dlasso.load(tmp_path / "fit.h5"),
    )

    assert (path.loss, path.converged, path.cv is None) == (loaded.loss, True, loaded.cv is None)
    for name in ("lambdas", "coef", "intercept", "objective", "null_objective", "groups"):
        assert_allclose(getattr(path, name), getattr(loaded, name), atol=1e-4, strict=True, err_msg=name)
    for name in ("feature_names", "group_names"):
        assert list(getattr(path, name)) == list(getattr(loaded, name))
    for name in ("mean", "se", "errors", "lambda_min", "lambda_1se") if path.cv else ():
        assert_allclose(getattr(path.cv, name), getattr(loaded.cv, name), atol=1e-4, err_msg=name)

    command("dlasso", "predict", "fit.h5", "table.csv", "-o", "predictions.csv")
    written = pd.read_csv(tmp_path / "predictions.csv")
    for model in (path, loaded):
        means = model.predict(table, offset=keywords.get("offset")).reshape(120, -1)
        assert_allclose(means, written.iloc[:, : means.shape[1]], rtol=1e-3, atol=1e-4)
        if model.classes is not None:
            assert list(map(str, model.predict(table, kind="class"))) == list(map(str, written["class"]))


def test_a_loaded_model_expands_polynomials_and_interpolates_as_the_program_does(command, tmp_path, checkout):
    births = "--data=configs/data/birthwt.csv"
    command(
        "dlasso",
        "fit",
        births,
        "--response=bwt",
        "--set=data.polynomial.age=3",
        "--set=data.categorical=race",
    )
    command("dlasso", "predict", "fit.h5", "configs/data/birthwt.csv", "--lambda=3", "-o", "predictions.csv")
    predicted = dlasso.load(tmp_path / "fit.h5").predict(
        pd.read_csv(checkout / "configs/data/birthwt.csv"), 3
    )
    assert_allclose(predicted, pd.read_csv(tmp_path / "predictions.csv").prediction, rtol=1e-6)
    with pytest.raises(ValueError, match="is not a result"):
        dlasso.load(checkout / "configs/data/birthwt.h5")


@pytest.mark.parametrize("method", ["projection", "linearized"])
def test_a_recovery_is_that_of_the_program(command, tmp_path, checkout, method):
    command("dlasso", "robust", "--data=configs/data/robust-small.h5", "--lambda=0.1", "--method", method)
    with h5py.File(checkout / "configs/data/robust-small.h5") as file:
        recovery = dlasso.robust(file["A"], file["M"], lambda_=0.1, method=method)
    loaded = dlasso.load(tmp_path / "robust.h5")
    assert recovery.converged and len(recovery.support) and len(recovery.bad_readings)
    for name in ("Y", "S", "support", "bad_readings", "objective"):
        assert_allclose(getattr(recovery, name), getattr(loaded, name), atol=1e-6, strict=True)


@pytest.fixture
def image(tmp_path):
    pixels = np.sin(np.arange(40) / 4) * np.cos(np.arange(36) / 6)[:, None]
    pixels += np.random.default_rng(0).normal(0, 0.2, pixels.shape)
    with h5py.File(tmp_path / "image.h5", "w") as file:
        file["image"] = pixels
    return pixels


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"patch": 4, "stride": 3, "atoms": 16, "neighbors": "eight", "refit": True},
        {"neighbors": "similar", "remove_mean": False},
        {"neighbors": [[0, 2]]},
        {"denoise": True},
    ],
)
def test_an_image_is_that_of_the_program(command, tmp_path, image, keys):
    command(
        "dlasso",
        "spatial",
        "--data=image.h5",
        *(f"--set=model.{k}={str(v).lower()}" for k, v in keys.items()),
    )
    found, loaded = dlasso.spatial(image, **keys), dlasso.load(tmp_path / "spatial.h5")
    assert type(found) is type(loaded)
    for name in ("noise",) if keys.get("denoise") else ("labels", "lambda_", "objective"):
        assert_allclose(getattr(found, name), getattr(loaded, name), rtol=1e-6)
    assert_allclose(found.reconstruction, loaded.reconstruction, atol=1e-6, strict=True)


def test_a_dictionary_of_ones_own_labels_the_patches():
    stripes = np.tile([1.0, -1.0], (4, 2))
    image = np.hstack([stripes, stripes.T])
    coding = dlasso.spatial(
        image, dictionary=[stripes.ravel(), stripes.T.ravel()], groups=["upright", "lying"], lambda_=0.1
    )
    assert coding.labels.tolist() == [["upright", "lying"]]
    with pytest.raises(ValueError, match="patch cannot be set with denoise"):
        dlasso.spatial(image, denoise=True, patch=4)
