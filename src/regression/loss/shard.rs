//! An agent's rows in memory.

use std::cell::OnceCell;
use std::iter::zip;

use crate::error::Result;
use crate::linalg::{Design, estimate_pairs};
use crate::network::Network;
use crate::regression::family::{RiskSets, Ties, Timeline};

/// The columns are in the solvers' order.
pub struct Shard<'a> {
    pub design: Box<dyn Design + 'a>,
    /// Whether some agent's design reads its file as it goes.
    pub is_streamed: bool,
    pub columns: usize,
    pub responses: usize,
    /// All rows of one response after the other.
    pub response: Vec<f64>,
    /// In the same order, or none.
    pub offsets: Option<Vec<f64>>,
    pub timeline: Option<Timeline>,
    pub weights: Vec<f64>,
    pub folds: Vec<u32>,
    /// Those of the first problem that was made of it.
    pub common_centers: OnceCell<Vec<f64>>,
}

impl Shard<'_> {
    pub fn rows(&self) -> usize {
        self.weights.len()
    }

    /// Collective: whether a sample shows that the pairs of columns that share a row need not be counted.
    pub fn has_far_more_pairs_than(&self, most: f64, network: &mut Network) -> Result<bool> {
        /// For the error of the sample.
        const MARGIN: f64 = 1.5;
        let is_above = estimate_pairs(&*self.design, self.rows(), self.columns) > MARGIN * most;
        Ok(network.sum_scalars([f64::from(is_above)])? != [0.0])
    }

    /// The weights times `scale`, with zero on the rows of a fold.
    pub fn training_weights(&self, held_out: Option<usize>, scale: f64) -> Vec<f64> {
        let weight = |(weight, &fold)| if Some(fold as usize) == held_out { 0.0 } else { scale * weight };
        zip(&self.weights, &self.folds).map(weight).collect()
    }

    /// Collective: those of the rows with these `weights`, if the response is a time of survival.
    pub fn risk_sets(
        &self,
        weights: &[f64],
        ties: Ties,
        network: &mut Network,
    ) -> Result<Option<RiskSets<'_>>> {
        let of_timeline = |timeline| RiskSets::new(timeline, (&self.response, weights), ties, network);
        self.timeline.as_ref().map(of_timeline).transpose()
    }
}
