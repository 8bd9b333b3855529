//! Awkward counts, classes and times get the right fit, or one clear message.

use super::models::{CARS, CLAIMS, GLASS, VETERANS, cells, save, tables};
use super::{METHODS, fit};
use crate::support::{Folder, assert_close};

const SHORT: &str = "--set data.drop=fold,w --set model.n_lambda=8";

/// The tables, with `change(row, cell)` in one column of one of them.
fn changed(file: &str, name: &str, change: impl Fn(usize, &str) -> String) -> Folder {
    let folder = tables();
    let mut rows = cells(&folder, file);
    let place = rows[0].iter().position(|own| own == name).unwrap();
    rows[1..].iter_mut().enumerate().for_each(|(row, cells)| cells[place] = change(row, &cells[place]));
    save(&folder, file, &rows);
    folder
}

#[track_caller]
fn assert_refused(folder: &Folder, arguments: &str, words: &[&str]) {
    folder.dlasso(2, &format!("fit {arguments}")).refuses(words);
}

#[test]
fn counts_may_be_huge_or_nearly_all_zero_but_not_negative() {
    let usual = fit(&tables(), 1, &format!("{CLAIMS} {SHORT} --tol 1e-9"));
    let millions = changed("insurance.csv", "claims", |_, count| format!("{count}e6"));
    let rare = changed("insurance.csv", "claims", |row, _| usize::from(row == 7).to_string());
    for method in METHODS {
        assert_close(
            &fit(&millions, 2, &format!("{CLAIMS} {SHORT} --tol 1e-9 {method}")).numbers("coef"),
            &usual.numbers("coef"),
            1e-4,
        );
        let objectives = fit(&rare, 2, &format!("{CLAIMS} {SHORT} {method}")).numbers("objective");
        assert!(objectives[7] < 0.01 * objectives[0]);
    }
    assert_refused(&changed("insurance.csv", "claims", |_, _| "0".into()), CLAIMS, &["is 0 on all rows"]);
    assert_refused(
        &changed("insurance.csv", "claims", |row, _| (60 - row as i32).to_string()),
        CLAIMS,
        &["-1", "not negative"],
    );
    assert_refused(
        &changed("insurance.csv", "log_holders", |row, _| (100 * row).to_string()),
        CLAIMS,
        &["data.offset", "logarithm"],
    );
}

#[test]
fn a_class_may_be_missing_from_an_agent_or_a_test_fold_but_not_from_training() {
    // The rows are in the order of their classes, and the rarest class has nine.
    let (folder, common) = (tables(), format!("{GLASS} {SHORT} --set model.lambda_min_ratio=0.03 --cv 10"));
    assert_close(
        &fit(&folder, 3, &common).numbers("cv/mean"),
        &fit(&folder, 1, &common).numbers("cv/mean"),
        1e-3,
    );
    assert_refused(
        &folder,
        &format!("{GLASS} --cv agents"),
        &["the fold of rank 0 holds every row of the class 'WinF'"],
    );
}

#[test]
fn hundreds_of_classes_are_fitted_but_measurements_are_not_classes() {
    let folder = Folder::new();
    folder.dlasso(1, "generate regression --rows 3000 --columns 4 --group-size 1 --active 2 --loss multinomial --classes 200 --snr 0.3 -o data.h5").succeeds();
    let result = fit(
        &folder,
        1,
        "--data data.h5 --loss multinomial --set model.n_lambda=3 --set model.lambda_min_ratio=0.7",
    );
    let classes = result.strings("classes").len();
    assert!(classes > 190 && result.shape("coef") == [3, classes, 4]);
    assert_refused(
        &tables(),
        "--data glass.csv --response Na --loss multinomial",
        &["142 different values", "squared loss"],
    );
    assert_refused(
        &tables(),
        "--data glass.csv --response type --loss logistic",
        &["6 classes", "multinomial"],
    );
    assert_refused(&changed("glass.csv", "type", |_, _| "one".into()), GLASS, &["at least two classes"]);
}

#[test]
fn only_the_order_of_times_matters_and_events_may_be_coded_as_in_r() {
    let arguments = format!("{VETERANS} {SHORT} --tol 1e-9");
    let usual = fit(&tables(), 1, &arguments).numbers("objective");
    let less_one = |_, cell: &str| (cell.parse::<i32>().unwrap() - 1).to_string();
    assert_close(
        &fit(&changed("veteran.csv", "time", less_one), 2, &arguments).numbers("objective"),
        &usual,
        1e-8,
    );
    let shifted = changed("veteran.csv", "status", |_, cell| if cell == "1" { "2" } else { "1" }.into());
    shifted.dlasso(2, &format!("fit {arguments} -o fit.h5")).exits(0, &["a 2 is an event"]);
    assert_close(&shifted.open("fit.h5").numbers("objective"), &usual, 1e-8);

    assert_refused(
        &changed("veteran.csv", "status", |row, _| (row % 3).to_string()),
        VETERANS,
        &["both 0 and 2"],
    );
    assert_refused(&changed("veteran.csv", "status", |_, _| "0".into()), VETERANS, &["has an event"]);
    assert_refused(
        &changed("veteran.csv", "time", |_, cell| format!("-{cell}")),
        VETERANS,
        &["not negative"],
    );
    assert_refused(
        &changed("veteran.csv", "status", |row, _| usize::from(row == 0).to_string()),
        &format!("{VETERANS} --cv 3"),
        &["holds every event"],
    );
}

/// With one time and Breslow's rule, the baseline hazard is the intercept of a Poisson regression of the events.
#[test]
fn times_may_all_be_tied() {
    let folder = changed("veteran.csv", "time", |_, _| "5".into());
    let common = "--set data.predictors=karno,age,celltype --lambda [0.01,0.001] --tol 1e-10";
    let poisson = fit(&folder, 1, &format!("--data veteran.csv --response status --loss poisson {common}"));
    for method in METHODS {
        let cox = fit(&folder, 2, &format!("{VETERANS} --set model.ties=breslow {common} {method}"));
        assert_close(&cox.numbers("coef"), &poisson.numbers("coef"), 1e-4);
        assert!(
            fit(&folder, 2, &format!("{VETERANS} {common} {method}")).numbers("coef")[5..]
                .iter()
                .any(|&value| value != 0.0)
        );
    }
    folder.write("all.csv", "t,event,x\n1,1,3\n1,1,4\n1,1,6\n");
    folder
        .dlasso(1, "fit --data all.csv --response t --loss cox -o all.h5")
        .exits(0, &["every coefficient is 0"]);
}

#[test]
fn settings_without_a_meaning_are_refused_with_the_reason() {
    let folder = tables();
    for (model, more, words) in [
        (CARS, "--set model.lower=0.5", &["model.lower", "zero or negative"][..]),
        (CARS, "--set model.upper=[1,2]", &["model.upper has 2 values"]),
        (CLAIMS, "--set model.upper=1", &["only be 0", "group"]),
        (CARS, "--set model.unpenalized=dsp", &["model.unpenalized", "'disp'"]),
        (CARS, "--set data.predictors=hp,mpg", &["data.predictors", "not a predictor"]),
        (CARS, "--loss poisson", &["only the squared loss"]),
        (CARS, "--set data.offset=am,vs,gear", &["data.offset has 3 columns"]),
        (CARS, "--set model.fusion=1", &["model.l1_ratio = 1"]),
        (CARS, "--set data.strata=am", &["data.strata", "cox"]),
        (CARS, "--set data.positive=1", &["data.positive", "logistic"]),
        (CARS, "--cv 3 --set cv.measure=auc", &["cv.measure", "deviance, mae"]),
        (CARS, "--set cv.patience=3", &["cv.patience", "cv.holdout"]),
        (CARS, "--cv 3 --set cv.holdout=0.2", &["only one"]),
        (CARS, "--set cv.holdout=gear", &["neither 0 nor 1"]),
        (CARS, "--set model.unpenalized=hp,wt --set model.max_nonzero=1", &["leaves no path"]),
        (GLASS, "--set data.offset=w", &["one for each of the 6"]),
        (VETERANS, "--set model.intercept=true", &["baseline hazard"]),
        ("--data cars.csv --response am --loss logistic", "--set data.positive=2", &["'0' and '1'"]),
        (
            "--data cars.csv --response am --loss logistic",
            "--cv 16 --set cv.measure=auc",
            &["has no row of the class"],
        ),
    ] {
        folder.dlasso(1, &format!("fit {model} {more}")).refuses(words);
    }
}
