//! The iterations when patches have neighbours. Each step on the codes is followed by sweeps of the
//! consensus, which set the groups' lengths for the next.

use rayon::prelude::*;

use super::certificate::Certifier;
use super::codes::Codes;
use super::consensus::Consensus;
use super::gap::Terms;
use super::pace::Pace;
use super::problem::Progress;
use super::splitting::{Splitting, Steps};
use super::table::{Table, into_rows};
use super::tile::Lengths;
use crate::error::Result;
use crate::linalg::LANES;
use crate::network::Network;

/// Sweeps for each step. They cost less than steps do, and save most of them.
pub const SWEEPS: usize = 4;

/// Rounds that balance the certificate's split. In the tail its dual point is what holds up the gap.
const BALANCING_ROUNDS: usize = 3;
const BALANCING_ROUNDS_IN_TAIL: usize = 10;

pub struct Coupled<'a> {
    consensus: Consensus<'a>,
    certifier: Certifier,
}

impl<'a> Coupled<'a> {
    pub fn new(consensus: Consensus<'a>) -> Self {
        Self { certifier: Certifier::new(&consensus), consensus }
    }

    /// A step on some `tiles`. If it `is_last`, the certifier gets its residuals.
    fn step(&mut self, codes: &mut Codes, tiles: std::ops::Range<usize>, rho: f64, is_last: bool) {
        let (Consensus { norms, bounds, .. }, Certifier { correlations, products, .. }) =
            (&mut self.consensus, &mut self.certifier);
        let (lines, lengths) = (norms.lines, Lengths::Given(bounds, codes.patches()));
        let [norms, correlations] =
            [norms, correlations].map(|table| table.values.par_chunks_mut(LANES * lines));
        codes.visit_some(
            tiles,
            (norms, correlations, products),
            |mut tile, (norms, correlations, products)| {
                tile.cut(lengths);
                tile.step(rho);
                into_rows(&tile.work.norms, lines, norms);
                if is_last {
                    *products = tile.measure_residual(rho);
                    into_rows(&tile.work.correlations, lines, correlations);
                }
            },
        );
    }
}

impl Splitting for Coupled<'_> {
    fn iterate(
        &mut self,
        codes: &mut Codes,
        steps: Steps,
        pace: &mut Pace<'_>,
        network: &mut Network,
    ) -> Result<Terms> {
        let Steps { count, rho, in_tail, plain } = steps;
        for step in 1..=count {
            pace.run(codes.workload(1), network, |tiles| self.step(codes, tiles, rho, step == count))?;
            self.consensus.sweep(if plain { 1 } else { SWEEPS }, rho, network)?;
        }
        let rounds = if in_tail { BALANCING_ROUNDS_IN_TAIL } else { BALANCING_ROUNDS };
        self.certifier.terms(codes, &mut self.consensus, rounds, pace, network)
    }

    fn lengths(&self, _: f64) -> Lengths<'_> {
        Lengths::Given(&self.consensus.bounds, self.consensus.neighborhoods.count())
    }

    fn certified_lengths(&self, _: f64) -> Lengths<'_> {
        Lengths::Given(&self.certifier.lengths, self.consensus.neighborhoods.count())
    }

    fn tune(&mut self, rho: f64, gap: f64, network: &mut Network) -> Result<()> {
        // Stiff copies hold tiny groups precisely but pass on multipliers slowly: stiffen as the gap closes.
        let stiffest = (0.5 / gap.sqrt()).clamp(10.0, 1e6);
        self.consensus.tune([0.1, stiffest].map(|factor| factor * rho), network)
    }

    fn copies_and_sigmas(&self) -> Option<[&Table; 2]> {
        Some([&self.consensus.copies, &self.consensus.sigmas])
    }

    fn resume(&mut self, progress: &Progress) {
        let Consensus { copies, sigmas, .. } = &mut self.consensus;
        copies.set_rows(0..copies.rows(), &progress.copies);
        sigmas.set_rows(0..sigmas.rows(), &progress.sigmas);
    }

    fn start(&mut self, codes: &mut Codes, rho: f64, network: &mut Network) -> Result<()> {
        let (lines, norms) = (self.consensus.norms.lines, &mut self.consensus.norms.values);
        codes.visit(norms.par_chunks_mut(LANES * lines), |mut tile, norms| {
            tile.measure_points();
            into_rows(&tile.work.norms, lines, norms);
        });
        self.consensus.derive_bounds(rho, network)
    }
}
