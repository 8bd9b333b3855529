//! Cox's loss where the predictor foretells the times well.

use std::iter::zip;

use faer::Mat;

use super::table::{Table, algorithm};
use crate::linalg::Eigen;
use crate::network::Network;
use crate::regression::family::{Directions, Observations, POOLS, RiskSets, Timeline};
use crate::regression::*;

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

/// The first stratum lies far above the second, and each falls by more than an exponent can.
#[test]
fn a_predictor_beyond_the_range_of_its_exponential_has_the_loss_of_the_definition() {
    let (rows, network) = (400, &mut Network::alone());
    let exits = Vec::from_iter((0..rows).map(|row| [(row % 2) as f64, (row / 6) as f64]));
    let events = Vec::from_iter((0..rows).map(|row| f64::from(row % 5 > 0 && row > 9)));
    let weights = Vec::from_iter((0..rows).map(|row| (row % 7) as f64));
    let of_row = |row: usize| 3.0 * (row as f64).sin() - 2.5 * (row / 6 * 12) as f64 - 5e3 * exits[row][0];
    let predictor = Vec::from_iter((0..rows).map(of_row));
    let timeline = Timeline::new(&exits, |row| events[row] > 0.0, true, network).unwrap();
    let sets = RiskSets::new(&timeline, (&events, &weights), Ties::Breslow, network).unwrap();
    let observations = Observations { response: &events, weights: &weights, risk_sets: Some(&sets) };
    let (mut residual, mut curvature) = (vec![0.0; rows], vec![0.0; rows]);
    let found =
        FAMILIES[4].evaluate_together(observations, &predictor, (&mut residual, &mut curvature), network);

    let (mut loss, mut left) = (-sets.least_loss(1.0, network), vec![0.0; rows]);
    for event in (0..rows).filter(|&row| events[row] * weights[row] > 0.0) {
        let is_at_risk = |row: usize| exits[row][0] == exits[event][0] && exits[row][1] >= exits[event][1];
        let risk = |row: usize| weights[row] * (predictor[row] - predictor[event]).exp();
        let total: f64 = (0..rows).filter(|&row| is_at_risk(row)).map(risk).sum();
        loss += weights[event] * total.ln();
        left[event] += weights[event];
        (0..rows)
            .filter(|&row| is_at_risk(row))
            .for_each(|row| left[row] -= weights[event] * risk(row) / total);
    }
    assert!((found.unwrap().loss - loss).abs() < 1e-10 * loss);
    assert!(zip(residual, left).all(|(found, left)| (found - left).abs() < 1e-10));
}

#[test]
fn a_column_that_orders_the_times_is_fitted_to_the_end_of_the_path() {
    let lambdas = Lambdas::Path { count: 30, ratio: Some(1e-5) };
    let model = Model { family: FAMILIES[4], lambdas, ..Model::default() };
    let mut table = Table::draw(900, 3, 1, 0.0, &model, 0);
    zip(&mut table.x, &table.y).for_each(|(x, y)| x[0] = y[0]);
    for agents in [1, 2] {
        let fit = table.fit(&model, algorithm(Method::Coordinate, 1e-6, 10_000), agents);
        assert!(fit.gaps().all(|(_, _, gap)| gap <= 1e-6), "{:?}", Vec::from_iter(fit.gaps()));
        let (_, slope) = fit.points[29].coefficients[0];
        assert!(slope * 150.0 < -800.0, "{slope}");
    }
}
