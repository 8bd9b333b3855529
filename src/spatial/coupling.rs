//! The half of the ADMM that joins neighbouring patches: general-form consensus on group lengths.
//!
//! The penalty sees a code only through its groups' lengths. So give each patch k and group a
//! bound t_k ≥ ‖z_k‖, and each neighbourhood i a copy of its members' bounds. Then a copy is one
//! number where the paper's is a whole group. With c a copy less its scaled price, a sweep is
//!
//! ```text
//! c_i ← c_i + ω·(shrink(2t − c_i, λ/σ_i) − t)                                for each neighbourhood,
//! (z_k, t_k) ← argmin ρ‖z − v_k‖² + Σ_i σ_i·(t − c_ik)²  subject to ‖z‖ ≤ t   for each patch.
//! ```
//!
//! Each neighbourhood and group has its own penalty σ, which follows the curvature λ/‖t‖ of its
//! term. With a single σ, the many groups on the verge of zero converge only as 1/iterations.
//!
//! All arrays here have one value for each group, in rows of `width`.

use super::halo::Halo;
use super::tile::RELAXATION;
use super::{Neighborhoods, row, row_mut};
use crate::linalg::{shrink_factor, vectorized};
use crate::network::Network;

/// σ aims at this share of the curvature.
const SHARE_OF_CURVATURE: f64 = 0.25;

pub struct Coupling<'a> {
    pub hoods: &'a Neighborhoods,
    pub halo: Halo,
    pub lambda: f64,
    pub width: usize,
    /// c, by membership.
    pub copies: Vec<f64>,
    /// σ, by neighbourhood.
    pub penalties: Vec<f64>,
    /// Σ_i σ_i, by slot.
    weights: Vec<f64>,
    /// Σ_i σ_i·c_ik, by slot; zero between sweeps.
    pulls: Vec<f64>,
    /// One row.
    scratch: Vec<f64>,
}

impl<'a> Coupling<'a> {
    /// [`Self::settle`] must come before the first sweep.
    pub fn new(hoods: &'a Neighborhoods, halo: Halo, lambda: f64, width: usize, penalty: f64) -> Self {
        Self {
            hoods,
            halo,
            lambda,
            width,
            copies: vec![0.0; hoods.memberships() * width],
            penalties: vec![penalty; hoods.count() * width],
            weights: vec![0.0; hoods.slots() * width],
            pulls: vec![0.0; hoods.slots() * width],
            scratch: vec![0.0; width],
        }
    }

    /// Collective, two exchanges: one sweep, which renews the bounds t in `lengths`.
    pub fn sweep(&mut self, norms: &[f64], penalty: f64, lengths: &mut [f64], network: &mut Network) {
        vectorized(
            #[inline(always)]
            || {
                for hood in 0..self.hoods.count() {
                    self.shrink_copies(hood, lengths);
                }
            },
        );
        self.average_copies(norms, penalty, lengths, network);
    }

    /// Collective: the bounds that follow from copies and penalties that were set from outside.
    pub fn settle(&mut self, norms: &[f64], penalty: f64, lengths: &mut [f64], network: &mut Network) {
        let width = self.width;
        for hood in 0..self.hoods.count() {
            let (places, members) = self.hoods.of(hood);
            for (place, &slot) in places.zip(members) {
                let terms = row(&self.penalties, hood, width).iter().zip(row(&self.copies, place, width));
                for (pull, (penalty, copy)) in row_mut(&mut self.pulls, slot, width).iter_mut().zip(terms) {
                    *pull += penalty * copy;
                }
            }
        }
        self.sum_weights(network);
        self.average_copies(norms, penalty, lengths, network);
    }

    /// Collective: moves each σ halfway, in logarithm, to its aim within `least..=most`.
    /// The prices σ·(t − c) stay as they are.
    pub fn retune(&mut self, lengths: &[f64], [least, most]: [f64; 2], network: &mut Network) {
        let (width, aim) = (self.width, SHARE_OF_CURVATURE * self.lambda);
        let ratios = &mut self.scratch[..width];
        vectorized(
            #[inline(always)]
            || {
                for hood in 0..self.hoods.count() {
                    let (places, members) = self.hoods.of(hood);
                    sum_squares(lengths, members, ratios);
                    for (ratio, penalty) in ratios.iter_mut().zip(row_mut(&mut self.penalties, hood, width)) {
                        let tuned = (*penalty * (aim / ratio.sqrt()).min(most).max(least)).sqrt();
                        (*ratio, *penalty) = (*penalty / tuned, tuned);
                    }
                    for (place, &slot) in places.zip(members) {
                        let (c, t) = (row_mut(&mut self.copies, place, width), row(lengths, slot, width));
                        (0..width).for_each(|g| c[g] = t[g] + ratios[g] * (c[g] - t[g]));
                    }
                }
            },
        );
        self.sum_weights(network);
    }

    #[inline(always)]
    fn shrink_copies(&mut self, hood: usize, lengths: &[f64]) {
        let (width, lambda) = (self.width, self.lambda);
        let (places, members) = self.hoods.of(hood);
        let (factors, penalties) = (&mut self.scratch[..width], row(&self.penalties, hood, width));
        let copies = &mut self.copies[places.start * width..places.end * width];
        sum_reflected_squares(lengths, members, copies, factors);
        for (factor, penalty) in factors.iter_mut().zip(penalties) {
            *factor = shrink_factor(penalty * factor.sqrt(), lambda);
        }
        for (member, &slot) in members.iter().enumerate() {
            let (c, pulls) = (row_mut(copies, member, width), row_mut(&mut self.pulls, slot, width));
            relax(c, pulls, row(lengths, slot, width), factors, penalties);
        }
    }

    /// Collective: the second line of a sweep, from this rank's `pulls`.
    fn average_copies(&mut self, norms: &[f64], penalty: f64, lengths: &mut [f64], network: &mut Network) {
        self.halo.collect(&mut self.pulls, self.width, |a, b| a + b, network);
        vectorized(
            #[inline(always)]
            || {
                let sums = self.pulls.iter_mut().zip(&self.weights);
                for ((length, &norm), (pull, &weight)) in lengths.iter_mut().zip(norms).zip(sums) {
                    // The point has a say only where the copies alone would cut it short.
                    let say = if norm * weight > *pull { penalty } else { 0.0 };
                    *length = ((*pull + say * norm) / (weight + say)).max(0.0);
                    *pull = 0.0;
                }
            },
        );
        self.pulls[norms.len()..].fill(0.0);
        self.halo.spread(lengths, self.width, network);
    }

    fn sum_weights(&mut self, network: &mut Network) {
        self.weights.fill(0.0);
        for (hood, penalties) in self.penalties.chunks_exact(self.width).enumerate() {
            for &slot in self.hoods.of(hood).1 {
                let weights = row_mut(&mut self.weights, slot, self.width);
                weights.iter_mut().zip(penalties).for_each(|(weight, penalty)| *weight += penalty);
            }
        }
        self.halo.collect(&mut self.weights, self.width, |a, b| a + b, network);
    }
}

/// Updates one member's copies `c`, and adds them to its `pulls`.
#[inline(always)]
fn relax(c: &mut [f64], pulls: &mut [f64], t: &[f64], factors: &[f64], penalties: &[f64]) {
    for g in 0..c.len() {
        c[g] += RELAXATION * (factors[g] * (2.0 * t[g] - c[g]) - t[g]);
        pulls[g] += penalties[g] * c[g];
    }
}

/// sums ← Σ t², over the members of a neighbourhood.
#[inline(always)]
pub fn sum_squares(lengths: &[f64], members: &[usize], sums: &mut [f64]) {
    sums.fill(0.0);
    for &slot in members {
        let t = row(lengths, slot, sums.len());
        sums.iter_mut().zip(t).for_each(|(sum, t)| *sum += t * t);
    }
}

/// sums ← Σ (2t − c)², over the members of a neighbourhood whose copies are `copies`.
#[inline(always)]
pub fn sum_reflected_squares(lengths: &[f64], members: &[usize], copies: &[f64], sums: &mut [f64]) {
    let width = sums.len();
    sums.fill(0.0);
    for (member, &slot) in members.iter().enumerate() {
        let (t, c) = (row(lengths, slot, width), row(copies, member, width));
        (0..width).for_each(|g| sums[g] += (2.0 * t[g] - c[g]).powi(2));
    }
}
