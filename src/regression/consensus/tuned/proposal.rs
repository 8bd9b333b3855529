//! An agent's next estimate: a Newton step on the face that a proximal gradient step reaches.

use std::iter::zip;

use super::curvature::{Curvature, Sample};
use super::face::Face;
use super::singles::{Vector, axpy};
use crate::regression::penalty::Penalty;

/// Room for the work, which holds nothing from one proposal to the next.
#[derive(Default)]
pub struct Proposer {
    face: Face,
    /// D, the diagonal that stands for the Hessian in the proximal step, and the point u that it reaches.
    metric: Vec<f64>,
    shrunk: Vec<f64>,
    room: [Vector; 4],
}

impl Proposer {
    /// Writes to `proposal` the point that is the share `reach` of a full step away `from` a sample.
    pub fn propose(
        &mut self,
        from: &Sample,
        reach: f64,
        curvature: &mut Curvature,
        (penalty, lambda): (&Penalty, f64),
        proposal: &mut Vec<f64>,
    ) {
        let stiffness = curvature.stiffness() / reach;
        self.metric.clear();
        self.metric.extend(curvature.units.iter().map(|unit| stiffness / (unit * unit)));
        let terms = zip(&self.metric, zip(&from.beta, &from.gradient));
        self.shrunk.clear();
        self.shrunk.extend(terms.map(|(metric, (value, slope))| metric * value - slope));
        penalty.shrink(lambda, &self.metric, &mut self.shrunk);

        self.face.locate(penalty, lambda, &self.shrunk, &curvature.units);
        proposal.clone_from(&self.shrunk);
        self.add_newton_step(&from.beta, reach, curvature, proposal);
        penalty.stop_at_kinks(lambda, &self.shrunk, proposal);
    }

    /// At u the penalty has the subgradient D(β − u) − g, and the Hessian C. So with b = β − u on the face,
    /// the objective has the gradient (D + C)b at β, and the Newton point is u + b − (H + C)⁻¹(D + C)b.
    fn add_newton_step(&mut self, beta: &[f64], reach: f64, curvature: &mut Curvature, proposal: &mut [f64]) {
        let Self { face, shrunk, room: [step, of_metric, gradient, room], .. } = self;
        let way_back =
            || zip(zip(beta, &*shrunk), &curvature.units).map(|((from, to), unit)| (from - to) / unit);
        let size = way_back().map(f64::abs).sum::<f64>().max(f64::MIN_POSITIVE);
        step.set(beta.len(), way_back().map(|part| part / size));
        face.project(step);
        [&mut *of_metric, gradient, room].into_iter().for_each(|vector| vector.set_zeros(beta.len()));
        axpy((curvature.stiffness() / reach) as f32, step, of_metric);
        gradient.copy_from_slice(face.add_curvature(step, of_metric, room));
        curvature.solve(face, gradient);
        axpy(-reach as f32, gradient, step);
        if !step.iter().all(|part| part.is_finite()) {
            return curvature.forget();
        }
        for (value, (&part, unit)) in zip(proposal, zip(step.iter(), &curvature.units)) {
            *value += size * unit * f64::from(part);
        }
    }
}
