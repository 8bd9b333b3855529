//! The record of finished work, which is also all that a checkpoint holds.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::path::Point;
use crate::control::Control;
use crate::error::Result;
use crate::network::Network;

/// How far a fit has come. Problem 0 is that of all rows, and problem k + 1 holds out fold k.
/// Nothing in it depends on the number of ranks.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Progress {
    pub lambdas: Vec<f64>,
    /// Each problem's finished points, from the first λ on.
    pub paths: Vec<Vec<Point>>,
    /// For problems under way, the guess at their next point.
    pub guesses: BTreeMap<usize, Point>,
}

impl Progress {
    /// What two ranks know between them.
    fn united(mut self, other: Self) -> Self {
        for (problem, (own, others)) in self.paths.iter_mut().zip(other.paths).enumerate() {
            if others.len() >= own.len() {
                *own = others;
                if let Some(guess) = other.guesses.get(&problem) {
                    self.guesses.insert(problem, guess.clone());
                }
            }
        }
        self
    }

    fn share_done(&self) -> f64 {
        self.paths.iter().map(Vec::len).sum::<usize>() as f64 / (self.paths.len() * self.lambdas.len()) as f64
    }
}

/// Keeps the [`Progress`], shows it, and saves it when the user's control asks.
pub struct Ledger<'a, 'b> {
    pub progress: Progress,
    control: &'a mut Control<'b, Progress>,
    /// Whether each rank solves problems of its own, and so has its own part of the progress.
    is_divided: bool,
    /// The share that was done when the ranks last knew the same.
    common_share: f64,
}

impl<'a, 'b> Ledger<'a, 'b> {
    pub fn new(progress: Progress, control: &'a mut Control<'b, Progress>, is_divided: bool) -> Self {
        Self { common_share: progress.share_done(), progress, control, is_divided }
    }

    /// Collective: a chance to save and to stop. `guess` is asked for only when saving.
    pub fn pause(
        &mut self,
        problem: usize,
        guess: impl FnOnce() -> Point,
        network: &mut Network,
    ) -> Result<()> {
        self.meet(Some((problem, guess)), network).map(drop)
    }

    /// Collective: waits for the ranks that are still solving, and returns everyone's work.
    pub fn close(mut self, network: &mut Network) -> Result<Progress> {
        if !self.is_divided {
            return Ok(self.progress);
        }
        while self.meet(None::<(usize, fn() -> Point)>, network)? {}
        Ok(network.merge(self.progress, Progress::united))
    }

    /// Returns whether any rank is still solving.
    fn meet(
        &mut self,
        working: Option<(usize, impl FnOnce() -> Point)>,
        network: &mut Network,
    ) -> Result<bool> {
        let counts = self.is_divided || network.is_root();
        let own_share = if counts { self.progress.share_done() - self.common_share } else { 0.0 };
        let [votes, busy, share] =
            network.sum_scalars([self.control.vote(), f64::from(working.is_some()), own_share]);
        if let Some((problem, guess)) = working {
            let (done, all) = (self.progress.paths[problem].len(), self.progress.lambdas.len());
            let fold = if problem > 0 { format!("fold {problem}, ") } else { String::new() };
            self.control
                .observer
                .progress(self.common_share + share, format_args!("{fold}λ {} of {all}", all.min(done + 1)));
            if votes > 0.0 {
                self.progress.guesses.insert(problem, guess());
            }
        }
        if votes > 0.0 && busy > 0.0 {
            if self.is_divided {
                self.progress = network.merge(std::mem::take(&mut self.progress), Progress::united);
                self.common_share = self.progress.share_done();
            }
            self.control.obey(votes, &self.progress, network)?;
            self.progress
                .guesses
                .retain(|&problem, _| self.progress.paths[problem].len() < self.progress.lambdas.len());
        }
        Ok(busy > 0.0)
    }
}
