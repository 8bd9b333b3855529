//! The share of comparable pairs of rows that their scores put in the right order: Harrell's concordance,
//! of which the area under the ROC curve is the case of one time.
//!
//! No score is sent. The agents add up their weights by level and by bin of the score. A pair within one
//! bin counts as half, and only bins with many such pairs are divided further.

use std::collections::{BTreeMap, BTreeSet};

use crate::error::Result;
use crate::network::Network;

/// The most pairs, as a share of all, that are left in one bin without being tied. The error is half of it.
const UNRESOLVED: f64 = 1e-3;
/// The bits of a score's key: of the first bins, of each division, and in all. Equal keys are ties.
const FIRST_BITS: u32 = 8;
const DIVISION_BITS: u32 = 4;
const KEY_BITS: u32 = 36;

/// An event is compared with every row of its stratum at a higher level, and should have the higher score.
#[derive(Clone, Copy)]
pub struct Ranked {
    pub stratum: u32,
    /// Even for an event, and odd for any other row.
    pub level: u32,
    pub score: f64,
    pub weight: f64,
}

/// Weights by stratum, level and the lowest key of a bin.
type Table = BTreeMap<(u32, u32, u64), f64>;

/// Collective: the weight of the pairs in the right order, with ties as halves, and that of all pairs.
pub fn ordered_pairs(rows: &[Ranked], network: &mut Network) -> Result<[f64; 2]> {
    let (keys, mut hidden_bits) = (keys(rows, network)?, KEY_BITS - FIRST_BITS);
    let mut bins: Vec<u64> = keys.iter().map(|key| key >> hidden_bits << hidden_bits).collect();
    let (mut allowed, mut open) = (UNRESOLVED, None::<BTreeSet<u64>>);
    loop {
        let mut own = Table::new();
        for (row, &bin) in rows.iter().zip(&bins) {
            *own.entry((row.stratum, row.level, bin)).or_default() += row.weight;
        }
        let table = network.merge(own, |mut all, more| {
            more.into_iter().for_each(|(cell, weight)| *all.entry(cell).or_default() += weight);
            all
        })?;
        let Pairs { ordered, all, mut undecided } = Pairs::count(&table);
        let outcome = [ordered + 0.5 * undecided.iter().map(|bin| bin.1).sum::<f64>(), all];
        undecided.retain(|(bin, pairs)| *pairs > 0.0 && open.as_ref().is_none_or(|open| open.contains(bin)));
        if hidden_bits == 0 || undecided.iter().map(|bin| bin.1).sum::<f64>() <= allowed * all {
            return Ok(outcome);
        }
        // The bins with the fewest pairs stay as they are, for up to half of what is allowed.
        undecided.sort_by(|a, b| b.1.total_cmp(&a.1));
        let rest = 0.5 * allowed;
        while let Some((_, pairs)) = undecided.pop_if(|bin| allowed - bin.1 / all >= rest) {
            allowed -= pairs / all;
        }
        let divided: BTreeSet<u64> = undecided.into_iter().map(|bin| bin.0).collect();
        hidden_bits -= DIVISION_BITS;
        for (bin, key) in bins.iter_mut().zip(&keys).filter(|(bin, _)| divided.contains(bin)) {
            *bin = key >> hidden_bits << hidden_bits;
        }
        let parts = |bin: u64| (0..1 << DIVISION_BITS).map(move |part: u64| bin + (part << hidden_bits));
        open = Some(divided.into_iter().flat_map(parts).collect());
    }
}

/// Collective: whole numbers in the order of the scores, spread by the mean and deviation of all.
fn keys(rows: &[Ranked], network: &mut Network) -> Result<Vec<u64>> {
    /// Keeps the mean, at which all rows may be tied up to rounding, off the edge of every bin.
    const OFF_CENTER: f64 = 0.1;
    let [count, sum] = network.sum_scalars([rows.len() as f64, rows.iter().map(|row| row.score).sum()])?;
    let mean = sum / count;
    let [distance] = network.sum_scalars([rows.iter().map(|row| (row.score - mean).abs()).sum()])?;
    let unit = (distance / count).max(1e-3 * mean.abs()).max(f64::MIN_POSITIVE);
    let key = |row: &Ranked| {
        let z = (row.score - mean) / unit + OFF_CENTER;
        (((1.0 + z / (1.0 + z.abs())) * (1u64 << (KEY_BITS - 1)) as f64) as u64).min((1 << KEY_BITS) - 1)
    };
    Ok(rows.iter().map(key).collect())
}

struct Pairs {
    /// Those whose event is in a higher bin.
    ordered: f64,
    all: f64,
    /// For each bin, those that have both rows in it.
    undecided: Vec<(u64, f64)>,
}

impl Pairs {
    /// Goes down the levels of each stratum, with the weights above in a Fenwick tree over the bins.
    fn count(table: &Table) -> Self {
        let bins = Vec::from_iter(BTreeSet::from_iter(table.keys().map(|cell| cell.2)));
        let place = |bin: u64| bins.partition_point(|&other| other < bin);
        let cells =
            table.iter().rev().map(|(&(stratum, level, bin), &weight)| (stratum, level, place(bin), weight));
        let mut pairs =
            Self { ordered: 0.0, all: 0.0, undecided: bins.iter().map(|&bin| (bin, 0.0)).collect() };
        let (mut tree, mut by_bin) = (vec![0.0; bins.len()], vec![0.0; bins.len()]);
        let covering = |bin: usize| {
            std::iter::successors(Some(bin), |node| Some(node | (node + 1)))
                .take_while(|&node| node < bins.len())
        };
        for stratum in Vec::from_iter(cells).chunk_by(|a, b| a.0 == b.0) {
            let mut above = 0.0;
            for level in stratum.chunk_by(|a, b| a.1 == b.1) {
                for &(_, _, bin, weight) in level.iter().filter(|cell| cell.1 % 2 == 0) {
                    let below =
                        std::iter::successors(bin.checked_sub(1), |node| (node & (node + 1)).checked_sub(1));
                    pairs.ordered += weight * below.map(|node| tree[node]).sum::<f64>();
                    pairs.undecided[bin].1 += weight * by_bin[bin];
                    pairs.all += weight * above;
                }
                for &(_, _, bin, weight) in level {
                    covering(bin).for_each(|node| tree[node] += weight);
                    (by_bin[bin], above) = (by_bin[bin] + weight, above + weight);
                }
            }
            for &(_, _, bin, _) in stratum {
                covering(bin).for_each(|node| tree[node] = 0.0);
                by_bin[bin] = 0.0;
            }
        }
        pairs
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::network::testing::on_agents;
    use crate::network::{Collectives, Topology, even_share};

    #[test]
    fn bins_come_within_their_bound_of_counting_every_pair() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for case in 0..40 {
            let (count, levels, noise) =
                ([12, 900][case % 2], [2, 300][case / 2 % 2], [0.0, 1.0][case / 4 % 2]);
            let draw = |_| {
                let level = random.random_range(0..levels);
                let score = noise * random.random::<f64>() - f64::from(level) / f64::from(levels);
                let shaped = [score, (4.0 * score).round(), (8.0 * score).exp(), 1e4 + score, 3.0][case / 8];
                Ranked { stratum: random.random_range(0..2), level, score: shaped, weight: random.random() }
            };
            let (rows, mut exact): (Vec<Ranked>, _) = ((0..count).map(draw).collect(), [0.0; 2]);
            for event in rows.iter().filter(|row| row.level % 2 == 0) {
                for other in rows.iter().filter(|row| row.stratum == event.stratum && row.level > event.level)
                {
                    let credit =
                        f64::from(event.score > other.score) + 0.5 * f64::from(event.score == other.score);
                    exact[0] += credit * event.weight * other.weight;
                    exact[1] += event.weight * other.weight;
                }
            }
            let count_pairs = |network: &mut Network| {
                ordered_pairs(&rows[even_share(count, network.rank(), 3)], network).unwrap()
            };
            let [ordered, all] = on_agents(3, Topology::Ring, Collectives::Tree, count_pairs)[0];
            assert!((all - exact[1]).abs() <= 1e-10 * all, "case {case}");
            assert!((ordered - exact[0]).abs() <= 0.5 * UNRESOLVED * all, "case {case}");
        }
    }
}
