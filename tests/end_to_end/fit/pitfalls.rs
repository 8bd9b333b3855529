//! Inputs that have broken other solvers, and have a right answer.

use super::{Data, METHODS, SOLVERS, fit, list};
use crate::support::{Folder, assert_close, project_file};

fn without_last_column(coefficients: &[f64], columns: usize) -> Vec<f64> {
    coefficients.chunks(columns).flat_map(|row| row[..columns - 1].to_vec()).collect()
}

#[test]
fn scattered_labels_give_the_fit_of_sorted_columns() {
    let sorted = Data::birthwt();
    let order = [0, 3, 6, 1, 4, 7, 2, 5, 8, 9, 10, 11];
    let permute = |values: &[f64]| order.map(|column| values[column]).to_vec();
    let groups = permute(&sorted.groups).iter().map(|label| 90.0 - 7.0 * label).collect();
    let scattered =
        Data { x: sorted.x.iter().map(|row| permute(row)).collect(), y: sorted.y.clone(), groups };
    let expected: Vec<f64> = sorted.fit(1, "").numbers("coef").chunks(12).flat_map(permute).collect();
    SOLVERS
        .iter()
        .for_each(|solver| assert_close(&scattered.fit(2, solver).numbers("coef"), &expected, 1e-7));
}

#[test]
fn a_constant_column_gets_zero_and_one_constant_on_one_rank_does_not() {
    let mut data = Data::birthwt();
    data.x[..95].iter_mut().for_each(|row| row[7] = 0.3);
    let expected = data.fit(1, "").numbers("coef");
    data.x.iter_mut().for_each(|row| row.push(1e5 / 3.0));
    data.groups.push(99.0);
    for solver in SOLVERS {
        let coefficients = data.fit(2, solver).numbers("coef");
        assert!(coefficients.chunks(13).all(|row| row[12] == 0.0) && coefficients[5 * 13 + 7] != 0.0);
        assert_close(&without_last_column(&coefficients, 13), &expected, 1e-7);
    }
}

#[test]
fn a_constant_response_gives_the_intercept_and_a_note() {
    let folder = Folder::new();
    Data { y: vec![0.1; 189], ..Data::birthwt() }.save(&folder);
    for solver in SOLVERS {
        folder.dlasso(3, &format!("fit --data data.h5 --cv 3 {solver}")).exits(0, &["response is constant"]);
        let result = folder.open("fit.h5");
        assert_eq!((result.numbers("coef"), result.numbers("gap")), (vec![0.0; 12], vec![0.0]));
        assert_close(&result.numbers("intercept"), &[0.1], 1e-15);
    }
}

#[test]
fn a_response_that_a_balanced_design_does_not_see_gives_the_intercept() {
    let x = Vec::from_iter((0..210).map(|row| vec![0.1 * f64::from(row % 3), 0.7 * f64::from(row % 5)]));
    let y = Vec::from_iter((0..210).map(|row| 1963.1 + 0.3 * f64::from(row % 7)));
    let data = Data { x, y, groups: vec![0.0, 1.0] };
    for solver in SOLVERS {
        let result = data.fit(2, &format!("--cv 3 {solver}"));
        assert_eq!(result.numbers("lambda"), [0.0]);
        assert_close(&result.numbers("intercept"), &[1964.0], 1e-12);
    }
}

#[test]
fn duplicate_columns_and_a_group_of_deficient_rank_converge() {
    let mut data = Data::birthwt();
    data.x.iter_mut().for_each(|row| row.extend([row[7], row[0] + row[1], row[9]]));
    data.groups.extend([50.0, data.groups[0], data.groups[9]]);
    let expected = data.fit(1, "").numbers("objective");
    SOLVERS
        .iter()
        .for_each(|solver| assert_close(&data.fit(2, solver).numbers("objective"), &expected, 1e-10));
}

#[test]
fn weight_zero_frees_a_group_and_all_zero_is_least_squares() {
    let data = Data::birthwt();
    for solver in SOLVERS {
        let freed =
            data.fit(2, &format!("{solver} --set model.group_weights=[0,1,1,1,1,1,1,1]")).numbers("coef");
        assert!(freed[..3].iter().all(|&value| value != 0.0) && freed[3..12] == [0.0; 9]);
        for unpenalized in [
            "--set model.group_weights=[0,0,0,0,0,0,0,0]",
            "--set model.group_weights=[0,0,0,0,0,0,0,0] --lambda 3",
            "--lambda 0",
        ] {
            let result = data.fit(1, &format!("{solver} {unpenalized}"));
            let (beta, intercept) = (result.numbers("coef"), result.numbers("intercept")[0]);
            let residual = |row: usize| {
                data.y[row] - intercept - data.x[row].iter().zip(&beta).map(|(x, beta)| x * beta).sum::<f64>()
            };
            let normal_equations: Vec<f64> =
                (0..12).map(|column| (0..189).map(|row| data.x[row][column] * residual(row)).sum()).collect();
            assert_close(&normal_equations, &[0.0; 12], 1e-7);
        }
    }
}

#[test]
fn a_path_given_back_shuffled_or_in_part_gives_the_same_coefficients() {
    let data = Data::birthwt();
    for method in METHODS {
        let path = data.fit(1, method);
        let (lambdas, coefficients) = (path.numbers("lambda"), path.numbers("coef"));
        let shuffled = data
            .fit(1, &format!("{method} --lambda {}", list(&[3, 0, 5, 1, 4, 2].map(|index| lambdas[index]))));
        assert_close(&shuffled.numbers("coef"), &coefficients, 1e-7);
        assert_close(
            &data.fit(1, &format!("{method} --lambda {}", lambdas[2])).numbers("coef"),
            &coefficients[24..36],
            1e-7,
        );
    }
}

#[test]
fn gradients_exactly_on_the_threshold_terminate() {
    // Orthogonal columns of ±1, whose gradients at zero are exactly 1, 1, 0.5 and 0.5.
    let x: Vec<Vec<f64>> =
        (0..16).map(|row| (0..4).map(|bit| f64::from((row >> bit & 1) * 2 - 1)).collect()).collect();
    let data = Data {
        y: x.iter().map(|row| row[0] - row[1] + 0.5 * (row[2] + row[3])).collect(),
        x,
        groups: vec![0.0, 1.0, 2.0, 3.0],
    };
    for solver in SOLVERS {
        let coefficients = data.fit(2, &format!("{solver} --lambda 1,0.75,0.5")).numbers("coef");
        assert_close(&coefficients, &[0.0, 0.0, 0.0, 0.0, 0.25, -0.25, 0.0, 0.0, 0.5, -0.5, 0.0, 0.0], 1e-8);
    }
}

#[test]
fn an_offset_moves_only_the_intercept() {
    let mut data = Data::birthwt();
    let plain = data.fit(1, "");
    data.y.iter_mut().for_each(|y| *y += 1e6);
    data.x.iter_mut().for_each(|row| row[7] += 1e6);
    for solver in SOLVERS {
        let shifted = data.fit(2, solver);
        let coefficients = shifted.numbers("coef");
        assert_close(&coefficients, &plain.numbers("coef"), 1e-7);
        let moved_back: Vec<f64> = shifted
            .numbers("intercept")
            .iter()
            .zip(coefficients.chunks(12))
            .map(|(intercept, row)| intercept - 1e6 + 1e6 * row[7])
            .collect();
        assert_close(&moved_back, &plain.numbers("intercept"), 1e-7);
    }
}

#[test]
fn the_fit_scales_with_the_response_in_about_as_many_iterations() {
    let data = Data::birthwt();
    for method in METHODS {
        let plain = data.fit(2, method);
        for factor in [1e-8, 1e8] {
            let scaled =
                Data { y: data.y.iter().map(|y| y * factor).collect(), ..data.clone() }.fit(2, method);
            assert_close(
                &scaled.numbers("coef").iter().map(|value| value / factor).collect::<Vec<_>>(),
                &plain.numbers("coef"),
                1e-7,
            );
            let [before, after] =
                [&plain, &scaled].map(|result| result.numbers("iterations").iter().sum::<f64>());
            assert!((after / before - 1.0).abs() < 0.25, "{before} and {after} iterations");
        }
    }
}

#[test]
fn columns_in_wildly_different_units_converge_without_standardising() {
    let mut data = Data::birthwt();
    data.x
        .iter_mut()
        .for_each(|row| (6..12).for_each(|column| row[column] *= 10f64.powi(2 * column as i32 - 18)));
    let objectives = |solver: &str| {
        data.fit(2, &format!("{solver} --set model.standardize=false --tol 1e-7 --lambda 1,.01"))
            .numbers("objective")
    };
    assert_close(&objectives(METHODS[1]), &objectives(METHODS[0]), 1e-7);
}

#[test]
fn separable_classes_give_a_finite_path() {
    let mut data = Data::birthwt();
    data.y = data.x.iter().map(|row| f64::from(row[0] + row[3] > 0.0)).collect();
    let folder = Folder::new();
    data.save(&folder);
    for method in METHODS {
        for weights in ["sqrt", "[0,0,1,1,1,1,1,1] --lambda 0.01"] {
            let arguments = format!(
                "fit --data data.h5 --groups groups --loss logistic --set model.n_lambda=8 {method} --set model.group_weights={weights}"
            );
            folder.dlasso(2, &arguments).exits(0, &["separate"]);
            assert!(folder.open("fit.h5").numbers("coef").iter().all(|value| value.is_finite()));
        }
    }
}

#[test]
fn fewer_rows_than_ranks_and_empty_shards_give_the_same_fit() {
    let mut data = Data::birthwt();
    data.x.truncate(4);
    data.y.truncate(4);
    let expected = data.fit(1, "").numbers("objective");
    SOLVERS
        .iter()
        .for_each(|solver| assert_close(&data.fit(6, solver).numbers("objective"), &expected, 1e-10));
    let (data, uneven) = (Data::birthwt(), "--set data.rows_per_rank=[0,189,0]");
    METHODS.iter().for_each(|method| {
        assert_close(
            &data.fit(3, &format!("{method} {uneven}")).numbers("coef"),
            &data.fit(1, "").numbers("coef"),
            1e-7,
        )
    });
}

#[test]
fn a_tolerance_below_rounding_ends_with_status_3() {
    for method in METHODS {
        let arguments =
            format!("fit {} --lambda 3,1 --tol 1e-300 {method}", project_file("configs/srbct.toml"));
        Folder::new().dlasso(1, &arguments).exits(3, &["not reached"]);
    }
}

#[test]
fn the_resolved_config_runs_the_same_fit_again() {
    let folder = Folder::new();
    let first =
        fit(&folder, 2, &format!("{} --cv 3 --set model.n_lambda=4", project_file("configs/birthwt.toml")));
    folder.write("again.toml", first.text_attribute("config"));
    assert_eq!(fit(&folder, 2, "again.toml").numbers("cv/errors"), first.numbers("cv/errors"));
}

#[test]
fn group_weights_mean_the_same_for_a_table_and_for_its_conversion() {
    let folder = Folder::new();
    let table = "birthwt.csv --response bwt --set data.categorical=race";
    folder.copy("configs/data/birthwt.csv").dlasso(1, &format!("convert {table} -o births.h5")).succeeds();
    for data in [table, "births.h5 --groups groups"] {
        let only_race = "--lambda 1e6 --set model.group_weights=[1,1,0,1,1,1,1,1]";
        let coefficients = super::fit(&folder, 1, &format!("--data {data} {only_race}")).numbers("coef");
        assert_eq!(Vec::from_iter((0..9).filter(|&feature| coefficients[feature] != 0.0)), [2, 3]);
    }
}
