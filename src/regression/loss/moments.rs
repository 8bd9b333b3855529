//! The squared loss ½(y'y − 2β'X'y + β'X'Xβ), from moments alone. A position's predictor is β, and
//! its residual is X'y − X'Xβ.

use faer::{Mat, MatMut, MatRef};

use super::interface::{Loss, Position, Rounding};
use crate::error::Result;
use crate::linalg::{Moments, Term, add_terms, dot, mirror_lower, multiply};
use crate::network::Network;
use crate::regression::family::LossValue;
use crate::regression::scaling::Scaling;

/// The error of a moment, as a share of the product of its two columns' lengths.
const MOMENT_ERROR: f64 = 8.0 * f64::EPSILON;

pub struct MomentLoss<'a> {
    gram: Mat<f64>,
    /// X'y, for one response after the other.
    correlations: Vec<f64>,
    /// y'y.
    response_squares: f64,
    scaling: Scaling,
    held_out: Option<&'a Moments>,
}

impl<'a> MomentLoss<'a> {
    /// The moments have the columns and then the responses.
    pub fn new(mut training: Moments, held_out: Option<&'a Moments>, scaling: &Scaling) -> Self {
        let Scaling { scales, loss_scale, .. } = scaling;
        let (columns, responses) = (scales.len(), scaling.responses());
        training.recenter(&[&scaling.centers[..], &scaling.null_intercepts].concat());
        let mut gram = Mat::zeros(columns, columns);
        let mut correlations = vec![0.0; columns * responses];
        for j in 0..columns {
            let (factor, products) = (loss_scale * scales[j], training.column(j));
            for ((entry, product), scale) in
                gram.col_as_slice_mut(j)[j..].iter_mut().zip(products).zip(&scales[j..])
            {
                *entry = factor * product * scale;
            }
            (0..responses).for_each(|k| correlations[k * columns + j] = factor * products[columns - j + k]);
        }
        mirror_lower(gram.as_mut());
        let response_squares =
            loss_scale * (0..responses).map(|k| training.column(columns + k)[0]).sum::<f64>();
        Self { gram, correlations, response_squares, scaling: scaling.clone(), held_out }
    }

    /// Where a coefficient is in a position's vectors.
    fn place(&self, coefficient: usize) -> usize {
        let (column, response) = self.scaling.split(coefficient);
        response * self.gram.nrows() + column
    }

    fn advance(
        &self,
        position: &mut Position<'_, Self>,
        coefficients: &[usize],
        step: impl Fn(usize) -> f64,
    ) {
        let Position { predictor: beta, residual, .. } = position;
        (0..coefficients.len()).for_each(|place| beta[self.place(coefficients[place])] += step(place));
        for (response, residual) in residual.chunks_mut(self.gram.nrows()).enumerate() {
            let term = |place: usize| {
                let column = self.gram.col_as_slice(self.scaling.split(coefficients[place]).0);
                Term { column, center: 0.0, factor: -step(place) }
            };
            add_terms((response..coefficients.len()).step_by(self.scaling.responses()).map(term), residual);
        }
        let loss =
            0.5 * (self.response_squares - dot(beta, &self.correlations) - dot(beta, residual)).max(0.0);
        position.value = LossValue { loss, sensitivity: loss };
    }
}

impl Loss for MomentLoss<'_> {
    /// Products of columns keep half the digits of the columns.
    const RESOLUTION: f64 = 3e-7;

    fn is_quadratic(&self) -> bool {
        true
    }

    fn move_to(
        positions: &mut [&mut Position<'_, Self>],
        coefficients: &[usize],
        value: impl Fn(usize, usize) -> f64,
    ) {
        for (index, position) in positions.iter_mut().enumerate() {
            let loss = position.loss;
            position.residual.clone_from(&loss.correlations);
            position.predictor.clear();
            position.predictor.resize(loss.correlations.len(), 0.0);
            loss.advance(position, coefficients, |place| value(index, place));
        }
    }

    fn move_by(position: &mut Position<'_, Self>, coefficients: &[usize], steps: &[f64]) {
        position.loss.advance(position, coefficients, |place| steps[place]);
    }

    fn gradients(
        positions: &[&Position<'_, Self>],
        coefficients: &[usize],
        mut store: impl FnMut(usize, usize, f64),
    ) {
        for (index, Position { loss, residual, .. }) in positions.iter().enumerate() {
            (0..coefficients.len())
                .for_each(|place| store(index, place, -residual[loss.place(coefficients[place])]));
        }
    }

    fn hessian(&self, _: &[f64], coefficients: &[usize], first: usize, mut block: MatMut<'_, f64>) {
        for (j, &coefficient) in coefficients[first..].iter().enumerate() {
            let (column, response) = self.scaling.split(coefficient);
            let products = self.gram.col_as_slice(column);
            for (i, (other, its_response)) in
                coefficients.iter().map(|&other| self.scaling.split(other)).enumerate()
            {
                block[(i, j)] = if its_response == response { products[other] } else { 0.0 };
            }
        }
    }

    fn hessian_along(&self, _: &[f64], coefficients: &[usize], directions: MatRef<'_, f64>) -> Mat<f64> {
        let (rows, count) = directions.shape();
        let (mut half, mut whole) = (Mat::zeros(rows, count), Mat::zeros(count, count));
        multiply(half.as_mut(), self.square_hessian(&[], coefficients).as_ref(), directions);
        multiply(whole.as_mut(), directions.transpose(), half.as_ref());
        whole
    }

    /// The residual is a difference of terms as long as the response and the fit, however short it is.
    fn rounding(&self, _: f64, size: f64) -> Rounding {
        let length = self.scaling.response_length + size;
        Rounding { gradient: MOMENT_ERROR * length, loss: 0.5 * MOMENT_ERROR * length * length }
    }

    fn test_error(position: &Position<'_, Self>, _: &mut Network) -> Result<Option<f64>> {
        let Self { held_out: Some(held_out), scaling, .. } = position.loss else { return Ok(None) };
        let of_response = |(response, beta): (usize, &[f64])| {
            let mut factors: Vec<f64> =
                beta.iter().zip(&scaling.scales).map(|(beta, scale)| beta * scale).collect();
            let intercept = scaling.null_intercepts[response] - dot(&factors, &scaling.centers);
            factors.extend((0..scaling.responses()).map(|other| -f64::from(other == response)));
            held_out.sum_of_squares(intercept, &factors)
        };
        Ok(Some(position.predictor.chunks(scaling.scales.len()).enumerate().map(of_response).sum()))
    }
}
