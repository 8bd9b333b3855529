//! The squared loss ½(y'y − 2β'X'y + β'X'Xβ), from moments alone.

use faer::{Mat, MatMut};

use super::{Loss, Value};
use crate::linalg::{Moments, axpy, dot, mirror_lower};
use crate::regression::scaling::Scaling;

pub struct GramLoss {
    gram: Mat<f64>,
    /// X'y.
    correlations: Vec<f64>,
    /// y'y.
    response_squares: f64,
    beta: Vec<f64>,
    descent: Vec<f64>,
}

impl GramLoss {
    /// `moments` has the columns and then the response.
    pub fn new(mut moments: Moments, scaling: &Scaling) -> Self {
        let columns = scaling.scales.len();
        moments.recenter(&[&scaling.centers[..], &[scaling.response_center]].concat());
        let mut gram = Mat::zeros(columns, columns);
        let mut correlations = Vec::with_capacity(columns);
        for j in 0..columns {
            let (factor, products) = (scaling.loss_scale * scaling.scales[j], moments.column(j));
            for ((entry, product), scale) in
                gram.col_as_slice_mut(j)[j..].iter_mut().zip(products).zip(&scaling.scales[j..])
            {
                *entry = factor * product * scale;
            }
            correlations.push(factor * products[columns - j] * scaling.response_scale);
        }
        mirror_lower(gram.as_mut());
        let response_squares = scaling.loss_scale * scaling.response_scale * moments.column(columns)[0];
        Self { gram, descent: correlations.clone(), correlations, response_squares, beta: vec![0.0; columns] }
    }
}

impl Loss for GramLoss {
    fn is_quadratic(&self) -> bool {
        true
    }

    fn move_to(&mut self, columns: &[usize], values: &[f64]) -> Value {
        self.beta.fill(0.0);
        self.descent.copy_from_slice(&self.correlations);
        self.move_by(columns, values)
    }

    fn move_by(&mut self, columns: &[usize], steps: &[f64]) -> Value {
        for (&column, &step) in columns.iter().zip(steps).filter(|&(_, &step)| step != 0.0) {
            self.beta[column] += step;
            axpy(-step, self.gram.col_as_slice(column), &mut self.descent);
        }
        let loss = 0.5
            * (self.response_squares - dot(&self.beta, &self.correlations) - dot(&self.beta, &self.descent))
                .max(0.0);
        Value { loss, sensitivity: loss }
    }

    fn descent(&self, columns: &[usize], descent: &mut [f64]) {
        descent.iter_mut().zip(columns).for_each(|(value, &column)| *value = self.descent[column]);
    }

    fn hessian(&self, columns: &[usize], first: usize, mut block: MatMut<'_, f64>) {
        for (j, &column) in columns[first..].iter().enumerate() {
            let source = self.gram.col_as_slice(column);
            columns.iter().enumerate().for_each(|(i, &row)| block[(i, j)] = source[row]);
        }
    }
}
