//! One column's part in the quadratic models of eight fits, and its best step.

use std::iter::zip;

use super::columns::Column;
use super::fits::Fits;
use crate::linalg::{LANES, Lanes, Singles};
use crate::regression::iterate::Iterate;
use crate::regression::penalty::Group;
use crate::regression::problem::Problem;

/// The curvature of a coefficient that must not move.
pub const FROZEN: f32 = 1e30;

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
    /// [`super::group_update`] adds them in double precision.
    #[inline(always)]
    pub fn new<L>(
        column: &Column,
        group: usize,
        curvature: Singles,
        sum: Singles,
        fits: &Fits<'_, L>,
    ) -> Self {
        let terms = |problem: &Problem<L>| problem.penalty.threshold_and_ridge(group);
        let threshold = fits.lambdas * fits.problems.of(|own| terms(own).map_or(0.0, |terms| terms[0]));
        let ridge = fits.lambdas * fits.problems.of(|own| terms(own).map_or(0.0, |terms| terms[1]));
        let [beta, gradient] = fits.betas_and_gradients(column.coefficient);
        let gradient = gradient.where_positive(fits.problems.of(|own| f64::from(terms(own).is_some())));
        let own = Self::of(column, [curvature, sum], [beta, gradient], [threshold, ridge], fits);
        let has_sign = fits.penalty().has_bounds() && fits.penalty().threshold_and_ridge(group).is_some();
        if has_sign { own.keeping_sign(column, &fits.penalty().groups()[group]) } else { own }
    }

    /// At δ = 0, under a penalty of its own.
    #[inline(always)]
    pub fn of<L>(
        column: &Column,
        [curvature, sum]: [Singles; 2],
        [beta, gradient]: [Lanes; 2],
        [threshold, ridge]: [Lanes; 2],
        fits: &Fits<'_, L>,
    ) -> Self {
        let ratio = fits.ratios(column).where_positive(Lanes::widened(curvature));
        let (slope, factor) = (gradient + ridge * beta, ratio / fits.null_objectives);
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

    /// A bound at zero is a kink that no force can pass.
    #[inline(always)]
    pub fn keeping_sign(mut self, column: &Column, Group { span, penalty }: &Group) -> Self {
        let [lower, upper] = penalty.bounds.of(column.coefficient - span.start);
        if upper == 0.0 {
            self.forces[0] = (-FROZEN).into();
        }
        if lower == 0.0 {
            self.forces[1] = FROZEN.into();
        }
        self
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

/// The steps that take a coefficient to its bounds other than zero. Those of a tied group are left to [`super::group_update`].
pub fn limits<L>(column: &Column, group: usize, fits: &Fits<'_, L>) -> [Singles; 2] {
    let (mut limits, ratios) = ([-FROZEN, FROZEN].map(Singles::from), fits.ratios(column));
    for (lane, Iterate { problem, beta, .. }) in fits.iterates() {
        let (own, ratio) = (&problem.penalty.groups()[group], ratios.0[lane]);
        if own.penalty.threshold().is_some() && ratio > 0.0 {
            for (limit, bound) in zip(&mut limits, own.penalty.bounds.of(column.coefficient - own.span.start))
            {
                if bound != 0.0 {
                    limit.0[lane] = ((bound - beta[column.coefficient]) / ratio) as f32;
                }
            }
        }
    }
    limits
}
