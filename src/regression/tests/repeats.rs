//! Tables whose rows repeat, so that an agent with enough of them keeps one of each kind.

use std::iter::zip;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::table::{CONSENSUS, Table, algorithm, assert_same_objectives};
use crate::regression::family::FAMILIES;
use crate::regression::*;

/// One or two agents merge their rows, and three have too few.
const ROWS: usize = 2400;

/// Few values in each column, in the response and in the offset, with weights that all differ.
fn repeating(model: &Model, seed: u64) -> Table {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut small = |count: u8| f64::from(random.random_range(0..count));
    let x = Vec::from_iter((0..ROWS).map(|_| vec![small(2), small(3), 0.1 * small(2), small(2)]));
    let signals = x.iter().map(|row| row[0] - row[1] + 10.0 * row[2] + small(4) - 1.0).collect();
    let mut table = Table::new(x, signals, Vec::from_iter(0..4), model);
    table.extras.offsets = table.classes.len().max(1);
    table.y.iter_mut().for_each(|y| y.extend((0..table.extras.offsets).map(|_| 0.25 * small(2))));
    table.weights.fill_with(|| random.random_range(-0.1..2.0f64).max(0.0));
    table
}

#[test]
fn merged_rows_give_the_fits_and_the_errors_of_all_rows() {
    let [squared, logistic, poisson, multinomial, _] = FAMILIES;
    let cases = [
        (squared, Measure::Mae),
        (poisson, Measure::Deviance),
        (multinomial, Measure::Deviance),
        (logistic, Measure::Deviance),
        (logistic, Measure::Error),
        (logistic, Measure::Auc),
    ];
    for (seed, (family, measure)) in (0..).zip(cases) {
        let (lambdas, folds) =
            (Lambdas::Given(vec![0.03, 0.01, 0.002]), Some(Folds::Random { count: 4, seed }));
        let model = Model { family, measure, lambdas, folds, ..Model::default() };
        let mut table = repeating(&model, seed);
        // In every other case, the second of two agents has no rows to merge.
        for (row, x) in table.x.iter_mut().enumerate().skip(ROWS / 2).filter(|_| seed % 2 == 1) {
            x[3] += 1e-4 * row as f64;
        }
        let on_rows = |method| Algorithm { storage: Some(Storage::Rows), ..algorithm(method, 1e-11, 10_000) };
        let whole = table.fit(&model, on_rows(Method::Coordinate), 3);
        for (method, agents) in [(Method::Coordinate, 1), (Method::Coordinate, 2), (CONSENSUS, 2)] {
            let merged = table.fit(&model, on_rows(method), agents);
            assert_same_objectives(&merged, &whole, 1e-11, seed);
            let [errors, exact] =
                [&merged, &whole].map(|fit| fit.cross_validation.as_ref().unwrap().errors.concat());
            // Each area is counted in bins, which leaves it up to 5e-4 from the true one.
            let most = if measure == Measure::Auc { 1e-3 } else { 1e-4 };
            assert!(zip(errors, exact).all(|(error, exact)| (error - exact).abs() < most), "seed {seed}");
        }
    }
}
