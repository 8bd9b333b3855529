"""Writes one small problem to tests/fixtures/inputs in every format, each with its usual producer.

Needs anndata, h5py, hdf5storage, pandas, pyarrow and scikit-learn, and Rscript with hdf5r.
"""

import subprocess
from decimal import Decimal
from pathlib import Path

import anndata
import h5py
import hdf5storage
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
from scipy import sparse
from sklearn.datasets import dump_svmlight_file

FOLDER = Path(__file__).resolve().parents[1] / "tests/fixtures/inputs"
ROWS, COLUMNS = 24, 5
NAMES = ["a", "b", "größe", "d", "e"]
GROUPS = ["u", "v", "u", "w", "v"]

# Small integers and quarters are exact in every type. The last two rows are empty.
RANDOM = np.random.default_rng(1)
X = RANDOM.integers(-9, 10, (ROWS, COLUMNS)) * (RANDOM.random((ROWS, COLUMNS)) < 0.6) * 1.0 + 0.0
X[-2:] = 0
Y = X @ [1.5, 0, -2, 0.25, 0] + RANDOM.integers(-8, 9, ROWS) / 4
WEIGHTS = RANDOM.integers(1, 4, ROWS) * 1.0
STATUS = np.where(Y + RANDOM.integers(-12, 13, ROWS) > 0, "sick", "healthy")
SITE = np.array(["north", "east", "south"] * (ROWS // 3))

R_PROGRAM = """
table <- read.csv("pandas.csv", row.names = 1, encoding = "UTF-8")
write.csv(table, "r.csv")
write.csv2(table, "r-semicolons.csv")
write.table(table, "r-spaces.txt")
save <- function(name, rows) {
  file <- hdf5r::H5File$new(name, "w")
  file[["X"]] <- unname(as.matrix(table[rows, 1:5]))
  file[["y"]] <- table$y[rows]
  file[["status"]] <- factor(table$y[rows] > 0, labels = c("low", "high"))
  file$close_all()
}
save("r.h5", 1:24)
save("r-part0.h5", 1:5)
save("r-part1.h5", 6:24)
"""


def with_h5py() -> None:
    with h5py.File(FOLDER / "h5py.h5", "w") as file:
        file["X"], file["y"], file["w"] = X, Y, WEIGHTS
        file["status"], file["is_sick"], file["site"] = (
            STATUS.astype("S"),
            STATUS == "sick",
            list(map(str, SITE)),
        )
        file["feature_names"] = np.array([name.encode() for name in NAMES], h5py.string_dtype("utf-8", 12))
        file["groups"], file["group_numbers"] = GROUPS, [3, 10, 3, 40, 10]
        file["int8"], file["float32"], file["big_endian"] = X.astype("i1"), X.astype("f4"), X.astype(">f8")
        file["transposed"], file["y_column"], file["y_row"] = X.T, Y[:, None], Y[None, :]
        file.create_dataset("compressed", data=X, chunks=(7, 2), compression="gzip", shuffle=True)
        file.create_dataset("lzf", data=X, compression="lzf", chunks=(12, 5))


def with_anndata() -> None:
    obs = pd.DataFrame(
        {"y": Y, "w": pd.array(WEIGHTS, "Int64"), "status": pd.Categorical(STATUS), "site": SITE}
    )
    obs.index = [f"cell{row}" for row in range(ROWS)]
    layers = {"csc": sparse.csc_matrix(X), "dense": X}
    data = anndata.AnnData(
        sparse.csr_matrix(X, dtype="f4"), obs, pd.DataFrame({"groups": GROUPS}, NAMES), layers=layers
    )
    anndata.settings.allow_write_nullable_strings = True
    data.write_h5ad(FOLDER / "anndata.h5ad", compression="gzip")


def as_matlab() -> None:
    """hdf5storage writes MATLAB's dense arrays. The sparse one follows MATLAB's layout by hand."""
    path = FOLDER / "matlab.mat"
    arrays = {"X": X, "y": Y[:, None], "square": X[:COLUMNS], "square_y": Y[:COLUMNS, None]}
    hdf5storage.savemat(str(path), arrays, store_python_metadata=False, truncate_existing=True)
    columns = sparse.csc_matrix(X)
    with h5py.File(path, "a") as file:
        group = file.create_group("S")
        group.attrs["MATLAB_class"], group.attrs["MATLAB_sparse"] = np.bytes_("double"), np.uint64(ROWS)
        group["data"], group["ir"], group["jc"] = (
            columns.data,
            columns.indices.astype("u8"),
            columns.indptr.astype("u8"),
        )


def with_numpy() -> None:
    arrays = {
        "X": X,
        "fortran": np.asfortranarray(X, "f4"),
        "int16": X.astype(">i2"),
        "y": Y,
        "status": STATUS,
    }
    for name, array in arrays.items():
        np.save(FOLDER / f"{name}.npy", array)
    np.savetxt(
        FOLDER / "numpy.txt", np.column_stack([X, Y]), header=" ".join([*NAMES, "y"]), encoding="utf-8"
    )


def with_pandas_and_pyarrow() -> None:
    table = pd.DataFrame(X, columns=NAMES).assign(y=Y)
    table.to_csv(FOLDER / "pandas.csv")
    table.to_csv(FOLDER / "pandas.tsv.gz", sep="\t", index=False, compression={"method": "gzip", "mtime": 0})
    typed = table.astype({"a": "int8", "b": "float32", "d": "Int64"}).assign(
        e=[Decimal(f"{v:.2f}") for v in X[:, 4]]
    )
    typed.set_axis([f"r{row}" for row in range(ROWS)]).to_parquet(
        FOLDER / "pandas.parquet", row_group_size=10
    )
    mixed = {
        "a": pa.array([None, *X[1:, 0]]),
        "site": pa.array(SITE).dictionary_encode(),
        "sick": STATUS == "sick",
        "day": np.arange(ROWS).astype("datetime64[D]"),
        "y": Y,
    }
    pq.write_table(pa.table(mixed), FOLDER / "mixed.parquet", compression="zstd")


def main() -> None:
    FOLDER.mkdir(parents=True, exist_ok=True)
    with_h5py()
    with_anndata()
    as_matlab()
    with_numpy()
    with_pandas_and_pyarrow()
    dump_svmlight_file(X, Y, str(FOLDER / "sklearn.svm"), comment="zero-based")
    dump_svmlight_file(
        X, Y, str(FOLDER / "sklearn-one-based.txt"), zero_based=False, query_id=np.arange(ROWS)
    )
    subprocess.run(
        ["env", "LC_ALL=C.UTF-8", "Rscript", "-"], input=R_PROGRAM.encode(), cwd=FOLDER, check=True
    )


if __name__ == "__main__":
    main()
