//! Which groups are worth iterating on. Screening only ever guesses: the certificate, which sees
//! every group, has the last word.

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
    /// Those that are active or unpenalised, then the others by falling dual norm.
    pub groups: Vec<usize>,
    /// Whether groups that want to enter at λ were left out for the limit.
    pub is_cut_short: bool,
    /// Whether any is active or wants to enter.
    pub has_movers: bool,
}

impl Screen {
    /// Whether it would select a group, were there no limit.
    pub fn passes(
        self,
        penalty: &Penalty,
        group: usize,
        lambda: f64,
        beta: &[f64],
        gradient: &[f64],
    ) -> bool {
        is_active(penalty, group, beta)
            || penalty.dual_norm_of(group, &gradient[penalty.span(group)]) > self.share * lambda
    }

    /// Selects among `groups`, at coefficients `beta` with this `gradient`.
    pub fn select(
        self,
        penalty: &Penalty,
        groups: &[usize],
        lambda: f64,
        beta: &[f64],
        gradient: &[f64],
    ) -> Selection {
        let (mut selected, mut waiting) = (Vec::new(), Vec::new());
        for &index in groups {
            if is_active(penalty, index, beta) {
                selected.push(index);
                continue;
            }
            let dual_norm = penalty.dual_norm_of(index, &gradient[penalty.span(index)]);
            if dual_norm > self.share * lambda {
                waiting.push((dual_norm, index));
            }
        }
        waiting.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        // With no kink at zero, as at λ = 0 or in ridge regression, every group is active in the end.
        let is_smooth =
            lambda == 0.0 || waiting.first().is_some_and(|&(dual_norm, _)| dual_norm == f64::INFINITY);
        let limit = if is_smooth { usize::MAX } else { self.for_each_active * selected.len() + self.besides };
        let is_cut_short = waiting.get(limit).is_some_and(|&(dual_norm, _)| dual_norm > lambda);
        let has_movers =
            !selected.is_empty() || waiting.first().is_some_and(|&(dual_norm, _)| dual_norm > lambda);
        selected.extend(waiting.into_iter().take(limit).map(|(_, index)| index));
        Selection { groups: selected, is_cut_short, has_movers }
    }
}

/// An unpenalised group always is.
#[inline(always)]
fn is_active(penalty: &Penalty, group: usize, beta: &[f64]) -> bool {
    beta[penalty.span(group)].iter().any(|&value| value != 0.0) || penalty.is_free(group)
}
