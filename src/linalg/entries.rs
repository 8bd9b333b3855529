//! The entries of a sparse matrix, grouped by column or by row.

pub struct Entries<T> {
    pub starts: Vec<usize>,
    /// Each entry's row or column, and its value.
    pub entries: Vec<(u32, T)>,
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
        let mut starts = vec![0; count + 2];
        self.entries.iter().for_each(|&(other, _)| starts[other as usize + 2] += 1);
        (1..starts.len()).for_each(|other| starts[other] += starts[other - 1]);
        let mut entries = vec![(0, T::default()); self.entries.len()];
        for own in 0..self.len() {
            for &(other, value) in self.of(own) {
                let next = &mut starts[other as usize + 1];
                entries[*next] = (own as u32, value);
                *next += 1;
            }
        }
        starts.pop();
        Self { starts, entries }
    }

    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline(always)]
    pub fn of(&self, index: usize) -> &[(u32, T)] {
        &self.entries[self.starts[index]..self.starts[index + 1]]
    }
}
