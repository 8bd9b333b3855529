"""The estimators behave as scikit-learn's do, and give its answers."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn import linear_model, metrics, model_selection
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

import dlasso

ESTIMATORS = [dlasso.Lasso, dlasso.LassoCV, dlasso.LassoClassifier, dlasso.LassoClassifierCV]
TIGHT = {"tol": 1e-12, "max_iter": 100_000}


@pytest.mark.parametrize("estimator", ESTIMATORS)
def test_every_check_of_scikit_learn_passes(estimator):
    results = check_estimator(estimator(), on_fail=None, on_skip=None)
    assert [(it["check_name"], it["exception"]) for it in results if it["status"] != "passed"] == []
    assert len(results) > 50
    check_dataframe_column_names_consistency(estimator.__name__, estimator())


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("settings", [{}, {"l1_ratio": 0.3}, {"fit_intercept": False}, {"positive": True}])
def test_the_coefficients_are_those_of_scikit_learn(data, form, settings):
    (X, y), weights = data, np.arange(120) % 4
    theirs = linear_model.ElasticNet(0.1, **{"l1_ratio": 1} | settings, **TIGHT).fit(X, y, weights)
    ours = dlasso.Lasso(0.1, **settings).fit(form(X), y, weights)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-6)
    assert_allclose(ours.predict(form(X)), theirs.predict(X), atol=1e-5)


def test_several_targets_are_fitted_each_on_its_own(data):
    X, Y = data[0], np.c_[data[1], data[0][:, 3]]
    for y in (Y, Y[:, :1]):
        ours, theirs = dlasso.Lasso(0.1).fit(X, y), linear_model.Lasso(0.1, **TIGHT).fit(X, y)
        assert_allclose(ours.coef_, theirs.coef_, atol=1e-6, strict=True)
        assert_allclose(ours.predict(X), theirs.predict(X), atol=1e-5, strict=True)


@pytest.mark.parametrize("cuts", [[3], [0, 4]])
def test_the_classifier_is_scikit_learns_logistic_regression(data, cuts):
    X, y = StandardScaler().fit_transform(data[0]), np.array(["a", "b", "c"])[np.digitize(data[1], cuts)]
    theirs = linear_model.LogisticRegression(C=1 / (120 * 0.02), l1_ratio=0.7, solver="saga", **TIGHT).fit(
        X, y
    )
    ours = dlasso.LassoClassifier(0.02, l1_ratio=0.7, group_l1_ratio=1, tol=1e-12).fit(X, y)
    assert_allclose(ours.coef_, theirs.coef_, atol=1e-5, strict=True)
    assert_allclose(ours.predict_proba(X), theirs.predict_proba(X), atol=1e-5)


def test_the_dual_gap_bounds_the_excess_of_an_unfinished_fit(data):
    X, y = data

    def objective(model):
        return np.mean((y - model.predict(X)) ** 2) / 2 + 0.01 * np.abs(model.coef_).sum()

    with pytest.warns(ConvergenceWarning, match="was not reached") as caught:
        early = dlasso.Lasso(0.01, max_iter=1).fit(X, y)
    assert caught[0].filename == __file__
    assert 0 < objective(early) - objective(dlasso.Lasso(0.01).fit(X, y)) <= early.dual_gap_


@pytest.mark.parametrize(
    "splitter",
    [
        model_selection.KFold(7),
        model_selection.GroupKFold(3),
        model_selection.TimeSeriesSplit(3),
        model_selection.ShuffleSplit(3, train_size=0.5, test_size=0.3, random_state=0),
        model_selection.RepeatedKFold(n_splits=2, n_repeats=2, random_state=0),
    ],
)
def test_any_splitter_gives_scikit_learns_errors(data, splitter):
    (X, y), weights = data, 1 + np.arange(120) % 3
    sites = np.arange(120) % 5 if isinstance(splitter, model_selection.GroupKFold) else None
    settings = {"alphas": 20, "l1_ratio": [0.5, 1.0], **TIGHT}
    theirs = linear_model.ElasticNetCV(cv=list(splitter.split(X, y, sites)), **settings).fit(X, y, weights)
    ours = dlasso.LassoCV(cv=splitter, **settings).fit(X, y, weights, groups=sites)
    for name in ("alphas_", "mse_path_", "alpha_", "l1_ratio_", "coef_"):
        assert_allclose(getattr(ours, name), getattr(theirs, name), rtol=1e-5, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("cuts", [[3], [0, 4]])
@pytest.mark.parametrize(
    "splitter", [model_selection.KFold(3), model_selection.ShuffleSplit(2, random_state=0)]
)
def test_the_deviance_is_twice_the_log_loss_of_each_split(data, cuts, splitter):
    X, y = data[0], np.digitize(data[1], cuts)
    model = dlasso.LassoClassifierCV(alphas=[0.3, 0.2], cv=splitter).fit(X, y)
    for deviance, (train, test) in zip(model.deviance_path_[1], splitter.split(X), strict=True):
        chances = dlasso.LassoClassifier(0.2).fit(X[train], y[train]).predict_proba(X[test])
        assert deviance == pytest.approx(
            2 * metrics.log_loss(y[test], chances, labels=model.classes_), rel=1e-3
        )


def test_a_grid_search_over_a_pipeline_runs_in_other_processes_and_pickles(data):
    (X, y), weights = data, 1 + np.arange(120) % 3

    def search(model, jobs):
        pipeline, grid = make_pipeline(StandardScaler(), model), {"lasso__alpha": [1, 0.1, 0.001]}
        return model_selection.GridSearchCV(pipeline, grid, n_jobs=jobs).fit(
            X, y, lasso__sample_weight=weights
        )

    ours, theirs = search(dlasso.Lasso(n_jobs=2), 2), search(linear_model.Lasso(**TIGHT), None)
    assert ours.best_params_ == theirs.best_params_
    assert_allclose(pickle.loads(pickle.dumps(ours)).predict(X), theirs.predict(X), atol=1e-5)


def test_a_categorical_column_is_selected_as_a_whole(data):
    frame = pd.DataFrame({"dose": data[0][:, 0], "site": pd.Categorical(list("abc") * 40)})
    frame["batch"] = pd.Categorical(np.arange(120) % 4)
    model = dlasso.Lasso(0.1).fit(frame, frame.dose + 3 * (frame.site == "c"))
    assert list(model.feature_names_in_) == ["dose", "site", "batch"]
    assert list(model.coef_names_[model.coef_ != 0]) == ["dose", "site=b", "site=c"]
    assert model.score(frame, frame.dose + 3 * (frame.site == "c")) > 0.9


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (dlasso.Lasso(-1), "alpha must be zero or a positive number"),
        (dlasso.Lasso([1, 2]), "alpha must be one number"),
        (dlasso.Lasso(l1_ratio=2), "l1_ratio must be between 0 and 1, got 2"),
        (dlasso.LassoCV(eps=2), "eps must be above 0 and below 1, got 2"),
        (dlasso.LassoCV(cv=[]), "cv must give"),
    ],
)
def test_a_refusal_names_the_estimators_own_parameter(data, model, message):
    with pytest.raises(ValueError, match=f"^{message}"):
        model.fit(*data)
