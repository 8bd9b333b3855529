//! An agent's own step: γ = argmin f(γ) − pull'γ + ½c·γ'Dγ, for its share f of the loss and a
//! diagonal metric D. The Hessian is decomposed by eigenvalues, so c can change at no cost.

use crate::linalg::{Ridge, axpy, dot};
use crate::regression::loss::Loss;

const MOST_NEWTON_STEPS: usize = 30;
/// A warm-started solve stops once its residual has fallen by this factor, so that its error
/// vanishes with the ADMM's own steps.
const NEWTON_REDUCTION: f64 = 1e-2;
/// A Newton step that leaves more than this share of the residual has a Hessian too old.
const STALE_CONTRACTION: f64 = 0.3;

pub struct LocalStep {
    columns: Vec<usize>,
    /// D^(−½).
    scales: Vec<f64>,
    ridge: Ridge,
    /// X'y, for the squared loss.
    descent_at_zero: Option<Vec<f64>>,
    residual: Vec<f64>,
    step: Vec<f64>,
}

impl LocalStep {
    /// The step within `columns`. It takes the Hessian where `loss` stands, and moves it.
    pub fn new(loss: &mut dyn Loss, columns: &[usize], metric: &[f64]) -> Self {
        let zeros = vec![0.0; columns.len()];
        let scales: Vec<f64> = metric.iter().map(|entry| entry.sqrt().recip()).collect();
        loss.fix_hessian();
        let ridge = loss.ridge(columns, &scales);
        let descent_at_zero = loss.is_quadratic().then(|| {
            let mut descent = zeros.clone();
            loss.move_to(&[], &[]);
            loss.descent(columns, &mut descent);
            descent
        });
        Self {
            columns: columns.to_vec(),
            scales,
            ridge,
            descent_at_zero,
            residual: zeros.clone(),
            step: zeros,
        }
    }

    /// `gamma` comes in as the starting point.
    pub fn solve(&mut self, loss: &mut dyn Loss, c: f64, pull: &[f64], gamma: &mut [f64]) {
        match &self.descent_at_zero {
            Some(descent) => {
                self.residual.copy_from_slice(descent);
                axpy(1.0, pull, &mut self.residual);
                self.divide_residual(c);
                gamma.copy_from_slice(&self.step);
            }
            None => self.newton(loss, c, pull, gamma),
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

    fn newton(&mut self, loss: &mut dyn Loss, c: f64, pull: &[f64], gamma: &mut [f64]) {
        let mut value = loss.move_to(&self.columns, gamma).loss;
        let (mut first, mut last) = (None, f64::INFINITY);
        for _ in 0..MOST_NEWTON_STEPS {
            let decrement = self.newton_direction(loss, c, pull, gamma);
            let scale = value + dot(pull, gamma).abs();
            if decrement <= NEWTON_REDUCTION.powi(2) * *first.get_or_insert(decrement)
                || decrement <= 1e-28 * scale
            {
                return axpy(1.0, &self.step, gamma);
            }
            if decrement > STALE_CONTRACTION.powi(2) * last {
                loss.fix_hessian();
                self.ridge = loss.ridge(&self.columns, &self.scales);
                self.newton_direction(loss, c, pull, gamma);
            }
            last = decrement;
            for _ in 0..50 {
                let after = loss.move_by(&self.columns, &self.step).loss;
                let terms = (0..gamma.len()).map(|j| {
                    self.step[j] * (c * (gamma[j] + 0.5 * self.step[j]) / self.scales[j].powi(2) - pull[j])
                });
                if after - value + terms.sum::<f64>() <= 1e-12 * scale {
                    axpy(1.0, &self.step, gamma);
                    value = after;
                    break;
                }
                self.step.iter_mut().for_each(|step| *step *= 0.5);
                loss.move_to(&self.columns, gamma);
            }
        }
    }

    fn newton_direction(&mut self, loss: &dyn Loss, c: f64, pull: &[f64], gamma: &[f64]) -> f64 {
        loss.descent(&self.columns, &mut self.residual);
        (0..gamma.len()).for_each(|j| self.residual[j] += pull[j] - c * gamma[j] / self.scales[j].powi(2));
        self.divide_residual(c)
    }
}
