//! The quadratic model of several classes, on the groups that one rank updates.

use std::iter::zip;
use std::ops::Range;

use super::columns::Column;
use super::hessian::extrapolate;
use super::model::TRUSTED_CHANGE;
use crate::linalg::norm;
use crate::regression::iterate::Iterate;
use crate::regression::penalty::GroupPenalty;
use crate::regression::problem::Problem;

/// A group that this rank updates.
pub struct Own {
    /// `None` is the intercept.
    pub group: Option<usize>,
    /// Among those of its block.
    pub columns: Range<usize>,
    /// The place of its first coefficient in the model.
    pub first: usize,
}

/// Of the updates of a sweep: see [`super::pace::Outcome`].
#[derive(Default)]
pub struct Forces {
    pub largest: f64,
    pub squares: f64,
    pub alignment: f64,
}

/// Its vectors have the coefficients in the order of the sweep.
#[derive(Default)]
pub struct ClassModel {
    pub beta: Vec<f64>,
    last_beta: Vec<f64>,
    start: Vec<f64>,
    gradient: Vec<f64>,
    curvature: Vec<f64>,
    /// For each column: the square of its force in the last sweep.
    pub heats: Vec<f64>,
    updated: Vec<f64>,
}

/// The change of the predictor along a swept column, for a change of 1 in its coefficient.
#[inline(always)]
fn ratio<L>(Problem { scaling, .. }: &Problem<L>, column: &Column) -> f64 {
    let scale = scaling.scales[scaling.split(column.coefficient).0];
    if scale > 0.0 { scale / column.scale } else { 0.0 }
}

impl ClassModel {
    pub fn clear(&mut self) {
        let Self { beta, last_beta, start, gradient, curvature, heats, .. } = self;
        [beta, last_beta, start, gradient, curvature, heats].into_iter().for_each(Vec::clear);
    }

    /// Adds a column of `iterate`, whose curvatures have these `bounds` for weights that add up to 1.
    pub fn push<L>(&mut self, iterate: &Iterate<'_, L>, column: &Column, bounds: &[f32]) {
        let (scaling, factor) = (&iterate.problem.scaling, ratio(iterate.problem, column).powi(2));
        let own = column.coefficient..column.coefficient + scaling.responses();
        // A column without curvature has no data, and so no gradient.
        let curvatures =
            bounds[..own.len()].iter().map(|&bound| scaling.total_weight * factor * f64::from(bound));
        self.curvature.extend(curvatures.map(|curvature| if curvature > 0.0 { curvature } else { 1.0 }));
        self.heats.push(0.0);
        self.gradient.extend_from_slice(&iterate.gradient[own.clone()]);
        for values in [&mut self.beta, &mut self.last_beta, &mut self.start] {
            values.extend_from_slice(&iterate.beta[own.clone()]);
        }
    }

    pub fn extrapolate(&mut self, momentum: f64) {
        for (beta, last) in zip(&mut self.beta, &mut self.last_beta) {
            extrapolate(beta, last, momentum);
        }
    }

    /// Minimises over a group. `numbers` has a padded row for each of its `columns`: their products with the
    /// Hessian, which become their changes.
    #[inline(always)]
    pub fn update<L>(
        &mut self,
        Iterate { problem, lambda, .. }: &Iterate<'_, L>,
        own: &Own,
        columns: &[Column],
        numbers: &mut [f32],
        forces: &mut Forces,
    ) {
        let (classes, stride) = (problem.scaling.responses(), numbers.len() / columns.len());
        let span = own.first..own.first + columns.len() * classes;
        let (beta, curvature) = (&mut self.beta[span.clone()], &self.curvature[span.clone()]);
        let updated = &mut self.updated;
        updated.clear();
        updated.extend(
            zip(zip(curvature, &*beta), &self.gradient[span.clone()])
                .map(|((own, beta), slope)| own * beta - slope),
        );
        for (column, (pulls, products)) in
            zip(columns, zip(updated.chunks_mut(classes), numbers.chunks(stride)))
        {
            let factor = problem.scaling.total_weight * ratio(problem, column);
            zip(pulls, products).for_each(|(pull, &product)| *pull -= factor * f64::from(product));
        }
        let penalty = own
            .group
            .map_or(GroupPenalty::FREE, |group| problem.penalty.groups()[group].penalty.times(*lambda));
        penalty.minimize_diagonal(curvature, updated, norm(beta));

        let mut is_trusted = true;
        for (index, column) in columns.iter().enumerate() {
            let (ratio, first) = (ratio(problem, column), index * classes);
            let (start, last) = (
                &self.start[span.start + first..][..classes],
                &self.last_beta[span.start + first..][..classes],
            );
            let (updated, beta) = (&mut updated[first..][..classes], &beta[first..][..classes]);
            let (curvature, changes) =
                (&curvature[first..][..classes], &mut numbers[index * stride..][..classes]);
            let (reach, mut squares) = (TRUSTED_CHANGE / (ratio * column.peak), 0.0);
            for class in 0..classes {
                let step = updated[class] - start[class];
                if step.abs() > reach {
                    (updated[class], is_trusted) = (start[class] + reach.copysign(step), false);
                }
                let change = updated[class] - beta[class];
                changes[class] = (ratio * change) as f32;
                squares += (change * curvature[class]).powi(2);
                forces.alignment += change * curvature[class] * (updated[class] - last[class]);
            }
            let squares = if ratio > 0.0 { squares / (ratio * ratio) } else { 0.0 };
            self.heats[own.first / classes + index] = squares;
            (forces.squares, forces.largest) = (forces.squares + squares, forces.largest.max(squares.sqrt()));
        }
        // Centring would carry a coefficient off the end of its reach, and back it would go, for ever.
        if is_trusted {
            penalty.center_classes(updated, classes);
        }
        beta.copy_from_slice(updated);
    }
}
