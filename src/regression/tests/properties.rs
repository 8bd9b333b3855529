//! Facts that hold for every family, design, penalty and method.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::table::{CONSENSUS, Table, algorithm, assert_same_objectives};
use crate::linalg::RowSource;
use crate::linalg::allocations::added_by_doubling;
use crate::network::Network;
use crate::regression::family::{Logistic, Squared};
use crate::regression::*;

/// Data and a model from the whole family.
fn random_case(seed: u64) -> (Table, Model, ChaCha8Rng) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (group_size, groups) = (random.random_range(1..=4), random.random_range(3..16));
    let mut weights: Vec<f64> = (0..groups).map(|_| random.random_range(0.5..2.0)).collect();
    weights[1] *= f64::from(random.random_bool(0.6));
    let mut model = Model {
        family: FAMILIES[random.random_range(0..FAMILIES.len())],
        lambdas: Lambdas::Path { count: 4, ratio: Some(0.03) },
        mean_loss: random.random(),
        group_weights: GroupWeights::Given(weights),
        alpha: [1.0, 1.0, 0.5, 0.0][random.random_range(0..4)],
        l1_ratio: [0.0, 0.0, 0.4, 1.0][random.random_range(0..4)],
        intercept: random.random_bool(0.8),
        standardize: random.random(),
        ties: [Ties::Efron, Ties::Breslow][random.random_range(0..2)],
        ..Model::default()
    };
    let mut table = Table::draw(
        random.random_range(30..70),
        group_size * groups,
        group_size,
        random.random_range(0.0..0.95),
        &model,
        seed,
    );
    table.weights.iter_mut().for_each(|weight| *weight = random.random_range(-0.2..2.0f64).max(0.0));
    table.is_sparse = random.random_bool(0.3);
    if table.is_sparse {
        table
            .x
            .iter_mut()
            .flat_map(|row| &mut row[1..])
            .for_each(|value| *value *= f64::from(random.random_bool(0.4)));
    }
    if model.family.is_quadratic() && random.random() {
        table.responses = 3;
        for (y, x) in table.y.iter_mut().zip(&table.x) {
            y.extend([x[1] - y[0], 5.0 + x[2] + random.random::<f64>()]);
        }
    }
    table.extras.stratum = table.extras.event && random.random();
    table.extras.offsets = if random.random_bool(0.3) { model.predictors(&table) } else { 0 };
    for y in &mut table.y {
        y.extend(table.extras.stratum.then(|| f64::from(random.random_range(0..3))));
        y.extend((0..table.extras.offsets).map(|_| random.random_range(-1.0..0.5)));
    }
    if random.random_bool(0.3) {
        let sizes = [f64::INFINITY, 0.0, if group_size == 1 { 0.1 } else { f64::INFINITY }, f64::INFINITY];
        let mut draw =
            |sign: f64| (0..table.columns()).map(|_| sign * sizes[random.random_range(0..4)]).collect();
        (model.lower, model.upper) = (draw(-1.0), draw(1.0));
    }
    (table, model, random)
}

#[test]
fn the_gap_bounds_the_true_excess_however_early_a_solver_is_stopped() {
    let mut loose_points = 0;
    for seed in 0..150 {
        let (table, mut model, mut random) = random_case(seed);
        let can_fuse = table.groups.last() == Some(&(table.columns() - 1))
            && (model.predictors(&table) == 1 || model.l1_ratio == 1.0)
            && Model { fusion: 1.0, ..model.clone() }.validate().is_ok();
        let fused = can_fuse && random.random();
        model.fusion = if fused { 0.7 } else { 0.0 };
        let exact = table.fit(
            &model,
            algorithm(if fused { CONSENSUS } else { Method::Coordinate }, 1e-11, 100_000),
            1,
        );
        for method in [CONSENSUS, Method::Coordinate].into_iter().take(2 - usize::from(fused)) {
            let early = table.fit(&model, algorithm(method, 1e-11, random.random_range(1..12)), 2);
            for (point, exact_point) in early.points.iter().zip(&exact.points) {
                assert!(
                    exact_point.gap <= 1e-11,
                    "seed {seed}: the reference stopped at {}",
                    exact_point.gap
                );
                let excess = (point.objective - exact_point.objective) / exact.null_objective;
                assert!(
                    -1e-11 <= excess && excess <= point.gap + 1e-13,
                    "seed {seed}, {method:?}: excess {excess}, gap {}",
                    point.gap
                );
                loose_points += usize::from(excess > 1e-6);
            }
        }
    }
    assert!(loose_points > 200, "too few fits were stopped early: {loose_points}");
}

#[test]
fn ranks_methods_and_the_order_of_rows_and_columns_change_nothing() {
    for seed in 1000..1060 {
        let (table, model, mut random) = random_case(seed);
        let reference = table.fit(&model, algorithm(Method::Coordinate, 1e-9, 100_000), 1);

        let (mut rows, mut columns) = (Vec::from_iter(0..table.rows()), Vec::from_iter(0..table.columns()));
        rows.shuffle(&mut random);
        columns.shuffle(&mut random);
        let mut shuffled = table.select(rows.into_iter());
        shuffled.groups = columns.iter().map(|&column| table.groups[column]).collect();
        shuffled.x.iter_mut().for_each(|row| *row = columns.iter().map(|&column| row[column]).collect());
        shuffled.is_sparse = random.random();
        let reordered =
            |bounds: &[f64]| columns.iter().filter_map(|&column| bounds.get(column).copied()).collect();
        let model = Model { lower: reordered(&model.lower), upper: reordered(&model.upper), ..model };
        let predictors = model.predictors(&table);

        for method in [Method::Coordinate, CONSENSUS] {
            let fit = shuffled.fit(&model, algorithm(method, 1e-9, 100_000), random.random_range(2..6));
            assert_same_objectives(&fit, &reference, 1e-9, seed);
            // A column's coefficients for all classes may shift together unless a penalty or a rule settles them.
            if !fit.unbounded_columns.is_empty() || (!table.classes.is_empty() && !model.lower.is_empty()) {
                continue;
            }
            let (moved, original) =
                (fit.points[2].dense(columns.len()), reference.points[2].dense(columns.len()));
            assert!(
                columns
                    .iter()
                    .flat_map(|column| &original[column * predictors..][..predictors])
                    .zip(moved)
                    .all(|(original, moved)| (moved - original).abs() < 1e-3),
                "seed {seed}: {model:?}"
            );
        }
    }
}

/// Large enough for candidates, batches, and a working set in several blocks.
#[test]
fn the_residual_route_agrees_with_the_gram_route_on_wide_data() {
    for (seed, group_size, correlation) in
        [(1, 1, 0.5), (2, 6, 0.5), (3, 1, 0.999), (4, 6, 0.999), (5, 300, 0.3)]
    {
        let model = Model { lambdas: Lambdas::Path { count: 25, ratio: Some(0.004) }, ..Model::default() };
        let table = Table::draw(330, 1500, group_size, correlation, &model, seed);
        let on = |storage, agents| {
            table.fit(
                &model,
                Algorithm { storage: Some(storage), ..algorithm(Method::Coordinate, 1e-7, 100_000) },
                agents,
            )
        };
        assert_same_objectives(&on(Storage::Rows, 2), &on(Storage::Moments, 1), 1e-7, seed);
    }
}

/// Large enough for a Gram matrix in layers, and for risk sets with several blocks.
#[test]
fn many_coefficients_of_every_loss_converge() {
    for (seed, family) in (0..).zip(FAMILIES) {
        for (group_size, lower) in [(1, vec![]), (4, vec![0.0])] {
            let lambdas = Lambdas::Path { count: 4, ratio: Some(0.03) };
            let model = Model { family, lambdas, alpha: 0.03, lower, ..Model::default() };
            let mut table = Table::draw(150, 400, group_size, 0.5, &model, seed);
            if family.is_quadratic() {
                table.responses = 2;
                table.y.iter_mut().zip(&table.x).for_each(|(y, x)| y.push(x[1] - y[0]));
            }
            let [one, two] =
                [1, 2].map(|agents| table.fit(&model, algorithm(Method::Coordinate, 1e-9, 100_000), agents));
            assert_same_objectives(&two, &one, 1e-9, seed);
            assert!(one.points[3].features().count() > 100, "seed {seed}");
        }
    }
}

#[test]
fn one_small_lambda_from_a_cold_start_converges() {
    for (seed, family, group_size) in
        [(1, &Squared as &dyn Family, 1), (2, &Squared, 5), (3, &Logistic, 1), (4, &Logistic, 5)]
    {
        let model = Model { family, lambdas: Lambdas::Given(vec![1e-3]), ..Model::default() };
        let table = Table::draw(60, 2000, group_size, 0.6, &model, seed);
        let [coordinate, consensus] = [Method::Coordinate, CONSENSUS]
            .map(|method| table.fit(&model, algorithm(method, 1e-6, 100_000), 2));
        assert_same_objectives(&consensus, &coordinate, 1e-6, seed);
    }
}

#[test]
fn rounds_of_consensus_allocate_nothing() {
    let fixed = Method::Consensus { penalty: Some(30.0), relaxation: None, history: false };
    for (family, group_size, fusion) in
        [(&Squared as &dyn Family, 3, 0.0), (&Squared, 1, 0.5), (&Logistic, 3, 0.0)]
    {
        // A logistic intercept is found anew at each check, from a new factorisation.
        let intercept = family.is_quadratic();
        let model =
            Model { family, fusion, intercept, lambdas: Lambdas::Given(vec![1e-4]), ..Model::default() };
        let table = Table::draw(40, 60, group_size, 0.99, &model, 0);
        let iterate = |rounds: usize| {
            let fit =
                table.clone().fit_on(&model, algorithm(fixed, 0.0, rounds), None, &mut Network::alone());
            assert_eq!(fit.points[0].iterations, rounds);
        };
        assert_eq!(added_by_doubling(100, iterate), 0, "{family:?} with a fusion of {fusion}");
    }
}

#[test]
fn each_fold_is_a_fit_of_its_own_training_rows_with_its_own_adaptive_weights() {
    let base = Model {
        group_weights: GroupWeights::Adaptive,
        lambdas: Lambdas::Given(vec![0.3, 0.03]),
        ..Model::default()
    };
    let table = Table::draw(60, 8, 2, 0.5, &base, 7);
    let exact = algorithm(Method::Coordinate, 1e-12, 100_000);
    let alone = table.select(20..60).fit(&base, exact, 1);
    for method in [Method::Coordinate, CONSENSUS] {
        let fit = table.fit(
            &Model { folds: Some(Folds::Agents), ..base.clone() },
            Algorithm { method, ..exact },
            3,
        );
        for (point, error) in alone.points.iter().zip(&fit.cross_validation.unwrap().errors[0]) {
            let residual = |row: usize| {
                table.y[row][0] - point.intercepts[0] - crate::linalg::dot(&table.x[row], &point.dense(8))
            };
            assert!(((0..20).map(|row| residual(row).powi(2)).sum::<f64>() / 20.0 - error).abs() < 1e-7);
        }
    }
}

#[test]
fn cross_validation_on_tall_data_reads_the_rows_once() {
    let model = Model { folds: Some(Folds::Random { count: 10, seed: 0 }), ..Model::default() };
    let mut table = Table::draw(2000, 8, 2, 0.5, &model, 0);
    table.fit_on(&model, Algorithm::default(), None, &mut Network::alone());
    assert!((2000..2100).contains(&table.rows_read), "{}", table.rows_read);
}

#[test]
fn the_first_lambda_leaves_all_zero_and_integer_weights_are_repeated_rows() {
    for seed in 2000..2040 {
        let (mut table, model, mut random) = random_case(seed);
        // Under Efron's rule a repeated event is a tie, and a weighted one is not.
        let (alpha, ties) = (model.alpha.max(0.5), Ties::Breslow);
        let model = Model { group_weights: GroupWeights::SquareRoot, alpha, ties, ..model };
        let counts: Vec<usize> = (0..table.rows()).map(|_| random.random_range(1..4)).collect();
        let mut repeated =
            table.select((0..table.rows()).flat_map(|row| std::iter::repeat_n(row, counts[row])));
        repeated.weights.fill(1.0);
        table.weights = counts.iter().map(|&count| count as f64).collect();
        let [weighted, repeated] =
            [table, repeated].map(|table| table.fit(&model, algorithm(Method::Coordinate, 1e-9, 100_000), 2));
        assert_same_objectives(&weighted, &repeated, 1e-9, seed);
        assert!(
            weighted.points[0].coefficients.is_empty() && !weighted.points[1].coefficients.is_empty(),
            "seed {seed}"
        );
    }
}

#[test]
fn several_responses_under_the_lasso_are_separate_fits() {
    let model = Model { l1_ratio: 1.0, lambdas: Lambdas::Given(vec![0.1]), ..Model::default() };
    let tables = [1, 2].map(|seed| Table {
        x: Table::draw(50, 9, 1, 0.5, &model, 1).x,
        ..Table::draw(50, 9, 1, 0.5, &model, seed)
    });
    let y = (0..50).map(|row| vec![tables[0].y[row][0], tables[1].y[row][0]]).collect();
    for storage in [Storage::Moments, Storage::Rows] {
        let exact = Algorithm { storage: Some(storage), ..algorithm(Method::Coordinate, 1e-13, 100_000) };
        let both = Table { y: Vec::clone(&y), responses: 2, ..tables[0].clone() }
            .fit(&model, exact, 2)
            .points
            .remove(0);
        for (response, table) in tables.iter().enumerate() {
            let alone = table.fit(&model, exact, 1).points.remove(0);
            let own = both.dense(9).into_iter().skip(response).step_by(2).chain([both.intercepts[response]]);
            assert!(own.zip([alone.dense(9), alone.intercepts].concat()).all(|(a, b)| (a - b).abs() < 1e-6));
        }
    }
}

/// Without a penalty, the fitted means of a saturated model are the means of its cells.
#[test]
fn every_family_fits_the_means_of_two_cells() {
    for family in FAMILIES.into_iter().filter(|family| !family.is_coupled()) {
        let model = Model { family, lambdas: Lambdas::Given(vec![0.0]), ..Model::default() };
        let mut table =
            Table::new((0..10).map(|row| vec![f64::from(row % 2)]).collect(), vec![0.0; 10], vec![0], &model);
        table.y = [1.0, 1.0, 0.0, 1.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0].map(|y| vec![y]).into();
        let point = table.fit(&model, algorithm(Method::Coordinate, 1e-12, 1000), 2).points.remove(0);
        let means = [0.0, point.dense(1)[0]].map(|effect| family.mean(point.intercepts[0] + effect));
        assert!((means[0] - 0.2).abs() + (means[1] - 0.8).abs() < 1e-10, "{family:?}: {means:?}");
    }
}

#[test]
fn a_resumed_fit_retries_what_it_had_missed_and_passes_over_a_stale_guess() {
    let model = Model { lambdas: Lambdas::Path { count: 10, ratio: None }, ..Model::default() };
    let mut table = Table::draw(100, 40, 1, 0.95, &model, 0);
    let mut run = |max_iterations, progress| {
        table.fit_on(
            &model,
            algorithm(Method::Coordinate, 1e-6, max_iterations),
            progress,
            &mut Network::alone(),
        )
    };
    let progress = |fit: &Fit| Progress {
        lambdas: fit.lambdas.clone(),
        paths: vec![fit.points.clone()],
        ..Progress::default()
    };
    let capped = run(1, None);
    assert!(capped.points.iter().filter(|point| point.gap > 1e-6).count() > 5);
    let whole = run(100_000, None);
    assert_same_objectives(&run(100_000, Some(progress(&capped))), &whole, 1e-6, 0);

    let mut stale = progress(&whole);
    stale.paths[0].truncate(9);
    let fresh = run(100_000, Some(stale.clone()));
    stale.guesses.insert(0, whole.points[1].clone());
    assert_eq!(run(100_000, Some(stale)).points[9].coefficients, fresh.points[9].coefficients);
}

#[test]
fn the_default_grid_of_a_ridge_term_ends_where_it_no_longer_shrinks_in_any_units() {
    for (alpha, unit) in [(0.0, 1e-6), (0.0, 1e6), (0.5, 1e6), (0.05, 1.0)] {
        let mut table = Table::draw(80, 5, 1, 0.3, &Model::default(), 3);
        table.y.iter_mut().for_each(|y| y[0] *= unit);
        let fit = |model: Model| table.fit(&model, algorithm(Method::Coordinate, 1e-10, 100_000), 1).points;
        let plain = fit(Model { lambdas: Lambdas::Given(vec![0.0]), ..Model::default() })[0].dense(5);
        let path = fit(Model { alpha, ..Model::default() });
        let share = |point: &Point| crate::linalg::norm(&point.dense(5)) / crate::linalg::norm(&plain);
        assert!(share(&path[0]) < 0.01 && share(&path[99]) > 0.995, "α = {alpha} in units of {unit}");
    }
}

/// Without bounds its steps are found by conjugate gradients, and with them by sweeps.
#[test]
fn passes_over_the_rows_allocate_nothing() {
    for lower in [vec![], vec![-1e9]] {
        let model = Model { alpha: 0.0, lower, lambdas: Lambdas::Given(vec![1e-9]), ..Model::default() };
        let table = Table::draw(400, 600, 1, 0.99, &model, 0);
        let pass = |passes: usize| {
            let algorithm = algorithm(Method::Coordinate, 0.0, passes);
            let fit = table.clone().fit_on(&model, algorithm, None, &mut Network::alone());
            assert_eq!(fit.points[0].iterations, passes);
        };
        assert_eq!(added_by_doubling(20, pass), 0);
    }
}
