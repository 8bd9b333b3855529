//! The entries of a sparse matrix, grouped by column or by row.

#[derive(Clone)]
pub struct Entries<T> {
    pub starts: Vec<usize>,
    /// Each entry's row or column, and its value.
    pub entries: Vec<(u32, T)>,
}

impl<T: Copy + Default> Default for Entries<T> {
    fn default() -> Self {
        Self::with_room(0)
    }
}

impl<T: Copy + Default> Entries<T> {
    pub fn with_room(entries: usize) -> Self {
        Self { starts: vec![0], entries: Vec::with_capacity(entries) }
    }

    /// Adds a group.
    pub fn push(&mut self, entries: impl Iterator<Item = (u32, T)>) {
        self.entries.extend(entries);
        self.starts.push(self.entries.len());
    }

    /// The same entries grouped the other way, of which there are `count` groups.
    pub fn transposed(&self, count: usize) -> Self {
        let mut slots = Slots::new(count, self.entries.iter().map(|entry| entry.0));
        let mut entries = vec![(0, T::default()); self.entries.len()];
        for own in 0..self.len() {
            self.of(own)
                .iter()
                .for_each(|&(other, value)| entries[slots.take(other as usize)] = (own as u32, value));
        }
        Self { starts: slots.into_starts(), entries }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn of(&self, index: usize) -> &[(u32, T)] {
        &self.entries[self.starts[index]..self.starts[index + 1]]
    }
}

/// Places for entries that come in any order and are to lie group by group, as in a counting sort.
pub(super) struct Slots(Vec<usize>);

impl Slots {
    /// For `count` groups, given the group of each entry.
    pub fn new(count: usize, groups: impl Iterator<Item = u32>) -> Self {
        let mut starts = vec![0; count + 2];
        groups.for_each(|group| starts[group as usize + 2] += 1);
        (1..starts.len()).for_each(|group| starts[group] += starts[group - 1]);
        Self(starts)
    }

    /// The place of a group's next entry.
    #[inline(always)]
    pub fn take(&mut self, group: usize) -> usize {
        self.0[group + 1] += 1;
        self.0[group + 1] - 1
    }

    /// Where each group starts and the last ends, once all places are taken.
    pub fn into_starts(mut self) -> Vec<usize> {
        self.0.pop();
        self.0
    }
}
