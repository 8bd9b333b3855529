//! The same models as functions of a few columns, while the others stand still.

use std::iter::zip;

use super::Models;
use crate::linalg::{Singles, vectorized};
use crate::regression::coordinate::sparse::hessian::SparseHessian;
use crate::regression::coordinate::sparse::updates::Coordinate;

impl Models {
    /// Each column's share in how far the last sweep moved the predictions, as a mean over the lanes in which
    /// `open` is 1.
    pub fn shares_of_move(&self, open: Singles) -> impl Iterator<Item = f32> {
        let moved = |own: &Coordinate| (own.step - own.last_step).squared() * own.curvature;
        let total = self.coordinates.iter().fold(Singles::ZERO, |total, own| total + moved(own));
        let factors = open / (total * open.total()).at_least(f32::MIN_POSITIVE);
        self.coordinates.iter().map(move |own| (moved(own) * factors).total())
    }

    /// Becomes the models of the columns at `places` of `whole`, whose own `hessian` bounds them more tightly.
    pub fn narrow(&mut self, whole: &Self, places: &[usize], hessian: &impl SparseHessian) {
        self.coordinates = places.iter().map(|&place| whole.coordinates[place]).collect();
        self.details = places.iter().map(|&place| whole.details[place]).collect();
        self.limits = places.iter().filter_map(|&place| whole.limits.get(place).copied()).collect();
        (self.reach, self.shifts) = (whole.reach, whole.shifts.clone());
        for place in &hessian.schedule().by_coefficient {
            let curvature = self.curvature(hessian, place);
            self.coordinates[place.index].curve(curvature);
        }
        self.prepare_blocks(hessian.schedule());
    }

    /// Takes the steps of `whole`, from which it was narrowed, without their momentum.
    pub fn catch_up(&mut self, whole: &Self, places: &[usize]) {
        for (own, &place) in zip(&mut self.coordinates, places) {
            own.step = whole.coordinates[place].step;
            own.last_step = own.step;
        }
        for (own, shift) in zip(&mut self.shifts, &whole.shifts) {
            (own.value, own.last_value) = (shift.value, shift.value);
        }
    }

    /// Takes the steps of a `part` that was narrowed to its `places`, and writes the `changes`. Returns their
    /// alignment.
    pub fn adopt(&mut self, part: &Self, places: &[usize], changes: &mut [Singles]) -> Singles {
        vectorized(
            #[inline(always)]
            || {
                let mut alignment = Singles::ZERO;
                for ((&place, new), change) in zip(places, &part.coordinates).zip(changes) {
                    *change = self.move_to(place, new.step);
                    alignment += *change * new.curvature * (new.step - self.coordinates[place].last_step);
                }
                alignment
            },
        )
    }
}
