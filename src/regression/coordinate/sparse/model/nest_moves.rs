//! Minimising the models over one nest after the other. The nests of a category have the same children, so
//! those ask the Hessian once for their products, and tell it once how they have moved.

use std::iter::zip;

use super::Models;
use crate::error::Result;
use crate::linalg::{Lanes, Singles, vectorized};
use crate::network::Network;
use crate::regression::coordinate::sparse::hessian::{Category, Member, Nest, SparseHessian};
use crate::regression::coordinate::sparse::nests::{Child, Line, search};
use crate::regression::coordinate::sparse::updates::{Coordinate, FROZEN};

/// A column whose `change` the Hessian does not know yet.
pub(super) struct Level {
    column: usize,
    product: Singles,
    square: Singles,
    change: Singles,
}

impl Models {
    /// Minimises over each nest of `categories`, unless there are bounds or its force is within the `slack`.
    pub fn move_nests(
        &mut self,
        hessian: &mut impl SparseHessian,
        categories: &[Category],
        slack: Singles,
        network: &mut Network,
    ) -> Result<()> {
        if !self.limits.is_empty() {
            return Ok(());
        }
        let ((mut levels, mut children), mut product) = (std::mem::take(&mut self.nest), [Singles::ZERO]);
        vectorized(
            #[inline(always)]
            || -> Result<()> {
                for category in categories {
                    levels.clear();
                    for member in &category.levels {
                        hessian.products(member.block, &mut product, network)?;
                        let (column, square) = (member.column, hessian.diagonals()[member.column].bound);
                        levels.push(Level { column, product: product[0], square, change: Singles::ZERO });
                    }
                    for nest in &category.nests {
                        self.move_nest(hessian, nest, (&mut levels, &mut children), slack, network)?;
                    }
                    for (member, level) in zip(&category.levels, &levels) {
                        hessian.advance(member.block, &[level.change]);
                    }
                }
                Ok(())
            },
        )?;
        self.nest = (levels, children);
        Ok(())
    }

    #[inline(always)]
    fn move_nest(
        &mut self,
        hessian: &mut impl SparseHessian,
        nest: &Nest,
        (levels, children): (&mut [Level], &mut Vec<Child>),
        slack: Singles,
        network: &mut Network,
    ) -> Result<()> {
        let factor = self.shifts[self.details[levels[0].column].0 as usize].factor;
        if nest.parent.is_none() && factor == Singles::ZERO {
            return Ok(());
        }
        let mut untold = Lanes::ZERO;
        children.clear();
        for &(level, with_parent) in &nest.children {
            let Level { column, product, square, change } = levels[level];
            untold += Lanes::widened(with_parent * change);
            children.push(Child::new(self.line(column, product, square), with_parent));
        }
        let mut parent = Line { curvature: Singles::from(1.0) / factor, ..Line::default() };
        if let Some(member) = nest.parent {
            let (mut product, square) = ([Singles::ZERO], hessian.diagonals()[member.column].bound);
            hessian.products(member.block, &mut product, network)?;
            parent = self.line(member.column, product[0] + Singles::nearest(untold), square);
        }
        let (mut change, mut of_column) = (search(parent, children, slack), Singles::ZERO);
        if let Some(Member { column, .. }) = nest.parent {
            let (reach, step) = (self.reach_of(column), self.coordinates[column].step);
            change =
                change.at_most((reach - step).at_least(0.0)).at_least((reach * -1.0 - step).at_most(0.0));
        }
        if change == Singles::ZERO {
            return Ok(());
        }
        if let Some(member) = nest.parent {
            let Coordinate { step, kink, .. } = self.coordinates[member.column];
            let stops = change.zip(parent.kink, |change, kink| f32::from(change == kink));
            of_column =
                self.move_to(member.column, kink * stops + (step + change) * (Singles::from(1.0) - stops));
            hessian.advance(member.block, &[of_column]);
        }
        for (&(level, with_parent), child) in zip(&nest.children, &*children) {
            let (level, [positive, negative]) = (&mut levels[level], child.best_changes(change));
            let Coordinate { step, kink, .. } = self.coordinates[level.column];
            let (best, reach) =
                (kink.at_most(step + negative).at_least(step + positive), self.reach_of(level.column));
            let moved = self.move_to(level.column, best.at_most(reach).at_least(reach * -1.0));
            level.change += moved;
            level.product += level.square * moved + with_parent * of_column;
        }
        Ok(())
    }

    /// The longest step of a column.
    #[inline(always)]
    fn reach_of(&self, column: usize) -> Singles {
        self.reach * self.details[column].1
    }

    /// With the intercept held. A column that is at the end of its reach stays there.
    #[inline(always)]
    fn line(&self, column: usize, product: Singles, square: Singles) -> Line {
        let (own, shift) = (&self.coordinates[column], &self.shifts[self.details[column].0 as usize]);
        let resistance = shift.centered(product, own.sum) + own.ridge * own.step;
        let held =
            own.step.abs().zip(self.reach_of(column), |step, reach| if step < reach { 0.0 } else { FROZEN });
        Line {
            forces: [own.forces[0] - resistance, own.forces[1] - resistance],
            kink: own.kink - own.step,
            curvature: own.curvature.at_least(square + own.ridge).at_least(held),
        }
    }
}
