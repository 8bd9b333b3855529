//! Matrices whose attributes change what their numbers mean: from R, MATLAB and AnnData.

use super::{Fit, assert_refused, fixtures};

#[test]
fn a_logical_na_from_either_of_rs_packages_is_missing() {
    let folder = fixtures();
    let drop = "--set data.missing=drop";
    let reference = Fit::of(&folder, 1, &format!("--data rhdf5.h5 --set data.x=numbers {drop}"));
    let classes = format!("--set data.x=numbers --loss logistic {drop}");
    let of_labels =
        Fit::of(&folder, 1, &format!("--data rhdf5.h5 --response status {classes}")).notes("dropped 2 rows");
    assert_eq!(folder.open("fit.h5").strings("classes"), ["high", "low"]);
    // The second class is `low` for the labels, and `high` for the truth values.
    let mirrored = of_labels.numbers.iter().zip(0..).map(|(&value, at)| if at < 4 { value } else { -value });
    let mirrored = Fit { numbers: mirrored.collect(), ..of_labels };
    for file in ["rhdf5.h5", "hdf5r.h5"] {
        assert_refused(&folder, 1, &format!("--data {file}"), &["row 2, column 1", "missing"]);
        Fit::of(&folder, 2, &format!("--data {file} {drop}")).equals(&reference).notes("dropped 1 row");
        Fit::of(&folder, 1, &format!("--data {file} --response is_high {classes}")).equals(&mirrored);
    }
}

#[test]
fn matlabs_chars_and_cells_are_text() {
    let folder = fixtures();
    let reference = Fit::of(&folder, 1, "--data h5py.h5 --response status --loss logistic");
    for response in ["chars", "cells"] {
        let fit =
            Fit::of(&folder, 2, &format!("--data matlab-text.mat --response {response} --loss logistic"));
        assert_eq!(fit.equals(&reference).names, reference.names);
        assert_eq!(folder.open("fit.h5").strings("classes"), ["healthy", "sick"]);
    }
}

#[test]
fn matlabs_other_variables_are_not_read_as_numbers() {
    let folder = fixtures();
    for (flags, cause) in [
        ("--set data.x=empty", "empty MATLAB array"),
        ("--response empty", "empty MATLAB array"),
        ("--set data.x=chars", "MATLAB char"),
        ("--response chars", "row 1 is '"),
        ("--response strings", "cellstr"),
    ] {
        assert_refused(&folder, 1, &format!("--data matlab-text.mat {flags}"), &[cause]);
    }
}

#[test]
fn each_matrix_of_anndata_has_the_names_of_its_own_columns() {
    let folder = fixtures();
    let reference = Fit::of(&folder, 1, "--data h5py.h5");
    let fit = |matrix: &str| Fit::of(&folder, 1, &format!("--data anndata-raw.h5ad --set data.x={matrix}"));
    assert_eq!(fit("X").names, ["d", "a"]);
    assert_eq!(fit("/raw/X").equals(&reference).names, reference.names);
    assert_eq!(fit("obsm/X_pca").equals(&reference).names, ["x1", "x2", "x3", "x4", "x5"]);
}

#[test]
fn integers_name_columns() {
    let folder = fixtures();
    let (x, y) = (folder.open("h5py.h5").numbers("X"), folder.open("h5py.h5").numbers("y"));
    folder.create("genes.h5").put("X", &[24, 5], &x).put("y", &[24], &y).put(
        "feature_names",
        &[5],
        &[41, 7, 3, 9, 15],
    );
    assert_eq!(Fit::of(&folder, 1, "--data genes.h5").names, ["41", "7", "3", "9", "15"]);
    let first = super::predictions(&folder, "genes.h5")[0];
    folder.write("new.csv", format!("15,9,3,7,41\n{},{},{},{},{}\n", x[4], x[3], x[2], x[1], x[0]));
    assert_eq!(super::predictions(&folder, "new.csv"), [first]);
}
