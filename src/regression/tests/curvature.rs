//! Steps on many dense columns, whose Gram matrices are rough or only a part of the Hessian.

use faer::Mat;

use super::table::{CONSENSUS, Table, algorithm, assert_same_objectives};
use crate::linalg::Eigen;
use crate::network::Network;
use crate::regression::family::{Directions, Logistic, Observations, POOLS, RiskSets, Timeline};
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
fn pools_bring_the_curvature_of_survival_close_to_its_hessian() {
    let (model, network) = (Model { family: FAMILIES[4], ..Model::default() }, &mut Network::alone());
    let table = Table::draw(2000, 4, 1, 0.3, &model, 0);
    let (exits, events): (Vec<_>, Vec<_>) = table.y.iter().map(|y| ([0.0, y[0]], y[1])).unzip();
    let timeline = Timeline::new(&exits, |row| events[row] > 0.0, true, network).unwrap();
    let sets = RiskSets::new(&timeline, (&events, &table.weights), Ties::Efron, network).unwrap();
    let observations = Observations { response: &events, weights: &table.weights, risk_sets: Some(&sets) };
    // The first column foretells the times well, and the last is the intercept.
    let column = |row: usize, j: usize| [table.x[row][0] - exits[row][1] / 100.0, table.x[row][1], 1.0][j];
    let columns = Mat::from_fn(2000, 3, column);
    let (predictor, mut residual, mut curvature) =
        (columns.col_as_slice(0), vec![0.0; 2000], vec![0.0; 2000]);
    model
        .family
        .evaluate_together(observations, predictor, (&mut residual, &mut curvature), network)
        .unwrap();
    let directions = Directions::Combinations(columns.as_ref());
    let exact =
        model.family.coupled_hessian(observations, (predictor, &residual), directions, network).unwrap();

    let plain = columns.transpose() * Mat::from_fn(2000, 3, |row, j| curvature[row] * columns[(row, j)]);
    let pools = sets.pools(&table.weights, predictor, &curvature, network).unwrap();
    let vectors = Vec::from_iter((0..POOLS).map(|pool| pools.vector(pool)));
    let sums = Mat::from_fn(POOLS, 2000, |pool, row| vectors[pool][row]) * &columns;
    let pooled = &plain - sums.transpose() * &sums;
    let error = |near: &Mat<f64>| Eigen::new((near - &exact).as_ref()).largest() / exact.norm_max();
    assert!(error(&plain) > 1.0 && error(&pooled) < 0.05, "{} and {}", error(&plain), error(&pooled));
    assert!(pooled[(2, 2)].abs() < 1e-12 * plain[(2, 2)]);
}
