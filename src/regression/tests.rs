//! Seeded properties of whole fits, with the agents as threads.

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::synthetic::{Generator, Recipe};
use super::*;
use crate::control::{Control, Silent, Stopping};
use crate::error::Result;
use crate::linalg::allocations::added_by_doubling;
use crate::linalg::{RowBlock, RowSource, Rows};
use crate::network::testing::on_agents;
use crate::network::{Collectives, Network, Topology, even_share};

const CONSENSUS: Method = Method::Consensus { penalty: None, relaxation: None, history: false };

#[derive(Clone)]
struct Table {
    x: Vec<Vec<f64>>,
    y: Vec<f64>,
    weights: Vec<f64>,
    groups: Vec<usize>,
    is_sparse: bool,
}

impl RowSource for Table {
    fn rows(&self) -> usize {
        self.y.len()
    }

    fn columns(&self) -> usize {
        self.groups.len()
    }

    fn stored_entries(&self) -> Option<usize> {
        self.is_sparse.then_some(self.rows() * self.columns())
    }

    fn scan(&mut self, visit: &mut dyn FnMut(RowBlock<'_>)) -> Result<()> {
        for (row, dense) in self.x.iter().enumerate() {
            let (columns, values): (Vec<u32>, Vec<f64>) =
                (0..).zip(dense.iter().copied()).filter(|entry| entry.1 != 0.0).unzip();
            let starts = [0, values.len()];
            let x = if self.is_sparse {
                Rows::Sparse { starts: &starts, columns: &columns, values: &values }
            } else {
                Rows::Dense(dense)
            };
            visit(RowBlock {
                x,
                response: &self.y[row..=row],
                weights: Some(&self.weights[row..=row]),
                folds: None,
            });
        }
        Ok(())
    }
}

impl Table {
    fn draw(
        rows: usize,
        columns: usize,
        group_size: usize,
        correlation: f64,
        model: &Model,
        seed: u64,
    ) -> Self {
        let two_classes = model.loss == LossKind::Logistic;
        let mut generator = Generator::new(Recipe {
            columns,
            group_size,
            active_groups: 3,
            correlation,
            signal_to_noise: 2.0,
            two_classes,
            seed,
        });
        let mut x = vec![vec![0.0; columns]; rows];
        let y = x.iter_mut().map(|row| generator.next_row(row)).collect();
        Self {
            x,
            y,
            weights: vec![1.0; rows],
            groups: (0..columns).map(|column| column / group_size).collect(),
            is_sparse: false,
        }
    }

    fn select(&self, rows: impl Iterator<Item = usize> + Clone) -> Self {
        let pick = |values: &[f64]| rows.clone().map(|row| values[row]).collect();
        Self {
            x: rows.clone().map(|row| self.x[row].clone()).collect(),
            y: pick(&self.y),
            weights: pick(&self.weights),
            ..self.clone()
        }
    }

    fn fit(&self, model: &Model, algorithm: Algorithm, agents: usize) -> Fit {
        on_agents(agents, Topology::Ring, Collectives::Tree, |network| self.fit_on(model, algorithm, network))
            .swap_remove(0)
    }

    fn fit_on(&self, model: &Model, algorithm: Algorithm, network: &mut Network) -> Fit {
        let agents = network.size();
        let shares: Vec<_> = (0..agents).map(|rank| even_share(self.rows(), rank, agents)).collect();
        let rows: Vec<usize> = shares.iter().map(|share| share.len()).collect();
        let entries: Vec<usize> = rows.iter().map(|rows| rows * self.columns()).collect();
        let plan = Plan::new(
            model,
            &algorithm,
            &self.groups,
            Size::of(&rows, self.is_sparse.then_some(&entries), 0),
            None,
        )
        .unwrap();
        let names = vec![String::new(); self.columns()];
        let mut shard = self.select(shares[network.rank()].clone());
        let features = Features { names: &names, groups: &self.groups };
        let task = Task::read(&mut shard, features, model, &algorithm, plan, network, &mut Silent).unwrap();
        task.solve(None, network, &mut Control { observer: &mut Silent, save: &mut |_, _| Ok(()) }).unwrap()
    }
}

fn algorithm(method: Method, tolerance: f64, max_iterations: usize) -> Algorithm {
    Algorithm { method, storage: None, stopping: Stopping { tolerance, max_iterations } }
}

/// Data and a model from the whole family.
fn random_case(seed: u64) -> (Table, Model, ChaCha8Rng) {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let (group_size, groups) = (random.random_range(1..=4), random.random_range(3..16));
    let mut weights: Vec<f64> = (0..groups).map(|_| random.random_range(0.5..2.0)).collect();
    weights[1] *= f64::from(random.random_bool(0.6));
    let model = Model {
        loss: if random.random_bool(0.35) { LossKind::Logistic } else { LossKind::Squared },
        lambdas: Lambdas::Path { count: 4, ratio: Some(0.03) },
        mean_loss: random.random(),
        group_weights: GroupWeights::Given(weights),
        alpha: [1.0, 1.0, 0.5, 0.0][random.random_range(0..4)],
        l1_ratio: [0.0, 0.0, 0.4, 1.0][random.random_range(0..4)],
        intercept: random.random_bool(0.8),
        standardize: random.random(),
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
    (table, model, random)
}

#[track_caller]
fn assert_same_objectives(fit: &Fit, reference: &Fit, tolerance: f64, seed: u64) {
    for (point, exact) in fit.points.iter().zip(&reference.points) {
        assert!(point.gap.max(exact.gap) <= tolerance, "seed {seed}: gaps {} and {}", point.gap, exact.gap);
        assert!(
            (point.objective - exact.objective).abs() <= tolerance * reference.null_objective,
            "seed {seed}"
        );
    }
}

#[test]
fn the_gap_bounds_the_true_excess_however_early_a_solver_is_stopped() {
    let mut loose_points = 0;
    for seed in 0..150 {
        let (table, mut model, mut random) = random_case(seed);
        let fused =
            table.groups.last() == Some(&(table.columns() - 1)) && model.alpha > 0.0 && random.random();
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
                    "seed {seed}: excess {excess}, gap {}",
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

        for method in [Method::Coordinate, CONSENSUS] {
            let fit = shuffled.fit(&model, algorithm(method, 1e-9, 100_000), random.random_range(2..6));
            assert_same_objectives(&fit, &reference, 1e-9, seed);
            let (moved, original) =
                (fit.points[2].dense(columns.len()), reference.points[2].dense(columns.len()));
            assert!(
                columns.iter().zip(moved).all(|(&column, value)| (value - original[column]).abs() < 1e-3),
                "seed {seed}"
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
        assert_same_objectives(&on(Storage::Residual, 2), &on(Storage::Gram, 1), 1e-7, seed);
    }
}

#[test]
fn one_small_lambda_from_a_cold_start_converges() {
    for (seed, loss, group_size) in [
        (1, LossKind::Squared, 1),
        (2, LossKind::Squared, 5),
        (3, LossKind::Logistic, 1),
        (4, LossKind::Logistic, 5),
    ] {
        let model = Model { loss, lambdas: Lambdas::Given(vec![1e-3]), ..Model::default() };
        let table = Table::draw(60, 2000, group_size, 0.6, &model, seed);
        let [coordinate, consensus] = [Method::Coordinate, CONSENSUS]
            .map(|method| table.fit(&model, algorithm(method, 1e-6, 100_000), 2));
        assert_same_objectives(&consensus, &coordinate, 1e-6, seed);
    }
}

#[test]
fn rounds_of_consensus_allocate_nothing() {
    let fixed = Method::Consensus { penalty: Some(30.0), relaxation: None, history: false };
    for (loss, group_size, fusion) in
        [(LossKind::Squared, 3, 0.0), (LossKind::Squared, 1, 0.5), (LossKind::Logistic, 3, 0.0)]
    {
        // A logistic intercept is found anew at each check, from a new factorisation.
        let intercept = loss == LossKind::Squared;
        let model =
            Model { loss, fusion, intercept, lambdas: Lambdas::Given(vec![1e-4]), ..Model::default() };
        let table = Table::draw(40, 60, group_size, 0.99, &model, 0);
        let iterate = |rounds: usize| {
            let fit = table.fit_on(&model, algorithm(fixed, 0.0, rounds), &mut Network::alone());
            assert_eq!(fit.points[0].iterations, rounds);
        };
        assert_eq!(added_by_doubling(100, iterate), 0, "{loss:?} with a fusion of {fusion}");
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
                table.y[row] - point.intercept - crate::linalg::dot(&table.x[row], &point.dense(8))
            };
            assert!(((0..20).map(|row| residual(row).powi(2)).sum::<f64>() / 20.0 - error).abs() < 1e-7);
        }
    }
}

#[test]
fn cross_validation_on_tall_data_reads_the_rows_once_and_keeps_none() {
    struct Counted(Table, usize);

    impl RowSource for Counted {
        fn rows(&self) -> usize {
            self.0.rows()
        }

        fn columns(&self) -> usize {
            self.0.columns()
        }

        fn stored_entries(&self) -> Option<usize> {
            None
        }

        fn scan(&mut self, visit: &mut dyn FnMut(RowBlock<'_>)) -> Result<()> {
            self.1 += 1;
            self.0.scan(visit)
        }
    }

    let model = Model { folds: Some(Folds::Random { count: 10, seed: 0 }), ..Model::default() };
    let (table, algorithm) = (Table::draw(200, 8, 2, 0.5, &model, 0), Algorithm::default());
    let plan = Plan::new(&model, &algorithm, &table.groups, Size::of(&[200], None, 0), None).unwrap();
    let features = Features { names: &vec![String::new(); 8], groups: &table.groups };
    let mut source = Counted(table.clone(), 0);
    Task::read(&mut source, features, &model, &algorithm, plan, &mut Network::alone(), &mut Silent).unwrap();
    assert_eq!((source.1, plan.storage), (1, Storage::Gram));
}
