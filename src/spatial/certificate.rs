//! The duality gap of the codes that are reported.
//!
//! The dual maximises Σ_k r_k'b_k − ½‖r_k‖² over residuals for which each ‖D_g'r_k‖ can be split
//! into parts s_ik, one for each neighbourhood i that holds k, with every ‖s_i‖ ≤ λ. The ADMM's
//! prices nearly are such a split. They are scaled in turn to add up for each patch and to have
//! length λ for each neighbourhood, and each residual is then shortened by what excess is left
//! around it, so that one slow patch costs only its own share of the objective.

use std::iter::zip;

use super::codes::Codes;
use super::coupling::{Coupling, sum_reflected_squares, sum_squares};
use super::table::Table;
use super::tile::{Lengths, Products};
use crate::error::Result;
use crate::linalg::{LANES, Lanes, clear, vectorized};
use crate::network::Network;

const BALANCING_ROUNDS: usize = 3;

/// Every part of a split is at least this share of λ, so that each patch has parts to scale.
const SMALLEST_PART: f64 = 1e-12;

/// Some patches' terms of the sums that certify a solution and tune ρ.
#[derive(Clone, Copy, Default)]
pub struct Terms {
    /// Within the atoms' span, as is `dual`.
    pub misfit: f64,
    pub penalty: f64,
    pub dual: f64,
    /// ‖z‖².
    pub code_squares: f64,
}

impl Terms {
    pub fn total(parts: &[Self]) -> Self {
        parts.iter().fold(Self::default(), |sum, part| Self {
            misfit: sum.misfit + part.misfit,
            penalty: sum.penalty + part.penalty,
            dual: sum.dual + part.dual,
            code_squares: sum.code_squares + part.code_squares,
        })
    }
}

pub struct Certifier {
    /// ‖D_g'r‖ by patch, and the residuals' products by tile. The last step sets them.
    pub correlations: Table,
    pub products: Vec<Products>,
    /// The group lengths of the reported codes, by slot.
    pub lengths: Table,
    /// By slot, the largest multiple of its residual that is feasible.
    limits: Table,
    /// The split is s_ik = hood_scales_i · (2t_k − c_ik)₊ · patch_scales_k.
    hood_scales: Table,
    patch_scales: Table,
    /// By tile.
    terms: Vec<Terms>,
    /// One row.
    scratch: Vec<Lanes>,
}

impl Certifier {
    pub fn new(coupling: &Coupling<'_>) -> Self {
        let (patches, slots, groups) =
            (coupling.hoods.count(), coupling.hoods.slots(), coupling.bounds.groups);
        Self {
            correlations: Table::zeros(patches, groups),
            products: vec![Products::default(); patches.div_ceil(LANES)],
            lengths: Table::zeros(slots, groups),
            limits: Table::zeros(slots, 1),
            hood_scales: Table::zeros(patches, groups),
            patch_scales: Table::zeros(slots, groups),
            scratch: Table::zeros(1, groups).values,
            terms: vec![Terms::default(); patches.div_ceil(LANES)],
        }
    }

    /// Collective: settles the codes to report, and evaluates both objectives. Meanwhile the
    /// coupling's `pulls` hold the sum of each patch's parts, before `patch_scales`.
    pub fn terms(
        &mut self,
        codes: &mut Codes,
        coupling: &mut Coupling<'_>,
        network: &mut Network,
    ) -> Result<Terms> {
        self.select(coupling, network)?;
        for _ in 1..BALANCING_ROUNDS {
            self.fit_patches(coupling, network)?;
            self.fit_neighborhoods(coupling);
        }
        self.fit_patches(coupling, network)?;
        let sum_of_norms = self.find_limits(coupling, network)?;

        let (lengths, limits, patches) = (&self.lengths, &self.limits, codes.patches());
        codes.visit((&self.products, &mut self.terms), |mut tile, (products, terms)| {
            tile.cut(Lengths::Given(lengths, patches));
            let limit = Lanes::from_fn(|lane| limits.row((tile.index * LANES + lane).min(patches - 1))[0]);
            *terms = Terms { dual: products.dual_objective(limit), ..tile.primal_terms(0.0) };
        });
        Ok(Terms { penalty: coupling.lambda * sum_of_norms, ..Terms::total(&self.terms) })
    }

    /// Clears each group that some neighbourhood shrinks to zero, and starts the split from the prices.
    fn select(&mut self, coupling: &mut Coupling<'_>, network: &mut Network) -> Result<()> {
        self.lengths.values.copy_from_slice(&coupling.bounds.values);
        vectorized(
            #[inline(always)]
            || {
                for hood in 0..coupling.hoods.count() {
                    let caps = &mut self.scratch[..];
                    sum_reflected_squares(coupling.hoods, hood, [&coupling.bounds, &coupling.copies], caps);
                    for ((cap, scale), penalty) in
                        zip(&mut *caps, self.hood_scales.write(hood)).zip(coupling.penalties.read(hood))
                    {
                        *scale = (Lanes::from(coupling.lambda) / cap.sqrt()).at_most(penalty);
                        *cap = scale.if_less(penalty, f64::INFINITY);
                    }
                    for (_, slot) in coupling.hoods.members(hood) {
                        for (length, &cap) in zip(self.lengths.write(slot), &*caps) {
                            *length = length.at_most(cap);
                        }
                    }
                    for (length, norm) in zip(self.lengths.write(hood), coupling.norms.read(hood)) {
                        *length = length.at_most(norm);
                    }
                    self.add_parts(coupling, hood);
                }
            },
        );
        coupling.halo.collect(&mut self.lengths, f64::min, network)?;
        coupling.halo.spread(&mut self.lengths, network)
    }

    /// Scales each patch's parts to add up to its correlations, which makes the split exact.
    fn fit_patches(&mut self, coupling: &mut Coupling<'_>, network: &mut Network) -> Result<()> {
        coupling.collect_pulls(network)?;
        let patches = self.patch_scales.values.iter_mut().zip(&mut coupling.pulls.values);
        vectorized(
            #[inline(always)]
            || {
                for ((scale, total), &correlation) in patches.zip(&self.correlations.values) {
                    *scale = correlation / std::mem::take(total);
                }
            },
        );
        coupling.halo.spread(&mut self.patch_scales, network)
    }

    /// Scales each neighbourhood's parts to the length λ.
    fn fit_neighborhoods(&mut self, coupling: &mut Coupling<'_>) {
        vectorized(
            #[inline(always)]
            || {
                for hood in 0..coupling.hoods.count() {
                    self.sum_squared_parts(coupling, hood);
                    for (scale, squares) in zip(self.hood_scales.write(hood), &self.scratch) {
                        *scale = *scale
                            * (Lanes::from(coupling.lambda) / squares.sqrt()).at_most(1.0 / SMALLEST_PART);
                    }
                    self.add_parts(coupling, hood);
                }
            },
        );
    }

    /// Sets `limits` from the split. In the same pass it finds Σᵢ Σ_g ‖lengths in neighbourhood i‖,
    /// over this rank's neighbourhoods.
    fn find_limits(&mut self, coupling: &mut Coupling<'_>, network: &mut Network) -> Result<f64> {
        self.limits.values.fill(f64::INFINITY.into());
        let norms = vectorized(
            #[inline(always)]
            || {
                let mut norms = Lanes::ZERO;
                for hood in 0..coupling.hoods.count() {
                    self.sum_squared_parts(coupling, hood);
                    let mut largest = Lanes::ZERO;
                    for squares in &self.scratch {
                        largest = squares.at_least(largest);
                    }
                    let limit = coupling.lambda / largest.largest().sqrt();
                    for (_, slot) in coupling.hoods.members(hood) {
                        self.limits.values[slot] = self.limits.values[slot].at_most(limit);
                    }
                    sum_squares(coupling.hoods, hood, &self.lengths, &mut self.scratch);
                    for squares in &self.scratch {
                        norms += squares.sqrt();
                    }
                }
                norms
            },
        );
        coupling.halo.collect(&mut self.limits, f64::min, network)?;
        Ok(norms.total())
    }

    /// Adds the parts of one neighbourhood to its members' totals.
    #[inline(always)]
    fn add_parts(
        &self,
        Coupling { hoods, lambda, bounds, copies, pulls, .. }: &mut Coupling<'_>,
        hood: usize,
    ) {
        for (place, slot) in hoods.members(hood) {
            let inputs = zip(bounds.read(slot), copies.read(place)).zip(self.hood_scales.read(hood));
            for (total, ((t, c), scale)) in zip(pulls.write(slot), inputs) {
                *total += part(scale, t, c, *lambda);
            }
        }
    }

    /// scratch ← ‖s_i‖².
    #[inline(always)]
    fn sum_squared_parts(
        &mut self,
        &Coupling { hoods, lambda, ref bounds, ref copies, .. }: &Coupling<'_>,
        hood: usize,
    ) {
        clear(&mut self.scratch);
        for (place, slot) in hoods.members(hood) {
            let scales = zip(self.hood_scales.read(hood), self.patch_scales.read(slot));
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
