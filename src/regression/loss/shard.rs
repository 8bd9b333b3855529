//! An agent's rows in memory.

use std::cell::OnceCell;
use std::iter::zip;

use crate::error::Result;
use crate::linalg::{Design, Repeats, estimate_pairs};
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
    /// Of each row that was read; and which row here stands for it, once equal ones are merged.
    pub weights: Vec<f64>,
    pub folds: Vec<u32>,
    pub places: Option<Vec<u32>>,
    /// Those of the first problem that was made of it.
    pub common_centers: OnceCell<Vec<f64>>,
}

impl Shard<'_> {
    pub fn rows(&self) -> usize {
        self.response.len() / self.responses
    }

    /// Local: keeps one of the rows that are equal in all but their weight and their fold, if most are such.
    pub fn merge_equal_rows(&mut self) {
        if self.is_streamed || self.timeline.is_some() {
            return;
        }
        let (rows, beside) = (self.rows(), [&self.response].into_iter().chain(&self.offsets));
        let vectors = Vec::from_iter(beside.flat_map(|values| values.chunks(rows.max(1))));
        if let Some(repeats) = Repeats::find(&*self.design, (rows, self.columns), &vectors) {
            [&mut self.response]
                .into_iter()
                .chain(&mut self.offsets)
                .for_each(|own| *own = repeats.gather(own));
            (self.design, self.places) = (repeats.design, Some(repeats.kinds));
        }
    }

    /// Collective: whether a sample shows that the pairs of columns that share a row need not be counted.
    pub fn has_far_more_pairs_than(&self, most: f64, network: &mut Network) -> Result<bool> {
        /// For the error of the sample.
        const MARGIN: f64 = 1.5;
        let is_above = estimate_pairs(&*self.design, self.rows(), self.columns) > MARGIN * most;
        Ok(network.sum_scalars([f64::from(is_above)])? != [0.0])
    }

    /// For each of `columns`, the place among them from which on no earlier one is non-zero in a row in which it is.
    pub fn disjoint_from(&self, columns: &[usize]) -> Vec<usize> {
        let (mut ends, mut rows, mut values) = (vec![0; self.rows()], Vec::new(), Vec::new());
        let of_column = |(place, &column): (usize, &usize)| {
            self.design.copy_shifted(column, 0.0, ends.len(), (&mut rows, &mut values));
            let filled = zip(&rows, &values).filter(|entry| *entry.1 != 0.0);
            filled.map(|(&row, _)| std::mem::replace(&mut ends[row as usize], place + 1)).max().unwrap_or(0)
        };
        columns.iter().enumerate().map(of_column).collect()
    }

    /// The weights times `scale`, with zero on the rows of a fold.
    pub fn training_weights(&self, held_out: Option<usize>, scale: f64) -> Vec<f64> {
        self.weights_of_folds(|fold| if Some(fold) == held_out { 0.0 } else { scale })
    }

    /// The weights, each times the `factor` of its fold.
    pub fn weights_of_folds(&self, factor: impl Fn(usize) -> f64) -> Vec<f64> {
        let weights = zip(&self.weights, &self.folds).map(|(weight, &fold)| factor(fold as usize) * weight);
        let Some(places) = &self.places else { return weights.collect() };
        let mut merged = vec![0.0; self.rows()];
        zip(places, weights).for_each(|(&place, weight)| merged[place as usize] += weight);
        merged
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
