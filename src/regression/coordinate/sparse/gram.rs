//! The Hessian from sparse moments. Its sweeps send nothing.
//!
//! A column stores its products with the fuller columns before it. What the later ones add to its
//! product with δ is kept up to date as they move, so an idle rare column costs nothing.

use std::array::from_fn;

use super::columns::units;
use super::hessian::{Diagonal, HessianOf, Nest, Schedule, SparseHessian, extrapolate};
use super::nests;
use crate::error::Result;
use crate::linalg::{LANES, Lanes, Singles};
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::loss::{Gram, MomentLoss, SparseGram};
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

#[derive(Default)]
pub struct GramHessian {
    schedule: Schedule,
    /// For each column, the earlier ones with which it shares a row, and its products with them.
    starts: Vec<usize>,
    partners: Vec<u32>,
    products: Vec<Singles>,
    squares: Vec<Singles>,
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
    /// The columns of a unit move at once, so each gets Gershgorin's bound.
    fn bound_units(&mut self) {
        for (_, columns) in &self.schedule.blocks {
            for column in columns.clone() {
                for entry in self.starts[column]..self.starts[column + 1] {
                    let (other, size) = (self.partners[entry] as usize, self.products[entry].abs());
                    if other >= columns.start {
                        self.diagonal[column].bound += size;
                        self.diagonal[other].bound += size;
                    }
                }
            }
        }
    }
}

impl<'a> HessianOf<MomentLoss<'a>> for GramHessian {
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
        (self.starts, self.partners, self.products) =
            (vec![0], Vec::new(), Vec::with_capacity(self.products.len()));
        (self.squares, self.diagonal) = Default::default();
        for place in 0..schedule.columns.len() {
            let own = schedule.columns[place];
            let (column, factors) = (scaling.split(own.coefficient).0, factors * own.scale);
            let (products, mut square) = (grams.map(|gram| gram.moments.column(column).1), Singles::ZERO);
            (schedule.columns[place].center, places[own.coefficient]) = (pattern.shifts[column], place);
            for (entry, &other) in grams[0].moments.column(column).0.iter().enumerate() {
                let other = places[other as usize * scaling.responses() + own.response];
                let Some(earlier) = schedule.columns.get(other) else { continue };
                let product = Singles::nearest(
                    Lanes(products.map(|products| products[entry])) * factors * earlier.scale,
                );
                if other == place {
                    square = product;
                } else {
                    self.partners.push(other as u32);
                    self.products.push(product);
                }
            }
            let sum = Singles::nearest(Lanes(grams.map(|gram| gram.sums[column])) * factors);
            self.starts.push(self.partners.len());
            self.squares.push(square);
            self.diagonal.push(Diagonal { sum, bound: square });
        }
        (self.schedule, self.share) = (schedule, (scaling.responses() as f32).recip());
        self.bound_units();
    }

    fn sweep_cost(&self) -> f64 {
        (10 * self.squares.len() + 2 * self.partners.len()) as f64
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
}

impl SparseHessian for GramHessian {
    fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    fn diagonal(&self, column: usize) -> Diagonal {
        self.diagonal[column]
    }

    fn nests(&self) -> Vec<Nest> {
        nests::find(&self.schedule, &self.diagonal, self.share, |column| {
            let entries = self.starts[column]..self.starts[column + 1];
            (&self.partners[entries.clone()], &self.products[entries])
        })
    }

    fn restart(&mut self) {
        self.steps = [(); 2].map(|()| vec![Singles::ZERO; self.squares.len()]);
        self.from_later = [(); 2].map(|()| vec![Lanes::ZERO; self.squares.len()]);
    }

    #[inline(always)]
    fn products(&self, block: usize, products: &mut [Singles], _: &mut Network) -> Result<()> {
        for (column, product) in self.schedule.blocks[block].1.clone().zip(products) {
            let (entries, steps) = (self.starts[column]..self.starts[column + 1], &self.steps[0][..]);
            let (partners, entries) = (&self.partners[entries.clone()], &self.products[entries]);
            // Two sums hide the latency of adding.
            let mut sums =
                [Singles::nearest(self.from_later[0][column]), self.squares[column] * steps[column]];
            for (&other, &entry) in partners.iter().zip(entries) {
                sums = [sums[1], sums[0] + entry * steps[other as usize]];
            }
            *product = sums[0] + sums[1];
        }
        Ok(())
    }

    #[inline(always)]
    fn advance(&mut self, block: usize, changes: &[Singles]) {
        let (from_later, columns) = (&mut self.from_later[0][..], self.schedule.blocks[block].1.clone());
        for (column, &change) in columns.zip(changes).filter(|&(_, &change)| change != Singles::ZERO) {
            let entries = self.starts[column]..self.starts[column + 1];
            self.steps[0][column] += change;
            for (&other, &entry) in self.partners[entries.clone()].iter().zip(&self.products[entries]) {
                from_later[other as usize] += Lanes::widened(entry * change);
            }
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
