//! Reported gaps against arithmetic with twice the digits, on columns that are nearly equal.

use faer::fx128;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::table::{CONSENSUS, Table, algorithm};
use crate::regression::*;

const COLUMNS: usize = 3;

fn wide(value: f64) -> fx128 {
    fx128::from(value)
}

/// Two columns that differ by `spread`, and a response that follows their difference.
fn twins(spread: f64, noise: f64, random: &mut ChaCha8Rng) -> Table {
    let draws: Vec<[f64; 4]> =
        (0..60).map(|_| std::array::from_fn(|_| random.random_range(-1.0..1.0))).collect();
    let x = draws
        .iter()
        .map(|[common, difference, third, _]| vec![*common, common + spread * difference, *third]);
    let y = draws.iter().map(|[_, difference, third, error]| difference + third + noise * error);
    Table::new(x.collect(), y.collect(), (0..COLUMNS).collect(), &Model::default())
}

/// A row with its 1 for the intercept.
fn extended(x: &[f64]) -> [fx128; COLUMNS + 1] {
    std::array::from_fn(|j| wide(x.get(j).copied().unwrap_or(1.0)))
}

/// Of `model`, which has the coefficients and then the intercept.
fn objective(table: &Table, thresholds: [f64; COLUMNS], model: [fx128; COLUMNS + 1]) -> fx128 {
    let mut total = wide(0.0);
    for (x, y) in table.x.iter().zip(&table.y) {
        let residual = extended(x).iter().zip(model).fold(wide(y[0]), |rest, (&x, beta)| rest - x * beta);
        total += residual * residual / wide(2.0 * table.x.len() as f64);
    }
    thresholds
        .iter()
        .zip(model)
        .fold(total, |total, (threshold, beta)| total + wide(threshold * beta.0.signum()) * beta)
}

/// The best of the stationary points of all patterns of signs.
fn optimum(table: &Table, thresholds: [f64; COLUMNS]) -> fx128 {
    let of_pattern = |pattern: usize| {
        let mut system = [[wide(0.0); COLUMNS + 2]; COLUMNS + 1];
        for (x, y) in table.x.iter().map(|x| extended(x)).zip(&table.y) {
            for (i, equation) in system.iter_mut().enumerate() {
                equation
                    .iter_mut()
                    .zip(x.iter().chain([&wide(y[0])]))
                    .for_each(|(entry, &other)| *entry += x[i] * other);
            }
        }
        for (j, threshold) in thresholds.iter().enumerate() {
            match pattern / 3usize.pow(j as u32) % 3 {
                1 => system[j] = std::array::from_fn(|k| wide(f64::from(k == j))),
                sign => {
                    system[j][COLUMNS + 1] -=
                        wide((sign as f64 - 1.0) * threshold) * wide(table.x.len() as f64)
                }
            }
        }
        for pivot in 0..=COLUMNS {
            let own = system[pivot];
            for equation in &mut system[pivot + 1..] {
                let factor = equation[pivot] / own[pivot];
                equation.iter_mut().zip(own).for_each(|(entry, other)| *entry -= factor * other);
            }
        }
        let mut model = [wide(0.0); COLUMNS + 1];
        for (j, equation) in system.iter().enumerate().rev() {
            let rest =
                equation.iter().zip(model).fold(equation[COLUMNS + 1], |rest, (&x, beta)| rest - x * beta);
            model[j] = rest / equation[j];
        }
        objective(table, thresholds, model)
    };
    (0..3usize.pow(COLUMNS as u32)).map(of_pattern).min_by(|a, b| a.partial_cmp(b).unwrap()).unwrap()
}

#[test]
fn every_gap_bounds_the_true_excess_and_the_error_of_the_objective() {
    let mut counts = [0; 2];
    for seed in 0..60 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut power = |exponents| 10f64.powi(-random.random_range::<i32, _>(exponents));
        let (spread, noise, lambda, tolerance) = (power(2..12), power(1..10), power(1..15), power(6..15));
        let weights = if seed % 2 == 0 { [0.0, 0.0, 1.0] } else { [1.0; COLUMNS] };
        let (lambdas, group_weights) = (Lambdas::Given(vec![lambda]), GroupWeights::Given(weights.into()));
        let model = Model { lambdas, group_weights, standardize: false, ..Model::default() };
        let (table, thresholds) = (twins(spread, noise, &mut random), weights.map(|weight| lambda * weight));
        let least = optimum(&table, thresholds);
        // With no memory for the rows, moments have nothing to fall back on.
        for (storage, budget) in
            [(Storage::Rows, None), (Storage::Moments, None), (Storage::Moments, Some(0))]
        {
            for method in [Method::Coordinate, CONSENSUS] {
                let algorithm = Algorithm { storage: Some(storage), ..algorithm(method, tolerance, 500) };
                let fit = Table { budget, ..table.clone() }.fit(&model, algorithm, 1 + seed as usize % 3);
                let point = &fit.points[0];
                let reported = [point.dense(COLUMNS), point.intercepts.clone()].concat();
                let exact = objective(&table, thresholds, std::array::from_fn(|j| wide(reported[j])));
                let [excess, error] = [exact - least, exact - wide(point.objective)]
                    .map(|part| part.0.abs() / fit.null_objective);
                let case = format!(
                    "seed {seed}, {storage:?}, {method:?}: {excess:e} and {error:e} for a gap of {:e}",
                    point.gap
                );
                assert!(excess <= point.gap && error <= point.gap + 1e-15, "{case}");
                counts[usize::from(point.gap <= tolerance)] += 1;
            }
        }
    }
    assert!(counts.iter().all(|&count| count > 60), "{counts:?}");
}

#[test]
fn unpenalised_twins_are_told_apart_on_the_rows_and_named() {
    let group_weights = GroupWeights::Given(vec![0.0, 0.0, 1.0]);
    let model =
        Model { lambdas: Lambdas::Given(vec![0.1]), group_weights, standardize: false, ..Model::default() };
    for spread in [1e-5, 1e-7, 1e-8] {
        let table = twins(spread, 1e-8, &mut ChaCha8Rng::seed_from_u64(0));
        let fit = table.fit(&model, Algorithm::default(), 2);
        assert!(fit.points[0].gap <= 1e-6 && fit.needed_rows && fit.collinear_columns == [0, 1], "{spread}");
        assert!(
            (fit.points[0].objective - optimum(&table, [0.0, 0.0, 0.1]).0).abs() <= 1e-6 * fit.null_objective
        );
    }
}

#[test]
fn a_tighter_tolerance_never_gives_a_worse_answer() {
    for (seed, family) in (0..).zip(FAMILIES) {
        let model = Model { family, lambdas: Lambdas::Given(vec![0.02]), ..Model::default() };
        let table = Table::draw(50, 1500, 1, 0.9, &model, seed);
        let points = [1e-6, 1e-10, 1e-16, 1e-300].map(|tolerance| {
            table.fit(&model, algorithm(Method::Coordinate, tolerance, 100_000), 2).points.remove(0)
        });
        for [loose, tight] in [[0, 1], [1, 2], [1, 3]].map(|pair| pair.map(|index| &points[index])) {
            assert!(
                tight.gap <= loose.gap.max(1e-12) && tight.objective <= loose.objective * (1.0 + 1e-13),
                "{family:?}"
            );
        }
    }
}
