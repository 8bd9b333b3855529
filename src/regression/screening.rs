//! Which groups are worth iterating on. Screening only ever guesses: the certificate, which sees
//! every group, has the last word.

use super::penalty::Penalty;

/// The groups that a solver should look at.
pub struct Selection {
    /// Those that are active or unpenalised, then the others by falling score.
    pub groups: Vec<usize>,
    /// Whether groups that want to enter at λ were left out for the limit.
    pub is_cut_short: bool,
}

/// Selects the active groups, and at most `limit(active groups)` others whose dual norm of
/// `descent` is above `share` of λ.
pub fn select(
    penalty: &Penalty,
    lambda: f64,
    beta: &[f64],
    descent: &[f64],
    share: f64,
    limit: impl Fn(usize) -> usize,
) -> Selection {
    let (mut groups, mut waiting) = (Vec::new(), Vec::new());
    for (index, group) in penalty.groups().iter().enumerate() {
        if penalty.is_free(index) || !group.is_zero(beta) {
            groups.push(index);
            continue;
        }
        let score = group.weights.dual_norm(&descent[group.columns.clone()]);
        if score > share * lambda {
            waiting.push((score, index));
        }
    }
    waiting.sort_by(|a, b| b.0.total_cmp(&a.0));
    // With no kink at zero, as at λ = 0 or in ridge regression, every group is active in the end.
    let is_smooth = lambda == 0.0 || waiting.first().is_some_and(|&(score, _)| score == f64::INFINITY);
    let limit = if is_smooth { usize::MAX } else { limit(groups.len()) };
    let is_cut_short = waiting.get(limit).is_some_and(|&(score, _)| score > lambda);
    groups.extend(waiting.into_iter().take(limit).map(|(_, index)| index));
    Selection { groups, is_cut_short }
}
