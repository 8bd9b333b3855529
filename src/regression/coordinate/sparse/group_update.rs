//! The best step of columns that a penalty ties together. Gradient and penalty nearly cancel, so it is found in
//! double precision, and in the units of the standardised coefficients.

use std::iter::zip;

use super::columns::Column;
use super::fits::Fits;
use super::updates::Coordinate;
use crate::linalg::{Lanes, Singles, vectorized};
use crate::regression::penalty::{Member, minimize_side_by_side};

#[derive(Default)]
pub struct GroupUpdate {
    members: Vec<Member>,
    /// Each one's coefficient at δ = 0, and the step that changes it by 1.
    origins: Vec<[Lanes; 2]>,
}

impl GroupUpdate {
    /// Turns the `steps` that minimise each column's quadratic term into those that minimise the group's whole
    /// model. Its Hessian is lowered by `centering` times the products of the columns' sums. Returns the shift of the
    /// rows for which that has allowed.
    pub fn shrink<L>(
        &mut self,
        (group, columns, coordinates): (usize, &[Column], &[Coordinate]),
        (fits, centering): (&Fits<'_, L>, Singles),
        steps: &mut [Singles],
    ) -> Singles {
        let (Self { members, origins }, nulls) = (self, fits.null_objectives);
        members.clear();
        origins.clear();
        let penalties = fits.penalties(group);
        vectorized(
            #[inline(always)]
            || {
                for ((column, own), &step) in zip(zip(columns, coordinates), &*steps) {
                    let (ratio, [beta, gradient]) =
                        (fits.ratios(column), fits.betas_and_gradients(column.coefficient));
                    let inverse = (Lanes::from(1.0) / ratio).where_positive(ratio);
                    let curvature = Lanes::widened(own.curvature) * nulls * inverse.squared();
                    members.push(Member {
                        curvature: curvature + ratio.zip(0.0, |ratio, _| f64::from(ratio == 0.0)),
                        sum: Lanes::widened(own.sum) * inverse,
                        value: (beta + ratio * Lanes::widened(own.step)).where_positive(ratio),
                        pull: (curvature * (beta + ratio * Lanes::widened(step)) - gradient)
                            .where_positive(ratio),
                    });
                    origins.push([beta, inverse]);
                }
                let centering = (Lanes::widened(centering) * nulls).where_positive(fits.units);
                let shift = minimize_side_by_side(&penalties, centering, members);
                for ((step, member), &[beta, inverse]) in zip(zip(steps, &*members), &*origins) {
                    *step = Singles::nearest(((member.value - beta) * inverse).where_positive(inverse));
                }
                Singles::nearest((shift / nulls).where_positive(centering))
            },
        )
    }
}
