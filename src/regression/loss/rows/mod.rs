//! A family's loss on rows held in memory. Held-out rows have the weight zero.

mod grams;

use std::iter::zip;

use arrayvec::ArrayVec;
use faer::{Mat, MatMut, MatRef};

use super::held_out::HeldOut;
use super::interface::{Loss, MOST_POINTS, Position, Precision, Rounding, hessian_of_curvature};
use super::passes::{Columns, add_predictions, products};
use super::shard::Shard;
use crate::error::Result;
use crate::linalg::genotypes::round_to_short;
use crate::linalg::{Ridge, add_gram, mirror_lower, total};
use crate::network::Network;
use crate::regression::family::{
    Directions, Family, LARGEST_SHIFT, Observations, POOLS, Pools, Response, RiskSets, Squared,
    change_of_residual, expected, shift_rows,
};
use crate::regression::scaling::Scaling;
use crate::regression::settings::Model;

/// The error of a sum of products, as a share of the product of the two vectors' lengths.
const PRODUCT_ERROR: f64 = 2.0 * f64::EPSILON;
/// A fold whose centre is further than so many spreads from the common one would lose digits to it.
const FARTHEST_CENTER: f64 = 2.0;

pub struct RowLoss<'a> {
    pub shard: &'a Shard<'a>,
    pub scaling: Scaling,
    /// s·w.
    pub weights: Vec<f64>,
    family: &'static dyn Family,
    held_out: Option<HeldOut<'a>>,
    response: Vec<f64>,
    offsets: Option<&'a [f64]>,
    risk_sets: Option<RiskSets<'a>>,
    constant: f64,
    /// The predictor of the null model, for each response.
    base: Vec<f64>,
    /// The common centres, unless its own are too far from them.
    shared_centers: Option<&'a [f64]>,
}

impl<'a> RowLoss<'a> {
    /// Collective.
    pub fn new(
        shard: &'a Shard<'a>,
        held_out: Option<usize>,
        model: &Model,
        scaling: &Scaling,
        network: &mut Network,
    ) -> Result<Self> {
        let family = model.family;
        let (mut response, mut base) = (shard.response.clone(), scaling.null_intercepts.clone());
        if family.is_quadratic() {
            // Only differences matter, and a large mean would cost them digits.
            for (response, base) in zip(response.chunks_mut(shard.rows().max(1)), &mut base) {
                let mean = std::mem::take(base);
                response.iter_mut().for_each(|value| *value -= mean);
            }
        }
        let common = shard.common_centers.get_or_init(|| scaling.centers.clone());
        let is_near = |j: usize| {
            scaling.scales[j] == 0.0
                || (scaling.centers[j] - common[j]).abs() <= FARTHEST_CENTER * scaling.spreads[j]
        };
        let shared_centers = (0..shard.columns).all(is_near).then_some(&common[..]);
        let weights = shard.training_weights(held_out, scaling.loss_scale);
        let risk_sets = shard.risk_sets(&weights, model.ties, network)?;
        let least = risk_sets.as_ref().map(|sets| sets.least_loss(scaling.loss_scale, network));
        let [constant] = least.map_or(Ok([0.0]), |least| network.sum_scalars([least]))?;
        let held_out = held_out.map(|fold| HeldOut::new(shard, fold, model, network)).transpose()?;
        let (scaling, offsets) = (scaling.clone(), shard.offsets.as_deref());
        Ok(Self {
            shard,
            scaling,
            weights,
            family,
            held_out,
            response,
            offsets,
            risk_sets,
            constant,
            base,
            shared_centers,
        })
    }

    /// Collective: least squares on the same rows. Where an offset or a time gives the response its
    /// meaning, the residual of the null model takes its place.
    pub fn into_least_squares(mut self, network: &mut Network) -> Result<Self> {
        if self.offsets.is_some() || self.risk_sets.is_some() {
            let residual = Position::null_together(&self, network)?.residual;
            let unweighted =
                |(residual, &weight): (f64, &f64)| if weight > 0.0 { residual / weight } else { 0.0 };
            self.response = zip(residual, self.weights.iter().cycle()).map(unweighted).collect();
            self.base.fill(0.0);
        }
        Ok(Self { family: &Squared, offsets: None, risk_sets: None, constant: 0.0, ..self })
    }

    /// The gradient that `residual` stands for.
    pub fn gradient_of(&self, residual: &[f64], coefficients: &[usize], gradient: &mut [f64]) {
        products(&[(self.standardized(), residual)], -1.0, coefficients, &mut [gradient]);
    }

    /// total ← total + X·values, for `values` at `coefficients`.
    pub fn add_prediction(&self, coefficients: &[usize], values: &[f64], total: &mut [f64]) {
        add_predictions(&mut [(self.standardized(), total)], coefficients, |_, place| values[place]);
    }

    /// For classes: each row's weight times its probabilities.
    pub fn expected(&self, position: &Position<'_, Self>) -> Vec<f64> {
        expected(self.observations(), &position.residual)
    }

    /// This agent's share of the whole Hessian of classes, at these [`Self::expected`] values, times `direction`.
    pub fn times_hessian_of_classes(
        &self,
        expected: &[f64],
        coefficients: &[usize],
        direction: &[f64],
    ) -> Vec<f64> {
        let (mut changes, mut product) = (vec![0.0; expected.len()], vec![0.0; direction.len()]);
        self.add_prediction(coefficients, direction, &mut changes);
        change_of_residual(&self.weights, expected, &mut changes);
        self.gradient_of(&changes, coefficients, &mut product);
        product
    }

    /// This agent's share of each direction's product with the Gram matrix at the curvature of its position. `room`
    /// has a vector for each.
    pub fn times_curvatures(
        directions: &[(&Position<'_, Self>, &[f64])],
        coefficients: &[usize],
        (results, room): (&mut [&mut [f64]], &mut [Vec<f64>]),
    ) {
        let mut changes = ArrayVec::<_, MOST_POINTS>::new();
        for ((position, _), room) in zip(directions, room) {
            room.clear();
            room.resize(position.curvature.len(), 0.0);
            changes.push((position.loss.standardized(), &mut room[..]));
        }
        add_predictions(&mut changes, coefficients, |own, place| directions[own].1[place]);
        let mut curved = ArrayVec::<_, MOST_POINTS>::new();
        for ((columns, changes), (position, _)) in zip(changes, directions) {
            zip(&mut *changes, &position.curvature).for_each(|(change, curvature)| *change *= curvature);
            curved.push((columns, &*changes));
        }
        products(&curved, 1.0, coefficients, results);
    }

    fn standardized(&self) -> Columns<'_> {
        let Self { shard, scaling, shared_centers, .. } = self;
        let centers = shared_centers.unwrap_or(&scaling.centers);
        Columns { design: &*shard.design, rows: shard.rows(), scaling, centers }
    }

    fn observations(&self) -> Observations<'_> {
        Observations { response: &self.response, weights: &self.weights, risk_sets: self.risk_sets.as_ref() }
    }

    /// Sets the predictors of `positions`, as [`Loss::move_to`] describes them.
    fn predict(
        positions: &mut [&mut Position<'_, Self>],
        coefficients: &[usize],
        value: impl Fn(usize, usize) -> f64,
    ) {
        let mut totals = ArrayVec::<_, MOST_POINTS>::new();
        for Position { loss, predictor, residual, curvature, .. } in
            positions.iter_mut().map(|position| &mut **position)
        {
            predictor.clear();
            loss.base.iter().for_each(|&base| predictor.resize(predictor.len() + loss.shard.rows(), base));
            zip(&mut *predictor, loss.offsets.unwrap_or_default())
                .for_each(|(value, offset)| *value += offset);
            residual.resize(predictor.len(), 0.0);
            curvature.resize(predictor.len(), 0.0);
            totals.push((loss.standardized(), &mut predictor[..]));
        }
        add_predictions(&mut totals, coefficients, value);
    }

    fn update(Position { loss, value, predictor, residual, curvature }: &mut Position<'_, Self>) {
        *value = loss.family.evaluate(loss.observations(), predictor, residual, curvature);
    }

    /// Collective.
    fn update_together(position: &mut Position<'_, Self>, network: &mut Network) -> Result<()> {
        let Position { loss, value, predictor, residual, curvature } = position;
        *value =
            loss.family.evaluate_together(loss.observations(), predictor, (residual, curvature), network)?;
        Ok(())
    }
}

impl Loss for RowLoss<'_> {
    const RESOLUTION: f64 = 16.0 * f64::EPSILON;

    fn is_quadratic(&self) -> bool {
        self.family.is_quadratic()
    }

    fn is_coupled(&self) -> bool {
        self.family.is_coupled()
    }

    fn classes(&self) -> Option<usize> {
        (self.family.response() == Response::Classes).then_some(self.base.len())
    }

    fn constant(&self) -> f64 {
        self.constant
    }

    fn move_to(
        positions: &mut [&mut Position<'_, Self>],
        coefficients: &[usize],
        value: impl Fn(usize, usize) -> f64,
    ) {
        Self::predict(positions, coefficients, value);
        positions.iter_mut().for_each(|position| Self::update(position));
    }

    fn move_by(position: &mut Position<'_, Self>, coefficients: &[usize], steps: &[f64]) {
        position.loss.add_prediction(coefficients, steps, &mut position.predictor);
        Self::update(position);
    }

    fn move_together_to(
        positions: &mut [&mut Position<'_, Self>],
        coefficients: &[usize],
        value: impl Fn(usize, usize) -> f64,
        network: &mut Network,
    ) -> Result<()> {
        Self::predict(positions, coefficients, value);
        positions.iter_mut().try_for_each(|position| Self::update_together(position, network))
    }

    fn move_together_by(
        position: &mut Position<'_, Self>,
        coefficients: &[usize],
        steps: &[f64],
        network: &mut Network,
    ) -> Result<()> {
        position.loss.add_prediction(coefficients, steps, &mut position.predictor);
        Self::update_together(position, network)
    }

    fn shift(position: &mut Position<'_, Self>, coefficient: usize, step: f64) -> bool {
        let Position { loss, value, predictor, residual, curvature } = position;
        let is_intercept = loss.base.len() == 1 && coefficient == loss.shard.columns;
        let can_shift = is_intercept && loss.family.is_self_concordant() && step.abs() <= LARGEST_SHIFT;
        if can_shift {
            *value = shift_rows(step, *value, (&loss.weights, curvature), (predictor, residual));
        }
        can_shift
    }

    fn gradients(positions: &[&Position<'_, Self>], coefficients: &[usize], gradients: &mut [&mut [f64]]) {
        let residuals: ArrayVec<_, MOST_POINTS> =
            positions.iter().map(|position| (position.loss.standardized(), &position.residual[..])).collect();
        products(&residuals, -1.0, coefficients, gradients);
    }

    fn has_rough_gradients(&self) -> bool {
        self.shard.design.prefers_short_vectors()
    }

    fn rough_gradients(
        positions: &[&Position<'_, Self>],
        coefficients: &[usize],
        gradients: &mut [&mut [f64]],
    ) -> Vec<f64> {
        let round = |Position { loss, residual, .. }: &&Position<'_, Self>| {
            let mut rounded = residual.clone();
            rounded.chunks_mut(loss.shard.rows().max(1)).for_each(round_to_short);
            let errors =
                zip(zip(residual, &rounded), loss.weights.iter().cycle()).filter(|((a, b), _)| a != b);
            (errors.map(|((a, b), weight)| (a - b).powi(2) / weight).sum::<f64>(), rounded)
        };
        let (errors, rounded): (Vec<_>, Vec<_>) = positions.iter().map(round).unzip();
        let residuals = Vec::from_iter(
            zip(positions, &rounded).map(|(position, own)| (position.loss.standardized(), &own[..])),
        );
        products(&residuals, -1.0, coefficients, gradients);
        errors
    }

    fn verify(&self, network: &mut Network) -> Result<()> {
        if self.shard.is_streamed { network.agree(self.shard.design.verify()) } else { Ok(()) }
    }

    fn hessian(
        &self,
        (curvature, precision): (&[f64], Precision),
        coefficients: &[usize],
        first: usize,
        mut block: MatMut<'_, f64>,
    ) {
        let (responses, rows) = (self.base.len(), self.shard.rows());
        if responses == 1 {
            return self.gram((curvature, precision), coefficients, first, block);
        }
        let mut gram = Mat::zeros(block.nrows() / responses, block.ncols() / responses);
        block.fill(0.0);
        for k in 0..responses {
            self.gram(
                (&curvature[k * rows..][..rows], precision),
                coefficients,
                first / responses,
                gram.as_mut(),
            );
            for j in 0..gram.ncols() {
                (0..gram.nrows()).for_each(|i| block[(i * responses + k, j * responses + k)] = gram[(i, j)]);
            }
        }
    }

    fn hessian_across_classes(
        &self,
        (curvature, precision): (&[f64], Precision),
        coefficients: &[usize],
        first: usize,
        block: MatMut<'_, f64>,
    ) {
        let Some(couplings) = self.family.couplings(&self.weights, curvature) else {
            return self.hessian((curvature, precision), coefficients, first, block);
        };
        self.gram_of_pairs((&couplings, precision), coefficients, first, block);
    }

    fn pools(position: &Position<'_, Self>, network: &mut Network) -> Result<Option<Pools>> {
        let Position { loss, predictor, curvature, .. } = position;
        loss.risk_sets
            .as_ref()
            .map(|sets| sets.pools(&loss.weights, predictor, curvature, network))
            .transpose()
    }

    fn pool_sums(&self, pools: &Pools, coefficients: &[usize]) -> Vec<[f64; POOLS]> {
        let mut sums = vec![[0.0; POOLS]; coefficients.len()];
        let mut of_pools = [(); MOST_POINTS].map(|()| vec![0.0; coefficients.len()]);
        for first in (0..POOLS).step_by(MOST_POINTS) {
            let vectors = Vec::from_iter((first..first + MOST_POINTS).map(|pool| pools.vector(pool)));
            let vectors = Vec::from_iter(vectors.iter().map(|vector| (self.standardized(), &vector[..])));
            products(&vectors, 1.0, coefficients, &mut of_pools.each_mut().map(|own| &mut own[..]));
            for (pool, own) in (first..).zip(&of_pools) {
                zip(&mut sums, own).for_each(|(sums, &sum)| sums[pool] = sum);
            }
        }
        sums
    }

    fn hessian_of_response(
        &self,
        curvature: &[f64],
        coefficients: &[usize],
        (response, first): (usize, usize),
        block: MatMut<'_, f64>,
    ) {
        self.layer(curvature, coefficients, (response, first), block);
    }

    fn add_row_squares(&self, coefficients: &[usize], squares: &mut [f64]) {
        self.add_squares(coefficients, squares);
    }

    fn disjoint_from(&self, columns: &[usize]) -> Vec<usize> {
        self.shard.disjoint_from(columns)
    }

    fn hessian_diagonal(&self, curvature: &[f64], coefficients: &[usize], diagonal: &mut [f64]) {
        let (Scaling { centers, scales, .. }, rows) = (&self.scaling, self.shard.rows());
        let weights = |response: usize| &curvature[response * rows..][..rows];
        let totals: Vec<f64> = (0..self.base.len()).map(|response| total(weights(response))).collect();
        for (entry, &coefficient) in zip(diagonal, coefficients) {
            let (column, response) = self.scaling.split(coefficient);
            let (mean, scatter) = match column < self.shard.columns && totals[response] > 0.0 {
                true => self.shard.design.mean_and_scatter(column, weights(response), totals[response]),
                false => (0.0, 0.0),
            };
            *entry = (scatter + totals[response] * (mean - centers[column]).powi(2)) * scales[column].powi(2);
        }
    }

    /// The combinations are formed before they are multiplied, which keeps the digits of a short one.
    fn hessian_along(
        &self,
        curvature: &[f64],
        coefficients: &[usize],
        directions: MatRef<'_, f64>,
    ) -> Mat<f64> {
        let root = self.hessian_root(curvature, directions.ncols(), |k, total| {
            add_predictions(&mut [(self.standardized(), total)], coefficients, |_, place| {
                directions[(place, k)]
            })
        });
        let mut hessian = Mat::zeros(root.ncols(), root.ncols());
        add_gram(hessian.as_mut(), root.as_ref());
        mirror_lower(hessian.as_mut());
        hessian
    }

    fn whole_hessian(
        position: &Position<'_, Self>,
        coefficients: &[usize],
        directions: Option<MatRef<'_, f64>>,
        network: &mut Network,
    ) -> Result<Mat<f64>> {
        let Position { loss, predictor, residual, .. } = position;
        let mut along = |changes: Directions<'_>| {
            loss.family.coupled_hessian(loss.observations(), (predictor, residual), changes, network)
        };
        match directions {
            _ if !loss.is_coupled() => Ok(hessian_of_curvature(position, coefficients, directions)),
            None => along(Directions::Columns {
                columns: loss.columns(coefficients).as_ref(),
                responses: loss.base.len(),
            }),
            Some(directions) => {
                let mut changes = Mat::zeros(predictor.len(), directions.ncols());
                for k in 0..directions.ncols() {
                    let total = changes.col_as_slice_mut(k);
                    add_predictions(&mut [(loss.standardized(), total)], coefficients, |_, place| {
                        directions[(place, k)]
                    });
                }
                along(Directions::Combinations(changes.as_ref()))
            }
        }
    }

    fn ridge(&self, curvature: &[f64], coefficients: &[usize]) -> Ridge {
        if curvature.len() >= coefficients.len() {
            return Ridge::of_gram(self.square_hessian(curvature, coefficients).as_ref());
        }
        let responses = self.base.len();
        let root = self.hessian_root(curvature, coefficients.len(), |k, total| {
            let column = &coefficients[k - k % responses..][..responses];
            add_predictions(&mut [(self.standardized(), total)], column, |_, place| {
                f64::from(place == k % responses)
            })
        });
        Ridge::of_rows(root.as_ref())
    }

    fn rounding(&self, loss: f64, size: f64) -> Rounding {
        let (of_residual, of_predictor) = (PRODUCT_ERROR * (2.0 * loss.abs()).sqrt(), PRODUCT_ERROR * size);
        Rounding { gradient: of_residual, loss: of_predictor * of_predictor }
    }

    fn test_error(position: &Position<'_, Self>, network: &mut Network) -> Result<Option<f64>> {
        let Self { held_out, response, .. } = position.loss;
        held_out
            .as_ref()
            .map(|rows| rows.weighted_measure(response, &position.predictor, network))
            .transpose()
    }
}
