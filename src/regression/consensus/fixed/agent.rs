//! One agent's part in DGLasso (Mateos, Bazerque and Giannakis, recursions (9)-(12)).
//!
//! Agent j of J keeps a sparse estimate β and a copy γ that fits its own rows, and minimises
//! f_j(γ) + (λ/J)·P(β) subject to β = γ and to β being equal to its neighbours', by ADMM. The papers
//! have no relaxation.

use std::iter::zip;

use super::local_step::LocalStep;
use crate::error::Result;
use crate::linalg::axpy;
use crate::network::Network;
use crate::regression::iterate::Iterate;
use crate::regression::loss::{Loss, Position};
use crate::regression::penalty::Penalty;

/// The ADMM's parameters, which are the same on all agents.
#[derive(Clone, Copy)]
pub struct Parameters {
    /// c.
    pub penalty: f64,
    pub relaxation: f64,
}

pub struct Agent<'a> {
    /// β.
    pub estimate: Vec<f64>,
    /// γ.
    copy: Vec<f64>,
    /// v, the multiplier of β = γ.
    multiplier: Vec<f64>,
    /// p, the price of disagreement. The agents' prices add up to zero.
    price: Vec<f64>,
    /// s = Σᵢ(β + βᵢ) over the neighbours i, relaxed.
    edge_sum: Vec<f64>,
    neighbor_sum: Vec<f64>,
    /// c·(1 + 2d) for each coefficient, with d neighbours.
    curvatures: Vec<f64>,
    parameters: Parameters,
    penalty: &'a Penalty,
    local_step: LocalStep,
}

impl<'a> Agent<'a> {
    /// At zero the agent starts as in the papers. Elsewhere it starts where it would end if the
    /// evaluated `iterate` were the minimiser.
    pub fn new(iterate: &mut Iterate<'a, impl Loss>, parameters: Parameters, network: &Network) -> Self {
        let Iterate { problem, beta, gradient, position, .. } = iterate;
        let (agents, degree) = (network.size() as f64, network.neighbors().len() as f64);
        let (mut multiplier, mut price) = (vec![0.0; beta.len()], vec![0.0; beta.len()]);
        if beta.iter().any(|&value| value != 0.0) {
            position.gradient(&problem.whole.coefficients, &mut multiplier);
            price = zip(&multiplier, gradient).map(|(own, total)| *total / agents - own).collect();
        }
        Self {
            estimate: beta.clone(),
            copy: beta.clone(),
            multiplier,
            price,
            edge_sum: beta.iter().map(|value| 2.0 * degree * value).collect(),
            neighbor_sum: vec![0.0; beta.len()],
            curvatures: vec![parameters.penalty * (1.0 + 2.0 * degree); beta.len()],
            parameters,
            penalty: &problem.penalty,
            local_step: LocalStep::new(position, &problem.whole.coefficients, parameters.penalty),
        }
    }

    /// One round. Collective: one exchange with each neighbour.
    pub fn step(
        &mut self,
        position: &mut Position<'_, impl Loss>,
        lambda: f64,
        network: &mut Network,
    ) -> Result<()> {
        self.shrink_groups(lambda / network.size() as f64);
        network.sum_neighbors(&self.estimate, &mut self.neighbor_sum)?;
        self.update_prices(network.neighbors().len() as f64);
        self.fit_own_rows(position);
        Ok(())
    }

    /// (11): β ← T_{λ/J}(cγ − p − v + cs) / (c + 2cd).
    fn shrink_groups(&mut self, lambda: f64) {
        let c = self.parameters.penalty;
        for (j, estimate) in self.estimate.iter_mut().enumerate() {
            *estimate = c * (self.copy[j] + self.edge_sum[j]) - self.price[j] - self.multiplier[j];
        }
        self.penalty.shrink(lambda, &self.curvatures, &mut self.estimate);
    }

    /// (9): p ← p + c·Σᵢ(β − βᵢ).
    fn update_prices(&mut self, degree: f64) {
        let Parameters { penalty: c, relaxation } = self.parameters;
        for (j, estimate) in self.estimate.iter().enumerate() {
            let own = degree * estimate;
            self.price[j] += relaxation * c * (own - self.neighbor_sum[j]);
            self.edge_sum[j] += relaxation * (own + self.neighbor_sum[j] - self.edge_sum[j]);
        }
    }

    /// (12): γ ← (X'X + cI)⁻¹(X'y + cβ + v), and then (10): v ← v + c(β − γ).
    fn fit_own_rows(&mut self, position: &mut Position<'_, impl Loss>) {
        let Parameters { penalty: c, relaxation } = self.parameters;
        for (multiplier, (estimate, copy)) in zip(&mut self.multiplier, zip(&self.estimate, &self.copy)) {
            *multiplier += c * (copy + relaxation * (estimate - copy));
        }
        self.local_step.solve(position, &self.multiplier, &mut self.copy);
        axpy(-c, &self.copy, &mut self.multiplier);
    }
}
