//! Which fold each row is in. Random folds depend on a row's place in the whole data alone, so the
//! number of ranks does not change them, and they take no memory.

use super::family::Response;
use super::settings::{Folds, Lambdas, Measure, Model};
use crate::error::{Result, require};
use crate::network::Network;

/// The fold that a validation set is. All other rows are fold 0.
const VALIDATION_SET: usize = 1;
/// The kind of the rows that end in an event.
const EVENTS: usize = 1;

impl Model {
    /// Without cross-validation all rows are one fold.
    pub fn fold_count(&self, ranks: usize) -> usize {
        match &self.folds {
            None => 1,
            Some(Folds::Random { count, .. }) => *count,
            Some(Folds::Agents) => ranks,
            Some(Folds::Labelled(labels)) => labels.len(),
            Some(Folds::Holdout { .. } | Folds::Marked) => 2,
        }
    }

    /// The one whose path is reported, and under cross-validation one for each of so many `folds`.
    pub fn problems(&self, folds: usize) -> usize {
        if self.folds.as_ref().is_some_and(|kind| !kind.is_holdout()) { 1 + folds } else { 1 }
    }

    /// Pairs of a problem and a λ.
    pub fn fits(&self, ranks: usize) -> usize {
        let lambdas = match &self.lambdas {
            Lambdas::Given(lambdas) => lambdas.len(),
            Lambdas::Path { count, .. } => *count,
        };
        lambdas.saturating_mul(self.problems(self.fold_count(ranks)))
    }

    /// The fold that a problem does not train on.
    pub fn held_out(&self, problem: usize) -> Option<usize> {
        if self.folds.as_ref()?.is_holdout() { Some(VALIDATION_SET) } else { problem.checked_sub(1) }
    }
}

impl Folds {
    pub fn is_holdout(&self) -> bool {
        matches!(self, Self::Holdout { .. } | Self::Marked)
    }

    /// For messages.
    pub fn name(&self, fold: usize) -> String {
        match self {
            Self::Random { .. } => format!("fold {}", fold + 1),
            Self::Agents => format!("the fold of rank {fold}"),
            Self::Labelled(labels) => format!("fold '{}'", labels[fold]),
            _ if fold == VALIDATION_SET => "the validation set of cv.holdout".into(),
            _ => "the training set that cv.holdout leaves".into(),
        }
    }
}

/// The rows of one fold that have weight, by kind: by class, or as censored rows and events.
#[derive(Clone)]
pub struct FoldSize {
    pub rows: Vec<f64>,
    weights: Vec<f64>,
}

impl FoldSize {
    pub fn empty(kinds: usize) -> Self {
        Self { rows: vec![0.0; kinds], weights: vec![0.0; kinds] }
    }

    /// What its measure is a mean over. As in glmnet, the deviance of times of survival is one over events.
    pub fn weight(&self, model: &Model) -> f64 {
        let counts_events =
            model.family.response() == Response::Survival && model.measure == Measure::Deviance;
        if counts_events { self.weights[EVENTS] } else { self.weights.iter().sum() }
    }

    pub fn add(&mut self, kind: usize, weight: f64) {
        self.rows[kind] += f64::from(weight > 0.0);
        self.weights[kind] += weight;
    }

    /// Collective: the sizes over all agents.
    pub fn totals(own: &[Self], network: &mut Network) -> Result<Vec<Self>> {
        let kinds = own[0].rows.len();
        let mut sums: Vec<f64> =
            own.iter().flat_map(|size| size.rows.iter().chain(&size.weights).copied()).collect();
        network.sum(&mut sums)?;
        Ok(sums
            .chunks(2 * kinds)
            .map(|sums| Self { rows: sums[..kinds].to_vec(), weights: sums[kinds..].to_vec() })
            .collect())
    }
}

/// The rows outside a fold, by kind.
pub fn training_rows(sizes: &[FoldSize], held_out: Option<usize>) -> Vec<f64> {
    let kept = || sizes.iter().enumerate().filter(|&(fold, _)| Some(fold) != held_out);
    (0..sizes[0].rows.len()).map(|kind| kept().map(|(_, size)| size.rows[kind]).sum()).collect()
}

/// Refuses rows and folds that cannot be fitted. `sizes` are over all agents.
pub fn check_folds(model: &Model, sizes: &[FoldSize], classes: &[String]) -> Result<()> {
    let (all, response) = (training_rows(sizes, None), model.family.response());
    require!(all.iter().any(|&rows| rows > 0.0), "every row has weight 0, so there is nothing to fit");
    let needed = match response {
        Response::Numbers => 0..0,
        Response::TwoClasses | Response::Classes => 0..all.len(),
        Response::Survival => EVENTS..EVENTS + 1,
    };
    let class = |kind: usize| classes.get(kind).cloned().unwrap_or_else(|| kind.to_string());
    for kind in needed.clone() {
        require!(all[kind] > 0.0, "{}", match response {
            Response::Survival => "no row with a positive weight has an event (data.event), so the cox loss has nothing to fit".into(),
            Response::Classes => format!("every row of the class '{}' has weight 0; leave those rows out", class(kind)),
            _ => format!("all rows with a positive weight are of one class; the {} loss needs two", model.family.name()),
        });
    }
    let Some(folds) = &model.folds else { return Ok(()) };
    require!(
        sizes.len() >= 2,
        "cv.folds gives only one fold, {}; cross-validation needs at least two",
        folds.name(0)
    );
    for (fold, size) in sizes.iter().enumerate() {
        require!(
            size.rows.iter().any(|&rows| rows > 0.0),
            "{} is empty: it has no row with a positive weight",
            folds.name(fold)
        );
    }
    let needs_each_kind = matches!(model.measure, Measure::Auc | Measure::Concordance)
        || (response == Response::Survival && folds.is_holdout());
    for fold in (0..model.problems(sizes.len())).filter_map(|problem| model.held_out(problem)) {
        for kind in needed.clone() {
            let (rows, name) = (sizes[fold].rows[kind], folds.name(fold));
            require!(
                rows < all[kind],
                "{name} holds every {}",
                match response {
                    Response::Survival => "event, which leaves none to train on".into(),
                    Response::Classes => format!(
                        "row of the class '{}', which leaves none to train on; merge that class with another, or leave it out",
                        class(kind)
                    ),
                    _ => "row of one class, which leaves only one class to train on".into(),
                }
            );
            require!(
                rows > 0.0 || !needs_each_kind,
                "{name} has no {}, so it has no measure \"{}\"; hold out more rows at a time",
                if response == Response::Survival {
                    "event".into()
                } else {
                    format!("row of the class '{}'", class(kind))
                },
                model.measure.name()
            );
        }
    }
    Ok(())
}

/// Deals this agent's rows to folds, in order. The rows of each kind are dealt evenly.
pub struct FoldAssigner<'a> {
    folds: Option<&'a Folds>,
    rank: usize,
    /// For each kind: its rows on all agents, those of the kinds before it, and the place among its
    /// own of this agent's next row.
    totals: Vec<usize>,
    earlier: Vec<usize>,
    next: Vec<usize>,
}

impl<'a> FoldAssigner<'a> {
    /// Collective. `local_rows` counts this agent's rows by kind.
    pub fn new(folds: Option<&'a Folds>, local_rows: &[usize], network: &mut Network) -> Result<Self> {
        let all = network.all_gather(local_rows.to_vec())?;
        let before = |rank: usize| -> Vec<usize> {
            (0..local_rows.len()).map(|kind| all[..rank].iter().map(|rows| rows[kind]).sum()).collect()
        };
        let totals = before(all.len());
        let earlier = (0..totals.len()).map(|kind| totals[..kind].iter().sum()).collect();
        Ok(Self { folds, rank: network.rank(), totals, earlier, next: before(network.rank()) })
    }

    /// The fold of the next row, which carries `label` if the data labels its folds.
    pub fn assign(&mut self, kind: usize, label: u32) -> usize {
        let (place, total, earlier) = (self.next[kind], self.totals[kind], self.earlier[kind]);
        self.next[kind] += 1;
        match self.folds {
            None => 0,
            Some(Folds::Agents) => self.rank,
            Some(Folds::Labelled(_)) => label as usize,
            Some(Folds::Marked) => usize::from(label > 0),
            Some(&Folds::Random { count, seed }) => (earlier + shuffled(place, total, seed)) % count,
            Some(&Folds::Holdout { share, seed }) => {
                let [before, with] =
                    [earlier, earlier + total].map(|rows| (share * rows as f64).round() as usize);
                usize::from(shuffled(place, total, seed) < (with - before).min(total - 1))
            }
        }
    }
}

/// Where a seeded permutation of 0..count takes `index`: a Feistel network on the next power of
/// four, applied until it lands below `count`. A resumed run relies on it never changing.
fn shuffled(index: usize, count: usize, seed: u64) -> usize {
    let half_bits = count.max(2).next_power_of_two().ilog2().div_ceil(2);
    let mask = (1u64 << half_bits) - 1;
    let mix = |value: u64| {
        let value = (value ^ (value >> 31)).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        (value ^ (value >> 29)).wrapping_mul(0xBF58_476D_1CE4_E5B9).rotate_left(32)
    };
    let mut place = index as u64;
    loop {
        for round in 1..=6 {
            let (left, right) = (place >> half_bits, place & mask);
            place = (right << half_bits) | (left ^ (mix(mix(seed ^ (round << 56)) ^ right) & mask));
        }
        if place < count as u64 {
            return place as usize;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shuffle_is_a_permutation_that_the_seed_changes() {
        for count in [1, 2, 3, 16, 17, 189, 1000] {
            let mut places: Vec<usize> = (0..count).map(|index| shuffled(index, count, 7)).collect();
            assert!(count < 16 || (0..count).any(|index| places[index] != shuffled(index, count, 8)));
            places.sort_unstable();
            assert!(places.into_iter().eq(0..count));
        }
    }

    #[test]
    fn each_stratum_is_dealt_evenly() {
        let folds = Folds::Random { count: 5, seed: 1 };
        let mut assigner = FoldAssigner::new(Some(&folds), &[93, 7], &mut Network::alone()).unwrap();
        let mut counts = [[0; 2]; 5];
        (0..100)
            .map(|row| usize::from(row < 7))
            .for_each(|stratum| counts[assigner.assign(stratum, 0)][stratum] += 1);
        assert!(
            counts.iter().all(|&[common, rare]| common + rare == 20 && (1..=2).contains(&rare)),
            "{counts:?}"
        );
    }
}
