//! From labels in any order to numbers without gaps.

use std::collections::BTreeSet;

use crate::error::Result;
use crate::network::Network;

/// Collective: the distinct labels of all agents in order, and the index among them of each of `labels`.
pub(super) fn index_among_all(labels: &[usize], network: &mut Network) -> Result<(Vec<usize>, Vec<usize>)> {
    let own: BTreeSet<usize> = labels.iter().copied().collect();
    let distinct = Vec::from_iter(network.merge(own, |a, b| &a | &b)?);
    let indices = labels.iter().map(|label| distinct.partition_point(|other| other < label)).collect();
    Ok((distinct, indices))
}
