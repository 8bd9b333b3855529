"""Adds files to tests/fixtures/inputs whose metadata changes what their numbers mean, and sparse ones.

They hold the problem of make_input_fixtures.py. Needs what that needs, Dask, and R's Matrix and rhdf5.
"""

import shutil
import subprocess
import tempfile
from pathlib import Path

import anndata
import dask.dataframe
import h5py
import hdf5storage
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import io, sparse

from make_input_fixtures import FOLDER, NAMES, ROWS, STATUS, X, Y

R_PROGRAM = """
table <- read.csv("pandas.csv", row.names = 1, encoding = "UTF-8")
x <- unname(as.matrix(table[, 1:5]))
Matrix::writeMM(Matrix::Matrix(t(x), sparse = TRUE), "r-transposed.mtx")
signs <- x > 0
signs[2, 1] <- NA
status <- c(NA, ifelse(table$y > 0, "high", "low")[-1])
parts <- list(X = signs, numbers = signs + 0, y = table$y, is_high = status == "high")
unlink("rhdf5.h5")
rhdf5::h5createFile("rhdf5.h5")
file <- hdf5r::H5File$new("hdf5r.h5", "w")
for (name in names(parts)) {
  rhdf5::h5write(parts[[name]], "rhdf5.h5", name)
  file[[name]] <- parts[[name]]
}
rhdf5::h5write(status, "rhdf5.h5", "status")
file$close_all()
"""


def as_parquet() -> None:
    table = pd.DataFrame(X, columns=NAMES).assign(y=Y)
    level = np.arange(ROWS) % 3
    typed = pd.DataFrame(
        {
            "a": X[:, 0].astype("f2"),
            "grade": pd.Categorical(np.array([1, 2, 10])[level]),
            "postcode": np.array(["02139", "10001", "94305"])[np.arange(ROWS) // 8],
            "country": np.array(["DE", "NA"])[np.arange(ROWS) % 2],
            "count": X[:, 2].astype(int).astype(str),
            "details": [{"batch": row, "tags": [row]} for row in range(ROWS)],
            "y": Y,
        }
    )
    typed.set_axis(pd.Index(np.argsort(Y), name="patient")).to_parquet(FOLDER / "typed.parquet")
    summed = pa.Table.from_pandas(table)
    options = {"compression": None, "use_dictionary": False, "write_statistics": False}
    pq.write_table(summed, FOLDER / "checksums.parquet", write_page_checksum=True, **options)
    with tempfile.TemporaryDirectory() as folder:
        dask.dataframe.from_pandas(table, npartitions=2).to_parquet(folder)
        for part in range(2):
            shutil.copy(Path(folder) / f"part.{part}.parquet", FOLDER / f"dask-{part}.parquet")


def as_sparse_files() -> None:
    for layout in ("csr", "csc", "coo", "bsr"):
        sparse.save_npz(FOLDER / f"{layout}.npz", sparse.coo_array(X).asformat(layout), layout != "csc")
    np.savez_compressed(FOLDER / "arrays.npz", X=np.asfortranarray(X, "f2"), y=Y, feature_names=NAMES)
    io.mmwrite(FOLDER / "scipy.mtx", sparse.coo_array(X))
    io.mmwrite(FOLDER / "dense.mtx", X)


def as_matlab() -> None:
    arrays = {
        "X": X,
        "y": Y[:, None],
        "feature_names": np.array(NAMES, object),
        "cells": STATUS.astype(object)[:, None],
        "empty": np.zeros((0, 5)),
    }
    path = FOLDER / "matlab-text.mat"
    hdf5storage.savemat(str(path), arrays, store_python_metadata=False, truncate_existing=True)
    with h5py.File(path, "a") as file:
        file["chars"] = np.array([list(f"{status:7}".encode()) for status in STATUS], "u2").T
        file["chars"].attrs.update(MATLAB_class=np.bytes_("char"), MATLAB_int_decode=2)
        file["strings"] = np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4")
        file["strings"].attrs.update(MATLAB_class=np.bytes_("string"), MATLAB_object_decode=3)


def with_anndata() -> None:
    rows = pd.DataFrame({"y": Y}, pd.Index([f"cell{row}" for row in range(ROWS)], dtype=object))
    data = anndata.AnnData(X, rows, pd.DataFrame(index=pd.Index(NAMES, dtype=object)))
    data.raw = data.copy()
    data = data[:, ["d", "a"]].copy()
    data.obsm["X_pca"] = X.astype("f2")
    data.write_h5ad(FOLDER / "anndata-raw.h5ad")


def with_h5py() -> None:
    with h5py.File(FOLDER / "source.h5", "w") as file:
        file["X"] = X[12:]
    with h5py.File(FOLDER / "virtual.h5", "w") as file:
        file["y"], file["top"] = Y, X[:12]
        layout = h5py.VirtualLayout(X.shape, X.dtype)
        layout[:12] = h5py.VirtualSource(".", "top", X[:12].shape)
        file.create_virtual_dataset("half", layout)
        layout[12:] = h5py.VirtualSource("source.h5", "X", X[12:].shape)
        file.create_virtual_dataset("X", layout)


def main() -> None:
    as_parquet()
    as_sparse_files()
    as_matlab()
    with_anndata()
    with_h5py()
    subprocess.run(
        ["env", "LC_ALL=C.UTF-8", "Rscript", "-"], input=R_PROGRAM.encode(), cwd=FOLDER, check=True
    )


if __name__ == "__main__":
    main()
