//! The squared loss ½(y'y − 2β'X'y + β'X'Xβ), from moments alone. A position's predictor is β, and
//! its residual is X'y − X'Xβ.

use std::iter::zip;

use faer::{Mat, MatMut, MatRef};

use super::gram::Gram;
use super::interface::{Loss, Position, Precision, Rounding};
use crate::error::Result;
use crate::linalg::{Moments, SparseMoments, dot, multiply};
use crate::network::Network;
use crate::regression::family::LossValue;
use crate::regression::scaling::Scaling;

/// The moments of held-out rows.
pub trait TestMoments {
    /// Σ w·(offset + z'·factors)², where z has a row's columns and responses.
    fn sum_of_squares(&self, offset: f64, factors: &[f64]) -> f64;
}

impl TestMoments for Moments {
    fn sum_of_squares(&self, offset: f64, factors: &[f64]) -> f64 {
        Self::sum_of_squares(self, offset, factors)
    }
}

impl TestMoments for SparseMoments {
    fn sum_of_squares(&self, offset: f64, factors: &[f64]) -> f64 {
        Self::sum_of_squares(self, offset, factors)
    }
}

pub struct MomentLoss<'a> {
    pub gram: Gram,
    /// X'y, for one response after the other.
    correlations: Vec<f64>,
    /// y'y.
    response_squares: f64,
    scaling: Scaling,
    held_out: Option<&'a dyn TestMoments>,
}

impl<'a> MomentLoss<'a> {
    pub fn new(gram: Gram, held_out: Option<&'a dyn TestMoments>, scaling: &Scaling) -> Self {
        let responses = scaling.scales.len()..scaling.scales.len() + scaling.responses();
        let of_response = |response: usize| (0..responses.start).map(move |column| (column, response));
        let correlations = responses.clone().flat_map(of_response).map(|(i, j)| gram.entry(i, j)).collect();
        let response_squares = responses.map(|response| gram.entry(response, response)).sum();
        Self { gram, correlations, response_squares, scaling: scaling.clone(), held_out }
    }

    /// Where a coefficient is in a position's vectors.
    fn place(&self, coefficient: usize) -> usize {
        let (column, response) = self.scaling.split(coefficient);
        response * self.scaling.scales.len() + column
    }

    /// Adds X'X times the `factor` of each of `coefficients` to `totals`, which are laid out as a position's vectors.
    fn add_products(&self, coefficients: &[usize], factor: impl Fn(usize) -> f64, totals: &mut [f64]) {
        for (response, total) in totals.chunks_mut(self.scaling.scales.len()).enumerate() {
            let places = (response..coefficients.len()).step_by(self.scaling.responses());
            self.gram.add_columns(
                places.map(|place| (self.scaling.split(coefficients[place]).0, factor(place))),
                total,
            );
        }
    }

    fn advance(
        &self,
        position: &mut Position<'_, Self>,
        coefficients: &[usize],
        step: impl Fn(usize) -> f64,
    ) {
        let Position { predictor: beta, residual, .. } = position;
        (0..coefficients.len()).for_each(|place| beta[self.place(coefficients[place])] += step(place));
        self.add_products(coefficients, |place| -step(place), residual);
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

    fn gradients(positions: &[&Position<'_, Self>], coefficients: &[usize], gradients: &mut [&mut [f64]]) {
        for (Position { loss, residual, .. }, gradient) in zip(positions, gradients) {
            zip(&mut **gradient, coefficients).for_each(|(entry, &own)| *entry = -residual[loss.place(own)]);
        }
    }

    fn hessian(
        &self,
        _: (&[f64], Precision),
        coefficients: &[usize],
        first: usize,
        mut block: MatMut<'_, f64>,
    ) {
        for (j, &coefficient) in coefficients[first..].iter().enumerate() {
            let (column, response) = self.scaling.split(coefficient);
            for (i, (other, its_response)) in
                coefficients.iter().map(|&other| self.scaling.split(other)).enumerate()
            {
                block[(i, j)] = if its_response == response { self.gram.entry(other, column) } else { 0.0 };
            }
        }
    }

    fn hessian_of_response(
        &self,
        _: &[f64],
        coefficients: &[usize],
        (_, first): (usize, usize),
        mut block: MatMut<'_, f64>,
    ) {
        let columns =
            || coefficients.iter().step_by(self.scaling.responses()).map(|&j| self.scaling.split(j).0);
        for (j, column) in columns().skip(first).enumerate() {
            columns().enumerate().for_each(|(i, other)| block[(i, j)] = self.gram.entry(other, column));
        }
    }

    fn disjoint_from(&self, columns: &[usize]) -> Vec<usize> {
        match &self.gram {
            Gram::Dense(_) => (0..columns.len()).collect(),
            Gram::Sparse(gram) => gram.moments.pattern.disjoint_from(columns),
        }
    }

    fn hessian_diagonal(&self, _: &[f64], coefficients: &[usize], diagonal: &mut [f64]) {
        for (entry, &coefficient) in diagonal.iter_mut().zip(coefficients) {
            let column = self.scaling.split(coefficient).0;
            *entry = self.gram.entry(column, column);
        }
    }

    fn hessian_along(&self, _: &[f64], coefficients: &[usize], directions: MatRef<'_, f64>) -> Mat<f64> {
        let (rows, count) = directions.shape();
        let (mut half, mut whole) = (Mat::zeros(rows, count), Mat::zeros(count, count));
        for k in 0..count {
            let mut products = vec![0.0; self.correlations.len()];
            self.add_products(coefficients, |place| directions[(place, k)], &mut products);
            zip(half.col_as_slice_mut(k), coefficients)
                .for_each(|(entry, &own)| *entry = products[self.place(own)]);
        }
        multiply(whole.as_mut(), directions.transpose(), half.as_ref());
        whole
    }

    /// The residual is a difference of terms as long as the response and the fit, however short it is.
    fn rounding(&self, _: f64, size: f64) -> Rounding {
        let length = self.scaling.response_length + size;
        Rounding { gradient: self.gram.error() * length, loss: 0.5 * self.gram.error() * length * length }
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
