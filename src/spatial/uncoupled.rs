//! The iterations when no patch has a neighbour. A tile takes all its steps, and is certified,
//! while it is in cache.
//!
//! Where groups can stand in for one another, a patch's objective has a nearly flat valley, down
//! which the ADMM creeps at a constant pace. So in the tail, a point whose steps keep to the
//! direction of its last move jumps twice as far as that move.

use rayon::prelude::*;

use super::codes::Codes;
use super::gap::Terms;
use super::pace::Pace;
use super::splitting::{Splitting, Steps};
use super::tile::{Lengths, Tile};
use crate::error::Result;
use crate::linalg::{Lanes, vectorized};
use crate::network::Network;

/// The least cosine between two moves that keep to one direction.
const ALIGNED: f64 = 0.9;
const JUMP: f64 = 2.0;

pub struct Uncoupled {
    lambda: f64,
    /// By tile.
    terms: Vec<Terms>,
    trends: Vec<Trend>,
}

/// How a tile's points have been moving.
#[derive(Clone)]
struct Trend {
    /// From one check to the next. It is empty in a run without a tail.
    last_move: Vec<Lanes>,
    /// The multiple of it to jump by.
    factor: Lanes,
}

impl Uncoupled {
    pub fn new(lambda: f64, codes: &Codes, has_tail: bool) -> Self {
        let last_move = vec![Lanes::ZERO; if has_tail { codes.frame.atoms } else { 0 }];
        let trends = vec![Trend { last_move, factor: Lanes::ZERO }; codes.tiles()];
        Self { lambda, terms: vec![Terms::default(); codes.tiles()], trends }
    }
}

impl Splitting for Uncoupled {
    fn iterate(
        &mut self,
        codes: &mut Codes,
        steps: Steps,
        pace: &mut Pace<'_>,
        network: &mut Network,
    ) -> Result<Terms> {
        let (lambda, threshold) = (self.lambda, self.lambda / steps.rho);
        let take_steps = |tile: &mut Tile<'_>| {
            tile.measure_points();
            for _ in 0..steps.count {
                tile.shrink(threshold);
                tile.step(steps.rho);
            }
        };
        pace.run(codes.workload(steps.count), network, |tiles| {
            let parts = self.terms.par_iter_mut().zip(&mut self.trends);
            codes.visit_some(tiles, parts, |mut tile, (terms, trend)| {
                if steps.in_tail && !steps.plain {
                    trend.follow(&mut tile, take_steps);
                } else {
                    take_steps(&mut tile);
                }
                let products = tile.measure_residual(steps.rho);
                let largest =
                    tile.work.correlations.iter().fold(Lanes::ZERO, |largest, own| own.at_least(largest));
                let dual = products.dual_objective(Lanes::from(lambda) / largest);
                tile.shrink(threshold);
                *terms = Terms { dual, ..tile.primal_terms(lambda) };
            });
        })?;
        Ok(Terms::total(&self.terms))
    }

    fn lengths(&self, rho: f64) -> Lengths<'_> {
        Lengths::ShortenedBy(self.lambda / rho)
    }
}

impl Trend {
    /// Jumps, takes the steps, and sees whether they went on in the same direction.
    fn follow(&mut self, tile: &mut Tile<'_>, take_steps: impl Fn(&mut Tile<'_>)) {
        for (point, &last) in tile.points.iter_mut().zip(&self.last_move) {
            *point += last * self.factor;
        }
        tile.work.start.copy_from_slice(tile.points);
        take_steps(tile);
        vectorized(
            #[inline(always)]
            || {
                let [mut product, mut last_squares, mut squares] = [Lanes::ZERO; 3];
                for ((&point, &start), last) in
                    tile.points.iter().zip(&tile.work.start).zip(&mut self.last_move)
                {
                    let stepped = point - start;
                    product += stepped * *last;
                    last_squares += last.squared();
                    squares += stepped.squared();
                    *last = *last * self.factor + stepped;
                }
                self.factor = (last_squares.sqrt() * squares.sqrt() * ALIGNED).if_less(product, JUMP);
            },
        );
    }
}
