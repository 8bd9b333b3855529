//! The penalty between its kinks, for a Newton method that is not told which penalty it has.

use std::iter::{StepBy, zip};
use std::ops::Range;

use super::group::Group;
use super::whole::Penalty;
use crate::linalg::norm;

/// A part of the penalty's shape around a point. A coefficient that is not named free is held by a kink
/// or a bound.
pub enum Piece {
    /// A coefficient that may move, and the curvature of its ridge term.
    Free { coefficient: usize, ridge: f64 },
    /// The weight of a group's norm, which is not zero. It follows the group's free coefficients.
    Norm { span: Range<usize>, weight: f64 },
    /// Free coefficients in which the penalty is smooth only while they stay equal.
    Tie { coefficients: StepBy<Range<usize>> },
}

impl Penalty {
    /// Shows `visit` the shape around `beta`.
    #[inline]
    pub fn for_each_piece(&self, beta: &[f64], mut visit: impl FnMut(Piece)) {
        for group @ Group { span, penalty } in self.groups() {
            for j in span.clone() {
                if beta[j] != 0.0
                    && !(self.has_bounds() && penalty.bounds.of(j - span.start).contains(&beta[j]))
                {
                    visit(Piece::Free { coefficient: j, ridge: penalty.ridge });
                }
            }
            if penalty.l2 > 0.0 && !group.is_zero(beta) {
                visit(Piece::Norm { span: span.clone(), weight: penalty.l2 });
            }
        }
        for chain in self.chains() {
            for run in chain.runs(beta).filter(|run| run.len() > 1 && beta[chain.at(run.start)] != 0.0) {
                visit(Piece::Tie { coefficients: chain.part(run) });
            }
        }
    }

    /// Leaves on its kink or bound what would pass through one on the way from `from` to `to`.
    pub fn stop_at_kinks(&self, lambda: f64, from: &[f64], to: &mut [f64]) {
        self.chains().filter(|_| lambda > 0.0).for_each(|chain| chain.fuse_crossings(from, to));
        for Group { span, penalty } in self.groups() {
            let to = &mut to[span.clone()];
            penalty.times(lambda).stop_at_kinks(&from[span.clone()], to);
            if self.has_bounds() {
                to.iter_mut()
                    .enumerate()
                    .for_each(|(place, value)| *value = penalty.bounds.clamp(place, *value));
            }
        }
    }

    /// P(to) − P(from) for points within the bounds, with an error that vanishes with their distance.
    pub fn change(&self, from: &[f64], to: &[f64]) -> f64 {
        let mut total = 0.0;
        for Group { span, penalty } in self.groups() {
            let (from, to) = (&from[span.clone()], &to[span.clone()]);
            let (mut absolutes, mut squares) = (0.0, 0.0);
            for (from, to) in zip(from, to) {
                absolutes += to.abs() - from.abs();
                squares += (to - from) * (to + from);
            }
            total += penalty.l1 * absolutes + 0.5 * penalty.ridge * squares;
            if penalty.l2 > 0.0 && squares != 0.0 {
                total += penalty.l2 * squares / (norm(from) + norm(to));
            }
        }
        total + self.chains().map(|chain| chain.change(from, to)).sum::<f64>()
    }

    fn chains(&self) -> impl Iterator<Item = Chain> {
        self.fusion.into_iter().flat_map(|fusion| {
            let stride = self.groups()[0].span.len();
            (0..stride).map(move |first| Chain {
                first,
                stride,
                length: fusion.length,
                weight: fusion.weight,
            })
        })
    }
}

/// The coefficients of one response that the fusion term joins. Its places count from zero.
#[derive(Clone, Copy)]
struct Chain {
    first: usize,
    stride: usize,
    length: usize,
    weight: f64,
}

impl Chain {
    fn at(self, place: usize) -> usize {
        self.first + place * self.stride
    }

    fn part(self, places: Range<usize>) -> StepBy<Range<usize>> {
        (self.at(places.start)..self.at(places.end)).step_by(self.stride)
    }

    /// The step of `beta` from the place before.
    fn jump(self, beta: &[f64], place: usize) -> f64 {
        beta[self.at(place)] - beta[self.at(place - 1)]
    }

    /// The places of each run of equal values.
    fn runs(self, beta: &[f64]) -> impl Iterator<Item = Range<usize>> {
        let ends = (1..=self.length).filter(move |&end| end == self.length || self.jump(beta, end) != 0.0);
        ends.scan(0, |start, end| Some(std::mem::replace(start, end)..end))
    }

    /// Levels in `to` the runs of `from`, and pools neighbouring runs that have passed each other.
    fn fuse_crossings(self, from: &[f64], to: &mut [f64]) {
        let mut pools: Vec<(Range<usize>, f64)> = Vec::new();
        for mut run in self.runs(from) {
            let mut mean = self.part(run.clone()).map(|j| to[j]).sum::<f64>() / run.len() as f64;
            while let Some((before, its_mean)) =
                pools.pop_if(|(_, its_mean)| (mean - *its_mean) * self.jump(from, run.start) < 0.0)
            {
                let share = before.len() as f64 / (before.len() + run.len()) as f64;
                mean = if mean == 0.0 || its_mean == 0.0 { 0.0 } else { mean + share * (its_mean - mean) };
                run.start = before.start;
            }
            pools.push((run, mean));
        }
        pools.into_iter().for_each(|(run, mean)| self.part(run).for_each(|j| to[j] = mean));
    }

    fn change(self, from: &[f64], to: &[f64]) -> f64 {
        let step = |place: usize| to[self.at(place)] - from[self.at(place)];
        let of_jump = |place: usize| match (self.jump(from, place), self.jump(to, place)) {
            (before, after) if before * after > 0.0 => before.signum() * (step(place) - step(place - 1)),
            (before, after) => after.abs() - before.abs(),
        };
        self.weight * (1..self.length).map(of_jump).sum::<f64>()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::regression::penalty::GroupPenalty;

    fn fused_columns_and_a_group() -> Penalty {
        let mut penalty = Penalty::default();
        (0..5).for_each(|_| penalty.push(1, GroupPenalty::new(1.0, 0.8, 0.0)));
        penalty.fuse(0.7);
        penalty.push(2, GroupPenalty::new(2.0, 0.5, 0.0));
        penalty
    }

    #[test]
    fn a_change_keeps_its_digits_however_short_the_step() {
        let (penalty, from) = (fused_columns_and_a_group(), [1.0, 1.0, 3.0, 0.0, -2.0, 3.0, 4.0]);
        let direction = [1.0, 1.0, -1.0, 0.0, 2.0, 3.0, 1.0];
        let to = |length: f64| -> [f64; 7] { std::array::from_fn(|j| from[j] + length * direction[j]) };
        assert!(
            (penalty.change(&from, &to(2.0)) - (penalty.value(&to(2.0)) - penalty.value(&from))).abs()
                < 1e-13
        );
        let slope = |length: f64| penalty.change(&from, &to(length)) / length;
        assert!((slope(0.5f64.powi(48)) - slope(0.5f64.powi(30))).abs() < 1e-7);
    }

    #[test]
    fn runs_that_pass_each_other_fuse_and_what_passes_zero_stays_there() {
        let (from, mut to) = ([1.0, 1.0, 3.0, 0.0, -2.0, 3.0, 4.0], [3.0, 3.0, 1.5, 0.0, 1.0, -4.0, 1.0]);
        fused_columns_and_a_group().stop_at_kinks(1.0, &from, &mut to);
        assert_eq!(to, [2.5, 2.5, 2.5, 0.0, 0.0, 0.0, 0.0]);
    }
}
