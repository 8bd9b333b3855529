//! Multinomial regression: log Σₖ e^ηₖ − η_y. The response is held as an indicator for each class.

use std::iter::zip;

use faer::{Mat, MatRef};

use super::interface::{Directions, Family, LEAST_CURVATURE, LossValue, Observations, Response};
use crate::error::Result;
use crate::linalg::{add_gram, exp, ln_1p, mirror_lower, total, vectorized};
use crate::network::Network;

/// Rows whose classes are all in cache together.
const CHUNK: usize = 256;

#[derive(Debug)]
pub struct Multinomial;

impl Family for Multinomial {
    fn name(&self) -> &'static str {
        "multinomial"
    }

    fn response(&self) -> Response {
        Response::Classes
    }

    fn link(&self, mean: f64) -> f64 {
        mean.ln()
    }

    fn mean(&self, predictor: f64) -> f64 {
        predictor.exp()
    }

    fn means(&self, predictors: &mut [f64]) {
        let largest = predictors.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        predictors.iter_mut().for_each(|value| *value = self.mean(*value - largest));
        let sum: f64 = predictors.iter().sum();
        predictors.iter_mut().for_each(|value| *value /= sum);
    }

    /// All is found from the odds against a row's own class, which keep their digits when they are
    /// small. They are also its sensitivity: the χ² divergence.
    fn evaluate(
        &self,
        Observations { response, weights, .. }: Observations<'_>,
        predictor: &[f64],
        residual: &mut [f64],
        curvature: &mut [f64],
    ) -> LossValue {
        const LONGEST_ODDS: f64 = 1e260;
        let (rows, mut value) = (weights.len(), LossValue::default());
        for (first, weights) in (0..).step_by(CHUNK).zip(weights.chunks(CHUNK)) {
            let (count, starts) = (weights.len(), (first..response.len()).step_by(rows));
            let mut room = [[0.0; CHUNK]; 3];
            let [own, odds, chances] = room.each_mut().map(|values| &mut values[..count]);
            vectorized(
                #[inline(always)]
                || {
                    for start in starts.clone() {
                        let (response, predictor) =
                            (&response[start..][..count], &predictor[start..][..count]);
                        (0..count).for_each(|row| own[row] += response[row] * predictor[row]);
                    }
                    for start in starts.clone() {
                        let (response, predictor) =
                            (&response[start..][..count], &predictor[start..][..count]);
                        let ratios = &mut residual[start..][..count];
                        for row in 0..count {
                            ratios[row] = (1.0 - response[row]) * exp(predictor[row] - own[row]);
                            odds[row] += ratios[row];
                        }
                    }
                    (0..count).for_each(|row| chances[row] = 1.0 / (1.0 + odds[row]));
                    for start in starts {
                        let response = &response[start..][..count];
                        let (residual, curvature) =
                            (&mut residual[start..][..count], &mut curvature[start..][..count]);
                        for row in 0..count {
                            let error = (response[row] * odds[row] - residual[row]) * chances[row];
                            let variance = (error.abs() * (1.0 - error.abs())).max(LEAST_CURVATURE);
                            (residual[row], curvature[row]) = (weights[row] * error, weights[row] * variance);
                        }
                    }
                    for row in 0..count {
                        let loss = if odds[row] < LONGEST_ODDS { ln_1p(odds[row]) } else { f64::INFINITY };
                        let weighted = |term: f64| if weights[row] > 0.0 { weights[row] * term } else { 0.0 };
                        (own[row], odds[row]) = (weighted(loss), weighted(odds[row]));
                    }
                },
            );
            value.loss += total(own);
            value.sensitivity += total(odds);
        }
        value
    }

    /// A row's Hessian is diag(p) − pp'. Adding one number to all its predictors changes nothing, and
    /// that direction is given a curvature of its own, so that Newton's method never takes it.
    fn coupled_hessian(
        &self,
        observations: Observations<'_>,
        (_, residual): (&[f64], &[f64]),
        directions: Directions<'_>,
        _: &mut Network,
    ) -> Result<Mat<f64>> {
        let mut hessian = match directions {
            Directions::Columns { columns, responses } => {
                of_columns(observations, residual, columns, responses)
            }
            Directions::Combinations(changes) => {
                of_combinations(observations.weights, &expected(observations, residual), changes)
            }
        };
        mirror_lower(hessian.as_mut());
        Ok(hessian)
    }

    /// √w·p. A curvature w·p·(1 − p) tells p if that is under a half, as all are but the largest.
    fn couplings(&self, weights: &[f64], curvature: &[f64]) -> Option<Vec<f64>> {
        let mut couplings = vec![0.0; curvature.len()];
        for (row, &weight) in weights.iter().enumerate().filter(|(_, weight)| **weight > 0.0) {
            let places = (row..curvature.len()).step_by(weights.len());
            let likeliest = places.clone().max_by(|&a, &b| curvature[a].total_cmp(&curvature[b]))?;
            let mut rest = 1.0;
            for place in places.filter(|&place| place != likeliest) {
                let variance = curvature[place] / weight;
                let chance = variance / (0.5 + (0.25 - variance).max(0.0).sqrt());
                (couplings[place], rest) = (weight.sqrt() * chance, rest - chance);
            }
            couplings[likeliest] = weight.sqrt() * rest;
        }
        Some(couplings)
    }

    /// As in glmnet, the probability is kept within [1e-5, 1 − 1e-5].
    fn deviance(
        &self,
        Observations { response, weights, .. }: Observations<'_>,
        predictor: &mut [f64],
    ) -> f64 {
        let of_row = |(row, weight): (usize, &f64)| {
            let classes = || (row..predictor.len()).step_by(weights.len());
            let own: f64 = classes().map(|k| response[k] * predictor[k]).sum();
            let chance = classes().map(|k| exp(predictor[k] - own)).sum::<f64>().recip();
            -2.0 * weight * chance.clamp(1e-5, 1.0 - 1e-5).ln()
        };
        weights.iter().enumerate().map(of_row).sum()
    }
}

/// w·p, at a point with this `residual`.
pub fn expected(Observations { response, weights, .. }: Observations<'_>, residual: &[f64]) -> Vec<f64> {
    let (mut expected, rows) = (Vec::with_capacity(residual.len()), weights.len().max(1));
    for (response, residual) in zip(response.chunks(rows), residual.chunks(rows)) {
        expected.extend(expected_in_class(weights, response, residual));
    }
    expected
}

#[inline(always)]
fn expected_in_class(weights: &[f64], response: &[f64], residual: &[f64]) -> impl Iterator<Item = f64> {
    zip(zip(response, residual), weights).map(|((y, residual), weight)| (weight * y - residual).max(0.0))
}

/// Turns small `changes` of the predictor into those of the residual.
pub fn change_of_residual(weights: &[f64], expected: &[f64], changes: &mut [f64]) {
    let (mut means, rows) = (vec![0.0; weights.len()], weights.len().max(1));
    for (changes, expected) in zip(changes.chunks(rows), expected.chunks(rows)) {
        zip(&mut means, zip(changes, expected)).for_each(|(mean, (change, own))| *mean += change * own);
    }
    zip(&mut means, weights)
        .for_each(|(mean, &weight)| *mean = if weight > 0.0 { *mean / weight } else { 0.0 });
    for (changes, expected) in zip(changes.chunks_mut(rows), expected.chunks(rows)) {
        zip(changes, zip(&means, expected))
            .for_each(|(change, (mean, own))| *change = own * (mean - *change));
    }
}

/// The lower triangle for each column in each class. Since p adds up to 1, a class's own entry is minus the sum of
/// those with the others, which loses no digits.
fn of_columns(
    Observations { response, weights, .. }: Observations<'_>,
    residual: &[f64],
    columns: MatRef<'_, f64>,
    classes: usize,
) -> Mat<f64> {
    let (rows, count) = columns.shape();
    let (mut products, mut plain) = (Mat::zeros(count * classes, count * classes), Mat::zeros(count, count));
    let [mut panel, mut rooted] = [count * classes, count].map(|width| Mat::zeros(CHUNK.min(rows), width));
    for (first, weights) in (0..).step_by(CHUNK).zip(weights.chunks(CHUNK)) {
        rooted.subrows_mut(0, weights.len()).copy_from(columns.subrows(first, weights.len()));
        vectorized(
            #[inline(always)]
            || {
                let [mut roots, mut factors] = [[0.0; CHUNK]; 2];
                zip(&mut roots, weights).for_each(|(root, weight)| *root = weight.sqrt());
                for j in 0..count {
                    for ((x, factor), &root) in zip(zip(rooted.col_as_slice_mut(j), &mut factors), &roots) {
                        (*factor, *x) = (if root > 0.0 { *x / root } else { 0.0 }, *x * root);
                    }
                    for (class, start) in (first..).step_by(rows).take(classes).enumerate() {
                        let terms =
                            zip(expected_in_class(weights, &response[start..], &residual[start..]), &factors);
                        zip(panel.col_as_slice_mut(j * classes + class), terms)
                            .for_each(|(to, (p, x))| *to = x * p);
                    }
                }
            },
        );
        add_gram(products.as_mut(), panel.subrows(0, weights.len()));
        add_gram(plain.as_mut(), rooted.subrows(0, weights.len()));
    }
    mirror_lower(products.as_mut());
    mirror_lower(plain.as_mut());
    Mat::from_fn(count * classes, count * classes, |a, b| {
        let (plain, first) = (plain[(a / classes, b / classes)], b - b % classes);
        let others = (first..first + classes).filter(|&other| other != b);
        let own = match a % classes == b % classes {
            true => others.map(|other| products[(a, other)]).sum::<f64>() + LEAST_CURVATURE * plain,
            false => -products[(a, b)],
        };
        own + plain / (classes * classes) as f64
    })
}

/// The lower triangle from a root of it, which keeps the digits of a short combination.
fn of_combinations(weights: &[f64], expected: &[f64], changes: MatRef<'_, f64>) -> Mat<f64> {
    let (mut root, rows) = (changes.to_owned(), weights.len());
    for k in 0..root.ncols() {
        let changes = root.col_as_slice_mut(k);
        for (row, &weight) in weights.iter().enumerate() {
            let places = (row..expected.len()).step_by(rows);
            let mean = places.clone().map(|at| changes[at]).sum::<f64>() / places.len() as f64;
            let moved: f64 = places.clone().map(|at| expected[at] * changes[at]).sum();
            let shift = if weight > 0.0 { mean - moved / weight } else { 0.0 };
            places.for_each(|at| changes[at] = expected[at].sqrt() * (changes[at] + shift));
        }
    }
    let mut hessian = Mat::zeros(root.ncols(), root.ncols());
    add_gram(hessian.as_mut(), root.as_ref());
    hessian
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_curvature_tells_the_probabilities() {
        for predictor in [[0.0, 0.1, -0.2], [3.0, 0.0, -1.0], [-9.0, 2.0, 2.0], [0.0, -3.0, 12.0]] {
            let observations = Observations { response: &[0.0, 1.0, 0.0], weights: &[4.0], risk_sets: None };
            let (mut curvature, mut chances) = ([0.0; 3], predictor);
            Multinomial.evaluate(observations, &predictor, &mut [0.0; 3], &mut curvature);
            Multinomial.means(&mut chances);
            let couplings = Multinomial.couplings(&[4.0], &curvature).unwrap();
            assert!(
                zip(&couplings, chances).all(|(u, p)| (u / (2.0 * p) - 1.0).abs() < 1e-6),
                "{couplings:?}"
            );
        }
    }
}
