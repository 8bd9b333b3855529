//! What an agent has learnt of the loss's Hessian: its diagonal, and the changes of the gradient over
//! past steps, which limited-memory BFGS turns into an inverse.
//!
//! The changes are those of the loss alone, on the whole working set. So they stay true when λ falls or
//! a coefficient leaves zero, and one path learns each ill-conditioned direction only once.

use std::collections::VecDeque;
use std::iter::zip;

use super::face::Face;
use super::singles::{Vector, axpy, dot, dots, rotate};
use crate::linalg::vectorized;

/// A step shorter than this share of the point changes the gradient by its rounding error.
const SHORTEST_STEP: f64 = 1e-13;
/// Single precision cannot tell a smaller cosine between a step and its change from zero.
const LEAST_COSINE: f64 = 1e-5;
/// A pair is passed over if the face keeps less than this share of its curvature.
const LEAST_CURVATURE: f32 = 1e-3;
/// A step that also moved outside the face has changed the gradient by that too. Its pair misleads if the
/// squared length of that part is above this share of its curvature.
const MOST_OUTSIDE: f32 = 1.0;
/// A memory is long if it has a pair for so many coefficients. Each repair of it costs as much as a solve.
const COEFFICIENTS_PER_PAIR: usize = 8;
const MOST_REPAIRS: usize = 3;
/// The least curvature that is assumed where no pair tells, relative to the diagonal.
const LEAST_STIFFNESS: f64 = 0.1;

/// Coefficients of the working set, and the loss's gradient there over all agents.
#[derive(Clone, Default)]
pub struct Sample {
    pub beta: Vec<f64>,
    pub gradient: Vec<f64>,
}

/// A step and the change of the gradient over it, in units, and scaled so that their product is 1.
#[derive(Default)]
struct Pair {
    step: Vector,
    change: Vector,
}

#[derive(Default)]
pub struct Curvature {
    /// For each coefficient, one over the root of the Hessian's diagonal.
    pub units: Vec<f64>,
    /// What the last step met, relative to the diagonal.
    stiffness: Option<f64>,
    /// The newest first.
    pairs: VecDeque<Pair>,
    most_pairs: usize,
    /// Of each pair in use: its place, its curvature in the face, and its step's product with the vector.
    used: Vec<(usize, f32, f32)>,
    /// The parts of a step in the face and outside it.
    inside: Vector,
    outside: Vector,
    right_side: Vector,
    room: Vector,
}

impl Curvature {
    /// The curvature that is assumed where no pair tells, relative to the diagonal.
    pub fn stiffness(&self) -> f64 {
        self.stiffness.unwrap_or(1.0)
    }

    /// The pairs stay as they are in units, and so follow the diagonal. A column without data gets the
    /// least unit of the others.
    pub fn set_diagonal(&mut self, diagonal: &[f64]) {
        let largest = diagonal.iter().fold(1e-300, |largest, &entry| entry.max(largest));
        self.units.clear();
        self.units
            .extend(diagonal.iter().map(|&entry| if entry > 0.0 { entry } else { largest }.sqrt().recip()));
    }

    pub fn keep_at_most(&mut self, pairs: usize) {
        self.most_pairs = pairs;
        self.pairs.truncate(pairs);
    }

    pub fn forget(&mut self) {
        self.pairs.clear();
    }

    /// Moves from the increasing coefficients `old` to `new`.
    pub fn renumber(&mut self, old: &[usize], new: &[usize]) {
        let (mut runs, mut dropped) = (Vec::<(usize, usize, usize)>::new(), Vec::new());
        for (from, coefficient) in old.iter().enumerate() {
            match (new.binary_search(coefficient), runs.last_mut()) {
                (Ok(to), Some((source, target, count)))
                    if (*source + *count, *target + *count) == (from, to) =>
                {
                    *count += 1
                }
                (Ok(to), _) => runs.push((from, to, 1)),
                (Err(_), _) => dropped.push(from),
            }
        }
        self.pairs.retain(|pair| {
            dropped.iter().map(|&place| pair.step[place].powi(2)).sum::<f32>() <= MOST_OUTSIDE
        });
        for Pair { step, change } in &mut self.pairs {
            for vector in [step, change] {
                let mut moved = Vector::default();
                moved.set_zeros(new.len());
                for &(from, to, count) in &runs {
                    moved[to..][..count].copy_from_slice(&vector[from..][..count]);
                }
                *vector = moved;
            }
        }
    }

    /// Learns from the step between two samples, unless it is lost in rounding or is not finite.
    pub fn learn(&mut self, from: &Sample, to: &Sample) {
        let steps =
            || zip(zip(&to.beta, &from.beta), &self.units).map(|((to, from), unit)| (to - from) / unit);
        let changes = || {
            zip(zip(&to.gradient, &from.gradient), &self.units).map(|((to, from), unit)| (to - from) * unit)
        };
        let (mut product, mut step_squares, mut change_squares, mut point_squares) = (0.0, 0.0, 0.0, 0.0);
        for ((step, change), (value, unit)) in zip(zip(steps(), changes()), zip(&from.beta, &self.units)) {
            product += step * change;
            step_squares += step * step;
            change_squares += if step == 0.0 { 0.0 } else { change * change };
            point_squares += (value / unit).powi(2);
        }
        if product > LEAST_COSINE * step_squares.sqrt() * change_squares.sqrt()
            && step_squares > SHORTEST_STEP.powi(2) * point_squares
        {
            let oldest = (self.pairs.len() >= self.most_pairs).then(|| self.pairs.pop_back());
            let (mut pair, scale) = (oldest.flatten().unwrap_or_default(), product.sqrt().recip());
            pair.step.set(self.units.len(), steps().map(|step| scale * step));
            pair.change.set(self.units.len(), changes().map(|change| scale * change));
            self.pairs.push_front(pair);
            self.stiffness = Some((change_squares / product).max(LEAST_STIFFNESS));
        }
    }

    /// vector ← (H + C)⁻¹·vector within `face`, for the learnt H and the face's own C, in units.
    /// Pairs that mislead are repaired if the memory is long, and else passed over.
    pub fn solve(&mut self, face: &Face, vector: &mut [f32]) {
        let Self { inside, outside, right_side, room, .. } = self;
        [inside, outside, right_side, room].into_iter().for_each(|room| room.set_zeros(vector.len()));
        self.right_side.copy_from_slice(vector);
        let is_long = COEFFICIENTS_PER_PAIR * self.pairs.len() >= self.units.len();
        let mut repairs = if is_long { MOST_REPAIRS } else { 0 };
        while !self.take_out_pairs(face, vector, repairs > 0) {
            self.remove_outside_direction();
            vector.copy_from_slice(&self.right_side);
            repairs -= 1;
        }
        face.solve(self.stiffness() as f32, vector);
        self.put_back_pairs(face, vector);
    }

    /// The first loop of BFGS. Returns whether it got through: if it `may_stop`, it does so at the first
    /// pair that misleads.
    fn take_out_pairs(&mut self, face: &Face, vector: &mut [f32], may_stop: bool) -> bool {
        let Self { pairs, used, inside, outside, room, .. } = self;
        used.clear();
        vectorized(
            #[inline(always)]
            || {
                for (place, pair) in pairs.iter().enumerate() {
                    face.split(&pair.step, inside, outside);
                    let change = face.add_curvature(inside, &pair.change, room);
                    let ([curvature, along], astray) =
                        (dots(inside, [change, vector]), dot(outside, outside));
                    if may_stop && astray > MOST_OUTSIDE * curvature.max(1.0) {
                        return false;
                    }
                    if curvature > LEAST_CURVATURE && astray <= MOST_OUTSIDE * curvature {
                        axpy(-along / curvature, change, vector);
                        used.push((place, curvature, along));
                    }
                }
                true
            },
        )
    }

    /// The second loop of BFGS.
    fn put_back_pairs(&mut self, face: &Face, vector: &mut [f32]) {
        let Self { pairs, used, room, .. } = self;
        vectorized(
            #[inline(always)]
            || {
                for &(place, curvature, along) in used.iter().rev() {
                    let Pair { step, change } = &pairs[place];
                    let reached = dot(vector, face.add_curvature(step, change, room));
                    face.add_projected((along - reached) / curvature, step, vector);
                }
            },
        );
    }

    /// Takes out of all steps the direction in which the last that was looked at leaves the face. A
    /// combination of pairs is a pair, so rotations gather that direction in one, which is dropped.
    fn remove_outside_direction(&mut self) {
        let Self { pairs, outside, .. } = self;
        let Some(oldest) = pairs.iter().rposition(|pair| dot(&pair.step, outside) != 0.0) else { return };
        let mut gathered = pairs.remove(oldest).expect("it is among them");
        let mut length = dot(&gathered.step, outside);
        vectorized(
            #[inline(always)]
            || {
                for pair in pairs.range_mut(..oldest).rev() {
                    let along = dot(&pair.step, outside);
                    let longer = length.hypot(along);
                    rotate(&mut pair.step, &mut gathered.step, [length / longer, along / longer]);
                    rotate(&mut pair.change, &mut gathered.change, [length / longer, along / longer]);
                    length = longer;
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::regression::penalty::{GroupPenalty, Penalty};

    /// The steps are conjugate on all three coefficients, and two move the last, which is then held.
    #[test]
    fn what_was_learnt_survives_a_coefficient_that_goes_to_zero() {
        let steps = [[1.0, 1.0, 1.0], [10.0, -10.0, 0.0], [10.0, 10.0, -20.0]];
        let times_hessian = |step: [f64; 3]| step.map(|own| 0.01 * own + 0.99 * step.iter().sum::<f64>());
        let mut curvature = Curvature::default();
        curvature.set_diagonal(&[1.0; 3]);
        curvature.keep_at_most(3);
        let zero = Sample { beta: vec![0.0; 3], gradient: vec![0.0; 3] };
        for step in steps {
            curvature.learn(&zero, &Sample { beta: step.into(), gradient: times_hessian(step).into() });
        }
        let (mut penalty, mut face, mut vector) = (Penalty::default(), Face::default(), Vector::default());
        (0..3).for_each(|_| penalty.push(1, GroupPenalty::new(1.0, 1.0, 0.0)));
        face.locate(&penalty, 1.0, &[1.0, 1.0, 0.0], &curvature.units);
        vector.set(3, times_hessian([2.0, -1.0, 0.0]).into_iter());
        curvature.solve(&face, &mut vector);
        assert!(zip(&vector[..3], [2.0, -1.0, 0.0]).all(|(a, b)| (a - b).abs() < 1e-4), "{:?}", &vector[..3]);
    }
}
