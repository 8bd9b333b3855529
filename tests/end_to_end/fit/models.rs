//! Counts, classes, survival and several responses, on real tables.

use std::fs;

use super::{METHODS, fit};
use crate::support::{Folder, H5, assert_close, project_file};

pub const CLAIMS: &str =
    "--data insurance.csv --response claims --loss poisson --set data.offset=log_holders";
pub const GLASS: &str = "--data glass.csv --response type --loss multinomial";
pub const VETERANS: &str = "--data veteran.csv --response time --loss cox --set data.event=status";
pub const CARS: &str = "--data cars.csv --response mpg,qsec";
const SHORT: &str = "--set model.n_lambda=5 --set model.lambda_min_ratio=0.03 --tol 1e-9";
const PLAIN: &str = "--set data.drop=fold,w";

/// The tables, with the further columns `fold` and `w` that `scripts/make_model_fixtures.py` gives them.
pub fn tables() -> Folder {
    let folder = Folder::new();
    for name in ["insurance.csv", "glass.csv", "veteran.csv", "cars.csv"] {
        let text = fs::read_to_string(project_file(&format!("configs/data/{name}"))).unwrap();
        let extended = |(number, line): (usize, &str)| match number.checked_sub(1) {
            None => format!("{line},fold,w\n"),
            Some(row) => format!("{line},{},{}\n", row % 5 + 1, 1.0 + (row % 3) as f64 / 2.0),
        };
        folder.write(name, text.lines().enumerate().map(extended).collect::<String>());
    }
    folder
}

/// The cells of a CSV file without quotes, with its header first.
pub fn cells(folder: &Folder, name: &str) -> Vec<Vec<String>> {
    let text = fs::read_to_string(folder.path(name)).unwrap();
    text.lines().map(|line| line.split(',').map(String::from).collect()).collect()
}

pub fn save(folder: &Folder, name: &str, rows: &[Vec<String>]) {
    folder.write(name, rows.iter().map(|row| row.join(",") + "\n").collect::<String>());
}

fn column(folder: &Folder, file: &str, name: &str) -> Vec<f64> {
    let rows = cells(folder, file);
    let place = rows[0].iter().position(|own| own == name).expect(name);
    rows[1..].iter().map(|row| row[place].parse().unwrap()).collect()
}

/// Each case runs by one method on one rank or on three, in turn.
#[test]
fn the_answers_are_those_of_glmnet_coxph_and_a_conic_solver() {
    let (folder, text) =
        (tables(), fs::read_to_string(project_file("tests/fixtures/fit/models.json")).unwrap());
    let cases: Vec<serde_json::Value> = serde_json::from_str(&text).unwrap();
    for (index, case) in cases.iter().enumerate() {
        let arguments = case["arguments"].as_str().unwrap();
        // The folds of the glass, whose oxides add up to a constant, take consensus many rounds.
        let is_slow = arguments.contains("glass") && arguments.contains("cv.folds");
        let by_consensus = (index % 3 == 1 && !is_slow) || arguments.contains("fusion");
        let (method, ranks) = (METHODS[usize::from(by_consensus)], [1, 1, 1, 3][index % 4]);
        println!("{}, {ranks} ranks: {arguments} {method}", case["source"]);
        let result = fit(&folder, ranks, &format!("{arguments} {method} --tol 1e-10"));
        for (name, expected) in case["expected"].as_object().unwrap() {
            let values: Vec<f64> = serde_json::from_value(expected["values"].clone()).unwrap();
            assert_close(&result.numbers(name), &values, expected["tolerance"].as_f64().unwrap());
        }
    }
}

#[test]
fn predictions_have_the_means_that_each_loss_fits() {
    let (folder, total) = (tables(), |values: Vec<f64>| values.iter().sum::<f64>());
    let predict = |model: &str, table: &str, more: &str| {
        folder.dlasso(2, &format!("fit {model} {PLAIN} {SHORT} -o model.h5")).succeeds();
        folder.dlasso(1, &format!("predict model.h5 {table} -o out.csv {more}")).succeeds();
    };
    let assert_total = |name: &str, expected: f64| {
        assert_close(&[total(column(&folder, "out.csv", name))], &[expected], 1e-6)
    };
    predict(CLAIMS, "insurance.csv", "");
    assert_total("prediction", total(column(&folder, "insurance.csv", "claims")));
    let counts = column(&folder, "out.csv", "prediction");
    predict(CLAIMS, "insurance.csv", "--type link --set data.offset=[]");
    let rates =
        column(&folder, "out.csv", "link").into_iter().zip(column(&folder, "insurance.csv", "log_holders"));
    assert_close(&Vec::from_iter(rates.map(|(rate, offset)| (rate + offset).exp())), &counts, 1e-9);

    predict(CARS, "cars.csv", "");
    assert_total("prediction_qsec", total(column(&folder, "cars.csv", "qsec")));
    predict(GLASS, "glass.csv", "");
    assert_total("probability_Head", 29.0);
    let (predicted, glass) = (cells(&folder, "out.csv"), cells(&folder, "glass.csv"));
    assert!(predicted.iter().zip(&glass).filter(|(own, row)| own[6] == row[9]).count() > 130);
    folder.dlasso(1, "predict model.h5 glass.csv -o out.h5").succeeds();
    assert_eq!(folder.open("out.h5").shape("probability"), [214, 6]);

    predict(&format!("{VETERANS} --set data.predictors=karno"), "veteran.csv", "");
    let effect = folder.open("model.h5").numbers("coef")[4];
    let risks =
        Vec::from_iter(column(&folder, "veteran.csv", "karno").iter().map(|score| (effect * score).exp()));
    assert_close(&column(&folder, "out.csv", "risk"), &risks, 1e-12);
}

/// Without the Hessian's terms between classes, some of these λ take over a thousand sweeps.
#[test]
fn classes_that_are_alike_take_few_sweeps() {
    let flags = format!("{GLASS} {PLAIN} --set model.l1_ratio=1 --set solver.max_iterations=300");
    assert!(fit(&tables(), 2, &flags).numbers("gap").iter().all(|&gap| gap <= 1e-6));
}

#[test]
fn a_converted_table_and_a_resumed_run_give_the_same_fit() {
    for (model, conversion, converted) in [
        (
            CLAIMS,
            "insurance.csv --response claims --set data.offset=log_holders",
            "--groups groups --loss poisson --set data.offset=offset",
        ),
        (GLASS, "glass.csv --response type", "--loss multinomial"),
        (CARS, "cars.csv --response mpg,qsec", ""),
        (
            &format!("{VETERANS} --set data.strata=celltype"),
            "veteran.csv --response time --set data.event=status --set data.strata=celltype",
            "--loss cox --set data.strata=strata",
        ),
    ] {
        let folder = tables();
        let (whole, common) =
            (fit(&folder, 1, &format!("{model} {PLAIN} {SHORT} --cv 3")), format!("{SHORT} --cv 3"));
        folder.dlasso(1, &format!("convert {conversion} {PLAIN} -o data.h5")).succeeds();
        let arguments = format!("--data data.h5 {converted} {common} --set solver.route=residual");
        folder.dlasso(1, &format!("fit {arguments} --set solver.time_limit=1e-9 -o fit.h5")).exits(4, &[]);
        let resumed = fit(&folder, 2, &format!("{arguments} --resume"));
        for name in ["coef", "intercept", "cv/mean", "cv/coef_min"] {
            assert_eq!(resumed.shape(name), whole.shape(name));
            assert_close(&resumed.numbers(name), &whole.numbers(name), 1e-3);
        }
    }
}

#[test]
fn several_responses_have_an_axis_of_their_own_whichever_way_they_are_stored() {
    let folder = Folder::new();
    folder
        .dlasso(1, "generate regression --rows 300 --columns 40 --responses 3 --snr 100 -o data.h5")
        .succeeds();
    let (data, result) =
        (folder.open("data.h5"), fit(&folder, 2, "--data data.h5 --lambda [1,0.001] --coefficients all.csv"));
    assert_eq!([result.shape("coef"), result.shape("intercept")], [vec![2, 3, 40], vec![2, 3]]);
    assert_eq!(result.strings("response_names"), ["y1", "y2", "y3"]);
    assert_close(&result.numbers("coef")[120..], &data.numbers("truth/coef"), 0.3);
    assert_eq!(cells(&folder, "all.csv")[5][..3], ["x1", "x1", "y2"]);

    let y = data.numbers("y");
    let transposed = Vec::from_iter((0..900).map(|at| y[at % 300 * 3 + at / 300]));
    folder.create("turned.h5").put("X", &[300, 40], &data.numbers("X")).put("y", &[3, 300], &transposed);
    assert_close(
        &fit(&folder, 2, "--data turned.h5 --lambda [1,0.001]").numbers("coef"),
        &result.numbers("coef"),
        1e-12,
    );
}

#[test]
fn generated_data_of_each_loss_gives_back_its_coefficients() {
    for loss in ["poisson", "multinomial", "cox"] {
        let folder = Folder::new();
        let shape = "--rows 5000 --columns 6 --group-size 2 --active 2";
        folder.dlasso(1, &format!("generate regression {shape} --loss {loss} -o data.h5")).succeeds();
        let (found, truth) =
            (fit(&folder, 1, &format!("--data data.h5 --loss {loss} --lambda 1e-5")), folder.open("data.h5"));
        // Only differences between classes can be told.
        let contrasts =
            |all: Vec<f64>| Vec::from_iter((0..6).map(|j| all[j] - all.get(6 + j).unwrap_or(&0.0)));
        assert_close(&contrasts(found.numbers("coef")), &contrasts(truth.numbers("truth/coef")), 0.25);
    }
}

#[test]
fn the_strata_of_agents_are_those_of_a_column_that_names_them() {
    let folder = tables();
    let mut rows = cells(&folder, "veteran.csv");
    rows[1..].sort_by_key(|row| row[0].clone());
    save(&folder, "veteran.csv", &rows);
    for measure in ["deviance", "concordance"] {
        let common = format!(
            "{VETERANS} {SHORT} --cv fold --set cv.measure={measure} --set data.rows_per_rank=[69,68]"
        );
        let [by_agent, by_column] = ["agents --set data.drop=trt", "trt"]
            .map(|strata| fit(&folder, 2, &format!("{common} --set data.strata={strata}")));
        assert_close(&by_agent.numbers("objective"), &by_column.numbers("objective"), 1e-8);
        assert_close(&by_agent.numbers("cv/mean"), &by_column.numbers("cv/mean"), 1e-3);
    }
}

#[test]
fn a_validation_set_reports_the_path_of_the_other_rows() {
    let folder = tables();
    let mut rows = cells(&folder, "cars.csv");
    rows[1..].iter_mut().for_each(|row| row[11] = (row[11] == "1").to_string());
    save(&folder, "cars.csv", &rows);
    save(&folder, "training.csv", &Vec::from_iter(rows.iter().filter(|row| row[11] != "true").cloned()));
    let alone = fit(&folder, 1, &format!("--data training.csv --response mpg,qsec {PLAIN} {SHORT}"));
    let folds = fit(
        &folder,
        1,
        &format!(
            "{CARS} --set data.drop=w --cv fold --lambda {} --tol 1e-9",
            super::list(&alone.numbers("lambda"))
        ),
    );
    for solver in super::SOLVERS {
        let held =
            fit(&folder, 2, &format!("{CARS} --set data.drop=w --set cv.holdout=fold {SHORT} {solver}"));
        assert_close(&held.numbers("objective"), &alone.numbers("objective"), 1e-7);
        assert_close(&held.numbers("cv/mean"), &folds.numbers("cv/errors")[5..], 1e-2);
        assert_eq!(held.scalar("cv/lambda_min"), held.scalar("cv/lambda_1se"));
    }
    let share =
        fit(&folder, 3, &format!("{GLASS} {PLAIN} {SHORT} --set cv.holdout=0.25 --set cv.measure=error"));
    assert_eq!(share.numbers("cv/fold_weights"), [54.0]);
}

#[test]
fn a_path_that_ends_early_is_the_start_of_the_whole_one() {
    let folder = Folder::new();
    folder
        .dlasso(1, "generate regression --rows 120 --columns 60 --group-size 2 --snr 1 -o data.h5")
        .succeeds();
    let length = |result: &H5| result.shape("lambda")[0];
    for (solver, held_out) in
        super::SOLVERS.into_iter().zip(["--cv 3", "--set cv.holdout=0.3", "--set cv.holdout=0.3", "--cv 3"])
    {
        let run = |more: &str| {
            fit(
                &folder,
                2,
                &format!(
                    "--data data.h5 --set model.lambda_min_ratio=0.02 --set model.n_lambda=50 --tol 1e-8 {solver} {held_out} {more}"
                ),
            )
        };
        let (whole, patient, small) = (run(""), run("--set cv.patience=4"), run("--set model.max_nonzero=9"));
        let sizes = Vec::from_iter(
            whole.numbers("coef").chunks(60).map(|own| own.iter().filter(|&&value| value != 0.0).count()),
        );
        assert_eq!(Some(length(&small)), sizes.iter().position(|&size| size > 9));
        assert_eq!(length(&patient), patient.scalar("cv/index_min") as usize + 5);
        for short in [patient, small] {
            assert_eq!(
                [short.shape("coef")[0], short.shape("cv/errors")[1], short.shape("gap")[0]],
                [length(&short); 3]
            );
            assert_close(&short.numbers("cv/mean"), &whole.numbers("cv/mean")[..length(&short)], 1e-2);
        }
    }
}

#[test]
fn the_positive_class_turns_the_signs_and_bounds_hold_to_the_last_digit() {
    let folder = tables();
    let common =
        format!("--data cars.csv --response am --loss logistic --set data.predictors=hp,wt,drat {SHORT}");
    let [second, first] =
        ["", "--set data.positive=0"].map(|more| fit(&folder, 1, &format!("{common} {more}")));
    assert_eq!(first.strings("classes"), ["1", "0"]);
    assert_close(
        &first.numbers("coef"),
        &Vec::from_iter(second.numbers("coef").iter().map(|value| -value)),
        1e-4,
    );
    for method in METHODS {
        let bounded = fit(
            &folder,
            2,
            &format!("{common} {method} --set model.lower=-0.7 --set model.upper=[0,0.3,inf]"),
        );
        assert_eq!(bounded.numbers("coef")[13..], [0.3, -0.7]);
    }
}
