//! One file for each agent, and explicit shares of one file.

use super::{Fit, assert_refused, fixtures, text_of};
use crate::support::{Folder, assert_close};

const BIRTH_WEIGHT: &str = "--response bwt --set data.categorical=race --set data.polynomial={age=3,lwt=3}";

/// Splits `birthwt.csv` in ten by race, so that most files lack two of its categories. Every other
/// file has its columns reversed.
fn split_births(folder: &Folder) {
    let text = text_of(folder, "birthwt.csv");
    let mut lines: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    lines[1..].sort_by_key(|fields| fields[2]);
    for (rank, rows) in lines[1..].chunks(19).enumerate() {
        let line = |fields: &Vec<&str>| match rank % 2 {
            0 => fields.join(",") + "\n",
            _ => fields.iter().rev().copied().collect::<Vec<_>>().join(",") + "\n",
        };
        folder
            .write(&format!("births{rank}.csv"), lines[..1].iter().chain(rows).map(line).collect::<String>());
    }
}

#[test]
fn birth_weight_selects_whole_factors_and_is_the_same_in_one_file_or_ten() {
    let folder = fixtures();
    split_births(&folder);
    let arguments = format!("{BIRTH_WEIGHT} --set model.n_lambda=20");
    let one = Fit::of(&folder, 1, &format!("--data birthwt.csv {arguments}"));
    let ten = Fit::of(&folder, 10, &format!("--data births{{rank}}.csv {arguments}")).equals(&one);
    assert_eq!(
        ten.names[..9],
        ["age^1", "age^2", "age^3", "lwt^1", "lwt^2", "lwt^3", "race=2", "race=3", "smoke"]
    );
    let coefficients = folder.open("fit.h5").numbers("coef");
    for factor in [0..3, 3..6, 6..8] {
        let active = |row: &[f64]| row[factor.clone()].iter().filter(|&&value| value != 0.0).count();
        let mut counts: Vec<usize> = coefficients.chunks(13).map(active).collect();
        counts.dedup();
        assert_eq!(counts, [0, factor.len()]);
    }
}

#[test]
fn cubics_are_those_of_the_published_coding() {
    let folder = fixtures();
    folder.copy("configs/data/birthwt.h5");
    folder.dlasso(1, &format!("convert birthwt.csv -o out.h5 {BIRTH_WEIGHT}")).succeeds();
    let cubics = |file: &str, width: usize| -> Vec<f64> {
        let x = folder.open(file).numbers("X");
        // A polynomial's sign is a convention.
        x.chunks(width).flat_map(|row| (0..6).map(|column| row[column] * x[column].signum())).collect()
    };
    assert_close(&cubics("out.h5", 13), &cubics("birthwt.h5", 12), 1e-9);
}

#[test]
fn shares_may_be_uneven_or_empty() {
    let folder = fixtures();
    let reference = Fit::of(&folder, 1, "--data h5py.h5");
    for file in ["h5py.h5", "pandas.csv", "anndata.h5ad"] {
        Fit::of(&folder, 3, &format!("--data {file} --set data.rows_per_rank=[1,23,0]")).equals(&reference);
    }
    assert_refused(&folder, 1, "--data h5py.h5 --set data.rows_per_rank=[20]", &["adds up to 20", "24 rows"]);
    assert_refused(&folder, 1, "--data h5py.h5 --set data.rows_per_rank=[12,12]", &["2 sizes", "1 rank"]);
}

#[test]
fn a_square_shard_is_laid_out_like_the_others() {
    let folder = fixtures();
    let reference = Fit::of(&folder, 1, "--data h5py.h5");
    Fit::of(&folder, 2, "--data r-part{rank}.h5").equals(&reference);
}

#[test]
fn libsvm_shards_agree_on_the_first_index_and_the_last() {
    let folder = Folder::new();
    let parts = ["1 1:2\n4 1:1 2:5\n", "2 0:1\n7 0:3 1:1\n", ""];
    parts.iter().enumerate().for_each(|(rank, part)| folder.write(&format!("part{rank}.svm"), part));
    folder.write("whole.svm", parts.concat());
    let reference = Fit::of(&folder, 1, "--data whole.svm");
    assert_eq!(Fit::of(&folder, 3, "--data part{rank}.svm").equals(&reference).names.len(), 3);
}

#[test]
fn matrices_are_matched_by_name_and_must_agree_in_groups() {
    let folder = Folder::new();
    let write = |file: &str, names: &[&str], groups: &[i32], x: &[f64], y: &[f64]| {
        let file = folder.create(file);
        file.put("X", &[y.len(), 2], x)
            .put("y", &[y.len()], y)
            .put("g", &[2], groups)
            .put_strings("feature_names", names);
    };
    write(
        "whole.h5",
        &["a", "b"],
        &[1, 2],
        &[1., 5., 2., 3., 4., 4., 0., 1., 7., 2., 3., 9.],
        &[1., 2., 4., 0., 9., 1.],
    );
    write("part0.h5", &["a", "b"], &[1, 2], &[1., 5., 2., 3., 4., 4.], &[1., 2., 4.]);
    write("part1.h5", &["b", "a"], &[1, 2], &[1., 0., 2., 7., 9., 3.], &[0., 9., 1.]);
    Fit::of(&folder, 2, "--data part{rank}.h5").equals(&Fit::of(&folder, 1, "--data whole.h5"));
    assert_refused(
        &folder,
        2,
        "--data part{rank}.h5 --groups g",
        &["column 'a' is in group 1 in part0.h5", "part1.h5"],
    );
}

#[test]
fn files_that_disagree_or_are_absent_are_named() {
    let folder = Folder::new();
    folder.write("part0.csv", "age,y\n1,2\n3,5\n");
    assert_refused(&folder, 2, "--data part{rank}.csv", &["cannot read part1.csv"]);
    folder.write("part1.csv", "ages,y\n1,2\n3,5\n");
    assert_refused(&folder, 2, "--data part{rank}.csv", &["part1.csv lacks the column 'age'", "'ages'"]);
    Fit::of(&folder, 1, "--data part{rank}.csv").notes("part1.csv is not read");
}
