//! An agent's own step: γ = argmin f(γ) − pull'γ + ½c·γ'Dγ, for its share f of the loss and a
//! diagonal metric D. The Hessian is decomposed by eigenvalues, so c can change at no cost.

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
    /// D^(−½).
    scales: Vec<f64>,
    ridge: Ridge,
    /// −X'y, for the squared loss.
    gradient_at_zero: Option<Vec<f64>>,
    residual: Vec<f64>,
    step: Vec<f64>,
}

impl LocalStep {
    /// The step within `coefficients`. It takes the Hessian where `position` stands, and moves it.
    pub fn new<L: Loss>(position: &mut Position<'_, L>, coefficients: &[usize], metric: &[f64]) -> Self {
        let zeros = vec![0.0; coefficients.len()];
        let scales: Vec<f64> = metric.iter().map(|entry| entry.sqrt().recip()).collect();
        let ridge = position.loss.ridge(&position.curvature, coefficients, &scales);
        let gradient_at_zero = position.loss.is_quadratic().then(|| {
            let mut gradient = zeros.clone();
            position.move_to(&[], &[]);
            position.gradient(coefficients, &mut gradient);
            gradient
        });
        Self {
            coefficients: coefficients.to_vec(),
            scales,
            ridge,
            gradient_at_zero,
            residual: zeros.clone(),
            step: zeros,
        }
    }

    /// `gamma` comes in as the starting point.
    pub fn solve<L: Loss>(
        &mut self,
        position: &mut Position<'_, L>,
        c: f64,
        pull: &[f64],
        gamma: &mut [f64],
    ) {
        match &self.gradient_at_zero {
            Some(gradient) => {
                self.residual.copy_from_slice(pull);
                axpy(-1.0, gradient, &mut self.residual);
                self.divide_residual(c);
                gamma.copy_from_slice(&self.step);
            }
            None => self.newton(position, c, pull, gamma),
        }
    }

    /// step ← (H + cD)⁻¹·residual. Returns residual'·step, and spoils the residual.
    fn divide_residual(&mut self, c: f64) -> f64 {
        self.residual.iter_mut().zip(&self.scales).for_each(|(value, scale)| *value *= scale);
        self.ridge.solve(c, &self.residual, &mut self.step);
        let decrement = dot(&self.residual, &self.step);
        self.step.iter_mut().zip(&self.scales).for_each(|(value, scale)| *value *= scale);
        decrement
    }

    fn newton<L: Loss>(&mut self, position: &mut Position<'_, L>, c: f64, pull: &[f64], gamma: &mut [f64]) {
        position.move_to(&self.coefficients, gamma);
        let (mut first, mut last) = (None, f64::INFINITY);
        for _ in 0..MOST_NEWTON_STEPS {
            let decrement = self.newton_direction(position, c, pull, gamma);
            let value = position.value.loss;
            let scale = value + dot(pull, gamma).abs();
            if decrement <= NEWTON_REDUCTION.powi(2) * *first.get_or_insert(decrement)
                || decrement <= 1e-28 * scale
            {
                return axpy(1.0, &self.step, gamma);
            }
            if decrement > STALE_CONTRACTION.powi(2) * last {
                self.ridge = position.loss.ridge(&position.curvature, &self.coefficients, &self.scales);
                self.newton_direction(position, c, pull, gamma);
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
                    step * (c * (gamma[j] + 0.5 * step) / self.scales[j].powi(2) - pull[j])
                };
                Ok(position.value.loss - value + (0..gamma.len()).map(term).sum::<f64>() <= 1e-12 * scale)
            });
            axpy(taken, &self.step, gamma);
        }
    }

    fn newton_direction<L: Loss>(
        &mut self,
        position: &Position<'_, L>,
        c: f64,
        pull: &[f64],
        gamma: &[f64],
    ) -> f64 {
        position.gradient(&self.coefficients, &mut self.residual);
        (0..gamma.len()).for_each(|j| {
            self.residual[j] = pull[j] - self.residual[j] - c * gamma[j] / self.scales[j].powi(2)
        });
        self.divide_residual(c)
    }
}
