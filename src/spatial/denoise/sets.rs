//! The group Lasso on a batch of sets, one in each lane and one channel at a time.

use super::rows::Rows;
use super::stage::{Atoms, Stage};
use crate::linalg::batch::{Matrices, PrincipalAxes, gram, multiply};
use crate::linalg::{WIDE_LANES, WideSingles, vectorized};
use crate::spatial::dictionary::Dictionary;
use crate::spatial::grid::Shape;

/// For each pixel, the weighted sum of the noise that the sets take off it, and the sum of the weights.
pub struct Sums {
    pub removed: Rows,
    pub weights: Rows,
}

pub struct Sets {
    stage: Stage,
    shape: Shape,
    /// By set and member, the place of the patch's first pixel.
    pub places: Vec<usize>,
    /// D', and with a pilot the sums of its squared coefficients.
    dictionary: PrincipalAxes,
    /// Patch after patch: the pilot's, then B, then B − DA.
    patches: Vec<WideSingles>,
    /// Patch after patch: D'B, then D'B − A.
    coefficients: Vec<WideSingles>,
    /// By atom, the share of its group that the penalty takes off.
    shares: Vec<WideSingles>,
    covariance: Vec<WideSingles>,
}

impl Sets {
    pub fn new(shape: Shape, stage: Stage) -> Self {
        let (length, zeros) = (stage.patch.pow(2), |count| vec![WideSingles::ZERO; count]);
        let mut dictionary = PrincipalAxes::new(length);
        let cosines = Dictionary::cosines(stage.patch, stage.patch, 1).atoms;
        dictionary.axes = cosines.into_iter().map(|value| WideSingles::from(value as f32)).collect();
        Self {
            stage,
            shape,
            places: vec![0; WIDE_LANES * stage.members],
            dictionary,
            patches: zeros(stage.members * length),
            coefficients: zeros(stage.members * length),
            shares: zeros(length),
            covariance: zeros(length * length),
        }
    }

    /// Solves one `channel` of the first `count` sets, and adds what it removes to the `sums`.
    pub fn solve(&mut self, count: usize, channel: usize, [noisy, pilot]: [&Rows; 2], sums: &mut Sums) {
        let (length, offset) = (self.shares.len(), channel * self.shape.width);
        if self.stage.atoms == Atoms::PrincipalAxes {
            self.gather(pilot, count, offset);
            gram(&mut self.covariance, Matrices::by_rows(&self.patches, length));
            self.dictionary.find(&mut self.covariance);
        }
        self.gather(noisy, count, offset);
        let atoms = Matrices::by_rows(&self.dictionary.axes, length);
        multiply(&mut self.coefficients, Matrices::by_rows(&self.patches, length), atoms.transpose());
        let weights = self.shrink_groups();
        let atoms = Matrices::by_rows(&self.dictionary.axes, length);
        multiply(&mut self.patches, Matrices::by_rows(&self.coefficients, length), atoms);
        self.aggregate(&weights.0[..count], offset, sums);
    }

    /// Copies out the sets' patches, less each set's mean level.
    fn gather(&mut self, image: &Rows, count: usize, offset: usize) {
        let (Stage { patch: side, members, .. }, row_length) = (self.stage, self.shape.row_length());
        for (member, patch) in self.patches.chunks_exact_mut(side * side).enumerate() {
            // Spare lanes repeat the last set.
            for lane in 0..WIDE_LANES {
                let pixels = image.starting_at(self.places[lane.min(count - 1) * members + member] + offset);
                for (row, line) in patch.chunks_exact_mut(side).enumerate() {
                    let values = &pixels[row * row_length..][..side];
                    line.iter_mut().zip(values).for_each(|(lanes, &value)| lanes.0[lane] = value);
                }
            }
        }
        vectorized(
            #[inline(always)]
            || {
                let (first, mut sum) = (self.patches[0], WideSingles::ZERO);
                for &value in &self.patches {
                    sum += value - first;
                }
                let mean = first + sum / self.patches.len() as f32;
                for value in &mut self.patches {
                    *value = *value - mean;
                }
            },
        );
    }

    /// The proximal map of the penalty. It returns each set's weight in the average, which is the
    /// higher the less noise its estimates keep.
    fn shrink_groups(&mut self) -> WideSingles {
        let (length, members) = (self.shares.len(), self.stage.members as f32);
        vectorized(
            #[inline(always)]
            || {
                self.shares.fill(WideSingles::ZERO);
                for code in self.coefficients.chunks_exact(length) {
                    for (squares, value) in self.shares.iter_mut().zip(code) {
                        *squares += value.squared();
                    }
                }
                let mut noise_kept = WideSingles::from(1.0);
                for (share, &pilot) in self.shares.iter_mut().zip(&self.dictionary.energies) {
                    *share = self.stage.relative_weight(*share / members, pilot / members).at_most(1.0);
                    noise_kept += (*share - 1.0).squared();
                }
                for code in self.coefficients.chunks_exact_mut(length) {
                    for (value, &share) in code.iter_mut().zip(&self.shares) {
                        *value = *value * share;
                    }
                }
                WideSingles::from(1.0) / noise_kept.sqrt()
            },
        )
    }

    /// Set after set, so that a pixel's sums do not depend on how the sets fall into batches.
    fn aggregate(&self, weights: &[f32], offset: usize, sums: &mut Sums) {
        let (Stage { patch: side, members, .. }, row_length) = (self.stage, self.shape.row_length());
        for (lane, (&weight, places)) in weights.iter().zip(self.places.chunks_exact(members)).enumerate() {
            for (patch, place) in self.patches.chunks_exact(side * side).zip(places) {
                let removed = sums.removed.starting_at_mut(place + offset);
                let weights = sums.weights.starting_at_mut(place + offset);
                for (row, line) in patch.chunks_exact(side).enumerate() {
                    let totals =
                        removed[row * row_length..][..side].iter_mut().zip(&mut weights[row * row_length..]);
                    for ((removed, total), lanes) in totals.zip(line) {
                        *removed += weight * lanes.0[lane];
                        *total += weight;
                    }
                }
            }
        }
    }
}
