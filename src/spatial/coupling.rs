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

use std::iter::zip;

use super::Neighborhoods;
use super::halo::Halo;
use super::schedule::{Task, schedule};
use super::table::Table;
use super::tile::RELAXATION;
use crate::error::Result;
use crate::linalg::{Lanes, clear, vectorized};
use crate::network::Network;

/// σ aims at this share of the curvature.
const SHARE_OF_CURVATURE: f64 = 0.25;

pub struct Coupling<'a> {
    pub hoods: &'a Neighborhoods,
    pub halo: Halo,
    pub lambda: f64,
    /// ‖v_g‖, by patch.
    pub norms: Table,
    /// t, by slot.
    pub bounds: Table,
    /// c, by membership.
    pub copies: Table,
    /// σ, by neighbourhood.
    pub penalties: Table,
    /// Σ_i σ_i, by slot.
    weights: Table,
    /// Σ_i σ_i·c_ik, by slot; zero between sweeps.
    pub pulls: Table,
    /// One row.
    scratch: Vec<Lanes>,
    /// A number of sweeps, and their tasks.
    schedule: (usize, Vec<Task>),
}

impl<'a> Coupling<'a> {
    /// [`Self::settle`] must come before the first sweep.
    pub fn new(hoods: &'a Neighborhoods, halo: Halo, lambda: f64, groups: usize, penalty: f64) -> Self {
        let zeros = |rows: usize| Table::zeros(rows, groups);
        let mut penalties = zeros(hoods.count());
        penalties.values.fill(penalty.into());
        Self {
            hoods,
            halo,
            lambda,
            norms: zeros(hoods.count()),
            bounds: zeros(hoods.slots()),
            copies: zeros(hoods.memberships()),
            penalties,
            weights: zeros(hoods.slots()),
            pulls: zeros(hoods.slots()),
            scratch: zeros(1).values,
            schedule: Default::default(),
        }
    }

    /// Collective, two exchanges each: `count` sweeps, which renew the bounds.
    pub fn sweep(&mut self, count: usize, penalty: f64, network: &mut Network) -> Result<()> {
        let tasks = match std::mem::take(&mut self.schedule) {
            (sweeps, tasks) if sweeps == count => tasks,
            _ => schedule(self.hoods, &self.halo.lent(), count),
        };
        vectorized(
            #[inline(always)]
            || -> Result<()> {
                for &task in &tasks {
                    match task {
                        Task::Neighborhood(hood) => self.shrink_copies(hood),
                        Task::Patch(patch) => self.average_copies(patch, penalty),
                        Task::Collect => self.collect_pulls(network)?,
                        Task::Spread => self.halo.spread(&mut self.bounds, network)?,
                    }
                }
                Ok(())
            },
        )?;
        self.schedule = (count, tasks);
        Ok(())
    }

    /// Collective: the bounds that follow from norms, copies and penalties that were set from outside.
    pub fn settle(&mut self, penalty: f64, network: &mut Network) -> Result<()> {
        for hood in 0..self.hoods.count() {
            for (place, slot) in self.hoods.members(hood) {
                let terms = zip(self.penalties.read(hood), self.copies.read(place));
                for ((pull, weight), (penalty, copy)) in
                    zip(self.pulls.write(slot), self.weights.write(slot)).zip(terms)
                {
                    *pull += penalty * copy;
                    *weight += penalty;
                }
            }
        }
        self.halo.collect(&mut self.weights, |a, b| a + b, network)?;
        self.collect_pulls(network)?;
        (0..self.hoods.count()).for_each(|patch| self.average_copies(patch, penalty));
        self.halo.spread(&mut self.bounds, network)
    }

    /// Collective: moves each σ halfway, in logarithm, to its aim within `least..=most`.
    /// The prices σ·(t − c) stay as they are.
    pub fn retune(&mut self, [least, most]: [f64; 2], network: &mut Network) -> Result<()> {
        let aim = Lanes::from(SHARE_OF_CURVATURE * self.lambda);
        self.weights.clear_from(0);
        vectorized(
            #[inline(always)]
            || {
                for hood in 0..self.hoods.count() {
                    let ratios = &mut self.scratch[..];
                    sum_squares(self.hoods, hood, &self.bounds, ratios);
                    for (ratio, penalty) in zip(&mut *ratios, self.penalties.write(hood)) {
                        let tuned = (*penalty * (aim / ratio.sqrt()).at_most(most).at_least(least)).sqrt();
                        (*ratio, *penalty) = (*penalty / tuned, tuned);
                    }
                    for (place, slot) in self.hoods.members(hood) {
                        for ((c, t), &ratio) in
                            zip(self.copies.write(place), self.bounds.read(slot)).zip(&*ratios)
                        {
                            *c = t + ratio * (*c - t);
                        }
                        for (weight, penalty) in zip(self.weights.write(slot), self.penalties.read(hood)) {
                            *weight += penalty;
                        }
                    }
                }
            },
        );
        self.halo.collect(&mut self.weights, |a, b| a + b, network)
    }

    /// The first line of a sweep, for one neighbourhood. It adds the copies to their patches' pulls.
    #[inline(always)]
    fn shrink_copies(&mut self, hood: usize) {
        let (lambda, factors) = (self.lambda, &mut self.scratch[..]);
        sum_reflected_squares(self.hoods, hood, [&self.bounds, &self.copies], factors);
        for (factor, penalty) in zip(&mut *factors, self.penalties.read(hood)) {
            *factor = (penalty * factor.sqrt()).shrink_factor(lambda);
        }
        for (place, slot) in self.hoods.members(hood) {
            let inputs = zip(self.bounds.read(slot), self.penalties.read(hood)).zip(&*factors);
            for ((c, pull), ((t, penalty), &factor)) in
                zip(self.copies.write(place), self.pulls.write(slot)).zip(inputs)
            {
                *c += (factor * (t * 2.0 - *c) - t) * RELAXATION;
                *pull += penalty * *c;
            }
        }
    }

    /// The second line of a sweep, for a patch whose `pulls` are complete.
    #[inline(always)]
    fn average_copies(&mut self, patch: usize, penalty: f64) {
        let inputs = zip(self.weights.read(patch), self.norms.read(patch));
        for ((bound, pull), (weight, norm)) in
            zip(self.bounds.write(patch), self.pulls.write(patch)).zip(inputs)
        {
            // The point has a say only where the copies alone would cut it short.
            let say = pull.if_less(norm * weight, penalty);
            *bound = ((std::mem::take(pull) + say * norm) / (weight + say)).at_least(0.0);
        }
    }

    /// Collective: moves the ghosts' pulls to their owners.
    pub fn collect_pulls(&mut self, network: &mut Network) -> Result<()> {
        self.halo.collect(&mut self.pulls, |a, b| a + b, network)?;
        self.pulls.clear_from(self.hoods.count());
        Ok(())
    }
}

/// sums ← Σ values², over the slots of a neighbourhood.
#[inline(always)]
pub fn sum_squares(hoods: &Neighborhoods, hood: usize, values: &Table, sums: &mut [Lanes]) {
    clear(sums);
    for (_, slot) in hoods.members(hood) {
        for (sum, value) in zip(&mut *sums, values.read(slot)) {
            *sum += value.squared();
        }
    }
}

/// sums ← Σ (2t − c)², over the members of a neighbourhood.
#[inline(always)]
pub fn sum_reflected_squares(
    hoods: &Neighborhoods,
    hood: usize,
    [bounds, copies]: [&Table; 2],
    sums: &mut [Lanes],
) {
    clear(sums);
    for (place, slot) in hoods.members(hood) {
        for (sum, (t, c)) in zip(&mut *sums, zip(bounds.read(slot), copies.read(place))) {
            *sum += (t * 2.0 - c).squared();
        }
    }
}
