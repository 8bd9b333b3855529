//! Which groups are worth iterating on. Screening only ever guesses: the certificate, which sees
//! every group, has the last word.

use std::cmp::Ordering;

use super::penalty::Penalty;

/// How many zero groups to take beside the active ones.
#[derive(Clone, Copy)]
pub struct Screen {
    /// Those whose dual norm of the gradient is above this share of λ.
    pub share: f64,
    /// But no more than so many for each active group, and so many besides.
    pub for_each_active: usize,
    pub besides: usize,
}

/// The groups that a solver should look at.
pub struct Selection {
    /// Those that are active or unpenalised.
    active: Vec<usize>,
    /// The others, after their dual norms.
    waiting: Vec<(f64, usize)>,
    /// Whether groups that want to enter at λ were left out for the limit.
    pub is_cut_short: bool,
    /// Whether any is active or wants to enter.
    pub has_movers: bool,
}

impl Screen {
    /// Selects among `groups`, at coefficients `beta` with this `gradient`.
    pub fn select(
        self,
        penalty: &Penalty,
        groups: &[usize],
        lambda: f64,
        beta: &[f64],
        gradient: &[f64],
    ) -> Selection {
        let (mut active, mut waiting) = (Vec::new(), Vec::new());
        for &index in groups {
            if penalty.is_active(index, beta) {
                active.push(index);
                continue;
            }
            let dual_norm = penalty.dual_norm_of(index, &gradient[penalty.span(index)]);
            if dual_norm > self.share * lambda {
                waiting.push((dual_norm, index));
            }
        }
        let largest = waiting.iter().fold(0.0, |largest, &(dual_norm, _)| dual_norm.max(largest));
        // With no kink at zero, as at λ = 0 or in ridge regression, every group is active in the end.
        let is_smooth = lambda == 0.0 || largest == f64::INFINITY;
        let limit = if is_smooth { usize::MAX } else { self.for_each_active * active.len() + self.besides };
        let is_cut_short =
            limit < waiting.len() && waiting.select_nth_unstable_by(limit, falling).1.0 > lambda;
        let has_movers = !active.is_empty() || largest > lambda;
        waiting.truncate(limit);
        Selection { active, waiting, is_cut_short, has_movers }
    }
}

impl Selection {
    /// In no particular order.
    pub fn groups(&self) -> impl Iterator<Item = usize> {
        self.active.iter().copied().chain(self.waiting.iter().map(|&(_, group)| group))
    }

    /// The active groups, and then the others by falling dual norm.
    pub fn into_ranked(mut self) -> Vec<usize> {
        self.waiting.sort_unstable_by(falling);
        self.groups().collect()
    }
}

/// The order of groups by their dual norms.
fn falling(a: &(f64, usize), b: &(f64, usize)) -> Ordering {
    b.0.total_cmp(&a.0).then(a.1.cmp(&b.1))
}
