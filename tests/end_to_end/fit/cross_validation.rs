//! Folds, the curve, and the choice of λ.

use super::{Data, METHODS, SOLVERS, fit, list};
use crate::support::{Folder, H5, assert_close, project_file};

#[test]
fn the_curve_and_both_choices_are_those_of_cv_glmnet() {
    let folder = Folder::new();
    let references = folder.copy("tests/fixtures/fit/references.h5").open("references.h5");
    let lambdas = list(&references.numbers("glmnet/lambda"));
    for loss in ["squared", "logistic"] {
        for (name, weights) in [("plain", ""), ("weighted", "--weights weights")] {
            let expected = references.numbers(&format!("glmnet/{loss}-{name}"));
            for method in METHODS {
                let arguments = format!(
                    "--data references.h5 --response y_{loss} --loss {loss} --cv folds --tol 1e-10 --lambda {lambdas} {weights} {method}"
                );
                let result = fit(&folder, 2, &arguments);
                assert_close(&result.numbers("cv/mean"), &expected[..25], 1e-5);
                assert_close(&result.numbers("cv/se"), &expected[25..50], 1e-5);
                assert_close(
                    &[result.scalar("cv/lambda_min"), result.scalar("cv/lambda_1se")],
                    &expected[50..],
                    1e-14,
                );
                let best = result.scalar("cv/index_min") as usize;
                assert_eq!(result.numbers("cv/coef_min"), result.numbers("coef")[10 * best..][..10]);
            }
        }
    }
}

/// On a line, every agent but the two at the ends is the only bridge.
#[test]
fn leaving_one_of_ten_agents_out_equals_one_rank_with_the_same_folds() {
    for name in ["birthwt", "srbct"] {
        let folder = Folder::new();
        let source = H5::open(project_file(&format!("configs/data/{name}.h5")));
        let rows = source.shape("X")[0];
        let folds: Vec<i64> =
            (0..10).flat_map(|rank| vec![rank as i64; rows / 10 + usize::from(rank < rows % 10)]).collect();
        let file = folder.create("data.h5");
        file.put("X", &source.shape("X"), &source.numbers("X")).put("y", &[rows], &source.numbers("y")).put(
            "folds",
            &[rows],
            &folds,
        );
        drop(file);
        let common = "--data data.h5 --set model.n_lambda=3 --set model.lambda_min_ratio=0.25 --tol 1e-12";
        let central = fit(&folder, 1, &format!("{common} --cv folds"));
        for method in METHODS {
            let spread = fit(
                &folder,
                10,
                &format!("{common} --cv agents --topology line --set network.reduce=tree {method}"),
            );
            assert_eq!(spread.shape("cv/errors"), [10, 3]);
            assert_close(&spread.numbers("cv/errors"), &central.numbers("cv/errors"), 1e-5);
            assert_close(&[spread.scalar("cv/lambda_1se")], &[central.scalar("cv/lambda_1se")], 1e-12);
        }
    }
}

#[test]
fn seeded_folds_depend_on_the_seed_and_not_on_ranks_or_solver() {
    let data = Data::birthwt();
    let errors =
        |ranks, arguments: &str| data.fit(ranks, &format!("--cv 4 {arguments}")).numbers("cv/errors");
    let reference = errors(1, "");
    SOLVERS.iter().for_each(|solver| assert_close(&errors(3, solver), &reference, 1e-7));
    assert!((errors(1, "--set cv.seed=1")[0] - reference[0]).abs() > 1e-4);
}

#[test]
fn logistic_folds_are_stratified() {
    // With two rows of the rare class, a random split would often put both in one fold.
    let mut data = Data::birthwt();
    data.y = (0..189).map(|row| f64::from(row == 5 || row == 150)).collect();
    for seed in 0..8 {
        let result =
            data.fit(1 + seed % 2, &format!("--loss logistic --cv 2 --lambda 10 --set cv.seed={seed}"));
        let errors = result.numbers("cv/errors");
        assert!((errors[0] - errors[1]).abs() < 0.002, "{errors:?}");
    }
}

#[test]
fn an_outlier_in_a_test_fold_does_not_touch_that_folds_fit() {
    let errors_of_first_fold = |outlier: f64, solver: &str| {
        let (folder, mut data) = (Folder::new(), Data::birthwt());
        // The outlying column is constant on the other folds, so its coefficient there must be 0.
        data.x
            .iter_mut()
            .enumerate()
            .for_each(|(row, values)| values[11] = if row == 3 { outlier } else { 0.1 });
        data.save(&folder).put("folds", &[189], &(0..189).map(|row| row % 3).collect::<Vec<i64>>());
        fit(&folder, 2, &format!("--data data.h5 --cv folds --lambda 0.05,0.001 --tol 1e-10 {solver}"))
            .numbers("cv/errors")[..2]
            .to_vec()
    };
    for solver in SOLVERS {
        assert_close(&errors_of_first_fold(1e12, solver), &errors_of_first_fold(0.1, solver), 1e-8);
    }
}

#[test]
fn a_fold_that_does_not_converge_is_status_3_and_is_named() {
    let folder = Folder::new();
    Data::birthwt().save(&folder);
    let outcome = folder
        .dlasso(2, "fit --data data.h5 --cv 3 --lambda 0.001 --set solver.max_iterations=1 --tol 1e-12");
    assert!(
        outcome.exits(3, &["fold 2 at λ = 0.001", "solver.max_iterations"]).stdout.contains("NOT converged")
    );
    assert_eq!(folder.open("fit.h5").text_attribute("status"), "not_converged");
}

#[test]
fn the_table_of_coefficients_has_both_choices() {
    let folder = Folder::new();
    let result = fit(
        &folder,
        2,
        &format!(
            "{} --cv 5 --method coordinate --coefficients table.csv",
            project_file("configs/birthwt.toml")
        ),
    );
    let table = std::fs::read_to_string(folder.path("table.csv")).unwrap();
    let rows: Vec<Vec<&str>> =
        table.trim_start_matches('\u{feff}').lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0], ["feature", "group", "lambda_min", "lambda_1se"]);
    let smoke = rows.iter().find(|row| row[0] == "smoke").unwrap();
    assert_eq!(smoke[3].parse::<f64>().unwrap(), result.numbers("cv/coef_1se")[7]);
}
