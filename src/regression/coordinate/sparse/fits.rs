//! The fits of a step, each in its lane.

use std::array::from_fn;

use super::columns::Column;
use crate::linalg::{LANES, Lanes};
use crate::regression::coordinate::minimizer::Request;
use crate::regression::iterate::Iterate;
use crate::regression::penalty::{GroupPenalty, Penalty};
use crate::regression::problem::Problem;

/// Each at its place.
pub fn by_lane<'r, 'a, 'b, L>(requests: &'r [Request<'a, 'b, L>]) -> [Option<&'r Request<'a, 'b, L>>; LANES] {
    from_fn(|lane| requests.iter().find(|request| request.place == lane))
}

/// Lane k belongs to problem k mod m.
pub struct ProblemLanes<'a, L> {
    lanes: [&'a Problem<L>; LANES],
    are_one: bool,
}

impl<'a, L> ProblemLanes<'a, L> {
    pub fn new(problems: &[&'a Problem<L>]) -> Self {
        Self { lanes: from_fn(|lane| problems[lane % problems.len()]), are_one: problems.len() == 1 }
    }

    /// The `value` of each.
    #[inline(always)]
    pub fn of(&self, value: impl Fn(&Problem<L>) -> f64) -> Lanes {
        if self.are_one {
            value(self.lanes[0]).into()
        } else {
            Lanes::from_fn(|lane| value(self.lanes[lane]))
        }
    }

    /// Each one's scale of a `column`, and its centre.
    #[inline(always)]
    pub fn scales_and_centers(&self, column: &Column) -> [Lanes; 2] {
        let stored = self.lanes[0].scaling.split(column.coefficient).0;
        [self.of(|own| own.scaling.scales[stored]), self.of(|own| own.scaling.centers[stored])]
    }
}

pub struct Fits<'a, L> {
    pub problems: ProblemLanes<'a, L>,
    iterates: [Option<&'a Iterate<'a, L>>; LANES],
    /// An idle lane has those of another, and the unit zero.
    betas: [&'a [f64]; LANES],
    gradients: [&'a [f64]; LANES],
    pub lambdas: Lanes,
    pub null_objectives: Lanes,
    /// The change of the predictor for a step of 1 on a column of unit spread.
    pub units: Lanes,
}

impl<'a, L> Fits<'a, L> {
    /// Each lane's rows have so much `curvature` in all.
    pub fn new(problems: &[&'a Problem<L>], requests: &'a [Request<'_, '_, L>], curvature: Lanes) -> Self {
        let iterates = by_lane(requests).map(|own| own.map(|own| &*own.iterate));
        let problems = ProblemLanes::new(problems);
        let filled: [&Iterate<'_, L>; LANES] = iterates.map(|own| own.unwrap_or(&*requests[0].iterate));
        let null_objectives = problems.of(|problem| problem.null_objective);
        let units = (null_objectives / curvature).sqrt();
        Self {
            problems,
            iterates,
            betas: filled.map(|iterate| &iterate.beta[..]),
            gradients: filled.map(|iterate| &iterate.gradient[..]),
            lambdas: Lanes(filled.map(|iterate| iterate.lambda)),
            null_objectives,
            units: Lanes::from_fn(|lane| iterates[lane].map_or(0.0, |_| units.0[lane])),
        }
    }

    /// Each after its lane.
    pub fn iterates(&self) -> impl Iterator<Item = (usize, &'a Iterate<'a, L>)> {
        self.iterates.iter().enumerate().filter_map(|(lane, iterate)| Some((lane, (*iterate)?)))
    }

    /// Those of a group, each at its λ.
    pub fn penalties(&self, group: usize) -> [GroupPenalty; LANES] {
        from_fn(|lane| self.problems.lanes[lane].penalty.groups()[group].penalty.times(self.lambdas.0[lane]))
    }

    /// That of any lane. They differ only in their scales.
    pub fn penalty(&self) -> &'a Penalty {
        &self.problems.lanes[0].penalty
    }

    /// The change of the standardised coefficient for a step of 1. It is zero for a constant column.
    #[inline(always)]
    pub fn ratios(&self, column: &Column) -> Lanes {
        let [scales, _] = self.problems.scales_and_centers(column);
        (self.units * column.scale / scales).where_positive(scales)
    }

    /// The value of a coefficient, and the gradient there.
    #[inline(always)]
    pub fn betas_and_gradients(&self, coefficient: usize) -> [Lanes; 2] {
        [
            Lanes::from_fn(|lane| self.betas[lane][coefficient]),
            Lanes::from_fn(|lane| self.gradients[lane][coefficient]),
        ]
    }
}
