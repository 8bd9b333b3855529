//! The Hessian from the products of the columns that share a row. Its sweeps send nothing.
//!
//! A column stores its products with the fuller columns before it. What the later ones add to its
//! product with δ is kept up to date as they move, so an idle rare column costs nothing.

use std::array::from_fn;
use std::iter::zip;

use super::columns::units;
use super::hessian::{Category, Diagonal, HessianOf, Schedule, SparseHessian, extrapolate};
use super::nests;
use super::triangle::Triangle;
use crate::error::Result;
use crate::linalg::{LANES, Lanes, Singles, vectorized};
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::loss::{Gram, MomentLoss, SparseGram};
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

#[derive(Default)]
pub struct GramHessian {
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

fn gram_of<'a>(problem: &'a Problem<MomentLoss<'_>>) -> &'a SparseGram {
    match &problem.loss.gram {
        Gram::Sparse(gram) => gram,
        Gram::Dense(_) => unreachable!("dense moments take dense steps"),
    }
}

impl GramHessian {
    /// The nanoseconds that a sweep takes for a column, and for a pair.
    const COLUMN_COST: f64 = 10.0;
    pub const PAIR_COST: f64 = 2.0;

    /// It has no diagonal until it is told to find one.
    pub fn new(schedule: Schedule, triangle: Triangle) -> Self {
        Self { schedule, triangle, ..Self::default() }
    }

    /// The nanoseconds of a sweep.
    pub fn cost(&self) -> f64 {
        Self::COLUMN_COST * self.triangle.squares().len() as f64
            + Self::PAIR_COST * self.triangle.pairs() as f64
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
    fn advance_columns(&mut self, columns: impl Iterator<Item = usize>, changes: &[Singles]) {
        let from_later = &mut self.from_later[0][..];
        for (column, &change) in columns.zip(changes).filter(|&(_, &change)| change != Singles::ZERO) {
            let (partners, entries) = self.triangle.earlier(column);
            self.steps[0][column] += change;
            for (&other, &entry) in zip(partners, entries) {
                from_later[other as usize] += Lanes::widened(entry * change);
            }
        }
    }
}

impl<'a> HessianOf<MomentLoss<'a>> for GramHessian {
    type Part = ();

    fn arrange(&mut self, problems: &[&Problem<MomentLoss<'a>>], subset: &Subset) {
        let (grams, scaling): ([_; LANES], _) =
            (from_fn(|lane| gram_of(problems[lane % problems.len()])), &problems[0].scaling);
        let (pattern, width) = (&grams[0].moments.pattern, scaling.scales.len());
        let partners =
            (0..width).chain([pattern.ones()]).map(|column| grams[0].moments.column(column).0.len() as f64);
        let units = units(problems[0], subset, &Vec::from_iter(partners));
        let blocks = std::iter::repeat_n(1, units.len());
        let mut schedule = Schedule::new(problems, units, blocks);

        let factors =
            Lanes(grams.map(|gram| (gram.sums[pattern.ones()] * scaling.responses() as f64).recip()));
        let mut places = vec![usize::MAX; (pattern.ones() + 1) * scaling.responses()];
        let mut sums = Vec::new();
        self.triangle.clear();
        for place in 0..schedule.columns.len() {
            let own = schedule.columns[place];
            let (column, factors) = (scaling.split(own.coefficient).0, factors * own.scale);
            let products = grams.map(|gram| gram.moments.column(column).1);
            (schedule.columns[place].center, places[own.coefficient]) = (pattern.shifts[column], place);
            self.triangle.push(grams[0].moments.column(column).0.iter().enumerate().filter_map(
                |(entry, &other)| {
                    let other = places[other as usize * scaling.responses() + own.response];
                    let scale = schedule.columns.get(other)?.scale;
                    Some((
                        other as u32,
                        Singles::nearest(Lanes(products.map(|own| own[entry])) * factors * scale),
                    ))
                },
            ));
            sums.push(Singles::nearest(Lanes(grams.map(|gram| gram.sums[column])) * factors));
        }
        (self.schedule, self.share) = (schedule, (scaling.responses() as f32).recip());
        self.find_diagonal(sums.into_iter());
    }

    fn sweep_cost(&self) -> f64 {
        self.cost()
    }

    fn take_curvatures(
        &mut self,
        problems: &[&Problem<MomentLoss<'a>>],
        _: &[Request<'_, '_, MomentLoss<'a>>],
        _: &mut Network,
    ) -> Result<Vec<Lanes>> {
        let total = Lanes::from_fn(|lane| problems[lane % problems.len()].scaling.total_weight);
        Ok(vec![total; problems[0].scaling.responses()])
    }

    fn part(
        &self,
        _: &[&Problem<MomentLoss<'a>>],
        places: &[usize],
        most: usize,
        _: &mut Network,
    ) -> Result<Option<((), Triangle)>> {
        debug_assert!(places.is_sorted());
        let (mut triangle, mut within) = (Triangle::default(), vec![None; self.diagonal.len()]);
        for (column, &place) in (0..).zip(places) {
            let (partners, products) = self.triangle.earlier(place);
            let earlier = zip(partners, products)
                .filter_map(|(&other, &product)| Some((within[other as usize]?, product)));
            triangle.push(earlier.chain([(column, self.triangle.squares()[place])]));
            within[place] = Some(column);
        }
        Ok((triangle.pairs() <= most).then_some(((), triangle)))
    }

    fn weigh_part(&self, _: &mut (), _: &mut Triangle, _: &mut Network) -> Result<()> {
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
            || self.advance_columns(places.iter().copied(), changes),
        );
    }
}

impl SparseHessian for GramHessian {
    fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    fn diagonal(&self, column: usize) -> Diagonal {
        self.diagonal[column]
    }

    fn nests(&self) -> Vec<Category> {
        nests::find(&self.schedule, &self.diagonal, self.share, |column| self.triangle.earlier(column))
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
        self.advance_columns(self.schedule.blocks[block].1.clone(), changes);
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
