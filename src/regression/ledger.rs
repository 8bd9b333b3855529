//! The record of finished work, which is also all that a checkpoint holds.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::path::Point;
use crate::control::Control;
use crate::error::Result;
use crate::network::Network;

/// How long a rank that solves a problem of its own goes on before it meets the others.
const MEETING_INTERVAL: Duration = Duration::from_millis(200);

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
    /// The share that was done when the ranks last knew the same, and at their last meeting.
    common_share: f64,
    known_share: f64,
    last_meeting: Instant,
}

impl<'a, 'b> Ledger<'a, 'b> {
    pub fn new(progress: Progress, control: &'a mut Control<'b, Progress>, is_divided: bool) -> Self {
        let share = progress.share_done();
        Self {
            common_share: share,
            known_share: share,
            progress,
            control,
            is_divided,
            last_meeting: Instant::now(),
        }
    }

    /// Collective: a chance to save and to stop. `guess` is asked for only when saving.
    pub fn pause(
        &mut self,
        problem: usize,
        guess: impl FnOnce() -> Point,
        network: &mut Network,
    ) -> Result<()> {
        let vote = self.control.vote();
        let votes = if !self.is_divided {
            self.known_share = self.progress.share_done();
            match network.take_posted() {
                Some(votes) => votes,
                None => network.sum_scalars([vote])?[0],
            }
        } else if vote > 0.0 || self.last_meeting.elapsed() >= MEETING_INTERVAL {
            // A local clock may decide this, because any pause of one rank meets any of another.
            self.meet(true, network)?.unwrap_or(0.0)
        } else {
            0.0
        };
        let (done, all) = (self.progress.paths[problem].len(), self.progress.lambdas.len());
        let fold = if problem > 0 { format!("fold {problem}, ") } else { String::new() };
        self.control
            .observer
            .progress(self.known_share, format_args!("{fold}λ {} of {all}", all.min(done + 1)));
        if votes > 0.0 {
            self.progress.guesses.insert(problem, guess());
            self.save(votes, network)?;
        }
        if !self.is_divided {
            network.post(self.control.vote());
        }
        Ok(())
    }

    /// Collective: waits for the ranks that are still solving, and returns everyone's work.
    pub fn close(mut self, network: &mut Network) -> Result<Progress> {
        if !self.is_divided {
            network.take_posted();
            return Ok(self.progress);
        }
        while let Some(votes) = self.meet(false, network)? {
            if votes > 0.0 {
                self.save(votes, network)?;
            }
        }
        network.merge(self.progress, Progress::united)
    }

    /// Collective: the total of the votes, or `None` if no rank is still solving.
    fn meet(&mut self, is_solving: bool, network: &mut Network) -> Result<Option<f64>> {
        let own_share = self.progress.share_done() - self.common_share;
        let [votes, solving, share] =
            network.sum_scalars([self.control.vote(), f64::from(is_solving), own_share])?;
        (self.known_share, self.last_meeting) = (self.common_share + share, Instant::now());
        Ok((solving > 0.0).then_some(votes))
    }

    /// Collective: saves everyone's work, and stops if the `votes` say so.
    fn save(&mut self, votes: f64, network: &mut Network) -> Result<()> {
        if self.is_divided {
            self.progress = network.merge(std::mem::take(&mut self.progress), Progress::united)?;
            self.common_share = self.progress.share_done();
        }
        self.control.obey(votes, &self.progress, network)?;
        let Progress { lambdas, paths, guesses } = &mut self.progress;
        guesses.retain(|&problem, _| paths[problem].len() < lambdas.len());
        Ok(())
    }
}
