//! The swept columns as the sparse sweeps see them: scaled to about unit spread, and not centred
//! unless their mean is large. With K responses, each has its own copy of the rows.

use std::cmp::Ordering;
use std::ops::Range;

use crate::regression::penalty::{GroupPenalty, Subset};
use crate::regression::problem::Problem;

/// The column of one coefficient: scale·(x − center).
#[derive(Clone, Copy)]
pub struct Column {
    pub coefficient: usize,
    pub response: usize,
    pub center: f64,
    pub scale: f64,
    /// The size of its typical entry, or zero if it is tied to others.
    pub peak: f64,
}

/// Coefficients that are updated together: one, or a group whose penalty ties them.
#[derive(Clone)]
pub struct Unit {
    pub group: usize,
    pub coefficients: Range<usize>,
    /// On an average rank, and as a share of all that its columns could have.
    pub entries: f64,
    pub density: f64,
}

impl Unit {
    pub fn fullest_first(&self, other: &Self) -> Ordering {
        other.density.total_cmp(&self.density).then(self.coefficients.start.cmp(&other.coefficients.start))
    }
}

/// The units of `subset` but for the intercept, the fullest first. `entries` has those of each column
/// on an average rank, and then its rows.
pub fn units<L>(problem: &Problem<L>, subset: &Subset, entries: &[f64]) -> Vec<Unit> {
    units_of(problem, subset, entries, |penalty| penalty.threshold().is_none())
}

/// The same with a unit for each group.
pub fn whole_units<L>(problem: &Problem<L>, subset: &Subset, entries: &[f64]) -> Vec<Unit> {
    units_of(problem, subset, entries, |_| true)
}

fn units_of<L>(
    problem: &Problem<L>,
    subset: &Subset,
    entries: &[f64],
    is_whole: impl Fn(GroupPenalty) -> bool,
) -> Vec<Unit> {
    let stored = (entries.len() - 1) * problem.scaling.responses();
    let mut units = Vec::with_capacity(subset.groups.len());
    for &group in &subset.groups {
        let own = &problem.penalty.groups()[group];
        let span = own.span.start..own.span.end.min(stored);
        let size = if is_whole(own.penalty) { span.len().max(1) } else { 1 };
        for first in span.step_by(size) {
            let own: f64 =
                (first..first + size).map(|coefficient| entries[problem.scaling.split(coefficient).0]).sum();
            let density = own / (size as f64 * entries[entries.len() - 1]);
            units.push(Unit { group, coefficients: first..first + size, entries: own, density });
        }
    }
    // Most have one of a few densities, which makes a stable sort quick. Ties stay in the order of `subset`.
    units.sort_by(|a, b| b.density.total_cmp(&a.density));
    units
}

/// The columns of `units`, in their order. They are the same on all ranks.
pub fn columns<'a, L>(problems: &[&Problem<L>], units: impl IntoIterator<Item = &'a Unit>) -> Vec<Column> {
    let of_coefficient = |unit: &Unit, coefficient: usize| {
        let (column, response) = problems[0].scaling.split(coefficient);
        let spread = problems.iter().map(|problem| problem.scaling.spreads[column]).fold(0.0, f64::max);
        // A mean above the spread shows that over half of a column is filled.
        let center = Some(problems[0].scaling.centers[column]).filter(|center| center.abs() > spread);
        let scale = if spread > 0.0 { spread.recip() } else { 0.0 };
        let peak = if unit.coefficients.len() == 1 { unit.density.sqrt().recip() } else { 0.0 };
        Column { coefficient, response, center: center.unwrap_or(0.0), scale, peak }
    };
    units
        .into_iter()
        .flat_map(|unit| unit.coefficients.clone().map(move |coefficient| of_coefficient(unit, coefficient)))
        .collect()
}
