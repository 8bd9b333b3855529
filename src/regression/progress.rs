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
    /// Each problem's finished points, from the first λ on. A fold needs the coefficients of no point
    /// but its last, and of those that missed the tolerance.
    pub paths: Vec<Vec<Point>>,
    /// For problems under way, the guess at their next point.
    pub guesses: BTreeMap<usize, Point>,
}

impl Progress {
    pub fn new(lambdas: Vec<f64>, problems: usize) -> Self {
        Self { lambdas, paths: vec![Vec::new(); problems], guesses: BTreeMap::new() }
    }

    /// The places in the grid that a problem has not reached, or has left above the `tolerance`.
    pub(super) fn pending(&self, problem: usize, tolerance: f64) -> impl Iterator<Item = usize> {
        let path = &self.paths[problem];
        (0..self.lambdas.len())
            .filter(move |&index| path.get(index).is_none_or(|point| point.gap > tolerance))
    }

    /// Takes a problem's next point, or a better one in the place of an earlier.
    pub(super) fn insert(&mut self, problem: usize, index: usize, point: Point) {
        match self.paths[problem].get_mut(index) {
            Some(earlier) if point.gap < earlier.gap => *earlier = point,
            Some(_) => {}
            None => self.paths[problem].push(point),
        }
    }

    /// What two ranks know between them.
    fn united(mut self, mut other: Self) -> Self {
        for (problem, path) in other.paths.into_iter().enumerate() {
            if path.len() >= self.paths[problem].len() {
                self.guesses.extend(other.guesses.remove_entry(&problem));
            }
            path.into_iter().enumerate().for_each(|(index, point)| self.insert(problem, index, point));
        }
        self
    }

    fn share_done(&self) -> f64 {
        self.paths.iter().map(Vec::len).sum::<usize>() as f64 / (self.paths.len() * self.lambdas.len()) as f64
    }
}

/// Keeps the [`Progress`], shows it, and saves it when the user's control asks.
pub struct ProgressKeeper<'a, 'b> {
    pub progress: Progress,
    control: &'a mut Control<'b, Progress>,
    /// Whether each rank solves problems of its own, and so has its own part of the progress.
    is_divided: bool,
    /// The share that was done when the ranks last knew the same, and at their last meeting.
    common_share: f64,
    known_share: f64,
    last_meeting: Instant,
}

impl<'a, 'b> ProgressKeeper<'a, 'b> {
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

    /// Collective: a chance to save and to stop. `guesses`, by problem, are drawn only when saving.
    pub fn pause(
        &mut self,
        problem: usize,
        guesses: impl Iterator<Item = (usize, Point)>,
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
            self.progress.guesses.extend(guesses);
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
