//! The quadratic models of eight fits as functions of their steps δ, and sweeps that minimise them.
//!
//! Objectives are in units of the null objective, and steps in units that make the curvature about 1,
//! so that single precision has the range. Intercepts are minimised out, which centres the columns by
//! their curvature and is carried as one shift of all rows.

use std::iter::zip;

use super::hessian::{Diagonal, Member, Nest, Place, SparseHessian, extrapolate};
use super::nests::{Child, Line, search};
use super::pace::Outcome;
use super::updates::{Coordinate, Fit, limits, shrink_group};
use crate::error::Result;
use crate::linalg::{LANES, Lanes, Singles, vectorized};
use crate::network::Network;
use crate::regression::loss::Loss;
use crate::regression::path::Coefficients;

/// How far one coefficient may move a predictor in a step, unless the loss is quadratic.
pub const TRUSTED_CHANGE: f64 = 2.0;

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
    /// Each column's least and largest step, if any coefficient has bounds.
    limits: Vec<[Singles; 2]>,
    /// The longest step on a column of peak 1.
    reach: Singles,
    shifts: Vec<Shift>,
    /// A block's products, which then become its changes.
    buffer: Vec<Singles>,
    /// A group's curvatures and pulls in one lane.
    group: [Vec<f64>; 2],
}

impl Models {
    /// Starts at δ = 0. `shares` has each response's share of the curvature, where it has an intercept.
    pub fn restart<L: Loss>(
        &mut self,
        hessian: &impl SparseHessian,
        fits: &[Option<Fit<'_, L>>; LANES],
        shares: &[Lanes],
    ) {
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
        let trusted = |fit: &Fit<'_, L>| {
            if fit.iterate.problem.loss.is_quadratic() { f64::INFINITY } else { TRUSTED_CHANGE / fit.unit }
        };
        self.reach = Singles(fits.each_ref().map(|fit| fit.as_ref().map_or(0.0, trusted) as f32));
        let has_bounds = fits.iter().flatten().any(|fit| fit.iterate.problem.penalty.has_bounds());
        self.coordinates.resize(schedule.columns.len(), Coordinate::FROZEN);
        self.limits.resize(if has_bounds { schedule.columns.len() } else { 0 }, [Singles::ZERO; 2]);
        for &Place { index, group, is_alone } in &schedule.by_coefficient {
            let (Diagonal { sum, bound }, column) = (hessian.diagonal(index), &schedule.columns[index]);
            // Centring lowers the curvature of a column that moves alone. The floor is its rounding.
            let centered = bound - sum.squared() * self.shifts[column.response].factor;
            let curvature = if is_alone { centered.at_least(bound * 1e-5) } else { bound };
            self.coordinates[index] = Coordinate::new(column, group, curvature, sum, fits);
            if has_bounds {
                self.limits[index] = limits(column, group, fits);
            }
        }
        self.buffer
            .resize(schedule.blocks.iter().map(|block| block.1.len()).max().unwrap_or(0), Singles::ZERO);
    }

    /// Collective: adds `momentum` times the last change of δ, and updates every unit once.
    pub fn sweep<L: Loss>(
        &mut self,
        hessian: &mut impl SparseHessian,
        fits: &[Option<Fit<'_, L>>; LANES],
        momentum: Singles,
        network: &mut Network,
    ) -> Result<Outcome> {
        vectorized(
            #[inline(always)]
            || {
                let mut outcome = Outcome::default();
                hessian.extrapolate(momentum);
                self.shifts.iter_mut().for_each(|shift| {
                    extrapolate(&mut shift.value, &mut shift.last_value, Lanes::widened(momentum))
                });
                for block in 0..hessian.schedule().blocks.len() {
                    let (units, columns) = hessian.schedule().blocks[block].clone();
                    let products = &mut self.buffer[..columns.len()];
                    hessian.products(block, products, network)?;
                    let (coordinates, details) =
                        (&mut self.coordinates[columns.clone()], &self.details[columns.clone()]);
                    for ((own, &(response, extent)), product) in
                        zip(&mut *coordinates, details).zip(&mut *products)
                    {
                        extrapolate(&mut own.step, &mut own.last_step, momentum);
                        let best = own.minimizer(self.shifts[response as usize].centered(*product, own.sum));
                        *product = best.at_most(self.reach * extent).at_least(self.reach * -extent);
                    }
                    for (&[least, most], step) in
                        zip(self.limits.get(columns.clone()).unwrap_or_default(), &mut *products)
                    {
                        *step = step.at_most(most).at_least(least);
                    }
                    if units.len() < columns.len() {
                        let (schedule, mut first) = (hessian.schedule(), 0);
                        for unit in &schedule.units[units] {
                            let own = first..first + unit.coefficients.len();
                            first = own.end;
                            if own.len() > 1 {
                                let columns = &schedule.columns[columns.clone()][own.clone()];
                                shrink_group(
                                    unit,
                                    columns,
                                    &coordinates[own.clone()],
                                    fits,
                                    &mut products[own],
                                    &mut self.group,
                                );
                            }
                        }
                    }
                    for ((own, &(response, _)), change) in zip(coordinates, details).zip(&mut *products) {
                        let (step, shift) = (*change, &mut self.shifts[response as usize]);
                        *change = step - std::mem::replace(&mut own.step, step);
                        shift.add(own.sum, *change);
                        let force = *change * own.curvature;
                        outcome.largest_force = outcome.largest_force.at_least(force.abs());
                        outcome.squared_forces += force.squared();
                        outcome.alignment += force * (step - own.last_step);
                    }
                    hessian.advance(block, products);
                }
                Ok(outcome)
            },
        )
    }

    /// Minimises over each of `nests` in turn, unless there are bounds or its force is within the `slack`.
    /// The loss must be quadratic.
    pub fn move_nests(
        &mut self,
        hessian: &mut impl SparseHessian,
        nests: &[Nest],
        slack: Singles,
        network: &mut Network,
    ) -> Result<()> {
        let (mut children, mut product) = (Vec::new(), [Singles::ZERO]);
        vectorized(
            #[inline(always)]
            || {
                for nest in nests.iter().take(if self.limits.is_empty() { nests.len() } else { 0 }) {
                    let factor = self.shifts[self.details[nest.children[0].0.column].0 as usize].factor;
                    let mut parent = Line { curvature: Singles::from(1.0) / factor, ..Line::default() };
                    if let Some(member) = nest.parent {
                        hessian.products(member.block, &mut product, network)?;
                        parent = self.line(hessian, member, product[0]);
                    } else if factor == Singles::ZERO {
                        continue;
                    }
                    children.clear();
                    for &(child, with_parent) in &nest.children {
                        hessian.products(child.block, &mut product, network)?;
                        children.push(Child::new(self.line(hessian, child, product[0]), with_parent));
                    }
                    let change = search(parent, &children, slack);
                    if change == Singles::ZERO {
                        continue;
                    }
                    for (&(member, _), child) in zip(&nest.children, &children) {
                        let (Coordinate { step, kink, .. }, [positive, negative]) =
                            (self.coordinates[member.column], child.best_changes(change));
                        self.move_to(
                            hessian,
                            member,
                            kink.at_most(step + negative).at_least(step + positive),
                        );
                    }
                    if let Some(member) = nest.parent {
                        let Coordinate { step, kink, .. } = self.coordinates[member.column];
                        let stops = change.zip(parent.kink, |change, kink| f32::from(change == kink));
                        self.move_to(
                            hessian,
                            member,
                            kink * stops + (step + change) * (Singles::from(1.0) - stops),
                        );
                    }
                }
                Ok(())
            },
        )
    }

    /// With the intercept held.
    #[inline(always)]
    fn line(&self, hessian: &impl SparseHessian, member: Member, product: Singles) -> Line {
        let (own, shift) =
            (&self.coordinates[member.column], &self.shifts[self.details[member.column].0 as usize]);
        let resistance = shift.centered(product, own.sum) + own.ridge * own.step;
        Line {
            forces: [own.forces[0] - resistance, own.forces[1] - resistance],
            kink: own.kink - own.step,
            curvature: own.curvature.at_least(hessian.diagonal(member.column).bound + own.ridge),
        }
    }

    #[inline(always)]
    fn move_to(&mut self, hessian: &mut impl SparseHessian, member: Member, step: Singles) {
        let (own, shift) =
            (&mut self.coordinates[member.column], &mut self.shifts[self.details[member.column].0 as usize]);
        let change = step - std::mem::replace(&mut own.step, step);
        shift.add(own.sum, change);
        hessian.advance(member.block, &[change]);
    }

    /// Takes a `head_start` for each lane: changes of some coefficients.
    pub fn start_from<L: Loss>(
        &mut self,
        hessian: &mut impl SparseHessian,
        fits: &[Option<Fit<'_, L>>; LANES],
        head_starts: &[Coefficients; LANES],
    ) {
        let (schedule, columns) = (hessian.schedule(), &hessian.schedule().columns);
        for (lane, (fit, changes)) in zip(fits, head_starts).enumerate() {
            for (place, change) in
                changes.iter().filter_map(|&(j, change)| Some((schedule.place_of(j)?, change)))
            {
                let (own, ratio) = (
                    &mut self.coordinates[place],
                    fit.as_ref().map_or(0.0, |fit| fit.ratio(&columns[place])),
                );
                let reach = self.reach.0[lane] * self.details[place].1;
                own.step.0[lane] =
                    if ratio > 0.0 { ((change / ratio) as f32).min(reach).max(-reach) } else { 0.0 };
            }
        }
        self.replay(hessian);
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

    /// How far the last sweep moved each column's prediction in a lane, squared.
    pub fn speeds(&self, lane: usize) -> impl Iterator<Item = f32> {
        self.coordinates
            .iter()
            .map(move |own| (own.step.0[lane] - own.last_step.0[lane]).powi(2) * own.curvature.0[lane])
    }

    /// Each column's step in a lane, and whether that takes its coefficient to zero.
    pub fn steps(&self, lane: usize) -> impl Iterator<Item = (f64, bool)> {
        self.coordinates
            .iter()
            .map(move |own| (own.step.0[lane].into(), own.step.0[lane] == own.kink.0[lane]))
    }

    pub fn shifts(&self, lane: usize) -> impl Iterator<Item = f64> {
        self.shifts.iter().map(move |shift| shift.value.0[lane])
    }
}
