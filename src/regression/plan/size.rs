//! The size of the data, as far as a plan depends on it.

use crate::linalg::Footprint;

/// The size of the data.
#[derive(Clone, Copy, Debug)]
pub struct Size {
    pub ranks: usize,
    pub total_rows: usize,
    pub responses: usize,
    /// On the rank that has most.
    pub shard_rows: usize,
    /// Of the largest shard.
    pub shard: Footprint,
    /// What the reader holds.
    pub reader_bytes: u64,
    /// Whether columns can stay in their file.
    pub can_stream: bool,
}

impl Size {
    /// From each rank's rows and their footprint, for one response.
    pub fn of(shards: &[(usize, Footprint)], reader_bytes: u64) -> Self {
        let rows = || shards.iter().map(|shard| shard.0);
        Self {
            ranks: shards.len(),
            total_rows: rows().sum(),
            responses: 1,
            shard_rows: rows().max().unwrap_or(0),
            shard: shards
                .iter()
                .map(|shard| shard.1)
                .max_by_key(|footprint| footprint.bytes)
                .unwrap_or_default(),
            reader_bytes,
            can_stream: false,
        }
    }

    /// The same data on another number of ranks.
    pub fn on(self, ranks: usize) -> Self {
        let shard_rows = (self.shard_rows * self.ranks).div_ceil(ranks);
        Self { ranks, shard_rows, shard: self.shard.share(self.ranks, ranks), ..self }
    }
}
