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
    /// Each patch after the last neighbourhood that holds it, increasing. A patch that another rank's
    /// neighbourhoods hold comes after them all.
    schedule: Vec<[usize; 2]>,
    /// One row.
    scratch: Vec<f64>,
}

impl<'a> Coupling<'a> {
    /// [`Self::settle`] must come before the first sweep.
    pub fn new(hoods: &'a Neighborhoods, halo: Halo, lambda: f64, width: usize, penalty: f64) -> Self {
        let mut schedule: Vec<[usize; 2]> = (0..hoods.slots()).map(|slot| [0, slot]).collect();
        for hood in 0..hoods.count() {
            hoods.of(hood).1.iter().for_each(|&slot| schedule[slot][0] = hood);
        }
        halo.lent().for_each(|patch| schedule[patch][0] = usize::MAX);
        schedule.truncate(hoods.count());
        schedule.sort_unstable();
        Self {
            schedule,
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
        let mut done = 0;
        vectorized(
            #[inline(always)]
            || {
                for hood in 0..self.hoods.count() {
                    self.shrink_copies(hood, lengths);
                    // Sweeps are bound by memory: finish each patch while its rows are in cache.
                    while let Some(&[_, patch]) = self.schedule.get(done).filter(|next| next[0] == hood) {
                        self.average_copies(patch, norms, penalty, lengths);
                        done += 1;
                    }
                }
            },
        );
        self.finish_sweep(done, norms, penalty, lengths, network);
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
        self.finish_sweep(0, norms, penalty, lengths, network);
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

    /// The second line of a sweep, for a patch whose `pulls` are complete.
    #[inline(always)]
    fn average_copies(&mut self, patch: usize, norms: &[f64], penalty: f64, lengths: &mut [f64]) {
        let width = self.width;
        let (pulls, weights) = (row_mut(&mut self.pulls, patch, width), row(&self.weights, patch, width));
        let (lengths, norms) = (row_mut(lengths, patch, width), row(norms, patch, width));
        for g in 0..width {
            // The point has a say only where the copies alone would cut it short.
            let say = if norms[g] * weights[g] > pulls[g] { penalty } else { 0.0 };
            lengths[g] = ((pulls[g] + say * norms[g]) / (weights[g] + say)).max(0.0);
            pulls[g] = 0.0;
        }
    }

    /// Collective: the patches of the schedule from `done` on, and the ghosts.
    fn finish_sweep(
        &mut self,
        done: usize,
        norms: &[f64],
        penalty: f64,
        lengths: &mut [f64],
        network: &mut Network,
    ) {
        self.halo.collect(&mut self.pulls, self.width, |a, b| a + b, network);
        for place in done..self.schedule.len() {
            self.average_copies(self.schedule[place][1], norms, penalty, lengths);
        }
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
