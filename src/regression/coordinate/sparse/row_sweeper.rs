//! The way of sweeping sparse rows that suits their loss and their pattern.
//!
//! A Gram matrix of pairs is dear to form, and quick to sweep. So it may pay only late in a path, once the fits take
//! many sweeps.

use super::classes::ClassSweeper;
use super::gram::GramHessian;
use super::row_pairs::RowPairs;
use super::rows::RowHessian;
use super::selection::{Sweeper, Swept};
use super::sweeper::SparseSweeper;
use crate::error::Result;
use crate::linalg::{SHORT_LANES, ShortSingles, Singles};
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::loss::{Loss, RowLoss};
use crate::regression::problem::Problem;

/// What a usual step on the rows costs in sweeps, with its bounds and its focus.
const SWEEPS_PER_STEP: f64 = 24.0;
/// Pairs are considered again once they may cost so many times as much.
const NEXT_TRIAL: f64 = 1.5;

pub struct RowSweeper<'a> {
    sweeper: Box<dyn Sweeper<RowLoss<'a>> + 'a>,
    /// On an average rank: the entries of each column, and then the rows.
    entries: Vec<f64>,
    /// Those that it may yet copy.
    room: f64,
    /// The sweeps that a step on pairs has to be worth for another trial.
    next_trial: f64,
}

impl<'a> RowSweeper<'a> {
    /// It may copy `most_entries`.
    pub fn new(loss: &RowLoss<'a>, entries: &[f64], most_entries: f64) -> Self {
        let (sweeper, next_trial): (Box<dyn Sweeper<_>>, _) = match loss.classes() {
            Some(..=SHORT_LANES) => {
                (Box::new(ClassSweeper::<ShortSingles>::new(entries.to_vec())), f64::INFINITY)
            }
            Some(_) => (Box::new(ClassSweeper::<Singles>::new(entries.to_vec())), f64::INFINITY),
            None => (Box::new(SparseSweeper::new(RowHessian::new(entries.to_vec()))), 0.0),
        };
        Self { sweeper, entries: entries.to_vec(), room: most_entries, next_trial }
    }
}

impl<'a> Sweeper<RowLoss<'a>> for RowSweeper<'a> {
    fn arranged(&self) -> &[usize] {
        self.sweeper.arranged()
    }

    fn step(
        &mut self,
        problems: &[&Problem<RowLoss<'a>>],
        requests: &mut [Request<'_, '_, RowLoss<'a>>],
        swept: &Swept,
        network: &mut Network,
    ) -> Result<()> {
        // Nests are found only among pairs, and without them a slow fit has about as many sweeps still ahead.
        let slowest = requests.iter().map(|request| request.iterate.iterations).max().unwrap_or(0);
        let worth = SWEEPS_PER_STEP.max(slowest as f64);
        if worth >= self.next_trial {
            // Its copy of the rows is still there while the pairs are formed.
            let copied = if self.arranged().is_empty() { 0.0 } else { self.entries.iter().sum() };
            let room = self.room - copied * problems[0].scaling.responses() as f64;
            self.next_trial = NEXT_TRIAL * worth;
            if let Some(pairs) = RowPairs::new(problems, &self.entries, (worth, room), network)? {
                (self.sweeper, self.next_trial) =
                    (Box::new(SparseSweeper::new(GramHessian::on(pairs))), f64::INFINITY);
            }
        }
        self.sweeper.step(problems, requests, swept, network)
    }
}
