//! Centring and scaling over all agents' training rows, and the way back to the user's units.

use super::layout::Layout;
use super::path::Coefficients;
use super::settings::{LossKind, Model};
use crate::error::{Result, require};
use crate::linalg::ColumnSummary;
use crate::network::Network;

/// A standard deviation below this share of the mean is rounding error.
const CONSTANT: f64 = 32.0 * f64::EPSILON;

/// The solvers' column j is (xⱼ − centers[j])·scales[j].
pub struct Scaling {
    pub centers: Vec<f64>,
    /// Zero for a column that is constant, and so left out.
    pub scales: Vec<f64>,
    pub response_center: f64,
    /// Zero if the response is constant, so that no rounding error is left to fit; else one.
    pub response_scale: f64,
    /// s.
    pub loss_scale: f64,
    /// The diagonal of s·X'WX for the solvers' columns.
    pub diagonal: Vec<f64>,
    /// The objective with no coefficient but the intercept.
    pub null_objective: f64,
}

/// Collective: turns each agent's summary into that of all rows.
pub fn pool_summaries(local: &ColumnSummary, network: &mut Network) -> Result<ColumnSummary> {
    let (weight, means) = pool_means(local.weight, &local.means, network)?;
    let about_common_mean = |j: usize| local.scatters[j] + local.weight * (local.means[j] - means[j]).powi(2);
    let mut scatters: Vec<f64> = (0..means.len()).map(about_common_mean).collect();
    network.sum(&mut scatters)?;
    Ok(ColumnSummary { weight, means, scatters })
}

/// Collective: the weight and the means of all agents' rows.
pub fn pool_means(weight: f64, means: &[f64], network: &mut Network) -> Result<(f64, Vec<f64>)> {
    let [total] = network.sum_scalars([weight])?;
    let share = if total > 0.0 { weight / total } else { 0.0 };
    let mut means: Vec<f64> = means.iter().map(|mean| share * mean).collect();
    network.sum(&mut means)?;
    Ok((total, means))
}

impl Scaling {
    /// `summary` has the data's columns in the layout's order, and then the response.
    pub fn new(summary: &ColumnSummary, model: &Model, layout: &Layout, names: &[String]) -> Result<Self> {
        let columns = layout.order.len();
        let loss_scale = if model.mean_loss { summary.weight.recip() } else { 1.0 };
        let variance = |j: usize| summary.scatters[j].max(0.0) / summary.weight;
        let is_constant = |j: usize| variance(j).sqrt() <= CONSTANT * summary.means[j].abs();
        let center = |j: usize| if model.intercept { summary.means[j] } else { 0.0 };
        let sum_of_squares =
            |j: usize| loss_scale * summary.weight * (variance(j) + (summary.means[j] - center(j)).powi(2));
        for j in 0..=columns {
            let name = || {
                layout
                    .order
                    .get(j)
                    .map_or("the response".into(), |&column| format!("column '{}'", names[column]))
            };
            require!(
                summary.scatters[j].is_finite() && sum_of_squares(j) < 1e300,
                "{} has values too large to square; rescale it",
                name()
            );
        }
        let scale = |j: usize| match (is_constant(j), model.standardize) {
            (true, _) if model.intercept || model.standardize => 0.0,
            (_, true) => variance(j).sqrt().recip(),
            (_, false) => 1.0,
        };
        let response_scale = f64::from(!(model.intercept && is_constant(columns)));
        let mut scaling = Self {
            centers: (0..columns).map(center).collect(),
            scales: (0..columns).map(scale).collect(),
            response_center: center(columns),
            response_scale,
            loss_scale,
            diagonal: (0..columns).map(|j| sum_of_squares(j) * scale(j) * scale(j)).collect(),
            null_objective: 0.5 * response_scale * sum_of_squares(columns),
        };
        if model.loss == LossKind::Logistic {
            let share = if model.intercept { summary.means[columns] } else { 0.5 };
            let entropy = -share * share.ln() - (1.0 - share) * (-share).ln_1p();
            (scaling.response_center, scaling.response_scale) = (0.0, 1.0);
            scaling.null_objective = loss_scale * summary.weight * entropy;
        }
        if layout.has_intercept_column {
            // A stored column of zeros, centred at −1, is a column of ones.
            scaling.centers.push(-1.0);
            scaling.scales.push(1.0);
            scaling.diagonal.push(loss_scale * summary.weight);
        }
        Ok(scaling)
    }

    /// The intercept, and the non-zero coefficients by the user's column, in the user's units.
    pub fn restore(&self, beta: &[(usize, f64)], layout: &Layout) -> (f64, Coefficients) {
        let unscaled =
            || beta.iter().map(|&(j, beta)| (j, beta * self.scales[j])).filter(|&(_, value)| value != 0.0);
        let intercept =
            self.response_center - unscaled().map(|(j, value)| value * self.centers[j]).sum::<f64>();
        let mut coefficients: Vec<_> =
            unscaled().filter_map(|(j, value)| Some((*layout.order.get(j)?, value))).collect();
        coefficients.sort_by_key(|&(column, _)| column);
        (intercept, coefficients)
    }

    /// The inverse of [`Self::restore`], for `coefficients` of all the user's columns.
    pub fn apply(&self, intercept: f64, coefficients: &[f64], layout: &Layout) -> Vec<f64> {
        let ordered = || layout.order.iter().map(|&column| coefficients[column]);
        let mut beta: Vec<f64> = ordered()
            .zip(&self.scales)
            .map(|(value, &scale)| if scale > 0.0 { value / scale } else { 0.0 })
            .collect();
        if layout.has_intercept_column {
            beta.push(
                intercept + ordered().zip(&self.centers).map(|(value, center)| value * center).sum::<f64>(),
            );
        }
        beta
    }
}
