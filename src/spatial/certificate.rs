//! The duality gap of the codes that are reported.
//!
//! The dual maximises Σ_k r_k'b_k − ½‖r_k‖² over residuals for which each ‖D_g'r_k‖ can be split
//! into parts s_ik, one for each neighbourhood i that holds k, with every ‖s_i‖ ≤ λ. The ADMM's
//! prices nearly are such a split. They are scaled in turn to add up for each patch and to have
//! length λ for each neighbourhood, and each residual is then shortened by what excess is left
//! around it, so that one slow patch costs only its own share of the objective.

use super::codes::Codes;
use super::coupling::{Coupling, sum_reflected_squares, sum_squares};
use super::{row, row_mut};
use crate::linalg::{dot, vectorized};
use crate::network::Network;

const BALANCING_ROUNDS: usize = 3;

/// Every part of a split is at least this share of λ, so that each patch has parts to scale.
const SMALLEST_PART: f64 = 1e-12;

/// One rank's terms of the sums that certify a solution and tune ρ.
pub struct Terms {
    pub misfit: f64,
    pub penalty: f64,
    pub dual: f64,
    /// ‖z‖².
    pub code_squares: f64,
}

pub struct Certifier {
    lambda: f64,
    pub width: usize,
    /// The group lengths of the reported codes, by slot.
    pub lengths: Vec<f64>,
    /// By slot, the largest multiple of its residual that is feasible.
    limits: Vec<f64>,
    /// The split is s_ik = hood_scales_i · (2t_k − c_ik)₊ · patch_scales_k.
    hood_scales: Vec<f64>,
    patch_scales: Vec<f64>,
    /// By slot, the sum of its parts before `patch_scales`.
    totals: Vec<f64>,
    /// Two rows.
    scratch: Vec<f64>,
}

impl Certifier {
    pub fn new(lambda: f64, width: usize, slots: usize, coupled: bool) -> Self {
        let split = if coupled { slots * width } else { 0 };
        Self {
            lambda,
            width,
            lengths: vec![0.0; slots * width],
            limits: vec![0.0; slots],
            hood_scales: vec![0.0; split],
            patch_scales: vec![0.0; split],
            totals: vec![0.0; split],
            scratch: vec![0.0; 2 * width],
        }
    }

    /// Collective: settles the codes to report, given the ADMM's `bounds`, and evaluates both objectives.
    pub fn terms(
        &mut self,
        codes: &mut Codes,
        coupling: Option<&mut Coupling<'_>>,
        bounds: &[f64],
        network: &mut Network,
    ) -> Terms {
        let correlations = &codes.residuals.correlations;
        let sum_of_norms = match coupling {
            Some(coupling) => {
                self.select(coupling, bounds, &codes.norms, network);
                self.balance(coupling, bounds, correlations, network);
                self.sum_of_norms(coupling)
            }
            None => {
                self.lengths.copy_from_slice(bounds);
                for (limit, correlations) in self.limits.iter_mut().zip(correlations.chunks_exact(self.width))
                {
                    *limit = self.lambda / largest(correlations);
                }
                bounds.iter().sum()
            }
        };
        let dual =
            codes.residuals.products.iter().zip(&self.limits).map(|(&[with_data, with_itself], &limit)| {
                let scale =
                    if with_itself > 0.0 { (with_data / with_itself).min(limit).max(0.0) } else { 0.0 };
                scale * (with_data - 0.5 * scale * with_itself)
            });
        let own = &self.lengths[..codes.norms.len()];
        Terms {
            dual: codes.unreachable + dual.sum::<f64>(),
            misfit: codes.unreachable + codes.misfit(own),
            penalty: self.lambda * sum_of_norms,
            code_squares: dot(own, own),
        }
    }

    /// Clears each group that some neighbourhood shrinks to zero, and starts the split from the prices.
    fn select(&mut self, coupling: &mut Coupling<'_>, bounds: &[f64], norms: &[f64], network: &mut Network) {
        let (width, lambda) = (self.width, self.lambda);
        self.lengths.copy_from_slice(bounds);
        self.totals.fill(0.0);
        let (reflected, caps) = self.scratch.split_at_mut(width);
        vectorized(
            #[inline(always)]
            || {
                self.lengths.iter_mut().zip(norms).for_each(|(length, &norm)| *length = length.min(norm));
                for hood in 0..coupling.hoods.count() {
                    let (places, members) = coupling.hoods.of(hood);
                    sum_reflected_squares(
                        bounds,
                        members,
                        &coupling.copies[places.start * width..],
                        reflected,
                    );
                    let (scales, penalties) =
                        (row_mut(&mut self.hood_scales, hood, width), row(&coupling.penalties, hood, width));
                    for g in 0..width {
                        scales[g] = penalties[g].min(lambda / reflected[g].sqrt());
                        caps[g] = if scales[g] < penalties[g] { f64::INFINITY } else { 0.0 };
                    }
                    for &slot in members {
                        let lengths = row_mut(&mut self.lengths, slot, width);
                        lengths.iter_mut().zip(&*caps).for_each(|(length, &cap)| *length = length.min(cap));
                    }
                    add_parts(coupling, hood, bounds, scales, &mut self.totals);
                }
            },
        );
        coupling.halo.collect(&mut self.lengths, width, f64::min, network);
        coupling.halo.spread(&mut self.lengths, width, network);
    }

    /// Makes the split exact and as even as a few rounds can, and sets `limits` from it.
    fn balance(
        &mut self,
        coupling: &mut Coupling<'_>,
        bounds: &[f64],
        correlations: &[f64],
        network: &mut Network,
    ) {
        let (width, lambda) = (self.width, self.lambda);
        self.limits.fill(f64::INFINITY);
        for round in 1..=BALANCING_ROUNDS {
            coupling.halo.collect(&mut self.totals, width, |a, b| a + b, network);
            for ((scale, total), correlation) in
                self.patch_scales.iter_mut().zip(&mut self.totals).zip(correlations)
            {
                *scale = correlation / std::mem::take(total);
            }
            self.totals[correlations.len()..].fill(0.0);
            coupling.halo.spread(&mut self.patch_scales, width, network);
            let squares = &mut self.scratch[..width];
            vectorized(
                #[inline(always)]
                || {
                    for hood in 0..coupling.hoods.count() {
                        let (places, members) = coupling.hoods.of(hood);
                        let scales = row_mut(&mut self.hood_scales, hood, width);
                        squares.fill(0.0);
                        for (place, &slot) in places.zip(members) {
                            let (t, c) = (row(bounds, slot, width), row(&coupling.copies, place, width));
                            let fit = row(&self.patch_scales, slot, width);
                            for g in 0..width {
                                squares[g] += (part(scales[g], t[g], c[g], lambda) * fit[g]).powi(2);
                            }
                        }
                        if round < BALANCING_ROUNDS {
                            for (scale, square) in scales.iter_mut().zip(&*squares) {
                                *scale *= (lambda / square.sqrt()).min(1.0 / SMALLEST_PART);
                            }
                            add_parts(coupling, hood, bounds, scales, &mut self.totals);
                        } else {
                            let limit = lambda / largest(squares).sqrt();
                            members.iter().for_each(|&slot| self.limits[slot] = self.limits[slot].min(limit));
                        }
                    }
                },
            );
        }
        coupling.halo.collect(&mut self.limits, 1, f64::min, network);
    }

    /// Σᵢ Σ_g ‖lengths in neighbourhood i‖, over this rank's neighbourhoods.
    fn sum_of_norms(&mut self, coupling: &Coupling<'_>) -> f64 {
        let (squares, sums) = self.scratch.split_at_mut(self.width);
        sums.fill(0.0);
        vectorized(
            #[inline(always)]
            || {
                for hood in 0..coupling.hoods.count() {
                    sum_squares(&self.lengths, coupling.hoods.of(hood).1, squares);
                    sums.iter_mut().zip(&*squares).for_each(|(sum, square)| *sum += square.sqrt());
                }
            },
        );
        sums.iter().sum()
    }
}

/// s_ik before its patch's scale.
#[inline(always)]
fn part(hood_scale: f64, bound: f64, copy: f64, lambda: f64) -> f64 {
    (hood_scale * (2.0 * bound - copy)).max(SMALLEST_PART * lambda)
}

/// Adds the parts of one neighbourhood to its members' totals.
#[inline(always)]
fn add_parts(coupling: &Coupling<'_>, hood: usize, bounds: &[f64], scales: &[f64], totals: &mut [f64]) {
    let (width, lambda) = (scales.len(), coupling.lambda);
    let (places, members) = coupling.hoods.of(hood);
    for (place, &slot) in places.zip(members) {
        let (t, c, totals) =
            (row(bounds, slot, width), row(&coupling.copies, place, width), row_mut(totals, slot, width));
        (0..width).for_each(|g| totals[g] += part(scales[g], t[g], c[g], lambda));
    }
}

#[inline(always)]
fn largest(values: &[f64]) -> f64 {
    values.iter().fold(0.0, |largest, &value| if value > largest { value } else { largest })
}
