//! The codes of one rank's patches, as they are reported.

use std::ops::Range;

use super::codes::Codes;
use super::problem::Check;
use super::selection::Selection;
use super::tile::Workspace;
use crate::control::{Ending, Status};
use crate::linalg::{LANES, Lanes};

/// How a solve ended.
pub struct Outcome {
    pub(super) selection: Selection,
    pub ending: Ending,
    /// Whether rounding accounts for the gap that is left.
    pub is_at_rounding: bool,
}

/// A view of a finished solver, whose state stays whole for a checkpoint.
pub struct Solution<'a> {
    pub(super) codes: &'a Codes,
    /// The last check is of these codes.
    pub history: &'a [Check],
    pub outcome: &'a Outcome,
}

impl Solution<'_> {
    pub fn status(&self) -> Status {
        Status::of(self.outcome.ending == Ending::Converged)
    }

    pub fn last_check(&self) -> Check {
        *self.history.last().expect("a solve ends on a check")
    }

    /// That of DD', or of D'D if it is smaller. It is infinite if that is singular.
    pub fn condition_number(&self) -> f64 {
        let frame = &self.codes.frame;
        frame.norm.powi(2)
            / frame.transform.eigenvalues.iter().fold(f64::INFINITY, |least, own| own.min(least)).max(0.0)
    }

    pub fn code(&self, patch: usize, code: &mut [f64]) {
        let (tile, lane) = (patch / LANES, patch % LANES);
        let points = self.codes.points(tile);
        for (atoms, share) in self.codes.frame.groups.iter().zip(self.shares(tile)) {
            // Adding zero turns −0 into 0.
            atoms.iter().for_each(|&atom| code[atom] = points[atom].0[lane] * share.0[lane] + 0.0);
        }
    }

    /// The longest group of a patch's code. For a code of zero, the group that matches the patch best.
    pub fn strongest_group(&self, patch: usize) -> usize {
        self.outcome.selection.supports[patch / LANES].strongest[patch % LANES]
    }

    /// The length of the longest group of a patch's code.
    pub fn strength(&self, patch: usize) -> f64 {
        self.outcome.selection.supports[patch / LANES].strength.0[patch % LANES]
    }

    /// How many groups are not zero, in all codes together.
    pub fn selected_groups(&self) -> usize {
        self.outcome.selection.supports.iter().map(|support| support.selected).sum()
    }

    /// What was taken off each channel of a patch before it was coded.
    pub(super) fn means(&self, patch: usize) -> [f64; 3] {
        self.codes.means[patch]
    }

    /// Shows `visit` the index and the fit Dα of each of the `patches`, in order.
    pub(super) fn for_each_fit(&self, patches: Range<usize>, mut visit: impl FnMut(usize, &mut [f64])) {
        let frame = &self.codes.frame;
        let (mut work, mut fit) = (Workspace::new(frame), vec![0.0; frame.length]);
        for patch in patches.clone() {
            if patch % LANES == 0 || patch == patches.start {
                work.shares.copy_from_slice(self.shares(patch / LANES));
                frame.synthesize(self.codes.points(patch / LANES), &mut work);
            }
            fit.iter_mut().zip(&work.pixels).for_each(|(value, pixel)| *value = pixel.0[patch % LANES]);
            visit(patch, &mut fit);
        }
    }

    fn shares(&self, tile: usize) -> &[Lanes] {
        let groups = self.codes.frame.groups.len();
        &self.outcome.selection.shares[tile * groups..][..groups]
    }
}
