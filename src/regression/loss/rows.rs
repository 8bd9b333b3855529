//! The squared or logistic loss of rows held in memory. Held-out rows have weight zero.

use std::cell::RefCell;

use faer::{Mat, MatMut};

use super::{Loss, Value, ridge_of_gram, scale_symmetrically};
use crate::linalg::{Columns, Ridge, mirror_lower};
use crate::regression::scaling::Scaling;
use crate::regression::settings::LossKind;

/// Keeps the Newton model bounded where the fitted probabilities reach 0 or 1.
const LEAST_CURVATURE: f64 = 1e-10;

pub struct RowLoss<'a> {
    kind: LossKind,
    matrix: &'a dyn Columns,
    centers: Vec<f64>,
    scales: Vec<f64>,
    response: Vec<f64>,
    /// s·w.
    weights: Vec<f64>,
    /// H = X'·diag(curvatures)·X.
    curvatures: Vec<f64>,
    /// Xβ.
    predictor: Vec<f64>,
    /// Minus the derivative of the loss by the predictor, so that the descent is X'·residual.
    residual: Vec<f64>,
    factors: RefCell<Vec<f64>>,
}

/// log(1 + e^(−margin)), where the margin is ±η, positive on the side of the row's class.
pub fn logistic_loss(margin: f64) -> f64 {
    (-margin.abs()).exp().ln_1p() + (-margin).max(0.0)
}

impl<'a> RowLoss<'a> {
    pub fn new(
        kind: LossKind,
        matrix: &'a dyn Columns,
        response: &[f64],
        weights: &[f64],
        scaling: &Scaling,
    ) -> Self {
        let weights: Vec<f64> = weights.iter().map(|weight| scaling.loss_scale * weight).collect();
        let mut loss = Self {
            kind,
            matrix,
            centers: scaling.centers.clone(),
            scales: scaling.scales.clone(),
            response: response
                .iter()
                .map(|value| (value - scaling.response_center) * scaling.response_scale)
                .collect(),
            curvatures: weights.clone(),
            predictor: vec![0.0; weights.len()],
            residual: vec![0.0; weights.len()],
            weights,
            factors: RefCell::default(),
        };
        loss.fix_hessian();
        loss
    }

    pub fn residual(&self) -> &[f64] {
        &self.residual
    }

    pub fn curvatures(&self) -> &[f64] {
        &self.curvatures
    }

    /// products[k·V + v] ← the k-th of `columns` times the v-th of V `vectors`.
    pub fn products(&self, columns: &[usize], vectors: &[&[f64]], products: &mut [f64]) {
        self.matrix.products(columns, &self.centers, vectors, products);
        for (products, &column) in products.chunks_mut(vectors.len()).zip(columns) {
            products.iter_mut().for_each(|product| *product *= self.scales[column]);
        }
    }

    /// total ← total + X·values, for `values` in `columns`.
    pub fn add_prediction(&self, columns: &[usize], values: &[f64], total: &mut [f64]) {
        let mut factors = self.factors.borrow_mut();
        factors.clear();
        factors.extend(columns.iter().zip(values).map(|(&column, value)| value * self.scales[column]));
        self.matrix.add_combination(columns, &self.centers, &factors, total);
    }

    /// values ← a standardised column times `row_factors`.
    fn weighted_column(&self, column: usize, row_factors: &[f64], values: &mut [f64]) {
        self.matrix.copy_centered(column, self.centers[column], 0, values);
        values.iter_mut().zip(row_factors).for_each(|(value, factor)| *value *= factor * self.scales[column]);
    }

    fn current_curvatures(&self) -> Vec<f64> {
        let curvature = |predictor: &f64| match self.kind {
            LossKind::Squared => 1.0,
            LossKind::Logistic => (0.5 / (1.0 + predictor.cosh())).max(LEAST_CURVATURE),
        };
        self.weights
            .iter()
            .zip(&self.predictor)
            .map(|(weight, predictor)| weight * curvature(predictor))
            .collect()
    }

    fn weighted_gram(&self, columns: &[usize], first: usize, curvatures: &[f64], mut block: MatMut<'_, f64>) {
        const AT_ONCE: usize = 16;
        if first == 0 && columns.len() > AT_ONCE {
            let mut gram = Mat::zeros(columns.len(), columns.len());
            if self.matrix.add_weighted_gram(columns, &self.centers, curvatures, gram.as_mut()) {
                mirror_lower(gram.as_mut());
                scale_symmetrically(
                    &mut gram,
                    &columns.iter().map(|&column| self.scales[column]).collect::<Vec<_>>(),
                );
                return block.copy_from(&gram);
            }
        }
        let mut weighted = Mat::zeros(curvatures.len(), AT_ONCE.min(columns.len() - first));
        let mut products = Vec::new();
        for (index, chunk) in columns[first..].chunks(AT_ONCE).enumerate() {
            chunk.iter().enumerate().for_each(|(j, &column)| {
                self.weighted_column(column, curvatures, weighted.col_as_slice_mut(j))
            });
            let vectors: Vec<&[f64]> = (0..chunk.len()).map(|j| weighted.col_as_slice(j)).collect();
            products.resize(columns.len() * chunk.len(), 0.0);
            self.products(columns, &vectors, &mut products);
            block
                .as_mut()
                .subcols_mut(index * AT_ONCE, chunk.len())
                .copy_from(faer::MatRef::from_row_major_slice(&products, columns.len(), chunk.len()));
        }
    }

    fn update_residual(&mut self) -> Value {
        let mut value = Value::default();
        let rows = self.residual.iter_mut().zip(&self.predictor).zip(&self.response).zip(&self.weights);
        for (((residual, predictor), response), &weight) in rows.filter(|&(_, &weight)| weight > 0.0) {
            match self.kind {
                LossKind::Squared => {
                    *residual = weight * (response - predictor);
                    value.loss += 0.5 * *residual * (response - predictor);
                    value.sensitivity = value.loss;
                }
                LossKind::Logistic => {
                    // The sensitivity bounds a Kullback-Leibler divergence by the χ² divergence.
                    let sign = 2.0 * response - 1.0;
                    let margin = sign * predictor;
                    let odds_of_error = (-margin).min(600.0).exp();
                    *residual = weight * sign * odds_of_error / (1.0 + odds_of_error);
                    value.loss += weight * odds_of_error.ln_1p().max(-margin);
                    value.sensitivity += weight * if margin > -600.0 { odds_of_error } else { f64::INFINITY };
                }
            }
        }
        value
    }
}

impl Loss for RowLoss<'_> {
    fn is_quadratic(&self) -> bool {
        self.kind == LossKind::Squared
    }

    fn move_to(&mut self, columns: &[usize], values: &[f64]) -> Value {
        self.predictor.fill(0.0);
        self.move_by(columns, values)
    }

    fn move_by(&mut self, columns: &[usize], steps: &[f64]) -> Value {
        let mut predictor = std::mem::take(&mut self.predictor);
        self.add_prediction(columns, steps, &mut predictor);
        self.predictor = predictor;
        self.update_residual()
    }

    fn descent(&self, columns: &[usize], descent: &mut [f64]) {
        self.products(columns, &[&self.residual], descent);
    }

    fn fix_hessian(&mut self) {
        self.curvatures = self.current_curvatures();
    }

    fn hessian(&self, columns: &[usize], first: usize, block: MatMut<'_, f64>) {
        self.weighted_gram(columns, first, &self.curvatures, block);
    }

    fn current_hessian(&self, columns: &[usize]) -> Mat<f64> {
        let mut block = Mat::zeros(columns.len(), columns.len());
        self.weighted_gram(columns, 0, &self.current_curvatures(), block.as_mut());
        block
    }

    fn ridge(&self, columns: &[usize], scales: &[f64]) -> Ridge {
        if self.curvatures.len() >= columns.len() {
            return ridge_of_gram(self, columns, scales);
        }
        let roots: Vec<f64> = self.curvatures.iter().map(|curvature| curvature.sqrt()).collect();
        let mut x = Mat::zeros(roots.len(), columns.len());
        for (j, (&column, scale)) in columns.iter().zip(scales).enumerate() {
            self.weighted_column(column, &roots, x.col_as_slice_mut(j));
            x.col_as_slice_mut(j).iter_mut().for_each(|value| *value *= scale);
        }
        Ridge::of_rows(x.as_ref())
    }

    fn rows(&self) -> Option<&RowLoss<'_>> {
        Some(self)
    }
}
