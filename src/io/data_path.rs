//! Where the ranks find their data.

use std::path::PathBuf;

const RANK_PLACEHOLDER: &str = "{rank}";

/// One file for all ranks, or a pattern with `{rank}` that names one for each.
#[derive(Clone, Debug)]
pub struct DataPath(pub PathBuf);

impl DataPath {
    pub fn is_per_agent(&self) -> bool {
        self.0.to_string_lossy().contains(RANK_PLACEHOLDER)
    }

    /// Says so if there is a file for one more agent than a job has `ranks`.
    pub fn note_on_unread(&self, ranks: usize) -> Option<String> {
        let next = self.of_rank(ranks);
        (self.is_per_agent() && next.exists())
            .then(|| format!("{} is not read, as the job has no rank {ranks}", next.display()))
    }

    pub fn of_rank(&self, rank: usize) -> PathBuf {
        if self.is_per_agent() {
            self.0.to_string_lossy().replace(RANK_PLACEHOLDER, &rank.to_string()).into()
        } else {
            self.0.clone()
        }
    }
}
