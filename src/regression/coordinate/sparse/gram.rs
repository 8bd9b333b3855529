//! The Hessian from the products of the columns that share a row. Its sweeps send nothing.
//!
//! A column stores its products with the fuller columns before it. What the later ones add to its
//! product with δ is kept up to date as they move, so an idle rare column costs nothing.

use std::iter::zip;

use super::columns::units;
use super::hessian::{
    ByColumn, Category, Diagonal, HessianOf, InexactEffort, Schedule, SparseHessian, extrapolate,
};
use super::nests;
use super::triangle::Triangle;
use crate::error::Result;
use crate::linalg::{Lanes, Singles, vectorized};
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::loss::Loss;
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

/// Where the products come from.
pub trait PairSource<L> {
    /// How full each column is, and then a full one. Fuller columns are swept first.
    fn entries(&self, problem: &Problem<L>) -> Vec<f64>;

    /// Collective: fills the empty triangle with the products of the schedule's columns under each lane's W. It may
    /// give those other centres.
    fn weigh(
        &mut self,
        problems: &[&Problem<L>],
        requests: &[Request<'_, '_, L>],
        schedule_and_triangle: (&mut Schedule, &mut Triangle),
        network: &mut Network,
    ) -> Result<Weighing>;
}

/// Over all agents.
pub struct Weighing {
    /// X'W·1.
    pub sums: Vec<Singles>,
    /// Each response's total of W before scaling.
    pub totals: Vec<Lanes>,
}

/// Without a source, its owner fills the triangle.
#[derive(Default)]
pub struct GramHessian<S = ()> {
    source: S,
    schedule: Schedule,
    pub triangle: Triangle,
    diagonal: Vec<Diagonal>,
    /// Each response's share of the curvature.
    share: f32,
    /// δ, and what it was a sweep ago.
    steps: [Vec<Singles>; 2],
    /// The products with those on the later columns. Thousands may add to one, and nearly cancel its own term.
    from_later: [Vec<Lanes>; 2],
}

impl GramHessian {
    /// The nanoseconds that a sweep takes for a column, and for a pair.
    const COLUMN_COST: f64 = 10.0;
    pub const PAIR_COST: f64 = 2.0;

    /// It has no diagonal until it is told to find one.
    pub fn new(schedule: Schedule, triangle: Triangle) -> Self {
        Self { schedule, triangle, ..Self::default() }
    }
}

impl<S> GramHessian<S> {
    pub fn on(source: S) -> Self {
        let (schedule, triangle, diagonal, share, steps, from_later) = Default::default();
        Self { source, schedule, triangle, diagonal, share, steps, from_later }
    }

    /// The nanoseconds of a sweep.
    pub fn cost(&self) -> f64 {
        GramHessian::COLUMN_COST * self.triangle.squares().len() as f64
            + GramHessian::PAIR_COST * self.triangle.pairs() as f64
    }

    /// Takes the columns' `sums`. Those of a unit move at once, so each gets Gershgorin's bound.
    pub fn find_diagonal(&mut self, sums: impl Iterator<Item = Singles>) {
        self.diagonal =
            zip(sums, self.triangle.squares()).map(|(sum, &bound)| Diagonal { sum, bound }).collect();
        for (_, columns) in &self.schedule.blocks {
            for column in columns.clone().skip(1) {
                let (partners, products) = self.triangle.earlier(column);
                for (&other, product) in
                    zip(partners, products).filter(|own| *own.0 as usize >= columns.start)
                {
                    self.diagonal[column].bound += product.abs();
                    self.diagonal[other as usize].bound += product.abs();
                }
            }
        }
    }

    /// Restarts where other columns, which now stand still, have left these `products`.
    pub fn restart_from(&mut self, products: &[Singles]) {
        self.restart();
        for from_later in &mut self.from_later {
            zip(from_later, products).for_each(|(own, &product)| *own = Lanes::widened(product));
        }
    }
}

impl<S> ByColumn for GramHessian<S> {
    fn nests(&self) -> Vec<Category> {
        nests::find(&self.schedule, &self.diagonal, self.share, &self.triangle)
    }

    #[inline(always)]
    fn product(&self, column: usize) -> Singles {
        let ((partners, entries), steps) = (self.triangle.earlier(column), &self.steps[0][..]);
        // Two sums hide the latency of adding.
        let mut sums =
            [Singles::nearest(self.from_later[0][column]), self.triangle.squares()[column] * steps[column]];
        for (&other, &entry) in zip(partners, entries) {
            sums = [sums[1], sums[0] + entry * steps[other as usize]];
        }
        sums[0] + sums[1]
    }

    #[inline(always)]
    fn advance_column(&mut self, column: usize, change: Singles) {
        if change != Singles::ZERO {
            let ((partners, entries), from_later) =
                (self.triangle.earlier(column), &mut self.from_later[0][..]);
            self.steps[0][column] += change;
            for (&other, &entry) in zip(partners, entries) {
                from_later[other as usize] += Lanes::widened(entry * change);
            }
        }
    }
}

impl<L: Loss, S: PairSource<L>> HessianOf<L> for GramHessian<S> {
    type Part = ();

    const INEXACT: InexactEffort = InexactEffort { sweeps: 40, floor: 2e-2 };

    fn arrange(&mut self, problems: &[&Problem<L>], subset: &Subset) {
        let units = units(problems[0], subset, &self.source.entries(problems[0]));
        self.schedule = Schedule::one_by_one(problems, units);
        self.share = (problems[0].scaling.responses() as f32).recip();
    }

    fn sweep_cost(&self) -> f64 {
        self.cost()
    }

    fn take_curvatures(
        &mut self,
        problems: &[&Problem<L>],
        requests: &[Request<'_, '_, L>],
        network: &mut Network,
    ) -> Result<Vec<Lanes>> {
        self.triangle.clear();
        let Weighing { sums, totals } =
            self.source.weigh(problems, requests, (&mut self.schedule, &mut self.triangle), network)?;
        self.find_diagonal(sums.into_iter());
        Ok(totals)
    }

    fn part(
        &self,
        _: &[&Problem<L>],
        places: &[usize],
        most: usize,
        _: &mut Network,
    ) -> Result<Option<((), Triangle)>> {
        let mut triangle = Triangle::default();
        triangle.extend_from(&self.triangle, places);
        Ok((triangle.pairs() <= most).then_some(((), triangle)))
    }

    fn weigh_part(
        &self,
        (_, places): (&mut (), &[usize]),
        triangle: &mut Triangle,
        _: &mut Network,
    ) -> Result<()> {
        triangle.clear();
        triangle.extend_from(&self.triangle, places);
        Ok(())
    }

    fn part_products(
        &self,
        (_, places): (&(), &[usize]),
        products: &mut [Singles],
        _: &mut Network,
    ) -> Result<()> {
        vectorized(
            #[inline(always)]
            || {
                for (product, &place) in zip(products, places) {
                    *product = self.product(place)
                }
            },
        );
        Ok(())
    }

    fn advance_part(&mut self, (_, places): (&(), &[usize]), changes: &[Singles]) {
        vectorized(
            #[inline(always)]
            || {
                for (&place, &change) in zip(places, changes) {
                    self.advance_column(place, change);
                }
            },
        );
    }
}

impl<S> SparseHessian for GramHessian<S> {
    fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    fn diagonals(&self) -> &[Diagonal] {
        &self.diagonal
    }

    fn by_column(&mut self) -> Option<&mut impl ByColumn> {
        Some(self)
    }

    fn restart(&mut self) {
        for (steps, from_later) in zip(&mut self.steps, &mut self.from_later) {
            steps.clear();
            steps.resize(self.diagonal.len(), Singles::ZERO);
            from_later.clear();
            from_later.resize(self.diagonal.len(), Lanes::ZERO);
        }
    }

    #[inline(always)]
    fn products(&self, block: usize, products: &mut [Singles], _: &mut Network) -> Result<()> {
        for (column, product) in self.schedule.blocks[block].1.clone().zip(products) {
            *product = self.product(column);
        }
        Ok(())
    }

    #[inline(always)]
    fn advance(&mut self, block: usize, changes: &[Singles]) {
        for (column, &change) in self.schedule.blocks[block].1.clone().zip(changes) {
            self.advance_column(column, change);
        }
    }

    #[inline(always)]
    fn extrapolate(&mut self, momentum: Singles) {
        let ([steps, last_steps], [from_later, last_from_later]) = (&mut self.steps, &mut self.from_later);
        for (step, last) in steps.iter_mut().zip(last_steps) {
            extrapolate(step, last, momentum);
        }
        for (product, last) in from_later.iter_mut().zip(last_from_later) {
            extrapolate(product, last, Lanes::widened(momentum));
        }
    }
}
