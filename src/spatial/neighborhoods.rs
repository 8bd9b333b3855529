//! Which rank owns each patch, and which patches each neighbourhood holds.

use std::ops::Range;

use crate::network::even_share;

/// Rows down and columns across, from a patch to its neighbour.
pub type Offset = [i64; 2];

/// Runs of consecutive patches, one for each rank.
#[derive(Clone, Debug)]
pub struct Partition {
    /// Each rank's first patch, and then the number of patches.
    starts: Vec<usize>,
}

impl Partition {
    pub fn even(patches: usize, ranks: usize) -> Self {
        Self::of_sizes((0..ranks).map(|rank| even_share(patches, rank, ranks).len()))
    }

    pub fn of_sizes(sizes: impl IntoIterator<Item = usize>) -> Self {
        let mut starts = vec![0];
        for size in sizes {
            starts.push(starts[starts.len() - 1] + size);
        }
        Self { starts }
    }

    pub fn share(&self, rank: usize) -> Range<usize> {
        self.starts[rank]..self.starts[rank + 1]
    }

    pub fn owner(&self, patch: usize) -> usize {
        self.starts.partition_point(|&start| start <= patch) - 1
    }

    /// The patches of the rank that has most.
    pub fn largest(&self) -> usize {
        self.starts.windows(2).map(|pair| pair[1] - pair[0]).max().unwrap_or(0)
    }

    pub fn total(&self) -> usize {
        self.starts[self.starts.len() - 1]
    }
}

/// The neighbourhoods of one rank's patches: the index maps that the paper writes as matrices L̃ᵢ.
///
/// Members are *slots*: this rank's patches in order, and after them the ghosts, which are the
/// other ranks' patches that these neighbourhoods reach.
pub struct Neighborhoods {
    starts: Vec<usize>,
    members: Vec<usize>,
    /// The ghosts' indices among all patches, increasing.
    pub(super) ghosts: Vec<usize>,
}

impl Neighborhoods {
    /// On a grid of `shape` patches. Neighbours beyond its edge are left out.
    pub fn on_grid(shape: [usize; 2], offsets: &[Offset], own: Range<usize>) -> Self {
        let shift = |place: usize, by: i64, extent: usize| {
            place.checked_add_signed(by as isize).filter(|&moved| moved < extent)
        };
        let [rows, columns] = shape;
        let pairs = own.clone().flat_map(|patch| {
            offsets.iter().filter_map(move |&[down, across]| {
                let row = shift(patch / columns, down, rows)?;
                Some([patch, row * columns + shift(patch % columns, across, columns)?])
            })
        });
        Self::from_pairs(pairs.collect(), own)
    }

    /// The pair [i, k] puts k in the neighbourhood of i, which is one of `own`. A neighbourhood is
    /// a set, and always holds its own patch.
    pub fn from_pairs(mut pairs: Vec<[usize; 2]>, own: Range<usize>) -> Self {
        pairs.extend(own.clone().map(|patch| [patch, patch]));
        pairs.sort();
        pairs.dedup();
        let mut ghosts: Vec<usize> = pairs.iter().map(|pair| pair[1]).filter(|k| !own.contains(k)).collect();
        ghosts.sort_unstable();
        ghosts.dedup();
        let slot = |k: usize| ghosts.binary_search(&k).map_or_else(|_| k - own.start, |at| own.len() + at);
        let start = |patch: usize| pairs.partition_point(|pair| pair[0] < patch);
        Self {
            starts: (own.start..=own.end).map(start).collect(),
            members: pairs.iter().map(|pair| slot(pair[1])).collect(),
            ghosts,
        }
    }

    /// This rank's patches.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// The sum of the neighbourhoods' sizes.
    pub fn memberships(&self) -> usize {
        self.members.len()
    }

    pub(super) fn slots(&self) -> usize {
        self.count() + self.ghosts.len()
    }

    /// Each member of a neighbourhood: its place among all memberships, and its slot.
    #[inline(always)]
    pub(super) fn members(&self, neighborhood: usize) -> impl Iterator<Item = (usize, usize)> {
        let places = self.starts[neighborhood]..self.starts[neighborhood + 1];
        places.clone().zip(self.members[places].iter().copied())
    }

    /// Every membership as [i, k] among all patches, given this rank's first.
    pub fn pairs(&self, first: usize) -> impl Iterator<Item = [usize; 2]> {
        let global =
            move |slot: usize| slot.checked_sub(self.count()).map_or(first + slot, |at| self.ghosts[at]);
        (0..self.count()).flat_map(move |i| self.members(i).map(move |(_, slot)| [first + i, global(slot)]))
    }
}
