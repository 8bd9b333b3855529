//! The stages of denoising: the size of their sets, their dictionaries, and their adaptive weights.
//!
//! Lengths are in units of the noise's standard deviation. The numbers were tuned for PSNR, on
//! other pictures than those of the benchmark.

use std::ops::Range;

use crate::linalg::WideSingles;
use crate::spatial::grid::{Grid, Shape};

/// No group is shortened by more than this many times the length of a group of pure noise.
const MOST_SHORTENING: f32 = 3.0;

#[derive(Clone, Copy)]
pub struct Stage {
    /// The side of a patch, and the pixels between the patches that get a set.
    pub patch: usize,
    pub stride: usize,
    /// Patches in a set.
    pub members: usize,
    /// How far down and across from its first patch a set may reach, either way. Across, at most 23.
    pub reach: [usize; 2],
    pub atoms: Atoms,
    /// The mean square of a group's coefficients at which its weight starts to fall.
    pub threshold: f32,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Atoms {
    /// The discrete cosines, for want of a pilot.
    Cosines,
    /// The principal axes of the set's patches in the pilot.
    PrincipalAxes,
}

pub const STAGES: [Stage; 3] = [
    Stage { patch: 7, stride: 4, members: 32, reach: [15, 23], atoms: Atoms::Cosines, threshold: 1.42 },
    Stage { patch: 6, stride: 4, members: 24, reach: [15, 23], atoms: Atoms::PrincipalAxes, threshold: 0.9 },
    Stage { patch: 6, stride: 3, members: 32, reach: [23, 23], atoms: Atoms::PrincipalAxes, threshold: 1.1 },
];

impl Stage {
    /// The same, cut down to what a tiny image has room for.
    pub fn within(self, Shape { height, width, .. }: Shape) -> Self {
        let patch = self.patch.min(height).min(width);
        let reach = [self.reach[0].min(height - patch), self.reach[1].min(width - patch)];
        let members = self.members.min((reach[0] + 1) * (reach[1] + 1));
        Self { patch, stride: self.stride.min(patch), members, reach, ..self }
    }

    /// The first patches of the sets.
    pub fn grid(&self, Shape { height, width, channels }: Shape) -> Grid {
        Grid { height, width, channels, patch: self.patch, stride: self.stride }
    }

    /// The rows that a set can cover, if its first patch starts in the row `top`.
    pub fn rows_reached(&self, top: usize, height: usize) -> Range<usize> {
        top.saturating_sub(self.reach[0])..height.min(top + self.reach[0] + self.patch)
    }

    /// The most rows between two pixels of a set.
    pub fn span(&self) -> usize {
        2 * self.reach[0] + self.patch - 1
    }

    /// The rows of the pilot that the estimate of `rows` depends on.
    pub fn rows_needed(&self, rows: &Range<usize>, height: usize) -> Range<usize> {
        if rows.is_empty() {
            return 0..0;
        }
        rows.start.saturating_sub(self.span())..height.min(rows.end + self.span())
    }

    /// The weight λ_g divided by ‖D_g'B‖, from the mean squares of the group's coefficients in the
    /// `noisy` patches and in the `pilot`'s. The stronger a group, the less it is shortened: as in
    /// the adaptive Lasso, and with a pilot as by Wiener's filter.
    #[inline(always)]
    pub fn relative_weight(&self, noisy: WideSingles, pilot: WideSingles) -> WideSingles {
        let threshold = WideSingles::from(self.threshold);
        let weight = match self.atoms {
            Atoms::Cosines => (threshold / noisy) * (threshold / noisy).squared(),
            Atoms::PrincipalAxes => threshold / (pilot + threshold),
        };
        weight.at_most(WideSingles::from(MOST_SHORTENING) / noisy.sqrt())
    }
}
