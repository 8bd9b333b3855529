//! One pass over all columns, for the residuals of several λ at once.
//!
//! A group that is zero and does not want to move adds nothing to a duality gap. So if no group
//! outside the candidates wants to, the gap on the candidates is the gap of the whole problem.
//!
//! Only the last λ's descent is summed whole. Along a path an agent's other descents lie close to
//! the line from that of the last pass to this one, and it sends just how far each group strays.
//! By the triangle inequality that clears nearly every group, and the rest are summed exactly.

use std::iter::zip;

use crate::error::Result;
use crate::linalg::{LANES, Lanes, matrix_storage, vectorized};
use crate::network::Network;
use crate::regression::penalty::{Group, Subset};
use crate::regression::problem::Problem;

/// The most values of λ behind one pass.
pub const BATCH: usize = LANES;

#[derive(Default)]
pub struct FullPass {
    lambdas: Vec<f64>,
    /// This agent's descents: for each column, one at each λ.
    own: Vec<f64>,
    /// The ends of the line: the last λ of the pass before, and of this one.
    earlier: End,
    latest: End,
    /// For each λ, how far along the line it lies.
    positions: Lanes,
    /// The groups that the bound could not clear, and their total descents, laid out as `own`.
    suspects: Vec<usize>,
    exact: Vec<f64>,
}

#[derive(Default)]
struct End {
    lambda: f64,
    own: Vec<f64>,
    total: Vec<f64>,
    /// Of `total`, by group.
    dual_norms: Vec<f64>,
}

impl FullPass {
    /// Collective, for at most [`BATCH`] pairs of λ and this agent's residual. The loss must have rows.
    pub fn run<'a>(
        &mut self,
        problem: &Problem<'_>,
        candidates: &Subset,
        points: impl Iterator<Item = (f64, &'a [f64])>,
        network: &mut Network,
    ) -> Result<()> {
        let (all, groups) = (&problem.whole.columns, problem.penalty().groups());
        let residuals: Vec<&[f64]>;
        (self.lambdas, residuals) = points.unzip();
        if self.own.is_empty() {
            self.own = matrix_storage(all.len() * BATCH);
        }
        self.own.resize(all.len() * residuals.len(), 0.0);
        problem.loss.rows().expect("the caller's promise").products(all, &residuals, &mut self.own);
        let strays = self.sum_latest(groups, network)?;
        self.find_suspects(groups, candidates, &strays);

        let count = self.lambdas.len();
        self.exact.clear();
        for columns in self.suspects.iter().map(|&group| &groups[group].columns) {
            self.exact.extend_from_slice(&self.own[columns.start * count..columns.end * count]);
        }
        if !self.exact.is_empty() {
            network.sum(&mut self.exact)?;
        }
        Ok(())
    }

    /// On all columns, at the last λ.
    pub fn last_descent(&self) -> &[f64] {
        &self.latest.total
    }

    /// Whether a group outside the candidates wants to move at the λ in this `place`.
    pub fn found_violation(&self, groups: &[Group], place: usize) -> bool {
        let (mut exact, mut descent) = (self.exact_at(place), Vec::new());
        self.suspects.iter().map(|&group| &groups[group]).any(|group| {
            descent.clear();
            descent.extend(exact.by_ref().take(group.columns.len()));
            group.weights.dual_norm(&descent) > self.lambdas[place]
        })
    }

    /// On all columns, at the λ in this `place`. Outside the candidates, it is exact for every group
    /// that wants to move, and shows no other as wanting to.
    pub fn descent(&self, groups: &[Group], place: usize) -> Vec<f64> {
        let position = self.positions.0[place];
        let ends = zip(&self.earlier.total, &self.latest.total);
        let mut descent: Vec<f64> =
            ends.map(|(earlier, latest)| (1.0 - position) * earlier + position * latest).collect();
        let columns = self.suspects.iter().flat_map(|&group| groups[group].columns.clone());
        zip(columns, self.exact_at(place)).for_each(|(column, exact)| descent[column] = exact);
        descent
    }

    fn exact_at(&self, place: usize) -> impl Iterator<Item = f64> {
        self.exact.iter().skip(place).step_by(self.lambdas.len()).copied()
    }

    /// Collective: moves the line on to the last λ. Returns how far each group's total descents may
    /// lie from it.
    fn sum_latest(&mut self, groups: &[Group], network: &mut Network) -> Result<Vec<f64>> {
        std::mem::swap(&mut self.earlier, &mut self.latest);
        let (earlier, latest, count) = (&mut self.earlier, &mut self.latest, self.lambdas.len());
        latest.lambda = self.lambdas[count - 1];
        latest.own.clear();
        latest.own.extend(self.own.chunks_exact(count).map(|descents| descents[count - 1]));
        latest.total.clone_from(&latest.own);
        if earlier.own.is_empty() {
            let zeros = vec![0.0; latest.own.len()];
            *earlier =
                End { lambda: 0.0, own: zeros.clone(), total: zeros, dual_norms: vec![0.0; groups.len()] };
        }
        let span = earlier.lambda - latest.lambda;
        self.positions = Lanes::from_fn(|place| match self.lambdas.get(place) {
            Some(lambda) if span > 0.0 => ((earlier.lambda - lambda) / span).clamp(0.0, 1.0),
            _ => 1.0,
        });

        let mut strays = if count > 1 { self.own_strays(groups) } else { Vec::new() };
        let latest = &mut self.latest;
        network.sum_together(&mut [&mut latest.total, &mut strays])?;
        strays.resize(groups.len(), 0.0);
        latest.dual_norms.clear();
        latest
            .dual_norms
            .extend(groups.iter().map(|group| group.weights.dual_norm(&latest.total[group.columns.clone()])));
        Ok(strays)
    }

    /// For each group, the largest distance of this agent's descents from its own line.
    fn own_strays(&self, groups: &[Group]) -> Vec<f64> {
        let (count, mut strays) = (self.lambdas.len(), vec![0.0; groups.len()]);
        let remainders = Lanes::from(1.0) - self.positions;
        vectorized(
            #[inline(always)]
            || {
                for (stray, group) in zip(&mut strays, groups) {
                    let mut squares = Lanes::ZERO;
                    for column in group.columns.clone() {
                        let own = &self.own[column * count..][..count];
                        // Spare lanes repeat the last λ, which is on the line.
                        let descents = own
                            .try_into()
                            .map_or_else(|_| Lanes::from_fn(|place| own[place.min(count - 1)]), Lanes);
                        let line =
                            remainders * self.earlier.own[column] + self.positions * self.latest.own[column];
                        squares += (descents - line).squared();
                    }
                    *stray = squares.largest().sqrt();
                }
            },
        );
        strays
    }

    /// A dual norm is convex, and at most the length divided by the sum of the two weights.
    fn find_suspects(&mut self, groups: &[Group], candidates: &Subset, strays: &[f64]) {
        let lambdas = Lanes::from_fn(|place| self.lambdas[place.min(self.lambdas.len() - 1)]);
        let remainders = Lanes::from(1.0) - self.positions;
        self.suspects.clear();
        for (index, group) in groups.iter().enumerate() {
            let on_line =
                remainders * self.earlier.dual_norms[index] + self.positions * self.latest.dual_norms[index];
            let excess = on_line + strays[index] / (group.weights.l1 + group.weights.l2) - lambdas;
            let is_cleared = excess.0.iter().all(|&excess| excess <= 0.0);
            if !is_cleared && candidates.groups.binary_search(&index).is_err() {
                self.suspects.push(index);
            }
        }
    }
}
