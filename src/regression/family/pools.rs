//! What the curvature of Cox's loss lacks of its Hessian, at a low rank.
//!
//! The Hessian is a covariance within each risk set, and risk sets that are close in time have nearly the same
//! mean. So each row's curvature is divided among spans of time as its hazard is, and each of these *pools* takes
//! off its own mean. What is left stays positive semidefinite.

use std::array::from_fn;
use std::iter::zip;

use crate::error::Result;
use crate::linalg::total;
use crate::network::Network;

pub const POOLS: usize = 16;

pub struct Pools {
    /// The cumulative hazard of each row, and that at which each pool begins and the last ends.
    hazards: Vec<f64>,
    edges: [f64; POOLS + 1],
    /// Each row's curvature over its hazard.
    rates: Vec<f64>,
    /// One over the root of each pool's curvature.
    scales: [f64; POOLS],
}

impl Pools {
    /// Collective. Each pool gets an equal share of the event times, whose cumulative hazards are `of_slots`.
    pub(super) fn new(
        hazards: Vec<f64>,
        mut of_slots: Vec<f64>,
        curvature: &[f64],
        network: &mut Network,
    ) -> Result<Self> {
        of_slots.sort_unstable_by(f64::total_cmp);
        let edge = |pool: usize| of_slots.get(pool * of_slots.len() / POOLS).copied().unwrap_or(f64::MAX);
        let edges = from_fn(|pool| if pool == 0 { 0.0 } else { edge(pool) });
        let rate = |(curvature, &hazard): (&f64, &f64)| if hazard > 0.0 { curvature / hazard } else { 0.0 };
        let rates = zip(curvature, &hazards).map(rate).collect();
        let unscaled = Self { hazards, edges, rates, scales: [1.0; POOLS] };
        let totals: [f64; POOLS] = network.sum_scalars(from_fn(|pool| total(&unscaled.vector(pool))))?;
        Ok(Self {
            scales: totals.map(|total| if total > 0.0 { total.sqrt().recip() } else { 0.0 }),
            ..unscaled
        })
    }

    /// The Hessian by the predictor is near the curvature less the sum of u·u' over these vectors u.
    pub fn vector(&self, pool: usize) -> Vec<f64> {
        let (from, to, scale) = (self.edges[pool], self.edges[pool + 1], self.scales[pool]);
        let part = |(hazard, rate): (&f64, &f64)| scale * (rate * (hazard.min(to).max(from) - from));
        zip(&self.hazards, &self.rates).map(part).collect()
    }
}
