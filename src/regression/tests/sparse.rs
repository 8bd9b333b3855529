//! Text and categories, which are large enough here for the sparse sweeps.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::table::{CONSENSUS, Table, algorithm, assert_same_objectives};
use crate::linalg::allocations::added_by_doubling;
use crate::linalg::dot;
use crate::network::Network;
use crate::regression::*;

/// Rows of a few words of very different frequencies, with counts, copies of words, and a year.
fn text(rows: usize, words: usize, model: &Model, seed: u64) -> Table {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut row = || {
        let mut row = vec![0.0; words];
        (0..6).for_each(|_| row[((words - 20) as f64).powf(random.random::<f64>().sqrt()) as usize] += 1.0);
        row.copy_within(100..119, words - 19);
        row[0] = f64::from(random.random_range(2010..2020));
        row
    };
    with_response((0..rows).map(|_| row()).collect(), (0..words).collect(), model, seed)
}

/// Indicators of a category with many levels, of another that it is nested in, and of a third.
pub fn categories(rows: usize, levels: usize, model: &Model, seed: u64) -> Table {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut row = || {
        let (mut row, level) = (vec![0.0; levels + 8], random.random_range(0..levels));
        [level % 5, 5 + random.random_range(0..3), 8 + level]
            .into_iter()
            .for_each(|column| row[column] = 1.0);
        row
    };
    let groups = (0..levels + 8).map(|column| usize::from(column >= 5) + usize::from(column >= 8)).collect();
    with_response((0..rows).map(|_| row()).collect(), groups, model, seed)
}

fn with_response(x: Vec<Vec<f64>>, groups: Vec<usize>, model: &Model, seed: u64) -> Table {
    let mut random = ChaCha8Rng::seed_from_u64(seed + 1);
    let effects: Vec<f64> = groups.iter().map(|_| random.random_range(-1.0..1.0)).collect();
    let signals =
        x.iter().map(|row| dot(&row[1..], &effects[1..]) + random.random_range(-2.0..2.0)).collect();
    Table { is_sparse: true, ..Table::new(x, signals, groups, model) }
}

/// The objective of a fit's last point, from the rows, if the loss is one of a single response.
fn objective(table: &Table, model: &Model, fit: &Fit) -> Option<f64> {
    let loss: fn(f64, f64) -> f64 = match model.family.name() {
        "squared" => |y, fitted| 0.5 * (y - fitted).powi(2),
        "logistic" => |y, fitted| fitted.exp().ln_1p() - y * fitted,
        "poisson" => |y, fitted| fitted.exp() - y + y * (y.max(1.0).ln() - fitted),
        _ => return None,
    };
    let (point, lambda) = (fit.points.last()?, fit.lambdas.last()?);
    let beta = point.dense(table.groups.len());
    let losses = table.x.iter().zip(&table.y).map(|(x, y)| loss(y[0], point.intercepts[0] + dot(x, &beta)));
    let penalty: f64 = beta.iter().zip(&fit.deviations).map(|(beta, deviation)| beta.abs() * deviation).sum();
    Some(losses.sum::<f64>() / table.x.len() as f64 + lambda * penalty)
}

#[test]
fn sparse_sweeps_reach_the_optimum_of_every_family_on_any_number_of_ranks() {
    for (seed, family) in (0..).zip(FAMILIES) {
        let model = Model {
            family,
            l1_ratio: 1.0,
            lambdas: Lambdas::Path { count: 24, ratio: Some(0.03) },
            ..Model::default()
        };
        for table in [text(1500, 1200, &model, seed), categories(5000, 500, &model, seed)] {
            let on_rows =
                Algorithm { storage: Some(Storage::Rows), ..algorithm(Method::Coordinate, 1e-8, 100_000) };
            let alone = table.fit(&model, on_rows, 1);
            assert!(alone.points[23].coefficients.len() > 200, "{family:?}");
            let error =
                objective(&table, &model, &alone).map(|plain| plain / alone.points[23].objective - 1.0);
            assert!(error.is_none_or(|error| error.abs() < 1e-10), "{family:?}: {error:?}");
            assert_same_objectives(&table.fit(&model, on_rows, 3 + seed as usize % 2), &alone, 1e-8, seed);
        }
    }
}

#[test]
fn folds_on_sparse_rows_and_on_sparse_moments_agree_with_dense_moments_for_every_penalty() {
    let base = Model {
        lambdas: Lambdas::Path { count: 8, ratio: Some(0.05) },
        folds: Some(Folds::Random { count: 5, seed: 0 }),
        ..Model::default()
    };
    let models = [
        Model { l1_ratio: 1.0, alpha: 0.5, intercept: false, ..base.clone() },
        Model { standardize: false, ..base.clone() },
        Model { l1_ratio: 0.5, group_weights: GroupWeights::Given(vec![0.0, 20.0, 1.0]), ..base.clone() },
    ];
    let mut pairs = Table {
        groups: (0..700).map(|column| column / 2).collect(),
        responses: 2,
        ..text(900, 700, &base, 5)
    };
    pairs.y.iter_mut().zip(&pairs.x).for_each(|(y, x)| y.push(x[3] - y[0]));
    let mut dated = Table { responses: 2, ..categories(12_000, 400, &base, 6) };
    for (row, (x, y)) in dated.x.iter_mut().zip(&mut dated.y).enumerate() {
        x[0] = 1e6 + (row % 11) as f64 / 3.0;
        y.push(x[0] - y[0]);
    }
    let cases = models.into_iter().map(|model| (categories(12_000, 400, &model, 4), model));
    for (seed, (table, model)) in (0..).zip(cases.chain([(pairs, base.clone()), (dated, base)])) {
        let on = |storage| {
            table.fit(&model, Algorithm { storage, ..algorithm(Method::Coordinate, 1e-9, 100_000) }, 2)
        };
        let errors = |fit: &Fit| fit.cross_validation.as_ref().unwrap().errors.concat();
        let dense = on(Some(Storage::Moments));
        for fit in [on(Some(Storage::Rows)), on(None)] {
            assert_same_objectives(&fit, &dense, 1e-9, seed);
            assert!(fit.gaps().all(|(_, _, gap)| gap <= 1e-9), "case {seed}");
            // Only the unpenalised indicators, which add up to the intercept, are too much for moments.
            assert!(seed == 2 || !fit.needed_rows, "case {seed}");
            assert!(
                errors(&fit).iter().zip(errors(&dense)).all(|(a, b)| (a / b - 1.0).abs() < 1e-4),
                "case {seed}"
            );
        }
    }
}

#[test]
fn nested_categories_take_few_sweeps_to_the_end_of_the_path() {
    let model = Model { l1_ratio: 1.0, ..Model::default() };
    let table = categories(24_000, 900, &model, 7);
    let on =
        |storage| table.fit(&model, Algorithm { storage, ..algorithm(Method::Coordinate, 1e-6, 10_000) }, 1);
    let fit = on(None);
    assert_same_objectives(&fit, &on(Some(Storage::Moments)), 1e-6, 7);
    let most = fit.points.iter().map(|point| point.iterations).max();
    assert!(most < Some(60), "{most:?}");
}

#[test]
fn nested_categories_take_few_sweeps_under_other_losses_too() {
    for family in [FAMILIES[1], FAMILIES[2]] {
        let model = Model { family, l1_ratio: 1.0, ..Model::default() };
        let table = categories(24_000, 900, &model, 7);
        let fit = table.fit(&model, algorithm(Method::Coordinate, 1e-6, 10_000), 2);
        assert!(fit.gaps().all(|(_, _, gap)| gap <= 1e-6), "{family:?}");
        assert!((objective(&table, &model, &fit).unwrap() / fit.points[99].objective - 1.0).abs() < 1e-9);
        let most = fit.points.iter().map(|point| point.iterations).max();
        assert!(most < Some(100), "{family:?}: {most:?}");
    }
}

#[test]
fn nested_categories_of_few_classes_reach_the_optimum_class_by_class() {
    let lambdas = Lambdas::Path { count: 30, ratio: Some(1e-3) };
    let model = Model { family: FAMILIES[3], l1_ratio: 1.0, lambdas, ..Model::default() };
    let (binary, table) =
        (Model { family: FAMILIES[1], ..model.clone() }, categories(3000, 600, &Model::default(), 7));
    let fit = |model: &Model, classes: usize| {
        let fit =
            table.clone().in_classes(classes).fit(model, algorithm(Method::Coordinate, 1e-7, 10_000), 2);
        assert!(fit.gaps().all(|(_, _, gap)| gap <= 1e-7), "{classes}");
        fit
    };
    // Under the Lasso, two classes are the logistic loss.
    assert_same_objectives(&fit(&model, 2), &fit(&binary, 2), 1e-7, 7);
    let sweeps: usize = fit(&model, 3).points.iter().map(|point| point.iterations).sum();
    assert!(sweeps < 2800, "{sweeps}");
}

#[test]
fn nested_categories_take_few_sweeps_as_groups_and_reach_a_tight_gap() {
    for (family, l1_ratio) in [(FAMILIES[0], 0.0), (FAMILIES[0], 0.5), (FAMILIES[1], 0.0)] {
        let model = Model { family, l1_ratio, ..Model::default() };
        let table = categories(24_000, 900, &model, 7);
        let fit = table.fit(&model, algorithm(Method::Coordinate, 1e-10, 10_000), 2);
        assert!(fit.gaps().all(|(_, _, gap)| gap <= 1e-10), "{family:?}");
        let most = fit.points.iter().map(|point| point.iterations).max();
        assert!(most < Some(100), "{family:?}: {most:?}");
    }
}

#[test]
fn nested_categories_take_few_sweeps_within_bounds() {
    let mixed = |unbounded: f64| Vec::from_iter((0..908).map(|j| if j % 4 == 1 { unbounded } else { 0.0 }));
    for (l1_ratio, lower, upper) in [
        (1.0, vec![0.0], vec![]),
        (1.0, vec![], mixed(f64::INFINITY)),
        (1.0, vec![-1.5], vec![1.0]),
        (1.0, vec![0.0], vec![2.0]),
        (0.0, vec![], vec![0.0]),
        (0.0, mixed(f64::NEG_INFINITY), vec![]),
    ] {
        let model = Model { l1_ratio, lower, upper, ..Model::default() };
        let table = categories(24_000, 900, &model, 7);
        let fit = table.fit(&model, algorithm(Method::Coordinate, 1e-8, 10_000), 1);
        assert!(fit.gaps().all(|(_, _, gap)| gap <= 1e-8), "{l1_ratio}");
        let bound = |side: &[f64], column: usize| side.get(column).or(side.first()).copied();
        for &(column, value) in fit.points.iter().flat_map(|point| &point.coefficients) {
            assert!(bound(&model.lower, column).is_none_or(|lower| value >= lower), "{l1_ratio}");
            assert!(bound(&model.upper, column).is_none_or(|upper| value <= upper), "{l1_ratio}");
        }
        let largest = fit.points[99].coefficients.iter().map(|own| own.1).fold(0.0, f64::max);
        assert!(model.upper.len() != 1 || largest == model.upper[0], "{l1_ratio}: {largest}");
        let most = fit.points.iter().map(|point| point.iterations).max();
        assert!(most < Some(100), "{l1_ratio}: {most:?}");
    }
}

/// As a country's name and its two codes do. Each leaves out another level.
#[test]
fn groups_that_repeat_one_category_take_few_sweeps() {
    const LEVELS: usize = 200;
    let (model, mut random) = (Model::default(), ChaCha8Rng::seed_from_u64(3));
    let mut row = || {
        let level = random.random_range(0..=LEVELS);
        let has = |column: usize| (level + 7 * (column / LEVELS)) % (LEVELS + 1) == column % LEVELS;
        Vec::from_iter((0..3 * LEVELS).map(|column| f64::from(has(column))))
    };
    let groups = (0..3 * LEVELS).map(|column| column / LEVELS).collect();
    let table = with_response((0..12_000).map(|_| row()).collect(), groups, &model, 3);
    let on =
        |storage| table.fit(&model, Algorithm { storage, ..algorithm(Method::Coordinate, 1e-7, 10_000) }, 1);
    let fit = on(None);
    assert_same_objectives(&fit, &on(Some(Storage::Moments)), 1e-7, 3);
    let most = fit.points.iter().map(|point| point.iterations).max();
    assert!(most < Some(300), "{most:?}");
}

#[test]
fn folds_that_run_ahead_of_each_other_agree_with_consensus() {
    let model = Model {
        family: FAMILIES[1],
        l1_ratio: 1.0,
        // Without a ridge, columns that differ only on held-out rows leave the errors open.
        alpha: 0.9,
        lambdas: Lambdas::Path { count: 20, ratio: Some(0.05) },
        folds: Some(Folds::Random { count: 6, seed: 0 }),
        ..Model::default()
    };
    for (seed, table) in (0..).zip([text(1500, 1200, &model, 9), categories(5000, 500, &model, 9)]) {
        let fit = table.fit(&model, algorithm(Method::Coordinate, 1e-9, 100_000), 3);
        let reference = table.fit(&model, algorithm(CONSENSUS, 1e-8, 100_000), 1);
        assert!(fit.gaps().all(|(_, _, gap)| gap <= 1e-9), "case {seed}");
        assert_same_objectives(&fit, &reference, 1e-8, seed);
        let [errors, others] = [fit, reference].map(|fit| fit.cross_validation.unwrap().errors.concat());
        assert!(errors.iter().zip(others).all(|(a, b)| (a / b - 1.0).abs() < 1e-3), "case {seed}");
    }
}

#[test]
fn phrases_whose_words_nearly_always_come_together_take_few_sweeps() {
    let mut random = ChaCha8Rng::seed_from_u64(8);
    let mut x = text(2500, 2000, &Model::default(), 8).x;
    for phrase in (1000..1240).step_by(8) {
        for (seen, row) in (0..60).map(|seen| (seen, random.random_range(0..2500))) {
            (0..8).filter(|&word| word != seen).for_each(|word| x[row][phrase + word] += 3.0);
        }
    }
    for (family, lower) in [(FAMILIES[0], vec![]), (FAMILIES[1], vec![]), (FAMILIES[0], vec![-0.2])] {
        let lambdas = Lambdas::Path { count: 24, ratio: Some(0.01) };
        let model = Model { family, lower, lambdas, l1_ratio: 1.0, ..Model::default() };
        let on_rows =
            Algorithm { storage: Some(Storage::Rows), ..algorithm(Method::Coordinate, 1e-7, 10_000) };
        let fit = with_response(x.clone(), (0..2000).collect(), &model, 8).fit(&model, on_rows, 2);
        assert!(fit.gaps().all(|(_, _, gap)| gap <= 1e-7), "{family:?}");
        let most = fit.points.iter().map(|point| point.iterations).max();
        assert!(most < Some(250), "{family:?}: {most:?}");
    }
}

#[test]
fn full_columns_that_stay_just_below_their_threshold_cost_few_messages() {
    const COPIES: usize = 60;
    let lambdas = Lambdas::Path { count: 24, ratio: Some(0.1) };
    let model = Model { family: FAMILIES[1], l1_ratio: 1.0, lambdas, ..Model::default() };
    let (mut x, mut random) = (text(2500, 2400, &model, 5).x, ChaCha8Rng::seed_from_u64(5));
    let signals = Vec::from_iter(x.iter_mut().map(|row| {
        let is_set = random.random_bool(0.4);
        row.push(f64::from(is_set));
        row.extend((0..COPIES).map(|_| f64::from(is_set && random.random_bool(0.9))));
        f64::from(is_set) - 0.4 + random.random_range(-2.0..2.0)
    }));
    let groups = Vec::from_iter(0..x[0].len());
    let table = Table { is_sparse: true, ..Table::new(x, signals, groups, &model) };
    let (fit, traffic) = table.fit_with_traffic(&model, algorithm(Method::Coordinate, 1e-8, 10_000), 2);
    assert!(fit.gaps().all(|(_, _, gap)| gap <= 1e-8));
    assert!(traffic.rounds() < 1300, "{}", traffic.rounds());
}

#[test]
fn many_classes_on_sparse_rows_agree_with_consensus_for_every_penalty() {
    let base = Model {
        family: FAMILIES[3],
        lambdas: Lambdas::Path { count: 5, ratio: Some(0.15) },
        ..Model::default()
    };
    let models = [
        Model { folds: Some(Folds::Random { count: 3, seed: 0 }), ..base.clone() },
        Model { l1_ratio: 1.0, alpha: 0.7, intercept: false, ..base.clone() },
        Model {
            l1_ratio: 0.5,
            unpenalized: vec![0],
            standardize: false,
            lambdas: Lambdas::Given(vec![2e-3]),
            ..base.clone()
        },
        Model { lower: vec![0.0], ..base },
    ];
    for ((seed, model), classes) in (0..).zip(models).zip([10, 4, 5, 35]) {
        let mut table = text(1500, 400, &Model::default(), seed).in_classes(classes);
        table.groups = (0..400).map(|column| column / (1 + seed as usize % 2)).collect();
        let fit = table.fit(&model, algorithm(Method::Coordinate, 1e-9, 3000), 1 + seed as usize % 3);
        assert!(fit.gaps().all(|(_, _, gap)| gap <= 1e-9), "case {seed}");
        let reference = table.fit(&Model { folds: None, ..model }, algorithm(CONSENSUS, 1e-6, 100_000), 1);
        assert_same_objectives(&fit, &reference, 1e-6, seed);
    }
}

#[test]
fn sparse_sweeps_allocate_nothing() {
    let model = Model { alpha: 0.0, lambdas: Lambdas::Given(vec![1e-6]), ..Model::default() };
    let table = text(2500, 2500, &model, 0);
    let sweep = |sweeps: usize| {
        let fit = table.clone().fit_on(
            &model,
            algorithm(Method::Coordinate, 0.0, sweeps),
            None,
            &mut Network::alone(),
        );
        assert_eq!(fit.points[0].iterations, sweeps);
    };
    // Beginning a step and choosing a focus do allocate, so some runs of sweeps have to be passed over.
    assert!((12..20).any(|first| added_by_doubling(3, |more| sweep(first + more)) == 0));
}
