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
    /// The place of its first column in the model.
    pub first: usize,
}

/// Of the updates of a sweep: see [`super::pace::Outcome`].
#[derive(Default)]
pub struct Forces {
    pub largest_square: f64,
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
    /// One for each column.
    gears: Vec<Gear>,
    /// For each column: the square of its force in the last sweep.
    pub heats: Vec<f64>,
    updated: Vec<f64>,
}

/// How a column moves.
struct Gear {
    /// The change of the predictor along the swept column, for a change of 1 in its coefficient; and one over its
    /// square. Both are zero for a column without data.
    ratio: f64,
    inverse_square: f64,
    /// The longest step.
    reach: f64,
}

impl Gear {
    fn new<L>(Problem { scaling, .. }: &Problem<L>, column: &Column) -> Self {
        let scale = scaling.scales[scaling.split(column.coefficient).0];
        let ratio = if scale > 0.0 { scale / column.scale } else { 0.0 };
        let inverse_square = if ratio > 0.0 { ratio.powi(-2) } else { 0.0 };
        Self { ratio, inverse_square, reach: TRUSTED_CHANGE / (ratio * column.peak) }
    }
}

impl ClassModel {
    pub fn clear(&mut self) {
        let Self { beta, last_beta, start, gradient, curvature, gears, heats, .. } = self;
        gears.clear();
        [beta, last_beta, start, gradient, curvature, heats].into_iter().for_each(Vec::clear);
    }

    /// Adds a column of `iterate`, whose curvatures have these `bounds` for weights that add up to 1.
    pub fn push<L>(&mut self, iterate: &Iterate<'_, L>, column: &Column, bounds: &[f32]) {
        let (scaling, gear) = (&iterate.problem.scaling, Gear::new(iterate.problem, column));
        let factor = gear.ratio.powi(2);
        let own = column.coefficient..column.coefficient + scaling.responses();
        // A column without curvature has no data, and so no gradient.
        let curvatures =
            bounds[..own.len()].iter().map(|&bound| scaling.total_weight * factor * f64::from(bound));
        self.curvature.extend(curvatures.map(|curvature| if curvature > 0.0 { curvature } else { 1.0 }));
        self.gears.push(gear);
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

    /// Minimises over a group. `numbers` has a row of length `stride` for each of its columns: their products with
    /// the Hessian, which become their changes.
    #[inline(always)]
    pub fn update<L>(
        &mut self,
        Iterate { problem, lambda, .. }: &Iterate<'_, L>,
        own: &Own,
        (numbers, stride): (&mut [f32], usize),
        forces: &mut Forces,
    ) {
        let (classes, columns) = (problem.scaling.responses(), own.first..own.first + own.columns.len());
        let (span, gears) = (columns.start * classes..columns.end * classes, &self.gears[columns]);
        let (beta, curvature) = (&mut self.beta[span.clone()], &self.curvature[span.clone()]);
        let updated = &mut self.updated;
        updated.clear();
        updated.extend(
            zip(zip(curvature, &*beta), &self.gradient[span.clone()])
                .map(|((own, beta), slope)| own * beta - slope),
        );
        for (index, gear) in gears.iter().enumerate() {
            let (pulls, products) = (&mut updated[index * classes..][..classes], &numbers[index * stride..]);
            let factor = problem.scaling.total_weight * gear.ratio;
            zip(pulls, products).for_each(|(pull, &product)| *pull -= factor * f64::from(product));
        }
        let penalty = own
            .group
            .map_or(GroupPenalty::FREE, |group| problem.penalty.groups()[group].penalty.times(*lambda));
        penalty.minimize_diagonal(curvature, updated, || norm(beta));

        let mut is_trusted = true;
        for (index, &Gear { ratio, inverse_square, reach }) in gears.iter().enumerate() {
            let first = index * classes;
            let (start, last) = (
                &self.start[span.start + first..][..classes],
                &self.last_beta[span.start + first..][..classes],
            );
            let (updated, beta) = (&mut updated[first..][..classes], &beta[first..][..classes]);
            let (curvature, changes) =
                (&curvature[first..][..classes], &mut numbers[index * stride..][..classes]);
            let mut squares = 0.0;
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
            squares *= inverse_square;
            self.heats[own.first + index] = squares;
            (forces.squares, forces.largest_square) =
                (forces.squares + squares, forces.largest_square.max(squares));
        }
        // Centring would carry a coefficient off the end of its reach, and back it would go, for ever.
        if is_trusted {
            penalty.center_classes(updated, classes);
        }
        beta.copy_from_slice(updated);
    }
}
