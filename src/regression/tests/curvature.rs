//! Steps on many dense columns, whose Gram matrices are rough or only a part of the Hessian.

use super::table::{CONSENSUS, Table, algorithm, assert_same_objectives};
use crate::regression::family::Logistic;
use crate::regression::*;

#[test]
fn many_coefficients_of_classes_take_few_steps_for_every_penalty() {
    let base = Model {
        family: FAMILIES[3],
        lambdas: Lambdas::Path { count: 12, ratio: Some(0.01) },
        ..Model::default()
    };
    let models = [
        base.clone(),
        Model { l1_ratio: 0.5, ..base.clone() },
        Model { alpha: 0.5, lower: vec![0.0], ..base },
    ];
    for (seed, model) in (0..).zip(models) {
        let table = Table::draw(600, 200, 1 + seed as usize % 2, 0.9, &Model::default(), seed).in_classes(9);
        let fit = table.fit(&model, algorithm(Method::Coordinate, 1e-8, 1000), 1 + seed as usize);
        assert!(
            fit.points[11].coefficients.len() > 400 && fit.gaps().all(|(_, _, gap)| gap <= 1e-8),
            "case {seed}"
        );
        assert_same_objectives(&fit, &table.fit(&model, algorithm(CONSENSUS, 1e-6, 100_000), 1), 1e-6, seed);
    }
}

#[test]
fn columns_that_single_precision_cannot_tell_apart_reach_the_optimum() {
    let model = Model { family: &Logistic, lambdas: Lambdas::Given(vec![1e-3, 1e-7]), ..Model::default() };
    let mut table = Table::draw(2000, 150, 1, 0.0, &model, 0);
    for x in &mut table.x {
        (0..10).for_each(|column| x[column] = x[column + 10] + 1e-4 * x[column]);
    }
    let fit = table.fit(&model, algorithm(Method::Coordinate, 1e-8, 1000), 2);
    assert!(fit.gaps().all(|(_, _, gap)| gap <= 1e-8), "{:?}", Vec::from_iter(fit.gaps()));
}

#[test]
fn a_lone_small_lambda_on_classes_that_separate_takes_few_sweeps() {
    let model = |lambdas| Model { family: &Logistic, l1_ratio: 1.0, lambdas, ..Model::default() };
    let path = model(Lambdas::Path { count: 40, ratio: Some(1e-5) });
    let (table, budget) = (Table::draw(200, 600, 1, 0.9, &path, 0), algorithm(Method::Coordinate, 1e-8, 150));
    let whole = table.fit(&path, budget, 1);
    for places in [vec![39], vec![3, 4, 21, 39]] {
        let given = model(Lambdas::Given(places.iter().map(|&place| whole.lambdas[place]).collect()));
        let points = places.iter().map(|&place| whole.points[place].clone()).collect();
        let expected = Fit { points, null_objective: whole.null_objective, ..Fit::default() };
        assert_same_objectives(&table.fit(&given, budget, 2), &expected, 1e-8, 0);
    }
}
