//! Centring and scaling over all agents' training rows, and the way back to the user's units.

use std::borrow::Cow;

use super::family::Response;
use super::layout::Layout;
use super::path::{Coefficients, Point};
use super::penalty::confined;
use super::settings::Model;
use crate::error::{Result, require};
use crate::linalg::ColumnSummary;
use crate::network::Network;
use crate::text::column_name;

/// A standard deviation below this share of the mean is rounding error.
const CONSTANT: f64 = 32.0 * f64::EPSILON;

/// The solvers' column j is (xⱼ − centers[j])·scales[j]. The intercept's column, where there is one,
/// is a last column of zeros that is centred at −1.
#[derive(Clone)]
pub struct Scaling {
    /// Those of the data, after which the intercept's may follow.
    pub columns: usize,
    pub centers: Vec<f64>,
    /// Zero for a column that is constant, and so left out.
    pub scales: Vec<f64>,
    /// The root of each column's mean square about its centre.
    pub spreads: Vec<f64>,
    /// For each response, the intercept of the null model. The solvers' intercept is added to it.
    pub null_intercepts: Vec<f64>,
    /// Whether an intercept or a baseline hazard takes up any shift of all rows.
    pub has_intercept: bool,
    response: Response,
    /// Whether the intercepts fit the responses, so that all else would fit rounding error.
    pub response_is_constant: bool,
    /// The length of the responses about their centres.
    pub response_length: f64,
    /// s, and s·Σw.
    pub loss_scale: f64,
    pub total_weight: f64,
}

/// Collective: turns each agent's summary into that of all rows.
pub fn pool_summaries(local: &ColumnSummary, network: &mut Network) -> Result<ColumnSummary> {
    let (weight, means) = pool_means(local.weight, &local.means, network)?;
    let mut scatters: Vec<f64> = (0..means.len()).map(|j| local.scatter_about(j, means[j])).collect();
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

fn center(values: &mut [f64]) {
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    values.iter_mut().for_each(|value| *value -= mean);
}

impl Scaling {
    /// `summary` has the data's columns in the layout's order, and then the responses.
    pub fn new(summary: &ColumnSummary, model: &Model, layout: &Layout, names: &[String]) -> Result<Self> {
        let (columns, responses) = (0..layout.order.len(), layout.order.len()..summary.means.len());
        let loss_scale = if model.mean_loss { summary.weight.recip() } else { 1.0 };
        let total_weight = loss_scale * summary.weight;
        let variance = |j: usize| summary.scatters[j].max(0.0) / summary.weight;
        let is_constant = |j: usize| variance(j).sqrt() <= CONSTANT * summary.means[j].abs();
        let response = model.family.response();
        let has_intercept = model.intercept || response == Response::Survival;
        let center = |j: usize| if has_intercept { summary.means[j] } else { 0.0 };
        let mean_square = |j: usize| variance(j) + (summary.means[j] - center(j)).powi(2);
        for j in 0..responses.end {
            let name = || {
                layout
                    .order
                    .get(j)
                    .map_or("the response".into(), |&own| format!("column '{}'", column_name(names, own)))
            };
            require!(
                summary.scatters[j].is_finite() && total_weight * mean_square(j) < 1e300,
                "{} has values too large to square; rescale it",
                name()
            );
        }
        let null_intercept =
            |j: usize| if model.intercept { model.family.link(summary.means[j]) } else { 0.0 };
        for j in responses.clone() {
            require!(
                null_intercept(j).is_finite(),
                "the response is {} on all rows that a fit or one of its folds trains on, which the {} loss cannot fit",
                summary.means[j],
                model.family.name()
            );
        }
        let scale = |j: usize| match (is_constant(j), model.standardize) {
            (true, _) if has_intercept || model.standardize => 0.0,
            (_, true) => variance(j).sqrt().recip(),
            (_, false) => 1.0,
        };
        let of_intercept = |value: f64| layout.has_intercept_column.then_some(value);
        Ok(Self {
            columns: columns.end,
            centers: columns.clone().map(center).chain(of_intercept(-1.0)).collect(),
            scales: columns.clone().map(scale).chain(of_intercept(1.0)).collect(),
            spreads: columns.map(|j| mean_square(j).sqrt()).chain(of_intercept(1.0)).collect(),
            null_intercepts: responses.clone().map(null_intercept).collect(),
            has_intercept,
            response,
            response_is_constant: model.has_intercept() && responses.clone().all(is_constant),
            response_length: (total_weight * responses.map(mean_square).sum::<f64>()).sqrt(),
            loss_scale,
            total_weight,
        })
    }

    #[inline]
    pub fn responses(&self) -> usize {
        self.null_intercepts.len()
    }

    /// The column and the response of a coefficient.
    #[inline]
    pub fn split(&self, coefficient: usize) -> (usize, usize) {
        match self.responses() {
            1 => (coefficient, 0),
            responses => (coefficient / responses, coefficient % responses),
        }
    }

    /// The length of each coefficient's column, with the rows weighted by s·w.
    pub fn lengths(&self) -> Vec<f64> {
        let lengths = self
            .spreads
            .iter()
            .zip(&self.scales)
            .map(|(spread, scale)| spread * scale * self.total_weight.sqrt());
        lengths.flat_map(|length| std::iter::repeat_n(length, self.responses())).collect()
    }

    /// The model of the solvers' `beta`, in the user's units and order.
    pub fn restore(&self, beta: &[(usize, f64)], layout: &Layout) -> Point {
        let (mut intercepts, mut coefficients) = (self.null_intercepts.clone(), Coefficients::new());
        for &(coefficient, value) in self.identified(beta, layout).iter() {
            let (column, response) = self.split(coefficient);
            let value = value * self.scales[column];
            intercepts[response] -= value * self.centers[column];
            let own = layout.order.get(column).filter(|_| value != 0.0);
            coefficients.extend(
                own.map(|&own| (own * self.responses() + response, confined(value, layout.bounds(own)))),
            );
        }
        match self.response {
            Response::Survival => intercepts.fill(0.0),
            Response::Classes => center(&mut intercepts),
            Response::Numbers | Response::TwoClasses => {}
        }
        coefficients.sort_by_key(|&(coefficient, _)| coefficient);
        Point { intercepts, coefficients, ..Point::default() }
    }

    /// The same model, in which an unpenalised column's coefficients for several classes add up to zero.
    fn identified<'a>(&self, beta: &'a [(usize, f64)], layout: &Layout) -> Cow<'a, [(usize, f64)]> {
        if self.response != Response::Classes {
            return beta.into();
        }
        let first = (layout.columns() - layout.free) * self.responses();
        let (penalized, free) = beta.split_at(beta.partition_point(|entry| entry.0 < first));
        let mut values = vec![0.0; layout.free * self.responses()];
        free.iter().for_each(|&(coefficient, value)| values[coefficient - first] = value);
        values.chunks_mut(self.responses()).for_each(center);
        penalized.iter().copied().chain((first..).zip(values)).collect()
    }

    /// The inverse of [`Self::restore`].
    pub fn apply(&self, point: &Point, layout: &Layout) -> Coefficients {
        let (mut intercepts, mut beta) = (point.intercepts.clone(), Coefficients::new());
        for &(coefficient, value) in &point.coefficients {
            let (own, response) = self.split(coefficient);
            let column = layout.places[own];
            intercepts[response] += value * self.centers[column];
            if self.scales[column] > 0.0 {
                beta.push((column * self.responses() + response, value / self.scales[column]));
            }
        }
        beta.sort_by_key(|&(coefficient, _)| coefficient);
        if layout.has_intercept_column {
            let changes = intercepts.iter().zip(&self.null_intercepts).map(|(own, null)| own - null);
            beta.extend((layout.order.len() * self.responses()..).zip(changes));
        }
        beta
    }
}
