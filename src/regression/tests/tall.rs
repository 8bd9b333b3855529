//! Paths on many rows of dense columns, whose fits share their passes and their Gram matrices.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::table::{Table, algorithm, assert_same_objectives};
use crate::regression::family::{Logistic, Squared};
use crate::regression::*;

fn on(storage: Storage, tolerance: f64) -> Algorithm {
    Algorithm { storage: Some(storage), ..algorithm(Method::Coordinate, tolerance, 10_000) }
}

/// Every tenth fit of a path on three agents is the one that a lone agent finds for that λ by itself.
fn assert_path_equals_its_fits(table: &Table, model: Model, tolerance: f64, seed: u64) {
    let on_rows = on(Storage::Rows, tolerance);
    let mut path = table.fit(&model, on_rows, 3);
    assert!(path.points.iter().all(|point| point.gap <= tolerance), "seed {seed}");
    path.points = path.points.into_iter().skip(9).step_by(10).collect();
    let lambdas = Lambdas::Given(path.lambdas.iter().copied().skip(9).step_by(10).collect());
    assert_same_objectives(&path, &table.fit(&Model { lambdas, ..model }, on_rows, 1), tolerance, seed);
}

#[test]
fn a_path_equals_its_fits_one_by_one() {
    for (seed, family) in (0..).zip(FAMILIES).filter(|own| own.1.response() != Response::Classes) {
        let model =
            Model { family, lambdas: Lambdas::Path { count: 40, ratio: Some(0.005) }, ..Model::default() };
        let table = Table::draw(3600, 140, 1 + seed as usize % 2, 0.5, &model, seed);
        assert_path_equals_its_fits(&table, model, 1e-9, seed);
    }
}

/// Correlated bytes, of which the last `rare` columns are indicators of a few rows; and a signal for each row.
fn bytes(rows: usize, columns: usize, rare: usize, seed: u64) -> (Vec<Vec<f64>>, Vec<f64>) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let draw = |_| {
        let brightness = random.random_range(0..128);
        let row = Vec::from_iter((0..columns).map(|column| match column < columns - rare {
            true => f64::from(brightness + random.random_range(0..128)),
            false => f64::from(random.random_bool(1e-3)),
        }));
        let contrast: f64 = row[..40].chunks(2).map(|pair| pair[0] - pair[1]).sum();
        (row, contrast / 100.0 + random.random_range(-4.0..0.0))
    };
    (0..rows).map(draw).unzip()
}

#[test]
fn rare_indicators_that_separate_their_rows_are_solved_on_a_coarse_curvature() {
    let lambdas = Lambdas::Path { count: 60, ratio: Some(1e-5) };
    let model = Model { family: &Logistic, lambdas, ..Model::default() };
    for seed in 0..2 {
        let (x, signals) = bytes(9000, 220, 60, seed);
        let table = Table::new(x, signals, Vec::from_iter(0..220), &model);
        assert_path_equals_its_fits(&table, model.clone(), 1e-7, seed);
    }
}

#[test]
fn the_moments_of_whole_numbers_give_the_fits_of_their_rows() {
    let model = Model {
        family: &Squared,
        lambdas: Lambdas::Path { count: 10, ratio: Some(1e-3) },
        ..Model::default()
    };
    let (x, signals) = bytes(4000, 70, 10, 0);
    let table = Table::new(x, signals, Vec::from_iter(0..70), &model);
    let [of_moments, of_rows] =
        [Storage::Moments, Storage::Rows].map(|own| table.fit(&model, on(own, 1e-9), 2));
    assert_same_objectives(&of_moments, &of_rows, 1e-9, 0);
}
