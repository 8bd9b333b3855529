//! The quadratic models of eight fits as functions of their steps δ, and sweeps that minimise them.
//!
//! Objectives are in units of the null objective, and steps in units that make the curvature about 1,
//! so that single precision has the range. Intercepts are minimised out, which centres the columns by
//! their curvature and is carried as one shift of all rows.

mod block_update;
mod narrowing;
mod nest_moves;

use std::iter::zip;
use std::ops::Range;

use self::nest_moves::Level;
use super::columns::Column;
use super::fits::Fits;
use super::group_update::GroupUpdate;
use super::hessian::{Diagonal, Place, Schedule, SparseHessian, extrapolate};
use super::nests::Child;
use super::pace::Outcome;
use super::updates::{Coordinate, limits};
use crate::error::Result;
use crate::linalg::{Lanes, Singles, prefetch_soon, vectorized};
use crate::network::Network;
use crate::regression::loss::Loss;
use crate::regression::problem::Problem;

/// How far one coefficient may move a predictor in a step, unless the loss is quadratic.
pub const TRUSTED_CHANGE: f64 = 2.0;

/// Centring leaves this share of a curvature, which is more than its rounding.
const LEAST_CENTERED: f32 = 1e-5;

/// How a sweep goes through the blocks.
#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    There,
    /// A one-way sweep passes an error round and round a set of nearly equal columns, and momentum amplifies
    /// that. This one is symmetric, and does not.
    ThereAndBack,
}

/// The shift of one response's rows: their mean change, which the intercept takes back.
#[derive(Clone, Copy, Default)]
struct Shift {
    /// One over the response's share of the curvature, or zero without an intercept.
    factor: Singles,
    /// Every column adds to it, and along a nest it nearly cancels their products.
    value: Lanes,
    last_value: Lanes,
}

impl Shift {
    #[inline(always)]
    fn add(&mut self, sum: Singles, change: Singles) {
        self.value += Lanes::widened(sum * self.factor * change);
    }

    #[inline(always)]
    fn centered(&self, product: Singles, sum: Singles) -> Singles {
        product - sum * Singles::nearest(self.value)
    }
}

#[derive(Default)]
pub struct Models {
    coordinates: Vec<Coordinate>,
    /// Each column's response, and one over its peak.
    details: Vec<(u32, f32)>,
    /// Each column's least and largest step, if any coefficient has a bound other than zero.
    limits: Vec<[Singles; 2]>,
    /// The longest step on a column of peak 1.
    reach: Singles,
    shifts: Vec<Shift>,
    /// The sweeps that each block has yet to sit out.
    rests: Vec<u8>,
    /// A block's products, which then become its changes.
    buffer: Vec<Singles>,
    group: GroupUpdate,
    /// The levels of a category, and the children of one of its nests.
    nest: (Vec<Level>, Vec<Child>),
}

impl Models {
    /// Starts at δ = 0. `shares` has each response's share of the curvature, where it has an intercept.
    pub fn restart<L: Loss>(&mut self, hessian: &impl SparseHessian, fits: &Fits<'_, L>, shares: &[Lanes]) {
        let inverse = |share: &Lanes| {
            Singles::nearest(share.zip(0.0, |share, _| if share > 0.0 { share.recip() } else { 0.0 }))
        };
        self.shifts =
            shares.iter().map(|share| Shift { factor: inverse(share), ..Shift::default() }).collect();
        let schedule = hessian.schedule();
        self.details = schedule
            .columns
            .iter()
            .map(|column| (column.response as u32, column.peak.recip().clamp(1e-30, 1e30) as f32))
            .collect();
        let trusted = |own: &Problem<L>| if own.loss.is_quadratic() { f64::INFINITY } else { TRUSTED_CHANGE };
        self.reach = Singles::nearest((fits.problems.of(trusted) / fits.units).where_positive(fits.units));
        let has_limits = fits.penalty().has_bounds_off_zero();
        self.coordinates.resize(schedule.columns.len(), Coordinate::FROZEN);
        self.limits.resize(if has_limits { schedule.columns.len() } else { 0 }, [Singles::ZERO; 2]);
        vectorized(
            #[inline(always)]
            || {
                for (place @ &Place { index, group, .. }, later) in schedule.with_later_places() {
                    for line in 0..size_of::<Coordinate>() / size_of::<Lanes>() {
                        prefetch_soon(
                            std::ptr::from_ref(&self.coordinates[later]).cast::<Lanes>().wrapping_add(line),
                        );
                    }
                    prefetch_soon(&hessian.diagonals()[later]);

                    let (column, curvature) = (&schedule.columns[index], self.curvature(hessian, place));
                    self.coordinates[index] =
                        Coordinate::new(column, group, curvature, hessian.diagonals()[index].sum, fits);
                    if has_limits {
                        self.limits[index] = limits(column, group, fits);
                    }
                }
            },
        );
        self.prepare_blocks(schedule);
    }

    /// Adds `momentum` times the last change of δ.
    pub fn push(&mut self, hessian: &mut impl SparseHessian, momentum: Singles) {
        vectorized(
            #[inline(always)]
            || {
                hessian.extrapolate(momentum);
                for shift in &mut self.shifts {
                    extrapolate(&mut shift.value, &mut shift.last_value, Lanes::widened(momentum));
                }
                for own in &mut self.coordinates {
                    extrapolate(&mut own.step, &mut own.last_step, momentum);
                }
            },
        );
    }

    /// Collective: updates the blocks on its `route`, but for those that rest. None does in the first sweep.
    pub fn sweep<L: Loss, H: SparseHessian>(
        &mut self,
        hessian: &mut H,
        fits: &Fits<'_, L>,
        route: Route,
        network: &mut Network,
    ) -> Result<Outcome> {
        vectorized(
            #[inline(always)]
            || {
                let mut outcome = Outcome::default();
                let count = hessian.schedule().blocks.len();
                let turns = if route == Route::ThereAndBack { (2 * count).saturating_sub(1) } else { count };
                for turn in 0..turns {
                    let block = turn.min(2 * count - 2 - turn);
                    let (units, columns) = hessian.schedule().blocks[block].clone();
                    if H::REST > 0 && self.sits_out(block, columns.clone()) {
                        continue;
                    }
                    hessian.products(block, &mut self.buffer[..columns.len()], network)?;
                    if units.len() == columns.len() && self.shifts.len() == 1 && self.limits.is_empty() {
                        self.update_plain(columns.clone(), &mut outcome);
                    } else {
                        self.propose(columns.clone());
                        let foreseen = self.shrink_groups(hessian.schedule(), block, fits);
                        self.accept(columns.clone(), foreseen, &mut outcome);
                    }
                    let changes = &self.buffer[..columns.len()];
                    match H::REST > 0 && changes.iter().all(|&change| change == Singles::ZERO) {
                        true => self.rests[block] = H::REST,
                        false => hessian.advance(block, changes),
                    }
                }
                Ok(outcome)
            },
        )
    }

    /// Whether a block rests in this sweep. It wakes early if a focus or its momentum has moved any of its `columns`.
    #[inline(always)]
    fn sits_out(&mut self, block: usize, columns: Range<usize>) -> bool {
        let rest = &mut self.rests[block];
        let goes_on = *rest > 0 && self.coordinates[columns].iter().all(|own| own.step == own.last_step);
        *rest = if goes_on { *rest - 1 } else { 0 };
        goes_on
    }

    /// Returns the change, which the Hessian is yet to be told.
    #[inline(always)]
    fn move_to(&mut self, column: usize, step: Singles) -> Singles {
        let own = &mut self.coordinates[column];
        let change = step - std::mem::replace(&mut own.step, step);
        self.shifts[self.details[column].0 as usize].add(own.sum, change);
        change
    }

    #[inline(always)]
    fn curvature(&self, hessian: &impl SparseHessian, place: &Place) -> Singles {
        let Diagonal { sum, bound } = hessian.diagonals()[place.index];
        // Centring lowers the curvature of a column that moves alone.
        let centered = bound - sum.squared() * self.shifts[self.details[place.index].0 as usize].factor;
        if place.is_alone { centered.at_least(bound * LEAST_CENTERED) } else { bound }
    }

    fn prepare_blocks(&mut self, schedule: &Schedule) {
        self.rests.clear();
        self.rests.resize(schedule.blocks.len(), 0);
        self.buffer
            .resize(schedule.blocks.iter().map(|block| block.1.len()).max().unwrap_or(0), Singles::ZERO);
    }

    /// Forms anew all that follows from the last two steps. Momentum carries every rounding error on, so
    /// it would drift away from them.
    pub fn replay(&mut self, hessian: &mut impl SparseHessian) {
        hessian.restart();
        self.shifts.iter_mut().for_each(|shift| shift.value = Lanes::ZERO);
        vectorized(
            #[inline(always)]
            || {
                for is_last in [true, false] {
                    hessian.extrapolate(Singles::ZERO);
                    self.shifts.iter_mut().for_each(|shift| shift.last_value = shift.value);
                    for block in 0..hessian.schedule().blocks.len() {
                        let columns = hessian.schedule().blocks[block].1.clone();
                        let changes = &mut self.buffer[..columns.len()];
                        for (column, change) in zip(columns, &mut *changes) {
                            let (own, shift) = (
                                &self.coordinates[column],
                                &mut self.shifts[self.details[column].0 as usize],
                            );
                            *change = if is_last { own.last_step } else { own.step - own.last_step };
                            shift.add(own.sum, *change);
                        }
                        hessian.advance(block, changes);
                    }
                }
            },
        );
    }

    /// Shows `visit` the columns by their coefficients, each with its step and the one that takes it to zero.
    #[inline(always)]
    pub fn for_each_step(&self, schedule: &Schedule, mut visit: impl FnMut(&Column, Singles, Singles)) {
        for (place, later) in schedule.with_later_places() {
            prefetch_soon(&self.coordinates[later].step);
            prefetch_soon(&self.coordinates[later].kink);
            let own = &self.coordinates[place.index];
            visit(&schedule.columns[place.index], own.step, own.kink);
        }
    }

    pub fn shifts(&self) -> impl Iterator<Item = Lanes> {
        self.shifts.iter().map(|shift| shift.value)
    }
}
