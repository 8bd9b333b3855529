//! The codes to report when patches have neighbours, and a dual point for them.
//!
//! The dual maximises Σ_k r_k'b_k − ½‖r_k‖² over residuals for which each ‖D_g'r_k‖ can be split
//! into parts s_ik, one for each neighbourhood i that holds k, with every ‖s_i‖ ≤ λ. The ADMM's
//! multipliers nearly are such a split. They are scaled in turn to add up for each patch and to have
//! length λ for each neighbourhood, and each residual is then shortened by what excess is left
//! around it, so that one slow patch costs only its own share of the objective.

use std::iter::zip;

use super::codes::Codes;
use super::consensus::{Consensus, sum_reflected_squares, sum_squares};
use super::gap::{Products, Terms};
use super::pace::Pace;
use super::table::Table;
use super::tile::Lengths;
use crate::error::Result;
use crate::linalg::{LANES, Lanes, clear, vectorized};
use crate::network::Network;

/// Every part of a split is at least this share of λ, so that each patch has parts to scale.
const SMALLEST_PART: f64 = 1e-12;

pub struct Certifier {
    /// ‖D_g'r‖ by patch, and the residuals' products by tile. The last step sets them.
    pub correlations: Table,
    pub products: Vec<Products>,
    /// The group lengths of the reported codes, by slot.
    pub lengths: Table,
    /// By slot, the largest multiple of its residual that is feasible.
    limits: Table,
    /// The split is s_ik = neighborhood_scales_i · (2t_k − c_ik)₊ · patch_scales_k.
    neighborhood_scales: Table,
    patch_scales: Table,
    /// By tile.
    terms: Vec<Terms>,
    /// One row.
    scratch: Vec<Lanes>,
}

impl Certifier {
    pub fn new(consensus: &Consensus<'_>) -> Self {
        let (patches, slots, groups) =
            (consensus.neighborhoods.count(), consensus.neighborhoods.slots(), consensus.bounds.groups);
        Self {
            correlations: Table::zeros(patches, groups),
            products: vec![Products::default(); patches.div_ceil(LANES)],
            lengths: Table::zeros(slots, groups),
            limits: Table::zeros(slots, 1),
            neighborhood_scales: Table::zeros(patches, groups),
            patch_scales: Table::zeros(slots, groups),
            scratch: Table::zeros(1, groups).values,
            terms: vec![Terms::default(); patches.div_ceil(LANES)],
        }
    }

    /// Collective: settles the codes to report, and evaluates both objectives. Meanwhile the
    /// consensus's `weighted_copies` hold the sum of each patch's parts, before `patch_scales`.
    pub fn terms(
        &mut self,
        codes: &mut Codes,
        consensus: &mut Consensus<'_>,
        rounds: usize,
        pace: &mut Pace<'_>,
        network: &mut Network,
    ) -> Result<Terms> {
        self.select(consensus, network)?;
        for _ in 1..rounds {
            self.fit_patches(consensus, network)?;
            self.fit_neighborhoods(consensus);
        }
        self.fit_patches(consensus, network)?;
        let sum_of_norms = self.find_limits(consensus, network)?;

        let (lengths, limits, patches) = (&self.lengths, &self.limits, codes.patches());
        pace.run(codes.workload(1), network, |tiles| {
            codes.visit_some(tiles, (&self.products, &mut self.terms), |mut tile, (products, terms)| {
                tile.cut(Lengths::Given(lengths, patches));
                let limit =
                    Lanes::from_fn(|lane| limits.row((tile.index * LANES + lane).min(patches - 1))[0]);
                *terms = Terms { dual: products.dual_objective(limit), ..tile.primal_terms(0.0) };
            })
        })?;
        Ok(Terms { penalty: consensus.lambda * sum_of_norms, ..Terms::total(&self.terms) })
    }

    /// Clears each group that some neighbourhood shrinks to zero, and starts the split from the multipliers.
    fn select(&mut self, consensus: &mut Consensus<'_>, network: &mut Network) -> Result<()> {
        self.lengths.values.copy_from_slice(&consensus.bounds.values);
        vectorized(
            #[inline(always)]
            || {
                for neighborhood in 0..consensus.neighborhoods.count() {
                    let caps = &mut self.scratch[..];
                    sum_reflected_squares(
                        consensus.neighborhoods,
                        neighborhood,
                        [&consensus.bounds, &consensus.copies],
                        caps,
                    );
                    for ((cap, scale), sigma) in zip(&mut *caps, self.neighborhood_scales.write(neighborhood))
                        .zip(consensus.sigmas.read(neighborhood))
                    {
                        *scale = (Lanes::from(consensus.lambda) / cap.sqrt()).at_most(sigma);
                        *cap = scale.if_less(sigma, f64::INFINITY);
                    }
                    for (_, slot) in consensus.neighborhoods.members(neighborhood) {
                        for (length, &cap) in zip(self.lengths.write(slot), &*caps) {
                            *length = length.at_most(cap);
                        }
                    }
                    for (length, norm) in
                        zip(self.lengths.write(neighborhood), consensus.norms.read(neighborhood))
                    {
                        *length = length.at_most(norm);
                    }
                    self.add_parts(consensus, neighborhood);
                }
            },
        );
        consensus.halo.collect(&mut self.lengths, f64::min, network)?;
        consensus.halo.spread(&mut self.lengths, network)
    }

    /// Scales each patch's parts to add up to its correlations, which makes the split exact.
    fn fit_patches(&mut self, consensus: &mut Consensus<'_>, network: &mut Network) -> Result<()> {
        consensus.collect_weighted_copies(network)?;
        let patches = self.patch_scales.values.iter_mut().zip(&mut consensus.weighted_copies.values);
        vectorized(
            #[inline(always)]
            || {
                for ((scale, total), &correlation) in patches.zip(&self.correlations.values) {
                    *scale = correlation / std::mem::take(total);
                }
            },
        );
        consensus.halo.spread(&mut self.patch_scales, network)
    }

    /// Scales each neighbourhood's parts to the length λ.
    fn fit_neighborhoods(&mut self, consensus: &mut Consensus<'_>) {
        vectorized(
            #[inline(always)]
            || {
                for neighborhood in 0..consensus.neighborhoods.count() {
                    self.sum_squared_parts(consensus, neighborhood);
                    for (scale, squares) in zip(self.neighborhood_scales.write(neighborhood), &self.scratch) {
                        *scale = *scale
                            * (Lanes::from(consensus.lambda) / squares.sqrt()).at_most(1.0 / SMALLEST_PART);
                    }
                    self.add_parts(consensus, neighborhood);
                }
            },
        );
    }

    /// Sets `limits` from the split. In the same pass it finds Σᵢ Σ_g ‖lengths in neighbourhood i‖,
    /// over this rank's neighbourhoods.
    fn find_limits(&mut self, consensus: &mut Consensus<'_>, network: &mut Network) -> Result<f64> {
        self.limits.values.fill(f64::INFINITY.into());
        let norms = vectorized(
            #[inline(always)]
            || {
                let mut norms = Lanes::ZERO;
                for neighborhood in 0..consensus.neighborhoods.count() {
                    self.sum_squared_parts(consensus, neighborhood);
                    let mut largest = Lanes::ZERO;
                    for squares in &self.scratch {
                        largest = squares.at_least(largest);
                    }
                    let limit = consensus.lambda / largest.largest().sqrt();
                    for (_, slot) in consensus.neighborhoods.members(neighborhood) {
                        self.limits.values[slot] = self.limits.values[slot].at_most(limit);
                    }
                    sum_squares(consensus.neighborhoods, neighborhood, &self.lengths, &mut self.scratch);
                    for squares in &self.scratch {
                        norms += squares.sqrt();
                    }
                }
                norms
            },
        );
        consensus.halo.collect(&mut self.limits, f64::min, network)?;
        Ok(norms.total())
    }

    /// Adds the parts of one neighbourhood to its members' totals.
    #[inline(always)]
    fn add_parts(
        &self,
        Consensus { neighborhoods, lambda, bounds, copies, weighted_copies, .. }: &mut Consensus<'_>,
        neighborhood: usize,
    ) {
        for (place, slot) in neighborhoods.members(neighborhood) {
            let inputs =
                zip(bounds.read(slot), copies.read(place)).zip(self.neighborhood_scales.read(neighborhood));
            for (total, ((t, c), scale)) in zip(weighted_copies.write(slot), inputs) {
                *total += part(scale, t, c, *lambda);
            }
        }
    }

    /// scratch ← ‖s_i‖².
    #[inline(always)]
    fn sum_squared_parts(
        &mut self,
        &Consensus { neighborhoods, lambda, ref bounds, ref copies, .. }: &Consensus<'_>,
        neighborhood: usize,
    ) {
        clear(&mut self.scratch);
        for (place, slot) in neighborhoods.members(neighborhood) {
            let scales = zip(self.neighborhood_scales.read(neighborhood), self.patch_scales.read(slot));
            let inputs = zip(bounds.read(slot), copies.read(place)).zip(scales);
            for (sum, ((t, c), (scale, fit))) in zip(&mut self.scratch, inputs) {
                *sum += (part(scale, t, c, lambda) * fit).squared();
            }
        }
    }
}

/// s_ik before its patch's scale.
#[inline(always)]
fn part(hood_scale: Lanes, bound: Lanes, copy: Lanes, lambda: f64) -> Lanes {
    (hood_scale * (bound * 2.0 - copy)).at_least(SMALLEST_PART * lambda)
}
