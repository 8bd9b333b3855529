//! Steps on many dense columns, whose Gram matrices are rough or only a part of the Hessian.

use std::iter::zip;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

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
fn a_few_folds_of_tall_rows_that_each_take_several_lambdas_at_once_agree_with_consensus() {
    let lambdas = Lambdas::Path { count: 30, ratio: Some(3e-3) };
    let folds = Some(Folds::Random { count: 6, seed: 0 });
    let model = Model { family: &Logistic, lambdas, folds, ..Model::default() };
    for (seed, agents) in [(0, 1), (1, 2)] {
        let table = Table::draw(6000 * agents, 170, 1 + seed as usize, 0.5, &model, seed);
        let fit = table.fit(&model, algorithm(Method::Coordinate, 1e-9, 1000), agents);
        assert!(fit.gaps().all(|(_, _, gap)| gap <= 1e-9), "case {seed}");
        let reference = table.fit(&model, algorithm(CONSENSUS, 1e-7, 100_000), 1);
        assert_same_objectives(&fit, &reference, 1e-7, seed);
        let [errors, others] = [fit, reference].map(|fit| fit.cross_validation.unwrap().errors.concat());
        assert!(zip(errors, others).all(|(a, b)| (a / b - 1.0).abs() < 1e-4), "case {seed}");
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

/// Measurements far from zero, each with a near copy, and their products with the levels of a category.
fn interactions(rows: usize, levels: usize, model: &Model, seed: u64) -> Table {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let draw = |_| {
        let [a, b, c, noise, errors @ ..]: [f64; 7] = std::array::from_fn(|_| random.random::<f64>() - 0.5);
        let copies = zip([a, b, c], errors).map(|(value, error)| 2.0 + value + 1e-3 * error);
        let own = Vec::from_iter([1.0, 2.0 + a, 2.0 + b, 2.0 + c].into_iter().chain(copies));
        let mut row = vec![0.0; (levels + 1) * own.len()];
        for level in [levels, random.random_range(0..levels)] {
            row[level * own.len()..][..own.len()].copy_from_slice(&own);
        }
        (row, a + b + 2.0 * noise - 0.6)
    };
    let (x, signals): (Vec<_>, _) = (0..rows).map(draw).unzip();
    let groups = Vec::from_iter(0..x[0].len());
    Table::new(x, signals, groups, model)
}

#[test]
fn interactions_of_nearly_equal_columns_take_few_sweeps() {
    let lambdas = Lambdas::Path { count: 60, ratio: Some(1e-5) };
    let model = Model { family: &Logistic, lambdas, ..Model::default() };
    let sweeps = |seed| {
        let table = interactions(400, 12, &model, seed);
        let fit = table.fit(&model, algorithm(Method::Coordinate, 1e-6, 10_000), 2);
        assert!(fit.gaps().all(|(_, _, gap)| gap <= 1e-6), "{seed}");
        fit.points.iter().map(|point| point.iterations).sum::<usize>()
    };
    let total: usize = (0..4).map(sweeps).sum();
    assert!(total < 4200, "{total}");
}
