"""The results that the `dlasso` program writes."""

import json
import os
from typing import Any

import numpy as np

from dlasso._encoding import Categories, Encoding, Polynomial, Term
from dlasso._path import CrossValidation, Path
from dlasso._robust import Recovery
from dlasso._spatial import Coding, Denoised


def load(path: str | os.PathLike[str]) -> Any:
    """Reads a result of the `dlasso` program. It needs h5py.

    Returns
    -------
    Path, Recovery, Coding or Denoised
        What `fit`, `robust` or `spatial` would have returned. Labels are text.
    """
    import h5py

    with h5py.File(path, "r") as file:
        kind, converged = file.attrs.get("kind"), file.attrs.get("status") == "converged"
        if kind == "fit" and "coef" in file:
            return _path(file, converged)
        if kind == "robust" and "support" in file:
            names = ("Y", "S", "support", "bad_readings", "objective", "gap", "iterations")
            return Recovery(**_read(file, names), converged=converged)
        if kind == "spatial" and "stages" in file:
            return Denoised(**_read(file, ("reconstruction", "noise")))
        if kind == "spatial" and "reconstruction" in file:
            found = _read(file, ("reconstruction", "labels", "objective", "gap", "iterations"))
            return Coding(**found, lambda_=file["lambda"][()], converged=converged)
    raise ValueError(
        f"{path} is not a result of dlasso fit, of dlasso robust, or of dlasso spatial on an image"
    )


def _read(group: Any, names: tuple[str, ...]) -> dict[str, Any]:
    return {name: group[name][()] for name in names}


def _path(file: Any, converged: bool) -> Path:
    def texts(name: str) -> Any:
        return file[name].asstr()[()] if name in file else None

    stored = json.loads(texts("encoding")[0])
    lambdas, classes, validation = file["lambda"][()], texts("classes"), None
    if "cv" in file:
        names = ("mean", "se", "errors", "gap", "fold_weights", "index_min", "index_1se")
        validation = CrossValidation(lambdas, **_read(file["cv"], names))
        validation.measure = texts("cv/measure")[0] if "cv/measure" in file else "deviance"
    return Path(
        lambdas,
        **_read(file, ("coef", "intercept", "objective", "gap", "iterations", "null_objective")),
        converged=converged,
        loss=texts("loss")[0] if "loss" in file else "squared" if classes is None else "logistic",
        classes=classes,
        cv=validation,
        _encoding=_encoding(stored, texts("feature_names")),
        _groups=(texts("group_names"), file["groups"][()].astype(np.intp)),
        _has_offset=bool(stored.get("offsets")),
    )


def _encoding(stored: dict[str, Any], feature_names: Any) -> Encoding:
    terms = [_term(term["column"], term["expansion"]) for term in stored["terms"] or stored["inherited"]]
    if not terms and stored["named"]:
        terms = [Term(name) for name in feature_names]
    return Encoding(len(terms) or len(feature_names), terms)


def _term(column: str, expansion: Any) -> Term:
    if expansion == "none":
        return Term(column)
    if "categories" in expansion:
        return Categories(column, expansion["categories"]["levels"])
    return Polynomial(column, **expansion["polynomial"])
