//! What finds a Newton step: the minimiser of the penalty plus a quadratic model of the loss.

use super::subspace::Subspace;
use crate::error::Result;
use crate::network::Network;
use crate::regression::iterate::Iterate;
use crate::regression::loss::Loss;
use crate::regression::penalty::Subset;

/// The steps that most fits take at one λ, and those that they take if their model is exact.
const USUAL_STEPS: usize = 7;
const USUAL_EXACT_STEPS: usize = 2;

/// An iterate that is to take a step.
pub struct Request<'a, 'b, L> {
    pub iterate: &'a mut Iterate<'b, L>,
    /// Its place in the batch. With m paths side by side, place k belongs to path k mod m.
    pub place: usize,
    /// The gap that it is to reach, and the most sweeps that it has left.
    pub target: f64,
    pub sweeps_left: usize,
    /// Its gap before its last step, if it has made one at this λ.
    pub last_gap: Option<f64>,
    /// The steps that it has made at this λ, and the last few of them.
    pub steps: usize,
    pub subspace: &'a mut Subspace,
}

impl<L: Loss> Request<'_, '_, L> {
    /// The share of the gap that may remain. A fit that is stuck asks for less with each step.
    pub fn reduction(&self) -> f64 {
        let caution = if self.is_stuck() { 0.5f64.powi(self.steps as i32) } else { 1.0 };
        caution * self.target / self.iterate.certificate.gap
    }

    /// Whether it has made more steps than most fits need, as where sweeps crawl along a few directions.
    pub fn is_slow(&self) -> bool {
        self.steps >= if self.iterate.problem.loss.is_quadratic() { USUAL_EXACT_STEPS } else { USUAL_STEPS }
    }

    /// Sweeps judge a column when it has its turn. Many later ones, each with a small force, can push it back to
    /// where it was, so that step after step ends at its aim and leaves the gap.
    pub fn is_stuck(&self) -> bool {
        self.steps >= USUAL_STEPS && self.has_gained_little()
    }

    /// Whether its last step left most of the gap.
    pub fn has_gained_little(&self) -> bool {
        const MOST: f64 = 0.75;
        self.last_gap.is_some_and(|before| self.iterate.certificate.gap > MOST * before)
    }

    /// The share of its force that a step should leave, which is at least `floor`.
    pub fn aim(&self, floor: f64) -> f64 {
        (0.5 * self.reduction()).clamp(floor, 0.3)
    }
}

/// How a minimizer would take a batch.
#[derive(Clone, Copy)]
pub struct Preference {
    /// So many of a path's λ values at once, which start from the solutions before them.
    pub together: usize,
    /// With all groups as candidates, since a check on them costs little more.
    pub all_groups: bool,
}

pub trait Minimizer<L> {
    /// The groups that it is working on, which must stay among the candidates.
    fn groups(&self) -> impl Iterator<Item = usize>;

    /// Gets ready for a batch of so many fits.
    fn prepare(&mut self, candidates: &Subset, fits: usize) -> Preference;

    /// The fits that it would now keep under way, if it gains when one that is finished hands its place to the next λ.
    fn rolling_fits(&self) -> Option<usize> {
        None
    }

    /// Collective: moves each iterate, which has been evaluated on `candidates`, and counts its sweeps.
    fn minimize(
        &mut self,
        requests: &mut [Request<'_, '_, L>],
        candidates: &Subset,
        network: &mut Network,
    ) -> Result<()>;
}
