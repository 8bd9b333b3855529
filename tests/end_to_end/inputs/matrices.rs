//! Layouts, labels and flaws of matrices in HDF5.

use std::os::unix::fs::PermissionsExt;

use super::{Fit, assert_refused, fixtures};
use crate::support::Folder;

fn x_and_y(folder: &Folder) -> (Vec<f64>, Vec<f64>) {
    let file = folder.open("h5py.h5");
    (file.numbers("X"), file.numbers("y"))
}

#[test]
fn a_square_matrix_goes_by_matlabs_attribute_or_the_layout_key() {
    let folder = fixtures();
    let (x, y) = x_and_y(&folder);
    let transposed: Vec<f64> = (0..25).map(|index| x[index % 5 * 5 + index / 5]).collect();
    folder.create("square.h5").put("X", &[5, 5], &x[..25]).put("T", &[5, 5], &transposed).put(
        "y",
        &[5],
        &y[..5],
    );
    for arguments in [
        "square.h5",
        "square.h5 --set data.x=T --set data.layout=columns",
        "matlab.mat --set data.x=square --response square_y",
    ] {
        let stderr = folder.dlasso(1, &format!("convert {arguments} -o out.h5")).succeeds().stderr;
        assert_eq!(folder.open("out.h5").numbers("X"), x[..25]);
        assert_eq!(stderr.contains("data.layout"), arguments == "square.h5");
    }
}

#[test]
fn group_labels_may_be_interleaved_with_gaps_or_strings() {
    let folder = fixtures();
    let reference =
        Fit::of(&folder, 1, "--data h5py.h5 --set data.groups=[1,2,1,3,2] --set model.group_weights=[1,2,3]");
    for groups in ["groups", "group_numbers"] {
        Fit::of(&folder, 1, &format!("--data h5py.h5 --groups {groups} --set model.group_weights=[1,2,3]"))
            .equals(&reference);
    }
    assert_eq!(folder.open("fit.h5").strings("group_names"), ["3", "10", "40"]);
    assert_refused(
        &folder,
        1,
        "--data h5py.h5 --set data.groups=[1,2]",
        &["2 labels", "5 predictor columns"],
    );
}

#[test]
fn a_value_that_is_not_finite_on_one_rank_ends_all() {
    let folder = fixtures();
    let (mut x, y) = x_and_y(&folder);
    for (value, word) in [(f64::NAN, "NaN"), (f64::NEG_INFINITY, "infinite")] {
        x[20 * 5 + 3] = value;
        folder.create("bad.h5").put("X", &[24, 5], &x).put("y", &[24], &y);
        assert_refused(&folder, 3, "--data bad.h5", &["bad.h5, row 21, column 4", word]);
    }
}

#[test]
fn vectors_are_checked_too() {
    let folder = fixtures();
    let (x, mut y) = x_and_y(&folder);
    let mut weights = [1.0; 24];
    weights[6] = -2.0;
    let file = folder.create("bad.h5");
    file.put("X", &[24, 5], &x).put("y", &[24], &y).put("w", &[24], &weights).put("short", &[23], &y[1..]);
    y[2] = f64::INFINITY;
    file.put("infinite", &[24], &y);
    drop(file);
    assert_refused(&folder, 1, "--data bad.h5 --weights w", &["row 7, dataset 'w'", "negative"]);
    assert_refused(&folder, 1, "--data bad.h5 --response infinite", &["row 3, dataset 'infinite'"]);
    assert_refused(&folder, 1, "--data bad.h5 --response short", &["23 values", "24 rows"]);
    assert_refused(&folder, 1, "--data bad.h5 --response shirt", &["did you mean 'short'"]);
    assert_refused(
        &folder,
        1,
        "--data h5py.h5 --response site --loss logistic",
        &["3 classes", "'east', 'north', 'south'"],
    );
}

/// Writes the fixture's matrix by rows or by columns, with each entry as two halves, in reverse order.
fn write_untidy_sparse(folder: &Folder, x: &[f64], y: &[f64], by_rows: bool) {
    let (lanes, length) = if by_rows { (24, 5) } else { (5, 24) };
    let (mut pointers, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for lane in 0..lanes {
        for index in (0..length).rev().chain(0..length) {
            let value = if by_rows { x[lane * 5 + index] } else { x[index * 5 + lane] };
            if value != 0.0 {
                indices.push(index as i32);
                values.push(value / 2.0);
            }
        }
        pointers.push(values.len() as i64);
    }
    let file = folder.create("sparse.h5");
    file.put("X/indptr", &[lanes + 1], &pointers).put("X/indices", &[indices.len()], &indices);
    file.put("X/data", &[values.len()], &values).put("X/shape", &[2], &[24, 5]).put("y", &[24], y);
}

#[test]
fn sparse_indices_may_be_unsorted_and_repeated() {
    let folder = fixtures();
    let (x, y) = x_and_y(&folder);
    let reference = Fit::of(&folder, 1, "--data h5py.h5");
    for by_rows in [true, false] {
        write_untidy_sparse(&folder, &x, &y, by_rows);
        Fit::of(&folder, 1, "--data sparse.h5").equals(&reference);
    }
}

#[test]
fn missing_values_are_dropped_or_filled_in_dense_and_sparse_alike() {
    let folder = fixtures();
    let (mut x, y) = x_and_y(&folder);
    x[2] = (1..24).map(|row| x[row * 5 + 2]).sum::<f64>() / 23.0;
    folder.create("mean.h5").put("X", &[24, 5], &x).put("y", &[24], &y);
    folder.create("drop.h5").put("X", &[23, 5], &x[5..]).put("y", &[23], &y[1..]);
    x[2] = f64::NAN;
    folder.create("dense.h5").put("X", &[24, 5], &x).put("y", &[24], &y);
    write_untidy_sparse(&folder, &x, &y, true);
    for (policy, note) in [("drop", "dropped 1 row"), ("mean", "filled 1 missing value")] {
        let reference = Fit::of(&folder, 1, &format!("--data {policy}.h5"));
        for file in ["dense.h5", "sparse.h5"] {
            Fit::of(&folder, 1, &format!("--data {file} --set data.missing={policy}"))
                .equals(&reference)
                .notes(note);
        }
    }
}

#[test]
fn categories_of_older_anndata_are_labels() {
    let folder = Folder::new();
    let file = folder.create("old.h5ad");
    file.put("X", &[3, 1], &[1, 2, 3])
        .put("obs/y", &[3], &[1i8, 0, 1])
        .put_strings("obs/__categories/y", &["B", "T"]);
    drop(file);
    folder.dlasso(1, "convert old.h5ad -o out.h5").succeeds();
    assert_eq!(folder.open("out.h5").strings("y"), ["T", "B", "T"]);
}

#[test]
fn a_locked_read_only_file_is_read() {
    let folder = fixtures();
    let reference = Fit::of(&folder, 1, "--data X.npy");
    std::fs::set_permissions(folder.path("r.h5"), std::fs::Permissions::from_mode(0o444)).unwrap();
    let lock = std::fs::File::open(folder.path("r.h5")).unwrap();
    lock.lock().unwrap();
    Fit::of(&folder, 1, "--data r.h5").equals(&reference);
}

/// More rows than a block, a window, a bookmark or a band of each reader holds.
#[test]
fn long_inputs_are_shared_without_losing_a_row() {
    const ROWS: usize = 40_000;
    let folder = Folder::new();
    let y: Vec<f64> = (0..ROWS).map(|row| row as f64).collect();
    let x: Vec<f64> = y.iter().flat_map(|&row| [row + 0.5, -row - 1.0]).collect();
    let lines =
        |line: fn(&[f64], f64) -> String| x.chunks(2).zip(&y).map(|(x, &y)| line(x, y)).collect::<String>();
    folder.write("long.csv", "a,b,y\n".to_string() + &lines(|x, y| format!("{},{},{y}\r\n\n", x[0], x[1])));
    folder.write("long.svm", lines(|x, y| format!("{y} 1:{} 2:{}\n", x[0], x[1])));
    let transposed: Vec<f64> = x.iter().step_by(2).chain(x.iter().skip(1).step_by(2)).copied().collect();
    let rows: Vec<i32> = (0..ROWS as i32).chain(0..ROWS as i32).collect();
    let file = folder.create("long.h5");
    file.put("X", &[2, ROWS], &transposed).put("y", &[ROWS], &y).put("S/shape", &[2], &[ROWS, 2]);
    file.put("S/indptr", &[3], &[0, ROWS, 2 * ROWS]).put("S/indices", &[2 * ROWS], &rows).put(
        "S/data",
        &[2 * ROWS],
        &transposed,
    );
    file.0
        .new_dataset::<f64>()
        .shape([ROWS, 2])
        .chunk([777, 1])
        .deflate(1)
        .create("C")
        .unwrap()
        .write_raw(&x)
        .unwrap();
    drop(file);
    folder.dlasso(1, "convert long.svm -o rows.h5").succeeds();
    for (data, values) in [
        ("long.csv", "X"),
        ("long.svm", "X/data"),
        ("long.h5", "X"),
        ("long.h5 --set data.x=C", "X"),
        ("long.h5 --set data.x=S", "X/data"),
        ("rows.h5", "X/data"),
    ] {
        folder.dlasso(3, &format!("convert {data} -o part{{rank}}.h5")).succeeds();
        let joined =
            |name| [0, 1, 2].map(|rank| folder.open(&format!("part{rank}.h5")).numbers(name)).concat();
        assert!(joined(values) == x && joined("y") == y, "{data}");
    }
}
