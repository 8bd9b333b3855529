//! Each format, as its real producer writes it, gives the fit of the same numbers in dense HDF5.

use super::{Fit, assert_refused, fixtures};

#[track_caller]
fn assert_all_fit_alike(ranks: usize, reference: &str, others: &[&str]) {
    let folder = fixtures();
    let reference = Fit::of(&folder, 1, &format!("--data h5py.h5 {reference}"));
    for arguments in others {
        println!("{arguments}");
        Fit::of(&folder, ranks, &format!("--data {arguments}")).equals(&reference);
    }
}

#[test]
fn h5py_in_every_type_and_storage() {
    let names = ["int8", "float32", "big_endian", "compressed", "lzf", "transposed"];
    let mut others = names.map(|name| format!("h5py.h5 --set data.x={name}")).to_vec();
    others.extend(["y_column", "y_row"].map(|name| format!("h5py.h5 --response {name}")));
    assert_all_fit_alike(1, "", &others.iter().map(String::as_str).collect::<Vec<_>>());
}

#[test]
fn anndata_by_rows_by_columns_and_dense() {
    let layers = ["X", "layers/csc", "layers/dense"];
    let others = layers.map(|name| format!("anndata.h5ad --weights w --groups groups --set data.x={name}"));
    assert_all_fit_alike(1, "--weights w --groups groups", &others.each_ref().map(String::as_str));
}

#[test]
fn matlab_and_r() {
    assert_all_fit_alike(
        1,
        "",
        &["matlab.mat", "matlab.mat --set data.x=S", "r.h5", "r.csv", "r-semicolons.csv", "r-spaces.txt"],
    );
}

#[test]
fn numpy() {
    assert_all_fit_alike(1, "", &["X.npy", "fortran.npy --response y.npy", "int16.npy", "numpy.txt"]);
}

#[test]
fn pandas_and_pyarrow() {
    assert_all_fit_alike(1, "", &["pandas.csv", "pandas.tsv.gz", "pandas.parquet"]);
}

#[test]
fn scikit_learn() {
    assert_all_fit_alike(1, "", &["sklearn.svm", "sklearn-one-based.txt"]);
}

#[test]
fn every_reader_shares_one_file_among_ranks() {
    let files = [
        "anndata.h5ad",
        "matlab.mat --set data.x=S",
        "r.h5",
        "fortran.npy",
        "pandas.tsv.gz",
        "pandas.parquet",
        "sklearn.svm",
    ];
    assert_all_fit_alike(3, "", &files);
}

#[test]
fn classes_may_be_text_truth_values_or_categories() {
    let others = ["h5py.h5 --response is_sick", "anndata.h5ad --response status", "X.npy --response status"];
    let others = others.map(|arguments| format!("{arguments} --loss logistic"));
    assert_all_fit_alike(1, "--response status --loss logistic", &others.each_ref().map(String::as_str));
}

#[test]
fn names_and_labels_are_kept() {
    let folder = fixtures();
    for file in ["h5py.h5", "anndata.h5ad"] {
        let fit =
            Fit::of(&folder, 1, &format!("--data {file} --groups groups --response status --loss logistic"));
        assert_eq!(fit.names, ["a", "b", "größe", "d", "e"]);
        assert_eq!(folder.open("fit.h5").strings("group_names"), ["u", "v", "w"]);
        assert_eq!(folder.open("fit.h5").strings("classes"), ["healthy", "sick"]);
    }
    Fit::of(&folder, 1, "--data r.h5 --response status --loss logistic");
    assert_eq!(folder.open("fit.h5").strings("classes"), ["high", "low"]);
}

#[test]
fn parquet_has_nulls_categories_and_types_that_are_not_read() {
    let folder = fixtures();
    assert_refused(&folder, 1, "--data mixed.parquet", &["'day'", "data.drop"]);
    assert_refused(&folder, 1, "--data mixed.parquet --set data.drop=day", &["row 1, column 'a'", "missing"]);
    let fit = Fit::of(&folder, 1, "--data mixed.parquet --set data.drop=day --set data.missing=drop");
    assert_eq!(fit.notes("dropped 1 row").names, ["a", "site=north", "site=south", "sick=true"]);
}

#[test]
fn conversion_keeps_the_fit_and_the_sparsity() {
    let folder = fixtures();
    let flags = "--weights w --groups groups";
    let reference =
        Fit::of(&folder, 1, &format!("--data h5py.h5 {flags} --response status --loss logistic --cv site"));
    let errors = folder.open("fit.h5").numbers("cv/errors");
    for (matrix, is_sparse) in [("layers/csc", true), ("layers/dense", false)] {
        let convert = format!(
            "convert anndata.h5ad -o c.h5 {flags} --response status --folds site --set data.x={matrix}"
        );
        let stdout = folder.dlasso(1, &convert).succeeds().stdout;
        assert_eq!(folder.open("c.h5").0.group("X").is_ok(), is_sparse);
        let (_, advice) = stdout.split_once("dlasso fit").unwrap();
        assert_eq!(Fit::of(&folder, 1, advice).equals(&reference).names, reference.names);
        crate::support::assert_close(&folder.open("fit.h5").numbers("cv/errors"), &errors, 1e-5);
    }
}

#[test]
fn conversion_refuses_to_overwrite_its_input_and_leaves_nothing_after_an_error() {
    let folder = fixtures();
    folder.dlasso(1, "convert h5py.h5 -o h5py.h5").refuses(&["is the input"]);
    folder.write("gap.csv", "a,y\n1,2\n,3\n");
    folder.dlasso(1, "convert gap.csv -o out.h5").refuses(&["row 2"]);
    let names = std::fs::read_dir(folder.path("")).unwrap().map(|file| file.unwrap().file_name());
    assert_eq!(names.filter(|name| name.to_string_lossy().contains("out.h5")).count(), 0);
}

#[test]
fn formats_that_are_not_read_are_named() {
    let folder = fixtures();
    folder.write("book.xlsx", b"PK\x03\x04 and so on");
    assert_refused(&folder, 1, "--data book.xlsx", &["save it as CSV"]);
    folder.write("old.mat", "MATLAB 5.0 MAT-file");
    assert_refused(&folder, 1, "--data old.mat", &["-v7.3"]);
    assert_refused(&folder, 1, "--data absent.csv", &["cannot read absent.csv"]);
}
