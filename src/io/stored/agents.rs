//! The history of a `consensus` fit: how far apart the agents were, and a few of their estimates.

use std::collections::BTreeSet;

use super::reader::{Reader, spread};
use crate::error::Result;
use crate::linalg::norm;

/// Records are kept at this many places each: the first ones, even steps, and ends of a λ.
const RECORDS: [usize; 3] = [60, 300, 150];
const MOST_FEATURES: usize = 5;
const MOST_AGENTS: usize = 16;

pub struct AgentHistory {
    /// The round of each kept record.
    pub rounds: Vec<f64>,
    /// The kept records with which a λ ends.
    pub ends: Vec<usize>,
    /// By record: the root mean square of the agents' distances from their mean estimate, over its norm.
    pub disagreement: Vec<f64>,
    /// A feature, and its estimate by agent and record. With many agents, only some are here.
    pub estimates: Vec<(usize, Vec<Vec<f64>>)>,
}

impl AgentHistory {
    /// Estimates are kept for the first few of `leaders`.
    pub(super) fn read(
        reader: Reader<'_>,
        lambdas: usize,
        features: usize,
        leaders: &[usize],
    ) -> Result<Self> {
        let [agents, records, width] = reader.shape("history/coef")?;
        reader.shaped("traffic/exchanges", &[agents])?;
        let rounds = reader.numbers("history/round", &[records])?;
        let lambda_indices = reader.indices("history/lambda_index", &[records], lambdas)?;
        let columns = reader.indices("history/columns", &[width], features)?;
        let is_end = |record: usize| lambda_indices.get(record + 1) != Some(&lambda_indices[record]);
        let kept = kept_records(records, is_end);
        let followed: Vec<usize> = (leaders.iter())
            .filter_map(|leader| columns.iter().position(|column| column == leader))
            .take(MOST_FEATURES)
            .collect();
        let mut estimates: Vec<_> = followed.iter().map(|&place| (columns[place], Vec::new())).collect();

        // Welford's update, an agent at a time: one agent's records are one compressed chunk.
        let stored = reader.array("history/coef")?;
        let (mut own, mut means) = (vec![0.0; records * width], vec![vec![0.0; width]; kept.len()]);
        let mut squares = vec![0.0; kept.len()];
        for agent in 0..agents {
            stored.read(&[agent..agent + 1, 0..records], &mut own)?;
            for ((&record, mean), square) in kept.iter().zip(&mut means).zip(&mut squares) {
                for (value, mean) in own[record * width..].iter().zip(mean) {
                    let surprise = value - *mean;
                    *mean += surprise / (agent + 1) as f64;
                    *square += surprise * (value - *mean);
                }
            }
            if spread(agents, MOST_AGENTS).any(|shown| shown == agent) {
                for (place, (_, by_agent)) in followed.iter().zip(&mut estimates) {
                    by_agent.push(kept.iter().map(|record| own[record * width + place]).collect());
                }
            }
        }
        let relative = |(square, mean): (&f64, &Vec<f64>)| (square / agents as f64).sqrt() / norm(mean);
        Ok(Self {
            rounds: kept.iter().map(|&record| rounds[record]).collect(),
            ends: (0..kept.len()).filter(|&place| is_end(kept[place])).collect(),
            disagreement: squares.iter().zip(&means).map(relative).collect(),
            estimates,
        })
    }
}

fn kept_records(records: usize, is_end: impl Fn(usize) -> bool) -> Vec<usize> {
    let ends: Vec<usize> = (0..records).filter(|&record| is_end(record)).collect();
    let kept: BTreeSet<usize> = (0..records.min(RECORDS[0]))
        .chain(spread(records, RECORDS[1]))
        .chain(spread(ends.len(), RECORDS[2]).map(|place| ends[place]))
        .collect();
    kept.into_iter().collect()
}
