//! Which fold each row is in. Random folds depend on a row's place in the whole data alone, so the
//! number of ranks does not change them, and they take no memory.

use super::settings::{Folds, Model};
use crate::error::{Result, require};
use crate::network::Network;

impl Model {
    /// Without cross-validation all rows are one fold.
    pub fn fold_count(&self, ranks: usize) -> usize {
        match &self.folds {
            None => 1,
            Some(Folds::Random { count, .. }) => *count,
            Some(Folds::Agents) => ranks,
            Some(Folds::Labelled(labels)) => labels.len(),
        }
    }
}

impl Folds {
    /// For messages.
    pub fn name(&self, fold: usize) -> String {
        match self {
            Self::Random { .. } => format!("fold {}", fold + 1),
            Self::Agents => format!("the fold of rank {fold}"),
            Self::Labelled(labels) => format!("fold '{}'", labels[fold]),
        }
    }
}

/// The rows of one fold that have weight, by class where there are classes.
#[derive(Clone, Copy, Default)]
pub struct FoldSize {
    pub rows: [f64; 2],
    pub weight: f64,
}

impl FoldSize {
    pub fn add(&mut self, class: usize, weight: f64) {
        self.rows[class] += f64::from(weight > 0.0);
        self.weight += weight;
    }

    /// Collective: the sizes over all agents.
    pub fn totals(own: &[Self], network: &mut Network) -> Result<Vec<Self>> {
        let mut sums: Vec<f64> =
            own.iter().flat_map(|size| [size.rows[0], size.rows[1], size.weight]).collect();
        network.sum(&mut sums)?;
        Ok(sums.chunks(3).map(|sums| Self { rows: [sums[0], sums[1]], weight: sums[2] }).collect())
    }
}

/// The rows outside a fold, by class.
pub fn training_rows(sizes: &[FoldSize], held_out: Option<usize>) -> [f64; 2] {
    let kept = || sizes.iter().enumerate().filter(|&(fold, _)| Some(fold) != held_out);
    [0, 1].map(|class| kept().map(|(_, size)| size.rows[class]).sum())
}

/// Refuses rows and folds that cannot be fitted. `sizes` are over all agents.
pub fn check_folds(model: &Model, sizes: &[FoldSize]) -> Result<()> {
    let all = training_rows(sizes, None);
    let needs_both = model.family.has_classes();
    require!(all != [0.0; 2], "every row has weight 0, so there is nothing to fit");
    require!(
        !needs_both || !all.contains(&0.0),
        "all rows with a positive weight are of one class; the {} loss needs two",
        model.family.name()
    );
    let Some(folds) = &model.folds else { return Ok(()) };
    require!(
        sizes.len() >= 2,
        "cv.folds gives only one fold, {}; cross-validation needs at least two",
        folds.name(0)
    );
    for (fold, size) in sizes.iter().enumerate() {
        require!(size.weight > 0.0, "{} is empty: it has no row with a positive weight", folds.name(fold));
        let has_both = (0..2).all(|class| size.rows[class] < all[class]);
        require!(
            !needs_both || has_both,
            "{} holds every row of one class, which leaves only one class to train on",
            folds.name(fold)
        );
    }
    Ok(())
}

/// Deals this agent's rows to folds, in order. Rows of each of two strata are dealt evenly.
pub struct FoldAssigner<'a> {
    folds: Option<&'a Folds>,
    rank: usize,
    /// For each stratum, its rows on all agents, and the place among them of this agent's next row.
    totals: [usize; 2],
    next: [usize; 2],
}

impl<'a> FoldAssigner<'a> {
    /// Collective. `local_rows` counts this agent's rows by stratum.
    pub fn new(folds: Option<&'a Folds>, local_rows: [usize; 2], network: &mut Network) -> Result<Self> {
        let all = network.all_gather(local_rows)?;
        let before = |rank: usize| [0, 1].map(|stratum| all[..rank].iter().map(|rows| rows[stratum]).sum());
        Ok(Self { folds, rank: network.rank(), totals: before(all.len()), next: before(network.rank()) })
    }

    /// The fold of the next row, which carries `label` if the data labels its folds.
    pub fn assign(&mut self, stratum: usize, label: u32) -> usize {
        let place = self.next[stratum];
        self.next[stratum] += 1;
        match self.folds {
            None => 0,
            Some(Folds::Agents) => self.rank,
            Some(Folds::Labelled(_)) => label as usize,
            Some(&Folds::Random { count, seed }) => {
                (stratum * self.totals[0] + shuffled(place, self.totals[stratum], seed)) % count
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
        let mut assigner = FoldAssigner::new(Some(&folds), [93, 7], &mut Network::alone()).unwrap();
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
