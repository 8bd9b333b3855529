//! What a shard takes in memory.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Footprint {
    /// The values that are stored, and those among them that belong to sparse columns.
    pub entries: usize,
    pub sparse_entries: usize,
    pub bytes: usize,
    /// Whether nearly all are genotypes.
    pub is_packed: bool,
}

impl Footprint {
    /// Of a sparse matrix with so many entries.
    pub fn sparse(entries: usize) -> Self {
        Self {
            entries,
            sparse_entries: entries,
            bytes: entries * (size_of::<u32>() + size_of::<f64>()),
            ..Self::default()
        }
    }

    /// The same of a share of the rows.
    pub fn share(self, part: usize, whole: usize) -> Self {
        let share = |count: usize| (count as u128 * part as u128).div_ceil(whole.max(1) as u128) as usize;
        Self {
            entries: share(self.entries),
            sparse_entries: share(self.sparse_entries),
            bytes: share(self.bytes),
            ..self
        }
    }
}
