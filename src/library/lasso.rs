//! The Lasso and the group Lasso on rows in memory.

use std::ops::ControlFlow;

use super::agents::Agents;
use crate::control::{Control, Silent};
use crate::error::{Error, Result, require};
use crate::linalg::{Footprint, RowBlock, RowSource, Rows};
use crate::regression::{Algorithm, Features, Lambdas, Model, Plan, Size, Task};

/// One agent's rows. They never leave it.
#[derive(Clone, Copy, Debug)]
pub struct Shard<'a> {
    x: &'a [f64],
    columns: usize,
    y: &'a [f64],
}

impl<'a> Shard<'a> {
    /// `x` holds one row of `columns` values after the other, and `y` one response for each row.
    pub fn new(x: &'a [f64], columns: usize, y: &'a [f64]) -> Self {
        Self { x, columns, y }
    }

    fn validate(&self) -> Result<()> {
        let Self { x, columns, y } = *self;
        require!(
            Some(x.len()) == y.len().checked_mul(columns),
            "x has {} values, which is not {} rows of {columns}",
            x.len(),
            y.len()
        );
        require!(
            x.iter().chain(y).all(|value| value.is_finite()),
            "a shard has a value that is NaN or infinite"
        );
        Ok(())
    }
}

impl RowSource for Shard<'_> {
    fn rows(&self) -> usize {
        self.y.len()
    }

    fn columns(&self) -> usize {
        self.columns
    }

    fn stored_entries(&self) -> Option<usize> {
        None
    }

    fn scan_while(&mut self, visit: &mut dyn FnMut(RowBlock<'_>) -> ControlFlow<()>) -> Result<()> {
        const BLOCK_ROWS: usize = 256;
        let mut blocks = self.x.chunks(BLOCK_ROWS * self.columns.max(1)).zip(self.y.chunks(BLOCK_ROWS));
        let _ = blocks.try_for_each(|(x, response)| {
            visit(RowBlock { x: Rows::Dense(x), response, weights: None, folds: None })
        });
        Ok(())
    }
}

/// The Lasso or group Lasso with the squared loss, with the defaults of `dlasso fit`: an
/// intercept, standardised columns, and a path of 100 values of λ.
#[derive(Clone, Debug, Default)]
pub struct Lasso {
    groups: Option<Vec<usize>>,
    lambdas: Option<Vec<f64>>,
    tolerance: Option<f64>,
}

/// The fit at one λ.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Estimate {
    /// The weight of the penalty.
    pub lambda: f64,
    /// In the units of the response.
    pub intercept: f64,
    /// One for each column, in its own units.
    pub coefficients: Vec<f64>,
    /// The objective at these coefficients.
    pub objective: f64,
    /// The duality gap, divided by the objective of the model with only an intercept.
    pub gap: f64,
    /// Whether the gap is within the tolerance.
    pub converged: bool,
}

impl Lasso {
    /// Selects whole groups of columns. `labels` has one for each column, in any order.
    #[must_use]
    pub fn groups(self, labels: &[usize]) -> Self {
        Self { groups: Some(labels.to_vec()), ..self }
    }

    /// Fits these values of λ and no others.
    #[must_use]
    pub fn lambdas(self, lambdas: &[f64]) -> Self {
        Self { lambdas: Some(lambdas.to_vec()), ..self }
    }

    /// The gap to reach, in place of 1e-6.
    #[must_use]
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance: Some(tolerance), ..self }
    }

    /// Fits the model to all agents' shards, and returns its estimates by decreasing λ.
    /// Every agent must call this with the same settings, and all get the same answer.
    ///
    /// # Errors
    /// Invalid settings or data on any agent give every agent the same error.
    pub fn fit(
        &self,
        mut shard: Shard<'_>,
        agents: &mut Agents,
    ) -> std::result::Result<Vec<Estimate>, Error> {
        let network = agents.network()?;
        let columns = shard.columns;
        let (model, algorithm, groups) =
            network.agree(shard.validate().and_then(|()| self.settings(columns)))?;
        let own = format!("{columns} {self:?}");
        let is_alike = network.share(own.clone())? == own;
        let own = (shard.rows(), Footprint::of(&mut shard)?);
        let (shards, alike): (Vec<_>, Vec<bool>) = network.all_gather((own, is_alike))?.into_iter().unzip();
        require!(!alike.contains(&false), "the agents differ in their settings or their number of columns");

        let plan = Plan::new(&model, &algorithm, &groups, Size::of(&shards, 0), None)?;
        let names: Vec<String> = (0..columns).map(|column| column.to_string()).collect();
        let task = Task::read(
            &mut shard,
            Features { names: &names, groups: &groups },
            &model,
            &algorithm,
            plan,
            network,
            &mut Silent,
        )?;
        let fit = task.solve(
            &mut shard,
            None,
            network,
            &mut Control { observer: &mut Silent, save: &mut |_, _| Ok(()) },
        )?;
        let estimates = fit.lambdas.iter().zip(&fit.points).map(|(&lambda, point)| Estimate {
            lambda,
            intercept: point.intercepts[0],
            coefficients: point.dense(columns),
            objective: point.objective,
            gap: point.gap,
            converged: point.gap <= algorithm.stopping.tolerance,
        });
        Ok(estimates.collect())
    }

    /// The model, the algorithm, and each column's group numbered without gaps.
    fn settings(&self, columns: usize) -> Result<(Model, Algorithm, Vec<usize>)> {
        let (mut model, mut algorithm) = (Model::default(), Algorithm::default());
        if let Some(mut lambdas) = self.lambdas.clone() {
            let is_valid =
                !lambdas.is_empty() && lambdas.iter().all(|lambda| (0.0..f64::INFINITY).contains(lambda));
            require!(is_valid, "there must be a λ, and each must be finite and not negative");
            lambdas.sort_by(|a, b| b.total_cmp(a));
            model.lambdas = Lambdas::Given(lambdas);
        }
        if let Some(tolerance) = self.tolerance {
            require!(tolerance > 0.0, "the tolerance must be positive, got {tolerance}");
            algorithm.stopping.tolerance = tolerance;
        }
        let labels = self.groups.clone().unwrap_or_else(|| (0..columns).collect());
        require!(labels.len() == columns, "there are {} group labels for {columns} columns", labels.len());
        let mut distinct = labels.clone();
        distinct.sort_unstable();
        distinct.dedup();
        Ok((
            model,
            algorithm,
            labels.iter().map(|label| distinct.partition_point(|other| other < label)).collect(),
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ErrorKind;

    #[test]
    fn bad_input_is_an_error() {
        let (x, y) = ([1.0, 2.0, 3.0, 5.0], [1.0, 2.0]);
        let refusal = |lasso: Lasso, shard| lasso.fit(shard, &mut Agents::alone()).unwrap_err().kind();
        assert_eq!(refusal(Lasso::default(), Shard::new(&x, 3, &y)), ErrorKind::Input);
        assert_eq!(refusal(Lasso::default(), Shard::new(&x, 2, &[1.0, f64::NAN])), ErrorKind::Input);
        assert_eq!(refusal(Lasso::default().lambdas(&[-1.0]), Shard::new(&x, 2, &y)), ErrorKind::Input);
        assert_eq!(refusal(Lasso::default().groups(&[7]), Shard::new(&x, 2, &y)), ErrorKind::Input);
    }
}
