//! The half of the ADMM that joins neighbouring patches: general-form consensus on group lengths.
//!
//! The penalty sees a code only through its groups' lengths. So give each patch k and group a
//! bound t_k ≥ ‖z_k‖, and each neighbourhood i a copy of its members' bounds. Then a copy is one
//! number where the paper's is a whole group. With c a copy less its scaled multiplier, a sweep is
//!
//! ```text
//! c_i ← c_i + ω·(shrink(2t − c_i, λ/σ_i) − t)                                for each neighbourhood,
//! (z_k, t_k) ← argmin ρ‖z − v_k‖² + Σ_i σ_i·(t − c_ik)²  subject to ‖z‖ ≤ t   for each patch.
//! ```
//!
//! Each neighbourhood and group has its own ADMM parameter σ, which follows the curvature λ/‖t‖ of its
//! term. With a single σ, the many groups on the verge of zero converge only as 1/iterations.

use std::iter::zip;

use super::halo::Halo;
use super::neighborhoods::Neighborhoods;
use super::schedule::{Task, schedule};
use super::table::Table;
use super::tile::RELAXATION;
use crate::error::Result;
use crate::linalg::{Lanes, clear, vectorized};
use crate::network::Network;

/// σ aims at this share of the curvature.
const SHARE_OF_CURVATURE: f64 = 0.25;

pub struct Consensus<'a> {
    pub neighborhoods: &'a Neighborhoods,
    pub halo: Halo,
    pub lambda: f64,
    /// ‖v_g‖, by patch.
    pub norms: Table,
    /// t, by slot.
    pub bounds: Table,
    /// c, by membership.
    pub copies: Table,
    /// σ, by neighbourhood.
    pub sigmas: Table,
    /// Σ_i σ_i, by slot.
    weights: Table,
    /// Σ_i σ_i·c_ik, by slot; zero between sweeps.
    pub weighted_copies: Table,
    /// One row.
    scratch: Vec<Lanes>,
    /// A number of sweeps, and their tasks.
    schedule: (usize, Vec<Task>),
}

impl<'a> Consensus<'a> {
    /// [`Self::derive_bounds`] must come before the first sweep.
    pub fn new(neighborhoods: &'a Neighborhoods, halo: Halo, lambda: f64, groups: usize, rho: f64) -> Self {
        let zeros = |rows: usize| Table::zeros(rows, groups);
        let mut sigmas = zeros(neighborhoods.count());
        sigmas.values.fill(rho.into());
        Self {
            neighborhoods,
            halo,
            lambda,
            norms: zeros(neighborhoods.count()),
            bounds: zeros(neighborhoods.slots()),
            copies: zeros(neighborhoods.memberships()),
            sigmas,
            weights: zeros(neighborhoods.slots()),
            weighted_copies: zeros(neighborhoods.slots()),
            scratch: zeros(1).values,
            schedule: Default::default(),
        }
    }

    /// Collective, two exchanges each: `count` sweeps, which renew the bounds.
    pub fn sweep(&mut self, count: usize, rho: f64, network: &mut Network) -> Result<()> {
        let tasks = match std::mem::take(&mut self.schedule) {
            (sweeps, tasks) if sweeps == count => tasks,
            _ => schedule(self.neighborhoods, &self.halo.exported(), count),
        };
        vectorized(
            #[inline(always)]
            || -> Result<()> {
                for &task in &tasks {
                    match task {
                        Task::Neighborhood(neighborhood) => self.shrink_copies(neighborhood),
                        Task::Patch(patch) => self.average_copies(patch, rho),
                        Task::Collect => self.collect_weighted_copies(network)?,
                        Task::Spread => self.halo.spread(&mut self.bounds, network)?,
                    }
                }
                Ok(())
            },
        )?;
        self.schedule = (count, tasks);
        Ok(())
    }

    /// Collective: the bounds that follow from norms, copies and σ that were set from outside.
    pub fn derive_bounds(&mut self, rho: f64, network: &mut Network) -> Result<()> {
        for neighborhood in 0..self.neighborhoods.count() {
            for (place, slot) in self.neighborhoods.members(neighborhood) {
                let terms = zip(self.sigmas.read(neighborhood), self.copies.read(place));
                for ((weighted, weight), (sigma, copy)) in
                    zip(self.weighted_copies.write(slot), self.weights.write(slot)).zip(terms)
                {
                    *weighted += sigma * copy;
                    *weight += sigma;
                }
            }
        }
        self.halo.collect(&mut self.weights, |a, b| a + b, network)?;
        self.collect_weighted_copies(network)?;
        (0..self.neighborhoods.count()).for_each(|patch| self.average_copies(patch, rho));
        self.halo.spread(&mut self.bounds, network)
    }

    /// Collective: moves each σ halfway, in logarithm, to its aim within `least..=most`.
    /// The multipliers σ·(t − c) stay as they are.
    pub fn tune(&mut self, [least, most]: [f64; 2], network: &mut Network) -> Result<()> {
        let aim = Lanes::from(SHARE_OF_CURVATURE * self.lambda);
        self.weights.clear_from(0);
        vectorized(
            #[inline(always)]
            || {
                for neighborhood in 0..self.neighborhoods.count() {
                    let ratios = &mut self.scratch[..];
                    sum_squares(self.neighborhoods, neighborhood, &self.bounds, ratios);
                    for (ratio, sigma) in zip(&mut *ratios, self.sigmas.write(neighborhood)) {
                        let tuned = (*sigma * (aim / ratio.sqrt()).at_most(most).at_least(least)).sqrt();
                        (*ratio, *sigma) = (*sigma / tuned, tuned);
                    }
                    for (place, slot) in self.neighborhoods.members(neighborhood) {
                        for ((c, t), &ratio) in
                            zip(self.copies.write(place), self.bounds.read(slot)).zip(&*ratios)
                        {
                            *c = t + ratio * (*c - t);
                        }
                        for (weight, sigma) in zip(self.weights.write(slot), self.sigmas.read(neighborhood)) {
                            *weight += sigma;
                        }
                    }
                }
            },
        );
        self.halo.collect(&mut self.weights, |a, b| a + b, network)
    }

    /// The first line of a sweep, for one neighbourhood. It adds the copies to their patches' weighted_copies.
    #[inline(always)]
    fn shrink_copies(&mut self, neighborhood: usize) {
        let (lambda, factors) = (self.lambda, &mut self.scratch[..]);
        sum_reflected_squares(self.neighborhoods, neighborhood, [&self.bounds, &self.copies], factors);
        for (factor, sigma) in zip(&mut *factors, self.sigmas.read(neighborhood)) {
            *factor = (sigma * factor.sqrt()).shrink_factor(lambda);
        }
        for (place, slot) in self.neighborhoods.members(neighborhood) {
            let inputs = zip(self.bounds.read(slot), self.sigmas.read(neighborhood)).zip(&*factors);
            for ((c, weighted), ((t, sigma), &factor)) in
                zip(self.copies.write(place), self.weighted_copies.write(slot)).zip(inputs)
            {
                *c += (factor * (t * 2.0 - *c) - t) * RELAXATION;
                *weighted += sigma * *c;
            }
        }
    }

    /// The second line of a sweep, for a patch whose `weighted_copies` are complete.
    #[inline(always)]
    fn average_copies(&mut self, patch: usize, rho: f64) {
        let inputs = zip(self.weights.read(patch), self.norms.read(patch));
        for ((bound, weighted), (weight, norm)) in
            zip(self.bounds.write(patch), self.weighted_copies.write(patch)).zip(inputs)
        {
            // The point has a say only where the copies alone would cut it short.
            let say = weighted.if_less(norm * weight, rho);
            *bound = ((std::mem::take(weighted) + say * norm) / (weight + say)).at_least(0.0);
        }
    }

    /// Collective: moves the ghosts' weighted_copies to their owners.
    pub fn collect_weighted_copies(&mut self, network: &mut Network) -> Result<()> {
        self.halo.collect(&mut self.weighted_copies, |a, b| a + b, network)?;
        self.weighted_copies.clear_from(self.neighborhoods.count());
        Ok(())
    }
}

/// sums ← Σ values², over the slots of a neighbourhood.
#[inline(always)]
pub fn sum_squares(neighborhoods: &Neighborhoods, neighborhood: usize, values: &Table, sums: &mut [Lanes]) {
    clear(sums);
    for (_, slot) in neighborhoods.members(neighborhood) {
        for (sum, value) in zip(&mut *sums, values.read(slot)) {
            *sum += value.squared();
        }
    }
}

/// sums ← Σ (2t − c)², over the members of a neighbourhood.
#[inline(always)]
pub fn sum_reflected_squares(
    neighborhoods: &Neighborhoods,
    neighborhood: usize,
    [bounds, copies]: [&Table; 2],
    sums: &mut [Lanes],
) {
    clear(sums);
    for (place, slot) in neighborhoods.members(neighborhood) {
        for (sum, (t, c)) in zip(&mut *sums, zip(bounds.read(slot), copies.read(place))) {
            *sum += (t * 2.0 - c).squared();
        }
    }
}
