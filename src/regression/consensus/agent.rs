//! One agent's part in DGLasso (Mateos, Bazerque and Giannakis, recursions (9)-(12)).
//!
//! Agent j of J keeps a sparse estimate β and a copy γ that fits its own rows, and minimises
//! f_j(γ) + (λ/J)·P(β) subject to β = γ and to β being equal to its neighbours', by ADMM. The papers
//! have one penalty c, no relaxation and the identity for the metric D.

use super::local_step::LocalStep;
use crate::error::Result;
use crate::network::Network;
use crate::regression::loss::{Loss, Position};
use crate::regression::penalty::{Penalty, Subset};

/// The ADMM's parameters, which are the same on all agents.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Parameters {
    /// The penalty c on β = γ.
    pub local: f64,
    /// The penalty e on agreement with a neighbour.
    pub edge: f64,
    pub relaxation: f64,
}

/// All that one round passes to the next.
#[derive(Default)]
pub struct State {
    /// γ.
    pub copy: Vec<f64>,
    /// v, the multiplier of β = γ.
    pub multiplier: Vec<f64>,
    /// p, the price of disagreement. The agents' prices add up to zero.
    pub price: Vec<f64>,
    /// s = Σᵢ(β + βᵢ) over the neighbours i, relaxed.
    pub edge_sum: Vec<f64>,
}

impl State {
    /// Becomes a copy of `other`, in the room that it has.
    pub fn copy_from(&mut self, other: &Self) {
        self.copy.clone_from(&other.copy);
        self.multiplier.clone_from(&other.multiplier);
        self.price.clone_from(&other.price);
        self.edge_sum.clone_from(&other.edge_sum);
    }
}

/// Vectors have the coefficients of `subset` only.
pub struct Agent {
    pub subset: Subset,
    penalty: Penalty,
    /// D, which is constant within a group.
    pub metric: Vec<f64>,
    /// β.
    pub estimate: Vec<f64>,
    pub state: State,
    local_step: LocalStep,
    neighbor_sum: Vec<f64>,
    scratch: Vec<f64>,
}

impl Agent {
    /// An agent at zero, as the papers start.
    pub fn new(
        position: &mut Position<'_, impl Loss>,
        whole: &Penalty,
        subset: Subset,
        metric: Vec<f64>,
    ) -> Self {
        let zeros = || vec![0.0; subset.coefficients.len()];
        Self {
            estimate: zeros(),
            state: State { copy: zeros(), multiplier: zeros(), price: zeros(), edge_sum: zeros() },
            local_step: LocalStep::new(position, &subset.coefficients, &metric),
            neighbor_sum: zeros(),
            scratch: zeros(),
            penalty: whole.restricted(&subset),
            subset,
            metric,
        }
    }

    /// Puts the agent where it would end if `beta` were the minimiser, given its own gradient there
    /// and the total over all agents.
    pub fn start_at(
        &mut self,
        beta: Vec<f64>,
        own_gradient: &[f64],
        total_gradient: &[f64],
        network: &Network,
    ) {
        let (agents, degree) = (network.size() as f64, network.neighbors().len() as f64);
        self.state = State {
            copy: beta.clone(),
            multiplier: own_gradient.to_vec(),
            price: own_gradient.iter().zip(total_gradient).map(|(own, total)| total / agents - own).collect(),
            edge_sum: beta.iter().map(|value| 2.0 * degree * value).collect(),
        };
        self.estimate = beta;
    }

    /// One round. Collective: one exchange with each neighbour.
    pub fn step(
        &mut self,
        position: &mut Position<'_, impl Loss>,
        lambda: f64,
        parameters: Parameters,
        network: &mut Network,
    ) -> Result<()> {
        let degree = network.neighbors().len() as f64;
        self.shrink_groups(lambda / network.size() as f64, parameters, degree);
        network.sum_neighbors(&self.estimate, &mut self.neighbor_sum)?;
        self.update_prices(parameters, degree);
        self.fit_own_rows(position, parameters);
        Ok(())
    }

    /// (11): β ← T_{λ/J}(cγ − p − v + es) / (c + 2ed).
    fn shrink_groups(&mut self, lambda: f64, Parameters { local, edge, .. }: Parameters, degree: f64) {
        let State { copy, multiplier, price, edge_sum } = &self.state;
        for (j, metric) in self.metric.iter().enumerate() {
            self.estimate[j] = metric * (local * copy[j] + edge * edge_sum[j]) - price[j] - multiplier[j];
            self.scratch[j] = metric * (local + 2.0 * edge * degree);
        }
        self.penalty.shrink(lambda, &self.scratch, &mut self.estimate);
    }

    /// (9): p ← p + e·Σᵢ(β − βᵢ).
    fn update_prices(&mut self, Parameters { edge, relaxation, .. }: Parameters, degree: f64) {
        let State { price, edge_sum, .. } = &mut self.state;
        for (j, metric) in self.metric.iter().enumerate() {
            let own = degree * self.estimate[j];
            price[j] += relaxation * edge * metric * (own - self.neighbor_sum[j]);
            edge_sum[j] += relaxation * (own + self.neighbor_sum[j] - edge_sum[j]);
        }
    }

    /// (12): γ ← (X'X + cI)⁻¹(X'y + cβ + v), and then (10): v ← v + c(β − γ).
    fn fit_own_rows(
        &mut self,
        position: &mut Position<'_, impl Loss>,
        Parameters { local, relaxation, .. }: Parameters,
    ) {
        let State { copy, multiplier, .. } = &mut self.state;
        for (j, metric) in self.metric.iter().enumerate() {
            multiplier[j] += local * metric * (copy[j] + relaxation * (self.estimate[j] - copy[j]));
        }
        self.local_step.solve(position, local, multiplier, copy);
        self.metric.iter().enumerate().for_each(|(j, metric)| multiplier[j] -= local * metric * copy[j]);
    }
}
