//! Rows in memory, to draw, change and fit.

use std::ops::ControlFlow;

use crate::control::{Control, Silent, Stopping};
use crate::error::Result;
use crate::linalg::{Extras, Footprint, RowBlock, RowSource, Rows};
use crate::network::testing::on_agents;
use crate::network::{Collectives, Network, Topology, Traffic, even_share};
use crate::regression::family::Squared;
use crate::regression::synthetic::{Generator, Recipe};
use crate::regression::{Algorithm, Features, Fit, Method, Model, Plan, Progress, Response, Size, Task};

pub const CONSENSUS: Method = Method::Consensus { penalty: None, relaxation: None, history: false };

#[derive(Clone)]
pub struct Table {
    pub x: Vec<Vec<f64>>,
    /// For each row, its responses and its extras.
    pub y: Vec<Vec<f64>>,
    pub weights: Vec<f64>,
    pub groups: Vec<usize>,
    pub is_sparse: bool,
    pub responses: usize,
    pub extras: Extras,
    pub classes: Vec<String>,
    pub budget: Option<u64>,
    /// The rows that have been shown to a reader.
    pub rows_read: usize,
}

impl RowSource for Table {
    fn rows(&self) -> usize {
        self.y.len()
    }

    fn columns(&self) -> usize {
        self.groups.len()
    }

    fn responses(&self) -> usize {
        self.responses
    }

    fn extras(&self) -> Extras {
        self.extras
    }

    fn classes(&self) -> &[String] {
        &self.classes
    }

    fn stored_entries(&self) -> Option<usize> {
        self.is_sparse.then(|| self.x.iter().flatten().filter(|&&value| value != 0.0).count())
    }

    fn scan_while(&mut self, visit: &mut dyn FnMut(RowBlock<'_>) -> ControlFlow<()>) -> Result<()> {
        let _ = self.x.iter().enumerate().try_for_each(|(row, dense)| {
            self.rows_read += 1;
            let (columns, values): (Vec<u32>, Vec<f64>) =
                (0..).zip(dense.iter().copied()).filter(|entry| entry.1 != 0.0).unzip();
            let starts = [0, values.len()];
            let sparse = Rows::Sparse { starts: &starts, columns: &columns, values: &values };
            let x = if self.is_sparse { sparse } else { Rows::Dense(dense) };
            visit(RowBlock {
                x,
                response: &self.y[row],
                weights: Some(&self.weights[row..=row]),
                folds: None,
            })
        });
        Ok(())
    }
}

impl Table {
    /// With a noisy signal for the response, turned into what the model's loss takes.
    pub fn new(x: Vec<Vec<f64>>, signals: Vec<f64>, groups: Vec<usize>, model: &Model) -> Self {
        let rank = |signal: f64| signals.iter().filter(|&&other| other < signal).count();
        let response = |(row, &signal): (usize, &f64)| match model.family.name() {
            "logistic" => vec![f64::from(signal > 0.0)],
            "poisson" => vec![(2.0 * (0.3 * signal).min(4.0).exp()).floor()],
            "multinomial" => vec![(3 * rank(signal) / signals.len()) as f64],
            // Three times are tied at once, and every fourth row is censored.
            "cox" => vec![(rank(signal) / 3) as f64, f64::from(row % 4 > 0)],
            _ => vec![signal],
        };
        let (weights, y) = (vec![1.0; x.len()], signals.iter().enumerate().map(response).collect());
        let extras = Extras { event: model.family.response() == Response::Survival, ..Extras::default() };
        let classes = ["a", "b", "c"].into_iter().filter(|_| model.family.response() == Response::Classes);
        let classes = classes.map(String::from).collect();
        Self {
            x,
            y,
            weights,
            groups,
            is_sparse: false,
            responses: 1,
            extras,
            classes,
            budget: None,
            rows_read: 0,
        }
    }

    pub fn draw(
        rows: usize,
        columns: usize,
        group_size: usize,
        correlation: f64,
        model: &Model,
        seed: u64,
    ) -> Self {
        let recipe = Recipe {
            columns,
            group_size,
            active_groups: 3,
            correlation,
            signal_to_noise: 2.0,
            family: &Squared,
            predictors: 1,
            seed,
        };
        let (mut generator, mut x) = (Generator::new(recipe), vec![vec![0.0; columns]; rows]);
        let signals = x.iter_mut().map(|row| generator.next_row(row)[0]).collect();
        Self::new(x, signals, (0..columns).map(|column| column / group_size).collect(), model)
    }

    /// With its numbers cut into so many classes of equal size.
    pub fn in_classes(mut self, count: usize) -> Self {
        let mut sorted = self.y.concat();
        sorted.sort_by(f64::total_cmp);
        let class = |value: f64| count * sorted.partition_point(|&other| other < value) / sorted.len();
        self.y.iter_mut().for_each(|y| y[0] = class(y[0]) as f64);
        Self { classes: (0..count).map(|class| class.to_string()).collect(), ..self }
    }

    pub fn select(&self, rows: impl Iterator<Item = usize> + Clone) -> Self {
        Self {
            x: rows.clone().map(|row| self.x[row].clone()).collect(),
            y: rows.clone().map(|row| self.y[row].clone()).collect(),
            weights: rows.map(|row| self.weights[row]).collect(),
            groups: self.groups.clone(),
            classes: self.classes.clone(),
            ..*self
        }
    }

    pub fn fit(&self, model: &Model, algorithm: Algorithm, agents: usize) -> Fit {
        self.fit_with_traffic(model, algorithm, agents).0
    }

    /// The traffic is that of the first agent.
    pub fn fit_with_traffic(&self, model: &Model, algorithm: Algorithm, agents: usize) -> (Fit, Traffic) {
        let collectives = if agents.is_multiple_of(2) { Collectives::Tree } else { Collectives::Allreduce };
        let fit = |network: &mut Network| {
            let mut shard = self.select(even_share(self.rows(), network.rank(), agents));
            (shard.fit_on(model, algorithm, None, network), network.traffic())
        };
        on_agents(agents, Topology::Ring, collectives, fit).swap_remove(0)
    }

    /// As one agent's shard.
    pub fn fit_on(
        &mut self,
        model: &Model,
        algorithm: Algorithm,
        resumed: Option<Progress>,
        network: &mut Network,
    ) -> Fit {
        let shards = network.all_gather((self.rows(), Footprint::of(self).unwrap())).unwrap();
        let size = Size { responses: model.predictors(self), ..Size::of(&shards, 0) };
        let plan = Plan::new(model, &algorithm, &self.groups, size, self.budget).unwrap();
        let (names, groups) = (vec![String::new(); self.columns()], self.groups.clone());
        let features = Features { names: &names, groups: &groups };
        let task = Task::read(self, features, model, &algorithm, plan, network, &mut Silent).unwrap();
        task.solve(self, resumed, network, &mut Control { observer: &mut Silent, save: &mut |_, _| Ok(()) })
            .unwrap()
    }
}

pub fn algorithm(method: Method, tolerance: f64, max_iterations: usize) -> Algorithm {
    Algorithm { method, storage: None, stopping: Stopping { tolerance, max_iterations } }
}

#[track_caller]
pub fn assert_same_objectives(fit: &Fit, reference: &Fit, tolerance: f64, seed: u64) {
    assert_eq!(fit.points.len(), reference.points.len());
    for (point, exact) in fit.points.iter().zip(&reference.points) {
        assert!(point.gap.max(exact.gap) <= tolerance, "seed {seed}: gaps {} and {}", point.gap, exact.gap);
        assert!(
            (point.objective - exact.objective).abs() <= tolerance * reference.null_objective,
            "seed {seed}"
        );
    }
}
