//! What a fit knew about its input, `predict` knows.

use super::{Fit, fixtures, predictions, text_of};
use crate::support::{Folder, assert_close};

/// y = a + 2b, with a third column that the fit does not select.
fn fit_two_of_three(folder: &Folder, header: &str, line: impl Fn([i32; 4]) -> String, flags: &str) {
    let row = |k: i32| [k % 2, k / 2 % 2, k / 4 % 2, k % 2 + 2 * (k / 2 % 2)];
    let lines: String = (0..16).map(|k| line(row(k)) + "\n").collect();
    folder.write("train.csv", format!("{header}{lines}"));
    folder.dlasso(1, &format!("fit --data train.csv --lambda 1e-9 --tol 1e-12 {flags}")).succeeds();
}

fn with_commas([a, b, c, y]: [i32; 4]) -> String {
    format!("{a},{b},{c},{y}")
}

#[test]
fn the_first_index_of_libsvm_text_outlives_a_conversion() {
    let folder = Folder::new();
    folder.write("train.svm", "1 0:1\n2 1:1\n3 0:1 1:1\n0\n");
    folder.write("new.svm", "0 1:1\n");
    folder.dlasso(1, "convert train.svm -o train.h5").succeeds();
    folder.dlasso(1, "fit --data train.h5 --lambda 1e-9 --tol 1e-12").succeeds();
    assert_close(&predictions(&folder, "new.svm"), &[2.0], 1e-6);
}

#[test]
fn a_model_of_one_matrix_does_not_take_another_unasked() {
    let folder = fixtures();
    folder.dlasso(1, "convert anndata.h5ad --set data.x=layers/dense -o layer.h5").succeeds();
    for training in ["anndata.h5ad --set data.x=layers/dense", "layer.h5"] {
        Fit::of(&folder, 1, &format!("--data {training}"));
        folder.dlasso(1, "predict fit.h5 anndata-raw.h5ad -o out.csv").refuses(&["'layers/dense'", "data.x"]);
        let expected = predictions(&folder, "anndata.h5ad");
        for file in ["anndata-raw.h5ad --set data.x=raw/X", "layer.h5", "h5py.h5"] {
            assert_close(&predictions(&folder, file), &expected, 1e-12);
        }
    }
}

#[test]
fn a_square_matrix_is_laid_out_as_the_fits_was() {
    let folder = fixtures();
    Fit::of(&folder, 1, "--data r-transposed.mtx");
    let expected = predictions(&folder, "X.npy");
    let columns: String =
        folder.open("h5py.h5").numbers("X")[..25].iter().map(|x| format!("{x}\n")).collect();
    folder.write("square.mtx", format!("%%MatrixMarket matrix array real general\n5 5\n{columns}"));
    assert_close(&predictions(&folder, "square.mtx"), &expected[..5], 1e-12);
}

#[test]
fn the_fits_decimal_mark_delimiter_and_header_settle_what_a_new_table_leaves_open() {
    let folder = Folder::new();
    fit_two_of_three(&folder, "a\tb\tc\ty\n", |[a, b, c, y]| format!("{a},0\t{b}\t{c}\t{y}"), "");
    for (cell, value) in [("1.200", 1200.0), ("1.5", 1.5)] {
        folder.write("new.csv", format!("a\tb\tc\n{cell}\t0\t0\n"));
        assert_close(&predictions(&folder, "new.csv"), &[value], 1e-3);
    }
    let flags = "--set data.delimiter=~ --set data.header=false --response x4";
    fit_two_of_three(&folder, "", |[a, b, c, y]| format!("{}~{b}~{c}~{y}", ["no", "yes"][a as usize]), flags);
    folder.write("new.csv", "yes~1~0\nno~1~0\n");
    assert_close(&predictions(&folder, "new.csv"), &[3.0, 2.0], 1e-6);
}

#[test]
fn the_fits_code_page_reads_a_new_table_that_is_not_unicode() {
    let folder = Folder::new();
    fit_two_of_three(&folder, "a,b,c,y\n", with_commas, "");
    let rest = text_of(&folder, "train.csv").split_off(1);
    folder.write("train.csv", [b"\xe8", rest.as_bytes()].concat());
    folder.dlasso(1, "fit --data train.csv --lambda 1e-9 --set data.encoding=windows-1250").succeeds();
    for name in [b"\xe8", "č".as_bytes()] {
        folder.write("new.csv", [name, b",b,c\n1,1,0\n"].concat());
        assert_close(&predictions(&folder, "new.csv"), &[3.0], 1e-3);
    }
}

#[test]
fn empty_rows_keep_their_places_and_unused_columns_may_be_absent() {
    let folder = Folder::new();
    fit_two_of_three(&folder, "a,b,c,y\n", with_commas, "");
    let rounded = |text: &str| {
        folder.write("new.csv", text);
        predictions(&folder, "new.csv").iter().map(|value| value.round().to_string()).collect::<Vec<_>>()
    };
    assert_eq!(rounded("a,b,c\n1,0,0\n,,\n\n1,1,0\n,,\n"), ["1", "NaN", "3", "NaN"]);
    assert_eq!(rounded("b,a\n1,0\n1,1\n"), ["2", "3"]);
    folder.write("new.csv", "a,c\n1,0\n");
    folder.dlasso(1, "predict fit.h5 new.csv -o out.csv").refuses(&["lacks the column 'b'"]);

    fit_two_of_three(
        &folder,
        "a,b,c,y\n",
        |[a, b, c, _]| with_commas([a, b, c, a]),
        "--set data.missing=drop",
    );
    assert_eq!(rounded("a\n1\n\n\"\"\n2\n\n"), ["1", "NaN", "NaN", "2"]);
}
