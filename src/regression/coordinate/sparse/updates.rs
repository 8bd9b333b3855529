//! One column's part in the quadratic models of eight fits, and its best step.

use std::iter::zip;

use super::columns::{Column, Unit};
use crate::linalg::{LANES, Lanes, Singles, axpy, norm};
use crate::regression::iterate::Iterate;
use crate::regression::loss::Loss;

/// The curvature of a coefficient that must not move.
pub const FROZEN: f32 = 1e30;

/// A fit that has a lane.
pub struct Fit<'a, L> {
    pub iterate: &'a Iterate<'a, L>,
    /// The change of the predictor for a step of 1 on a column of unit spread.
    pub unit: f64,
}

impl<L> Fit<'_, L> {
    /// The change of the standardised coefficient for a step of 1. It is zero for a constant column.
    #[inline]
    pub fn ratio(&self, column: &Column) -> f64 {
        let scaling = &self.iterate.problem.scaling;
        let scale = scaling.scales[scaling.split(column.coefficient).0];
        if scale > 0.0 { self.unit * column.scale / scale } else { 0.0 }
    }
}

/// What a sweep needs of one column. Forces are differences that were taken in double precision.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct Coordinate {
    /// Minus the slope of the objective at δ = 0, were the coefficient positive, and were it negative.
    pub forces: [Singles; 2],
    /// The step that takes the coefficient to zero.
    pub kink: Singles,
    pub curvature: Singles,
    pub ridge: Singles,
    pub sum: Singles,
    pub step: Singles,
    pub last_step: Singles,
}

impl Coordinate {
    pub const FROZEN: Self = Self {
        forces: [Singles::ZERO; 2],
        kink: Singles::ZERO,
        curvature: Singles([FROZEN; LANES]),
        ridge: Singles::ZERO,
        sum: Singles::ZERO,
        step: Singles::ZERO,
        last_step: Singles::ZERO,
    };

    /// A tied group's columns get neither gradient nor penalty here. The two nearly cancel, so
    /// [`shrink_group`] adds them in double precision.
    #[inline(always)]
    pub fn new<L: Loss>(
        column: &Column,
        group: usize,
        curvature: Singles,
        sum: Singles,
        fits: &[Option<Fit<'_, L>>; LANES],
    ) -> Self {
        let [mut ratio, mut factor, mut beta, mut gradient, mut threshold, mut ridge] = [Lanes::ZERO; 6];
        for (lane, fit) in fits.iter().enumerate() {
            let Some(fit) = fit.as_ref().filter(|_| curvature.0[lane] > 0.0) else { continue };
            let Iterate { problem, lambda, .. } = fit.iterate;
            (ratio.0[lane], beta.0[lane]) = (fit.ratio(column), fit.iterate.beta[column.coefficient]);
            factor.0[lane] = problem.null_objective;
            if let Some(own) = problem.penalty.threshold_and_ridge(group) {
                (threshold.0[lane], ridge.0[lane]) = (lambda * own[0], lambda * own[1]);
                gradient.0[lane] = fit.iterate.gradient[column.coefficient];
            }
        }
        let (slope, factor) = (gradient + ridge * beta, ratio / factor);
        let ridge = if_moving(ratio, ridge * ratio * factor, 0.0);
        Self {
            forces: [
                if_moving(ratio, (slope + threshold) * factor * -1.0, 0.0),
                if_moving(ratio, (threshold - slope) * factor, 0.0),
            ],
            kink: if_moving(ratio, beta / ratio * -1.0, 0.0),
            curvature: if_moving(ratio, Lanes::widened(curvature + ridge), FROZEN),
            ridge,
            sum,
            step: Singles::ZERO,
            last_step: Singles::ZERO,
        }
    }

    /// Takes another bound on the `curvature` of the loss, where it is not frozen.
    pub fn curve(&mut self, curvature: Singles) {
        let is_frozen = |lane: usize| self.curvature.0[lane] == FROZEN || curvature.0[lane] <= 0.0;
        let own = curvature + self.ridge;
        self.curvature =
            Singles(std::array::from_fn(|lane| if is_frozen(lane) { FROZEN } else { own.0[lane] }));
    }

    /// The best step, given the centred product of the Hessian with δ.
    #[inline(always)]
    pub fn minimizer(&self, product: Singles) -> Singles {
        let (resistance, inverse) = (product + self.ridge * self.step, Singles::from(1.0) / self.curvature);
        let positive = self.step + (self.forces[0] - resistance) * inverse;
        let negative = self.step + (self.forces[1] - resistance) * inverse;
        self.kink.at_most(negative).at_least(positive)
    }
}

/// `values` within the range of single precision, and `otherwise` in the lanes whose `ratio` is zero.
#[inline(always)]
fn if_moving(ratio: Lanes, values: Lanes, otherwise: f32) -> Singles {
    let values = values.at_most(f64::from(FROZEN)).at_least(f64::from(-FROZEN));
    Singles::nearest(values.zip(ratio, |value, ratio| if ratio > 0.0 { value } else { otherwise.into() }))
}

/// The steps that take a coefficient to its bounds. Those of a tied group are left to [`shrink_group`].
pub fn limits<L: Loss>(column: &Column, group: usize, fits: &[Option<Fit<'_, L>>; LANES]) -> [Singles; 2] {
    let limit = |fit: &Fit<'_, L>, side: usize| {
        let (own, ratio) = (&fit.iterate.problem.penalty.groups()[group], fit.ratio(column));
        let bound = own.penalty.bounds.of(column.coefficient - own.span.start)[side];
        let is_alone = own.penalty.threshold().is_some() && ratio > 0.0;
        is_alone.then(|| ((bound - fit.iterate.beta[column.coefficient]) / ratio) as f32)
    };
    [(0, -FROZEN), (1, FROZEN)].map(|(side, none)| {
        Singles(fits.each_ref().map(|fit| fit.as_ref().and_then(|fit| limit(fit, side)).unwrap_or(none)))
    })
}

/// Turns the `steps` that minimise a unit's quadratic term into those that minimise the whole model.
pub fn shrink_group<L: Loss>(
    unit: &Unit,
    columns: &[Column],
    coordinates: &[Coordinate],
    fits: &[Option<Fit<'_, L>>; LANES],
    steps: &mut [Singles],
    [curvatures, pulls]: &mut [Vec<f64>; 2],
) {
    for (lane, fit) in fits.iter().enumerate().filter_map(|(lane, fit)| Some((lane, fit.as_ref()?))) {
        let Iterate { problem, lambda, beta, gradient, .. } = fit.iterate;
        let (beta, ratios) =
            (&beta[unit.coefficients.clone()], || columns.iter().map(|column| fit.ratio(column)));
        curvatures.clear();
        pulls.clear();
        for (((own, step), beta), ratio) in zip(coordinates, &*steps).zip(beta).zip(ratios()) {
            let curvature = if ratio > 0.0 {
                f64::from(own.curvature.0[lane]) * problem.null_objective / (ratio * ratio)
            } else {
                1.0
            };
            curvatures.push(curvature);
            pulls.push(curvature * (beta + ratio * f64::from(step.0[lane])));
        }
        axpy(-1.0, &gradient[unit.coefficients.clone()], pulls);
        problem.penalty.groups()[unit.group].penalty.times(*lambda).minimize_diagonal(
            curvatures,
            pulls,
            norm(beta),
        );
        for (((step, value), beta), ratio) in zip(&mut *steps, &*pulls).zip(beta).zip(ratios()) {
            step.0[lane] = if ratio > 0.0 { ((value - beta) / ratio) as f32 } else { 0.0 };
        }
    }
}
