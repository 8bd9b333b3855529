//! The update of one block in a sweep. The buffer holds its products, then its new steps, and then its changes.

use std::iter::zip;
use std::ops::Range;

use super::{LEAST_CENTERED, Models, Shift};
use crate::linalg::Singles;
use crate::regression::coordinate::sparse::fits::Fits;
use crate::regression::coordinate::sparse::hessian::Schedule;
use crate::regression::coordinate::sparse::pace::Outcome;
use crate::regression::coordinate::sparse::updates::Coordinate;

impl Models {
    /// All stages in one pass, for one response without groups or bounds. A large block does not stay in the cache.
    #[inline(always)]
    pub(super) fn update_plain(&mut self, columns: Range<usize>, outcome: &mut Outcome) {
        let (before, reach) = (self.shifts[0], self.reach);
        let (mut shift, mut sums) = (before, *outcome);
        let coordinates = zip(&mut self.coordinates[columns.clone()], &self.details[columns]);
        for ((own, &(_, extent)), slot) in coordinates.zip(&mut self.buffer) {
            let step = best_step(own, before.centered(*slot, own.sum), reach * extent);
            *slot = take_step(own, step, (&mut shift, None), &mut sums);
        }
        (self.shifts[0].value, *outcome) = (shift.value, sums);
    }

    /// Finds each column's best step on its own.
    #[inline(always)]
    pub(super) fn propose(&mut self, columns: Range<usize>) {
        let coordinates = zip(&self.coordinates[columns.clone()], &self.details[columns.clone()]);
        for ((own, &(response, extent)), slot) in coordinates.zip(&mut self.buffer) {
            let product = self.shifts[response as usize].centered(*slot, own.sum);
            *slot = best_step(own, product, self.reach * extent);
        }
        for (&[least, most], step) in zip(self.limits.get(columns).unwrap_or_default(), &mut self.buffer) {
            *step = step.at_most(most).at_least(least);
        }
    }

    /// Corrects the steps of the columns that a penalty ties together. Returns the shift of the rows that they foresee,
    /// as those of a group can that moves alone.
    #[inline(always)]
    pub(super) fn shrink_groups<L>(
        &mut self,
        schedule: &Schedule,
        block: usize,
        fits: &Fits<'_, L>,
    ) -> Singles {
        let ((units, columns), mut foreseen) = (schedule.blocks[block].clone(), Singles::ZERO);
        if units.len() == columns.len() {
            return foreseen;
        }
        let is_alone = units.len() == 1 && self.shifts.len() == 1;
        let centering = if is_alone { self.shifts[0].factor * (1.0 - LEAST_CENTERED) } else { Singles::ZERO };
        let (coordinates, columns) = (&self.coordinates[columns.clone()], &schedule.columns[columns]);
        let mut own = 0..0;
        for unit in &schedule.units[units] {
            own = own.end..own.end + unit.coefficients.len();
            if own.len() > 1 {
                let group = (unit.group, &columns[own.clone()], &coordinates[own.clone()]);
                foreseen = self.group.shrink(group, (fits, centering), &mut self.buffer[own.clone()]);
            }
        }
        foreseen
    }

    /// Takes the steps.
    #[inline(always)]
    pub(super) fn accept(&mut self, columns: Range<usize>, foreseen: Singles, outcome: &mut Outcome) {
        let coordinates = zip(&mut self.coordinates[columns.clone()], &self.details[columns]);
        for ((own, &(response, _)), slot) in coordinates.zip(&mut self.buffer) {
            *slot = take_step(own, *slot, (&mut self.shifts[response as usize], Some(foreseen)), outcome);
        }
    }
}

/// The best step within `reach`, given the centred `product`.
#[inline(always)]
fn best_step(own: &Coordinate, product: Singles, reach: Singles) -> Singles {
    own.minimizer(product).at_most(reach).at_least(reach * -1.0)
}

/// Returns the change. The part of it that a `foreseen` shift takes back met no resistance.
#[inline(always)]
fn take_step(
    own: &mut Coordinate,
    step: Singles,
    (shift, foreseen): (&mut Shift, Option<Singles>),
    outcome: &mut Outcome,
) -> Singles {
    let change = step - std::mem::replace(&mut own.step, step);
    shift.add(own.sum, change);
    let mut force = change * own.curvature;
    if let Some(foreseen) = foreseen {
        force = force - own.sum * foreseen;
    }
    outcome.largest_force = outcome.largest_force.at_least(force.abs());
    outcome.squared_forces += force.squared();
    outcome.alignment += force * (step - own.last_step);
    change
}
