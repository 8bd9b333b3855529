//! The products of a sparse Gram matrix, from the moments of each fold.

use std::array::from_fn;

use super::gram::{PairSource, Weighing};
use super::hessian::Schedule;
use super::triangle::Triangle;
use crate::error::Result;
use crate::linalg::{LANES, Lanes, Singles};
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::loss::{Gram, MomentLoss, SparseGram};
use crate::regression::problem::Problem;

pub struct MomentPairs;

fn gram_of<'a>(problem: &'a Problem<MomentLoss<'_>>) -> &'a SparseGram {
    match &problem.loss.gram {
        Gram::Sparse(gram) => gram,
        Gram::Dense(_) => unreachable!("dense moments take dense steps"),
    }
}

impl<'a> PairSource<MomentLoss<'a>> for MomentPairs {
    fn entries(&self, problem: &Problem<MomentLoss<'a>>) -> Vec<f64> {
        let moments = &gram_of(problem).moments;
        let columns = (0..problem.scaling.scales.len()).chain([moments.pattern.ones()]);
        columns.map(|column| moments.column(column).0.len() as f64).collect()
    }

    fn weigh(
        &mut self,
        problems: &[&Problem<MomentLoss<'a>>],
        _: &[Request<'_, '_, MomentLoss<'a>>],
        (schedule, triangle): (&mut Schedule, &mut Triangle),
        _: &mut Network,
    ) -> Result<Weighing> {
        let (grams, scaling): ([_; LANES], _) =
            (from_fn(|lane| gram_of(problems[lane % problems.len()])), &problems[0].scaling);
        let pattern = &grams[0].moments.pattern;
        let factors =
            Lanes(grams.map(|gram| (gram.sums[pattern.ones()] * scaling.responses() as f64).recip()));
        let mut places = vec![usize::MAX; (pattern.ones() + 1) * scaling.responses()];
        let mut sums = Vec::new();
        for place in 0..schedule.columns.len() {
            let own = schedule.columns[place];
            let (column, factors) = (scaling.split(own.coefficient).0, factors * own.scale);
            let products = grams.map(|gram| gram.moments.column(column).1);
            (schedule.columns[place].center, places[own.coefficient]) = (pattern.shifts[column], place);
            triangle.push(grams[0].moments.column(column).0.iter().enumerate().filter_map(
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
        let total = Lanes::from_fn(|lane| problems[lane % problems.len()].scaling.total_weight);
        Ok(Weighing { sums, totals: vec![total; scaling.responses()] })
    }
}
