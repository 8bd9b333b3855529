//! The quadratic models of eight fits as functions of their steps δ, and sweeps that minimise them.
//!
//! Objectives are in units of the null objective, and steps in units that make the curvature about 1,
//! so that single precision has the range. Intercepts are minimised out, which centres the columns by
//! their curvature and is carried as one shift of all rows.

use std::iter::zip;

use super::columns::{Column, Unit};
use super::hessian::{Diagonal, Place, SparseHessian, extrapolate};
use super::nests::{Child, Line, Member, Nest, search};
use super::pace::Outcome;
use crate::error::Result;
use crate::linalg::{LANES, Lanes, Singles, axpy, norm, vectorized};
use crate::network::Network;
use crate::regression::iterate::Iterate;
use crate::regression::loss::Loss;
use crate::regression::path::Coefficients;

/// The curvature of a coefficient that must not move.
const FROZEN: f32 = 1e30;
/// How far one coefficient may move a predictor in a step, unless the loss is quadratic.
pub const TRUSTED_CHANGE: f64 = 2.0;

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
struct Coordinate {
    /// Minus the slope of the objective at δ = 0, were the coefficient positive, and were it negative.
    forces: [Singles; 2],
    /// The step that takes the coefficient to zero.
    kink: Singles,
    curvature: Singles,
    ridge: Singles,
    sum: Singles,
    step: Singles,
    last_step: Singles,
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

impl Coordinate {
    const FROZEN: Self = Self {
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
    fn new<L: Loss>(
        column: &Column,
        group: usize,
        curvature: Singles,
        sum: Singles,
        fits: &[Option<Fit<'_, L>>; LANES],
    ) -> Self {
        let mut own = Self { sum, ..Self::FROZEN };
        for (lane, fit) in fits.iter().enumerate() {
            let Some((ratio, Iterate { problem, lambda, beta, gradient, .. })) =
                fit.as_ref().map(|fit| (fit.ratio(column), fit.iterate))
            else {
                continue;
            };
            if ratio == 0.0 || curvature.0[lane] <= 0.0 {
                continue;
            }
            let penalty = problem.penalty.groups()[group].penalty.times(*lambda);
            let (threshold, ridge) =
                penalty.threshold().map_or((0.0, 0.0), |threshold| (threshold, penalty.ridge()));
            let (beta, factor) = (beta[column.coefficient], ratio / problem.null_objective);
            let slope = penalty.threshold().map_or(0.0, |_| gradient[column.coefficient] + ridge * beta);
            let limited = |value: f64| (value as f32).clamp(-FROZEN, FROZEN);
            own.forces[0].0[lane] = limited(-(slope + threshold) * factor);
            own.forces[1].0[lane] = limited(-(slope - threshold) * factor);
            own.kink.0[lane] = limited(-beta / ratio);
            own.ridge.0[lane] = limited(ridge * ratio * factor);
            own.curvature.0[lane] = curvature.0[lane] + own.ridge.0[lane];
        }
        own
    }

    /// The best step, given the centred product of the Hessian with δ.
    #[inline(always)]
    fn minimizer(&self, product: Singles) -> Singles {
        let (resistance, inverse) = (product + self.ridge * self.step, Singles::from(1.0) / self.curvature);
        let positive = self.step + (self.forces[0] - resistance) * inverse;
        let negative = self.step + (self.forces[1] - resistance) * inverse;
        self.kink.at_most(negative).at_least(positive)
    }
}

/// The steps that take a coefficient to its bounds. Those of a tied group are left to [`shrink_group`].
fn limits<L: Loss>(column: &Column, group: usize, fits: &[Option<Fit<'_, L>>; LANES]) -> [Singles; 2] {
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
fn shrink_group<L: Loss>(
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
