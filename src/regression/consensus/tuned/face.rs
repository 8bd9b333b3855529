//! The directions in which the penalty is smooth around a point, and its Hessian C along them.
//!
//! Each coefficient is measured in a unit in which the loss's Hessian has a diagonal of ones.

use std::iter::{StepBy, zip};
use std::ops::Range;

use super::singles::{Vector, axpy, dot};
use crate::linalg::norm;
use crate::regression::penalty::{Penalty, Piece};

/// The norm of a group near zero bends without bound. Beyond this, single precision would lose the one
/// direction in which it does not.
const MOST_BEND: f64 = 1e4;

#[derive(Default)]
pub struct Face {
    /// 1 for a coefficient that may move, and 0 for one that is held.
    is_free: Vector,
    /// Runs of coefficients that move as one.
    ties: Vec<StepBy<Range<usize>>>,
    /// C is this diagonal, less vv' for the part v of `directions` on each of the `bends`.
    diagonal: Vector,
    bends: Vec<Range<usize>>,
    /// On a tie, the unit vector along which it moves.
    directions: Vector,
    is_flat: bool,
}

impl Face {
    /// Becomes the face of λ·`penalty` at `beta`. `units` has the unit of each coefficient.
    pub fn locate(&mut self, penalty: &Penalty, lambda: f64, beta: &[f64], units: &[f64]) {
        let Self { is_free, ties, diagonal, bends, directions, is_flat } = self;
        [&mut *is_free, diagonal, directions].into_iter().for_each(|vector| vector.set_zeros(beta.len()));
        ties.clear();
        bends.clear();
        *is_flat = true;
        penalty.for_each_piece(beta, |piece| match piece {
            Piece::Free { coefficient: j, ridge } => {
                (is_free[j], diagonal[j]) = (1.0, (lambda * ridge * units[j] * units[j]) as f32);
                *is_flat &= ridge == 0.0;
            }
            Piece::Norm { span, weight } => {
                let length = norm(&beta[span.clone()]);
                let free = span.clone().filter(|&j| is_free[j] > 0.0);
                let least_unit = free.clone().map(|j| units[j]).fold(f64::INFINITY, f64::min);
                let bend = (lambda * weight / length).min(MOST_BEND / (least_unit * least_unit));
                for j in free {
                    diagonal[j] += (bend * units[j] * units[j]) as f32;
                    directions[j] = (bend.sqrt() * units[j] * beta[j] / length) as f32;
                }
                bends.push(span);
                *is_flat = false;
            }
            Piece::Tie { coefficients: tie } => {
                let length = tie.clone().map(|j| units[j].powi(-2)).sum::<f64>().sqrt();
                tie.clone().for_each(|j| directions[j] = (units[j] * length).recip() as f32);
                let curvature = tie.clone().map(|j| directions[j] * directions[j] * diagonal[j]).sum();
                tie.clone().for_each(|j| diagonal[j] = curvature);
                ties.push(tie);
            }
        });
    }

    /// Leaves of `vector` its part in the face.
    pub fn project(&self, vector: &mut [f32]) {
        zip(&mut *vector, &*self.is_free).for_each(|(value, is_free)| *value *= is_free);
        self.level_ties(vector);
    }

    /// Adds `factor` times the part of `vector` in the face to a `total` in the face.
    #[inline(always)]
    pub fn add_projected(&self, factor: f32, vector: &[f32], total: &mut [f32]) {
        for (total, (value, is_free)) in zip(&mut *total, zip(vector, &*self.is_free)) {
            *total += factor * value * is_free;
        }
        self.level_ties(total);
    }

    /// Writes the part of `vector` in the face to `inside`, and the rest to `outside`.
    #[inline(always)]
    pub fn split(&self, vector: &[f32], inside: &mut [f32], outside: &mut [f32]) {
        for ((inside, outside), (&value, is_free)) in
            zip(zip(&mut *inside, &mut *outside), zip(vector, &*self.is_free))
        {
            (*inside, *outside) = (value * is_free, value - value * is_free);
        }
        self.level_ties(inside);
        self.ties.iter().flat_map(StepBy::clone).for_each(|j| outside[j] = vector[j] - inside[j]);
    }

    #[inline(always)]
    fn level_ties(&self, vector: &mut [f32]) {
        for tie in &self.ties {
            let along: f32 = tie.clone().map(|j| self.directions[j] * vector[j]).sum();
            tie.clone().for_each(|j| vector[j] = along * self.directions[j]);
        }
    }

    /// `gradient` + C·`step`. It is written to `room`, unless C is zero.
    #[inline(always)]
    pub fn add_curvature<'a>(&self, step: &[f32], gradient: &'a [f32], room: &'a mut [f32]) -> &'a [f32] {
        if self.is_flat {
            return gradient;
        }
        for (total, (gradient, (step, diagonal))) in
            zip(&mut *room, zip(gradient, zip(step, &*self.diagonal)))
        {
            *total = gradient + diagonal * step;
        }
        for span in &self.bends {
            let direction = &self.directions[span.clone()];
            axpy(-dot(direction, &step[span.clone()]), direction, &mut room[span.clone()]);
        }
        room
    }

    /// vector ← (shift·I + C)⁻¹·vector, within the face.
    pub fn solve(&self, shift: f32, vector: &mut [f32]) {
        /// What rounding may leave of the denominator of the Sherman-Morrison formula.
        const LEAST_REMAINDER: f64 = 1e-6;
        self.project(vector);
        for span in &self.bends {
            let solved = |j: usize| f64::from(self.directions[j]) / f64::from(shift + self.diagonal[j]);
            let product = |other: &[f32]| span.clone().map(|j| solved(j) * f64::from(other[j])).sum::<f64>();
            let factor = product(vector) / (1.0 - product(&self.directions)).max(LEAST_REMAINDER);
            axpy(factor as f32, &self.directions[span.clone()], &mut vector[span.clone()]);
        }
        zip(vector, &*self.diagonal).for_each(|(value, diagonal)| *value /= shift + diagonal);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::regression::penalty::GroupPenalty;

    /// The slope of a proximal map is the inverse that `solve` applies, whatever the penalty.
    #[test]
    fn a_face_predicts_how_the_proximal_point_moves() {
        const STEP: f64 = 1e-7;
        let mut penalty = Penalty::default();
        (0..4).for_each(|_| penalty.push(1, GroupPenalty::new(1.0, 0.8, 0.0)));
        penalty.fuse(2.0);
        (0..2).for_each(|_| penalty.push(3, GroupPenalty::new(2.0, 0.7, 0.4)));
        let units = [1.0, 0.5, 2.0, 1.0, 1.0, 0.3, 2.0, 1.0, 1.0, 1.0];
        let (pull, push) = ([5.0, 12.0, 0.1, -9.0, 4.0, -3.0, 0.1, 0.2, 0.1, -0.3], [1.0; 10]);
        let point = |step: f64| {
            let mut point: Vec<f64> = zip(pull, push).map(|(pull, push)| pull + step * push).collect();
            penalty.shrink(1.0, &units.map(|unit: f64| 1.5 / (unit * unit)), &mut point);
            point
        };
        let (before, after, mut face, mut slope) =
            (point(0.0), point(STEP), Face::default(), Vector::default());
        face.locate(&penalty, 1.0, &before, &units);
        assert!(!face.ties.is_empty() && face.bends.len() == 1 && before[6] == 0.0, "{before:?}");
        slope.set(10, zip(push, units).map(|(push, unit)| push * unit));
        face.solve(1.5, &mut slope);
        (0..10).for_each(|j| {
            assert!((units[j] * f64::from(slope[j]) - (after[j] - before[j]) / STEP).abs() < 1e-5)
        });
    }
}
