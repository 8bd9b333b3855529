//! Minimising the models over one nest after the other. The nests of a category have the same children, so
//! those ask the Hessian once for their products, and tell it once how they have moved.

use std::iter::zip;

use super::Models;
use crate::linalg::{Lanes, Singles, vectorized};
use crate::regression::coordinate::sparse::fits::Fits;
use crate::regression::coordinate::sparse::hessian::{ByColumn, Category, Nest};
use crate::regression::coordinate::sparse::nests::{Child, Line, search};
use crate::regression::coordinate::sparse::updates::{Coordinate, FROZEN};
use crate::regression::penalty::untied_bound;

/// A column whose `change` the Hessian does not know yet.
pub(super) struct Level {
    column: usize,
    product: Singles,
    square: Singles,
    change: Singles,
}

impl Models {
    /// Minimises over each nest of `categories`, unless its force is within the `slack`.
    pub fn move_nests<L>(
        &mut self,
        hessian: &mut impl ByColumn,
        categories: &[Category],
        fits: &Fits<'_, L>,
        slack: Singles,
    ) {
        // Only a group's own update knows the limits of its columns.
        let has_tied_limits = !self.limits.is_empty() && hessian.schedule().tied_groups().next().is_some();
        if categories.is_empty() || has_tied_limits {
            return;
        }
        let (mut levels, mut children) = std::mem::take(&mut self.nest);
        self.untie_groups(hessian, fits);
        vectorized(
            #[inline(always)]
            || {
                for category in categories {
                    levels.clear();
                    for &column in &category.levels {
                        let (product, square) = (hessian.product(column), hessian.diagonals()[column].bound);
                        levels.push(Level { column, product, square, change: Singles::ZERO });
                    }
                    for nest in &category.nests {
                        self.move_nest(hessian, nest, (&mut levels, &mut children), slack);
                    }
                    for level in &levels {
                        hessian.advance_column(level.column, level.change);
                    }
                }
            },
        );
        self.tie_groups(hessian);
        self.nest = (levels, children);
    }

    /// Gives each column of a group a penalty of its own. Their sum bounds the group's, and touches it where it stands.
    fn untie_groups<L>(&mut self, hessian: &impl ByColumn, fits: &Fits<'_, L>) {
        let (schedule, diagonals) = (hessian.schedule(), hessian.diagonals());
        for (group, columns) in schedule.tied_groups() {
            let (coordinates, penalties) = (&mut self.coordinates[columns.clone()], fits.penalties(group));
            let (diagonals, columns) = (&diagonals[columns.clone()], &schedule.columns[columns]);
            vectorized(
                #[inline(always)]
                || {
                    let mut squares = Lanes::ZERO;
                    for (own, column) in zip(&*coordinates, columns) {
                        // In single precision the length would put a force on the group that is far above the goal.
                        let [beta, _] = fits.betas_and_gradients(column.coefficient);
                        let value = beta + fits.ratios(column) * Lanes::widened(own.step);
                        squares +=
                            value.squared().where_positive(Lanes::widened((own.step - own.kink).abs()));
                    }
                    let penalty = untied_bound(&penalties, squares.sqrt());
                    for ((own, column), diagonal) in zip(zip(coordinates, columns), diagonals) {
                        let point = fits.betas_and_gradients(column.coefficient);
                        let untied =
                            Coordinate::of(column, [diagonal.bound, diagonal.sum], point, penalty, fits)
                                .keeping_sign(column, &fits.penalty().groups()[group]);
                        *own = Coordinate { step: own.step, last_step: own.last_step, ..untied };
                    }
                },
            );
        }
    }

    fn tie_groups(&mut self, hessian: &impl ByColumn) {
        for column in hessian.schedule().tied_groups().flat_map(|(_, columns)| columns) {
            let own = &mut self.coordinates[column];
            (own.forces, own.ridge) = Default::default();
            own.curve(hessian.diagonals()[column].bound);
        }
    }

    #[inline(always)]
    fn move_nest(
        &mut self,
        hessian: &mut impl ByColumn,
        nest: &Nest,
        (levels, children): (&mut [Level], &mut Vec<Child>),
        slack: Singles,
    ) {
        let factor = self.shifts[self.details[levels[0].column].0 as usize].factor;
        if nest.parent.is_none() && factor == Singles::ZERO {
            return;
        }
        let mut untold = Lanes::ZERO;
        children.clear();
        for &(level, with_parent) in &nest.children {
            let Level { column, product, square, change } = levels[level];
            untold += Lanes::widened(with_parent * change);
            children.push(Child::new(self.line(column, product, square), with_parent));
        }
        let mut parent = Line { curvature: Singles::from(1.0) / factor, ..Line::default() };
        if let Some(column) = nest.parent {
            let product = hessian.product(column) + Singles::nearest(untold);
            parent = self.line(column, product, hessian.diagonals()[column].bound);
        }
        let (mut change, mut of_column) = (search(parent, children, slack), Singles::ZERO);
        if let Some(column) = nest.parent {
            let ([least, most], step) = (self.range_of(column), self.coordinates[column].step);
            change = change.at_most((most - step).at_least(0.0)).at_least((least - step).at_most(0.0));
        }
        if change == Singles::ZERO {
            return;
        }
        if let Some(column) = nest.parent {
            let Coordinate { step, kink, .. } = self.coordinates[column];
            let stops = change.zip(parent.kink, |change, kink| f32::from(change == kink));
            of_column = self.move_to(column, kink * stops + (step + change) * (Singles::from(1.0) - stops));
            hessian.advance_column(column, of_column);
        }
        for (&(level, with_parent), child) in zip(&nest.children, &*children) {
            let (level, [positive, negative]) = (&mut levels[level], child.best_changes(change));
            let Coordinate { step, kink, .. } = self.coordinates[level.column];
            let (best, [least, most]) =
                (kink.at_most(step + negative).at_least(step + positive), self.range_of(level.column));
            let moved = self.move_to(level.column, best.at_most(most).at_least(least));
            level.change += moved;
            level.product += level.square * moved + with_parent * of_column;
        }
    }

    /// The least and the largest step of a column.
    #[inline(always)]
    fn range_of(&self, column: usize) -> [Singles; 2] {
        let reach = self.reach * self.details[column].1;
        match self.limits.get(column) {
            Some([least, most]) => [least.at_least(reach * -1.0), most.at_most(reach)],
            None => [reach * -1.0, reach],
        }
    }

    /// With the intercept held. A column that is at an end of its range stays there.
    #[inline(always)]
    fn line(&self, column: usize, product: Singles, square: Singles) -> Line {
        let (own, shift) = (&self.coordinates[column], &self.shifts[self.details[column].0 as usize]);
        let resistance = shift.centered(product, own.sum) + own.ridge * own.step;
        let [least, most] = self.range_of(column);
        let room = (own.step - least).at_most(most - own.step);
        let held = room.zip(0.0, |room, _| if room > 0.0 { 0.0 } else { FROZEN });
        Line {
            forces: [own.forces[0] - resistance, own.forces[1] - resistance],
            kink: own.kink - own.step,
            curvature: own.curvature.at_least(square + own.ridge).at_least(held),
        }
    }
}
