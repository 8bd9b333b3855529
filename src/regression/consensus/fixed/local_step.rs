//! An agent's own step: γ = argmin f(γ) − pull'γ + ½c·‖γ‖², for its share f of the loss.

use crate::linalg::{Ridge, axpy, dot};
use crate::regression::line_search::backtrack;
use crate::regression::loss::{Loss, Position};

const MOST_NEWTON_STEPS: usize = 30;
/// A warm-started solve stops once its residual has fallen by this factor, so that its error
/// vanishes with the ADMM's own steps.
const NEWTON_REDUCTION: f64 = 1e-2;
/// A Newton step that leaves more than this share of the residual has a Hessian too old.
const STALE_CONTRACTION: f64 = 0.3;

pub struct LocalStep {
    coefficients: Vec<usize>,
    /// c.
    penalty: f64,
    ridge: Ridge,
    /// −X'y, for the squared loss.
    gradient_at_zero: Option<Vec<f64>>,
    residual: Vec<f64>,
    step: Vec<f64>,
}

impl LocalStep {
    /// It takes the Hessian where `position` stands, and moves it.
    pub fn new<L: Loss>(position: &mut Position<'_, L>, coefficients: &[usize], penalty: f64) -> Self {
        let zeros = vec![0.0; coefficients.len()];
        let ridge = position.loss.ridge(&position.curvature, coefficients);
        let gradient_at_zero = position.loss.is_quadratic().then(|| {
            let mut gradient = zeros.clone();
            position.move_to(&[], &[]);
            position.gradient(coefficients, &mut gradient);
            gradient
        });
        Self {
            coefficients: coefficients.to_vec(),
            penalty,
            ridge,
            gradient_at_zero,
            residual: zeros.clone(),
            step: zeros,
        }
    }

    /// `gamma` comes in as the starting point.
    pub fn solve<L: Loss>(&mut self, position: &mut Position<'_, L>, pull: &[f64], gamma: &mut [f64]) {
        match &self.gradient_at_zero {
            Some(gradient) => {
                self.residual.copy_from_slice(pull);
                axpy(-1.0, gradient, &mut self.residual);
                self.ridge.solve(self.penalty, &self.residual, gamma);
            }
            None => self.newton(position, pull, gamma),
        }
    }

    fn newton<L: Loss>(&mut self, position: &mut Position<'_, L>, pull: &[f64], gamma: &mut [f64]) {
        position.move_to(&self.coefficients, gamma);
        let (mut first, mut last) = (None, f64::INFINITY);
        for _ in 0..MOST_NEWTON_STEPS {
            let decrement = self.newton_direction(position, pull, gamma);
            let value = position.value.loss;
            let scale = value + dot(pull, gamma).abs();
            if decrement <= NEWTON_REDUCTION.powi(2) * *first.get_or_insert(decrement)
                || decrement <= 1e-28 * scale
            {
                return axpy(1.0, &self.step, gamma);
            }
            if decrement > STALE_CONTRACTION.powi(2) * last {
                self.ridge = position.loss.ridge(&position.curvature, &self.coefficients);
                self.newton_direction(position, pull, gamma);
            }
            last = decrement;
            let mut taken = 0.0;
            let _ = backtrack(|share| {
                self.residual
                    .iter_mut()
                    .zip(&self.step)
                    .for_each(|(change, step)| *change = (share - taken) * step);
                L::move_by(position, &self.coefficients, &self.residual);
                taken = share;
                let term = |j: usize| {
                    let step = share * self.step[j];
                    step * (self.penalty * (gamma[j] + 0.5 * step) - pull[j])
                };
                Ok(position.value.loss - value + (0..gamma.len()).map(term).sum::<f64>() <= 1e-12 * scale)
            });
            axpy(taken, &self.step, gamma);
        }
    }

    /// step ← (H + cI)⁻¹·residual, for the residual at `gamma`. Returns residual'·step.
    fn newton_direction<L: Loss>(&mut self, position: &Position<'_, L>, pull: &[f64], gamma: &[f64]) -> f64 {
        position.gradient(&self.coefficients, &mut self.residual);
        (0..gamma.len())
            .for_each(|j| self.residual[j] = pull[j] - self.residual[j] - self.penalty * gamma[j]);
        self.ridge.solve(self.penalty, &self.residual, &mut self.step);
        dot(&self.residual, &self.step)
    }
}
