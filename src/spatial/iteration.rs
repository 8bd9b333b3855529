//! The iterations between two checks of the gap, for patches with neighbours and without.

use rayon::prelude::*;

use super::certificate::{Certifier, Terms};
use super::codes::Codes;
use super::coupling::Coupling;
use super::table::into_rows;
use super::tile::Lengths;
use crate::error::Result;
use crate::linalg::{LANES, Lanes};
use crate::network::Network;

/// No patch has a neighbour, so a tile takes all its steps, and is certified, while it is in cache.
pub struct Separate {
    lambda: f64,
    /// By tile.
    terms: Vec<Terms>,
}

impl Separate {
    pub fn new(lambda: f64, codes: &Codes) -> Self {
        Self { lambda, terms: vec![Terms::default(); codes.tiles()] }
    }

    pub fn lengths(&self, penalty: f64) -> Lengths<'static> {
        Lengths::ShortenedBy(self.lambda / penalty)
    }

    pub fn iterate(&mut self, codes: &mut Codes, count: usize, penalty: f64) -> Terms {
        let (lambda, threshold) = (self.lambda, self.lambda / penalty);
        codes.visit(&mut self.terms, |mut tile, terms| {
            tile.measure_points();
            for _ in 0..count {
                tile.shrink(threshold);
                tile.step(penalty);
            }
            let products = tile.measure_residual(penalty);
            let largest =
                tile.work.correlations.iter().fold(Lanes::ZERO, |largest, own| own.at_least(largest));
            let dual = products.dual_objective(Lanes::from(lambda) / largest);
            tile.shrink(threshold);
            *terms = Terms { dual, ..tile.primal_terms(lambda) };
        });
        Terms::total(&self.terms)
    }
}

/// Each step is followed by sweeps of the consensus, which set the groups' lengths for the next.
pub struct Joint<'a> {
    pub coupling: Coupling<'a>,
    pub certifier: Certifier,
}

impl<'a> Joint<'a> {
    pub fn new(coupling: Coupling<'a>) -> Self {
        Self { certifier: Certifier::new(&coupling), coupling }
    }

    /// Collective: takes up points, copies and penalties that were set from outside.
    pub fn settle(&mut self, codes: &mut Codes, penalty: f64, network: &mut Network) -> Result<()> {
        let (lines, norms) = (self.coupling.norms.lines, &mut self.coupling.norms.values);
        codes.visit(norms.par_chunks_mut(LANES * lines), |mut tile, norms| {
            tile.measure_points();
            into_rows(&tile.work.norms, lines, norms);
        });
        self.coupling.settle(penalty, network)
    }

    /// Collective: `count` steps, with `sweeps` after each.
    pub fn iterate(
        &mut self,
        codes: &mut Codes,
        [count, sweeps]: [usize; 2],
        penalty: f64,
        network: &mut Network,
    ) -> Result<Terms> {
        for step in 1..=count {
            self.step(codes, penalty, step == count);
            self.coupling.sweep(sweeps, penalty, network)?;
        }
        self.certifier.terms(codes, &mut self.coupling, network)
    }

    fn step(&mut self, codes: &mut Codes, penalty: f64, is_certified: bool) {
        let (Coupling { norms, bounds, .. }, Certifier { correlations, products, .. }) =
            (&mut self.coupling, &mut self.certifier);
        let (lines, lengths) = (norms.lines, Lengths::Given(bounds, codes.patches()));
        let [norms, correlations] =
            [norms, correlations].map(|table| table.values.par_chunks_mut(LANES * lines));
        codes.visit((norms, correlations, products), |mut tile, (norms, correlations, products)| {
            tile.cut(lengths);
            tile.step(penalty);
            into_rows(&tile.work.norms, lines, norms);
            if is_certified {
                *products = tile.measure_residual(penalty);
                into_rows(&tile.work.correlations, lines, correlations);
            }
        });
    }
}
