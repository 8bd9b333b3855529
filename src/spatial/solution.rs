//! The codes of one rank's patches, as they are reported.

use super::Check;
use super::codes::Codes;
use super::tile::{Lengths, Tile, Workspace};
use crate::control::Status;
use crate::linalg::{LANES, Lanes};

pub struct Solution {
    /// The codes stand in the place of the points.
    codes: Codes,
    /// By tile.
    supports: Vec<Support>,
    /// The last check is of these codes.
    pub history: Vec<Check>,
    pub status: Status,
}

/// What the groups' lengths say of the codes in one tile.
#[derive(Clone, Copy, Default)]
struct Support {
    strongest: [usize; LANES],
    strength: Lanes,
    selected: usize,
}

impl Solution {
    pub(super) fn new(mut codes: Codes, lengths: Lengths<'_>, history: Vec<Check>, status: Status) -> Self {
        let mut supports = vec![Support::default(); codes.tiles()];
        codes.visit(&mut supports, |mut tile, support| {
            tile.cut(lengths);
            tile.rescale_prices(0.0);
            tile.measure_points();
            *support = Support::of(tile);
        });
        Self { codes, supports, history, status }
    }

    pub fn last_check(&self) -> Check {
        *self.history.last().expect("a solve ends on a check")
    }

    pub fn code(&self, patch: usize, code: &mut [f64]) {
        self.codes.point(patch, code);
    }

    /// The longest group of a patch's code. For a code of zero, the group that matches the patch best.
    pub fn strongest_group(&self, patch: usize) -> usize {
        self.supports[patch / LANES].strongest[patch % LANES]
    }

    /// The length of the longest group of a patch's code.
    pub fn strength(&self, patch: usize) -> f64 {
        self.supports[patch / LANES].strength.0[patch % LANES]
    }

    /// How many groups are not zero, in all codes together.
    pub fn selected_groups(&self) -> usize {
        self.supports.iter().map(|support| support.selected).sum()
    }

    /// What was taken off each channel of a patch before it was coded.
    pub(super) fn means(&self, patch: usize) -> [f64; 3] {
        self.codes.means[patch]
    }

    /// Shows `visit` each patch's index and its fit Dα, in order.
    pub(super) fn for_each_fit(&self, mut visit: impl FnMut(usize, &mut [f64])) {
        let frame = &self.codes.frame;
        let (mut work, mut fit) = (Workspace::new(frame), vec![0.0; frame.length]);
        for patch in 0..self.codes.patches() {
            if patch % LANES == 0 {
                frame.synthesize(self.codes.points(patch / LANES), &mut work);
            }
            fit.iter_mut().zip(&work.pixels).for_each(|(value, pixel)| *value = pixel.0[patch % LANES]);
            visit(patch, &mut fit);
        }
    }
}

impl Support {
    /// The tile's `work.norms` are its codes' lengths.
    fn of(mut tile: Tile<'_>) -> Self {
        let lengths = &tile.work.norms;
        let selected = lengths.iter().flat_map(|group| group.0).filter(|&length| length > 0.0).count();
        let strength = lengths.iter().fold(Lanes::ZERO, |largest, own| own.at_least(largest));
        if strength.0.contains(&0.0) {
            tile.measure_data();
        }
        let strongest = std::array::from_fn(|lane| {
            let scores = if strength.0[lane] > 0.0 { &tile.work.norms } else { &tile.work.correlations };
            let score = |group: usize| scores[group].0[lane];
            (1..scores.len()).fold(0, |best, group| if score(group) > score(best) { group } else { best })
        });
        Self { strongest, strength, selected }
    }
}
