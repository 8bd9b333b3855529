//! Global sums in shared memory.
//!
//! MPI copies a long message twice or asks the kernel for it, and then adds. Here each rank lays its terms in a
//! slot of its own, where the others read them. Of a long sum among many ranks, each forms one part and then lays
//! that out, so no rank handles more for there being more ranks. All ranks get the same bits.

use std::cell::{Cell, UnsafeCell};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::even_share;

/// The words of half a slot. All of it stays in a core's own cache.
const HALF: usize = 1 << 13;
/// A second meeting takes about as long as reading so many words.
const MEETING_WORDS: usize = 512;
/// A rank looks so often for another before it counts as waiting.
const SPINS: usize = 256;

/// Only its owner writes to it, and to its halves in turn. While it fills one, the others may still be reading
/// the other: they are through with that by the time they come to the next meeting.
#[repr(C, align(128))]
pub struct Slot {
    halves: [UnsafeCell<[f64; HALF]>; 2],
    /// Those that its owner has come to.
    meetings: AtomicUsize,
}

/// One rank's view of those of all.
pub struct Slots {
    slots: Vec<*mut Slot>,
    rank: usize,
    meetings: Cell<usize>,
}

impl Slots {
    /// # Safety
    /// Every rank has the same `slots`, which outlive the sums and serve nothing else. No rank begins a sum before
    /// all have returned from here.
    pub unsafe fn new(slots: Vec<*mut Slot>, rank: usize) -> Self {
        // SAFETY: the caller's promise. Zeros are a slot at its start.
        unsafe { slots[rank].write_bytes(0, 1) };
        Self { slots, rank, meetings: Cell::new(0) }
    }

    /// Collective: replaces `words` by what `combine` makes of those of all ranks. It calls `wait` again and again
    /// while another rank is late.
    pub fn reduce(&self, words: &mut [f64], combine: impl Fn(&mut [f64], &[f64]), wait: impl Fn()) {
        let ranks = self.slots.len();
        for words in words.chunks_mut(HALF) {
            let count = words.len();
            let is_divided = count * ranks.saturating_sub(2) > MEETING_WORDS;
            let part = |rank| if is_divided { even_share(count, rank, ranks) } else { 0..count };
            let own = part(self.rank);
            self.lay_out(words);
            for rank in 0..ranks {
                self.read(rank, own.clone(), &wait, |terms| match rank {
                    0 if self.rank == 0 => {}
                    0 => words[own.clone()].copy_from_slice(terms),
                    _ => combine(&mut words[own.clone()], terms),
                });
            }
            if is_divided {
                self.lay_out(&words[own]);
                for rank in (0..ranks).filter(|&rank| rank != self.rank) {
                    let totals = &mut words[part(rank)];
                    self.read(rank, 0..totals.len(), &wait, |found| totals.copy_from_slice(found));
                }
            }
        }
    }

    /// Comes to the next meeting with `words`. It must have read from every other rank at the last.
    fn lay_out(&self, words: &[f64]) {
        let meeting = self.meetings.get().wrapping_add(1);
        // SAFETY: the promise to `new`. All ranks have come to the last meeting, so none reads this half any more.
        unsafe {
            let slot = &*self.slots[self.rank];
            (&mut *slot.halves[meeting % 2].get())[..words.len()].copy_from_slice(words);
            slot.meetings.store(meeting, Ordering::Release);
        }
        self.meetings.set(meeting);
    }

    /// Shows `visit` a `part` of what a `rank` brings to the meeting, once it has come.
    fn read(&self, rank: usize, part: Range<usize>, wait: impl Fn(), visit: impl FnOnce(&[f64])) {
        // SAFETY: the promise to `new`.
        let (slot, meeting) = (unsafe { &*self.slots[rank] }, self.meetings.get());
        let mut spins = 0..SPINS;
        while slot.meetings.load(Ordering::Acquire) == meeting.wrapping_sub(1) {
            if spins.next().is_some() { std::hint::spin_loop() } else { wait() }
        }
        // SAFETY: its owner writes to this half again only after this rank has come to the next meeting.
        visit(unsafe { &(&*slot.halves[meeting % 2].get())[part] });
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;
    use crate::network::Reduction;

    #[test]
    fn every_rank_gets_the_sum_in_the_order_of_the_ranks() {
        let term = |rank: usize, index: usize| ((rank * 7919 + index) as f64).sin() * 10f64.powi(rank as i32);
        for ranks in [1, 2, 3, 5] {
            let mut memory = Box::<[Slot]>::new_uninit_slice(ranks);
            let (first, start) = (memory.as_mut_ptr().expose_provenance(), &Barrier::new(ranks));
            std::thread::scope(|scope| {
                for rank in 0..ranks {
                    scope.spawn(move || {
                        let first = std::ptr::with_exposed_provenance_mut::<Slot>(first);
                        // SAFETY: the memory outlives the threads, which meet next.
                        let slots =
                            unsafe { Slots::new((0..ranks).map(|k| first.wrapping_add(k)).collect(), rank) };
                        start.wait();
                        let counts = [0, 1, 3, 600, HALF, 2, 2 * HALF + 3].repeat(5);
                        let sums = Vec::from_iter(counts.into_iter().map(|count| {
                            let mut words = Vec::from_iter((0..count).map(|index| term(rank, count + index)));
                            let add = |total: &mut [f64], part: &[f64]| Reduction::Sum.combine(total, part);
                            slots.reduce(&mut words, add, std::thread::yield_now);
                            words
                        }));
                        for words in sums {
                            let total =
                                |index| (0..ranks).map(|rank| term(rank, words.len() + index)).sum::<f64>();
                            assert_eq!(words, Vec::from_iter((0..words.len()).map(total)));
                        }
                    });
                }
            });
        }
    }
}
