//! One pass over all columns, for the residuals of several λ at once.
//!
//! A group that is zero and does not want to move adds nothing to a duality gap. So if no group
//! outside the candidates wants to, the gap on the candidates is the gap of the whole problem.

use crate::network::{Network, even_share};
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

pub struct FullPass {
    /// For each column, its descent at each λ.
    descents: Vec<f64>,
    /// For each λ, how many groups outside the candidates want to move.
    violations: Vec<f64>,
}

impl FullPass {
    /// Collective, for pairs of λ and this agent's residual. `None` if all groups are candidates.
    pub fn new<'a>(
        problem: &Problem<'_>,
        candidates: &Subset,
        points: impl Iterator<Item = (f64, &'a [f64])>,
        network: &mut Network,
    ) -> Option<Self> {
        let (all, groups) = (&problem.whole.columns, problem.penalty().groups());
        let rows = problem.loss.rows().filter(|_| candidates.groups.len() < groups.len())?;
        let (lambdas, residuals): (Vec<f64>, Vec<&[f64]>) = points.unzip();
        let count = lambdas.len();
        let mut descents = vec![0.0; all.len() * count];
        rows.products(all, &residuals, &mut descents);
        network.sum(&mut descents);

        let (mut violations, mut descent) = (vec![0.0; count], Vec::new());
        for index in even_share(groups.len(), network.rank(), network.size()) {
            let group = &groups[index];
            for (place, &lambda) in lambdas.iter().enumerate() {
                descent.clear();
                descent.extend(group.columns.clone().map(|column| descents[column * count + place]));
                if group.weights.dual_norm(&descent) > lambda
                    && candidates.groups.binary_search(&index).is_err()
                {
                    violations[place] += 1.0;
                }
            }
        }
        network.sum(&mut violations);
        Some(Self { descents, violations })
    }

    pub fn found_violation(&self, place: usize) -> bool {
        self.violations[place] > 0.0
    }

    /// On all columns, at the λ in this `place`.
    pub fn descent(&self, place: usize) -> Vec<f64> {
        self.descents[place..].iter().step_by(self.violations.len()).copied().collect()
    }
}
