//! `dlasso predict`.

use super::{Fit, fixtures, predictions, text_of};
use crate::support::{Folder, assert_close};

/// b + Xβ for the fixture's matrix, at one index of the path.
fn links(folder: &Folder, index: usize) -> Vec<f64> {
    let result = folder.open("fit.h5");
    let (intercept, coefficients) =
        (result.numbers("intercept")[index], &result.numbers("coef")[5 * index..]);
    let link = |row: &[f64]| intercept + row.iter().zip(coefficients).map(|(x, beta)| x * beta).sum::<f64>();
    folder.open("h5py.h5").numbers("X").chunks(5).map(link).collect()
}

#[test]
fn any_format_is_predicted_alike() {
    let folder = fixtures();
    for training in ["h5py.h5", "r.h5"] {
        Fit::of(&folder, 1, &format!("--data {training}"));
        for file in [
            "h5py.h5",
            "anndata.h5ad",
            "r.h5",
            "matlab.mat",
            "X.npy",
            "sklearn.svm",
            "pandas.parquet",
            "r.csv",
        ] {
            println!("{training} {file}");
            assert_close(&predictions(&folder, file), &links(&folder, 3), 1e-12);
        }
    }
}

#[test]
fn lambda_is_chosen_by_rule_or_interpolated() {
    let folder = fixtures();
    Fit::of(&folder, 1, "--data h5py.h5 --cv 4");
    let (result, path) = (folder.open("fit.h5"), folder.open("fit.h5").numbers("lambda"));
    for (flag, name) in
        [("--lambda min", "cv/lambda_min"), ("--lambda 1se", "cv/lambda_1se"), ("", "cv/lambda_1se")]
    {
        let index = path.iter().position(|&lambda| lambda == result.scalar(name)).unwrap();
        assert_close(&predictions(&folder, &format!("h5py.h5 {flag}")), &links(&folder, index), 1e-12);
    }
    let between = 0.25 * path[1] + 0.75 * path[2];
    folder
        .dlasso(1, &format!("predict fit.h5 h5py.h5 -o out.h5 --lambda {between}"))
        .exits(0, &["interpolated"]);
    let mixed: Vec<f64> =
        links(&folder, 1).iter().zip(links(&folder, 2)).map(|(a, b)| 0.25 * a + 0.75 * b).collect();
    assert_close(&folder.open("out.h5").numbers("prediction"), &mixed, 1e-12);
    folder.dlasso(1, "predict fit.h5 h5py.h5 -o out.h5 --lambda 0").exits(0, &["outside the path"]);
    assert_close(&folder.open("out.h5").numbers("prediction"), &links(&folder, 3), 1e-12);
}

#[test]
fn a_logistic_model_gives_probabilities_and_classes() {
    let folder = fixtures();
    Fit::of(&folder, 1, "--data h5py.h5 --response status --loss logistic");
    let expected: Vec<f64> = links(&folder, 3).iter().map(|link| 1.0 / (1.0 + (-link).exp())).collect();
    let classes: Vec<&str> =
        expected.iter().map(|&probability| if probability > 0.5 { "sick" } else { "healthy" }).collect();
    assert_close(&predictions(&folder, "pandas.csv"), &expected, 1e-12);
    let written = text_of(&folder, "out.csv");
    assert!(
        written
            .lines()
            .map(|line| line.split_once(',').unwrap().1)
            .eq(["class"].into_iter().chain(classes.clone()))
    );
    folder.dlasso(1, "predict fit.h5 pandas.csv -o out.h5").succeeds();
    assert_close(&folder.open("out.h5").numbers("probability"), &expected, 1e-12);
    assert_eq!(folder.open("out.h5").strings("class"), classes);
}

const CODING: &str = "--response bwt --set data.categorical=race --set data.polynomial={age=3,lwt=3}";
/// The second and the first birth, with the columns in another order, one more, and no response.
const TWO_BIRTHS: &str =
    "name,ftv,ui,ht,ptl,smoke,race,lwt,age\nB,3,0,0,0,0,3,155,33\nA,0,1,0,0,0,2,182,19\n";

#[test]
fn new_rows_are_matched_by_name_and_coded_as_the_fits_were() {
    let folder = fixtures();
    folder.write("new.csv", TWO_BIRTHS);
    folder.dlasso(1, &format!("convert birthwt.csv -o births.h5 {CODING}")).succeeds();
    for training in [format!("birthwt.csv {CODING}"), "births.h5 --groups groups".into()] {
        Fit::of(&folder, 1, &format!("--data {training}"));
        let all = predictions(&folder, "births.h5");
        assert_close(&predictions(&folder, "birthwt.csv"), &all, 1e-8);
        assert_close(&predictions(&folder, "new.csv"), &[all[1], all[0]], 1e-8);
    }
    folder.write("half.csv", text_of(&folder, "birthwt.csv").lines().take(90).collect::<Vec<_>>().join("\n"));
    folder.dlasso(1, &format!("convert half.csv -o half.h5 {CODING}")).succeeds();
    folder.dlasso(1, "predict fit.h5 half.h5 -o out.csv").refuses(&["polynomials of 'age'"]);
}

#[test]
fn incomplete_rows_are_refused_left_blank_or_filled() {
    let folder = fixtures();
    Fit::of(&folder, 1, &format!("--data birthwt.csv {CODING}"));
    for (from, to, words) in
        [(",3,155", ",4,155", "did not see the category '4'"), (",155", ",", "column 'lwt'")]
    {
        folder.write("new.csv", TWO_BIRTHS.replace(from, to));
        folder.dlasso(1, "predict fit.h5 new.csv -o out.csv").refuses(&["new.csv, row 1", words]);
        let blank: Vec<bool> = predictions(&folder, "new.csv --set data.missing=drop")
            .iter()
            .map(|value| value.is_nan())
            .collect();
        assert_eq!(blank, [true, false]);
    }
    Fit::of(&folder, 1, &format!("--data birthwt.csv {CODING} --set data.missing=mean"));
    let births = text_of(&folder, "birthwt.csv");
    let total: f64 =
        births.lines().skip(1).map(|line| line.split(',').nth(1).unwrap().parse::<f64>().unwrap()).sum();
    folder.write("filled.csv", TWO_BIRTHS.replace("155", &(total / 189.0).to_string()));
    assert_close(&predictions(&folder, "new.csv"), &predictions(&folder, "filled.csv"), 1e-8);
}

#[test]
fn each_agent_predicts_its_own_rows() {
    let folder = fixtures();
    Fit::of(&folder, 1, "--data r.h5");
    folder.dlasso(2, "predict fit.h5 r-part{rank}.h5 -o out{rank}.h5").succeeds();
    let joined = ["out0.h5", "out1.h5"].map(|file| folder.open(file).numbers("prediction")).concat();
    assert_close(&joined, &links(&folder, 3), 1e-12);
}

#[test]
fn mistakes_are_named() {
    let folder = fixtures();
    Fit::of(&folder, 1, "--data h5py.h5");
    for (arguments, words) in [
        ("fit.h5 birthwt.csv -o out.csv", "lacks the columns 'a', 'b'"),
        ("fit.h5 h5py.h5 -o out.csv --lambda min", "--cv"),
        ("fit.h5 h5py.h5 -o out.csv --lambda -1", "not negative"),
        ("fit.h5 h5py.h5 -o fit.h5", "is the input"),
        ("fit.h5 h5py.h5 -o out.txt", ".csv or .h5"),
        ("fit.h5 h5py.h5 -o out.csv --set data.drop=a", "settled by the fit"),
        ("h5py.h5 fit.h5 -o out.csv", "not written by dlasso"),
    ] {
        folder.dlasso(1, &format!("predict {arguments}")).refuses(&[words]);
    }
    assert!(!folder.path("out.csv").exists());
}
