//! Global sums in shared memory.
//!
//! MPI copies a long message twice or asks the kernel for it, and then adds. Here each rank lays its terms in a
//! slot of its own. Of a short sum, every rank reads them all. Of a long one, each forms a part, and writes the
//! totals over the terms that it has read. A cache line then goes back and forth between two cores, and each
//! writes to it while it has it anyway. Taking a line back from its readers costs several times as much.
//!
//! All ranks get the same bits.

use std::cell::{Cell, UnsafeCell};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::even_share;

/// The most words of a short sum, for which a second meeting would take longer than the reading that it saves.
const SHORT: usize = 256;
/// Those of a piece of a long one, which stays in a core's own cache.
const LONG: usize = 1 << 13;
/// Those that a core fetches together.
const LINE: usize = align_of::<Slot>() / size_of::<f64>();
/// A rank looks so often for another before it counts as waiting.
const SPINS: usize = 256;

/// At a *meeting*, every rank waits for all others.
#[repr(C, align(128))]
pub struct Slot {
    /// Its owner fills them in turn, since the others may still be reading the last.
    short: [UnsafeCell<[f64; SHORT]>; 2],
    /// Between the two meetings of a sum, each rank has a part of it. At all other times it is its owner's.
    long: UnsafeCell<[f64; LONG]>,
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
        for words in words.chunks_mut(LONG) {
            match words.len() <= SHORT {
                true => self.reduce_short(words, &combine, &wait),
                false => self.reduce_long(words, &combine, &wait),
            }
        }
    }

    fn reduce_short(&self, words: &mut [f64], combine: impl Fn(&mut [f64], &[f64]), wait: impl Fn()) {
        let (turn, count) = (self.meetings.get() % 2, words.len());
        let terms = |rank: usize| part_of(&self.slot(rank).short[turn], 0..count);
        // SAFETY: the others read these two meetings ago, and have come to the last.
        unsafe { &mut *terms(self.rank) }.copy_from_slice(words);
        self.meet(wait);
        // SAFETY: their owners write to them again only after the next meeting.
        unsafe {
            words.copy_from_slice(&*terms(0));
            (1..self.slots.len()).for_each(|rank| combine(words, &*terms(rank)));
        }
    }

    fn reduce_long(&self, words: &mut [f64], combine: impl Fn(&mut [f64], &[f64]), wait: impl Fn()) {
        let (ranks, count) = (self.slots.len(), words.len());
        let lines = even_share(count.div_ceil(LINE), self.rank, ranks);
        let [start, end] = [lines.start, lines.end].map(|line| count.min(line * LINE));
        let whole = part_of(&self.slot(self.rank).long, 0..count);
        let part = |rank: usize| part_of(&self.slot(rank).long, start..end);
        // SAFETY: a rank touches its whole slot only outside the two meetings, and its part of all only between them.
        unsafe {
            (*whole).copy_from_slice(words);
            self.meet(&wait);
            (1..ranks).for_each(|rank| combine(&mut *part(0), &*part(rank)));
            (1..ranks).for_each(|rank| (*part(rank)).copy_from_slice(&*part(0)));
            self.meet(&wait);
            words.copy_from_slice(&*whole);
        }
    }

    /// Collective: what any rank has written before, all can read after.
    fn meet(&self, wait: impl Fn()) {
        let last = self.meetings.replace(self.meetings.get().wrapping_add(1));
        self.slot(self.rank).meetings.store(self.meetings.get(), Ordering::Release);
        for rank in 0..self.slots.len() {
            let mut spins = 0..SPINS;
            while self.slot(rank).meetings.load(Ordering::Acquire) == last {
                if spins.next().is_some() { std::hint::spin_loop() } else { wait() }
            }
        }
    }

    fn slot(&self, rank: usize) -> &Slot {
        // SAFETY: the promise to `new`.
        unsafe { &*self.slots[rank] }
    }
}

/// A `range` of `words`, without a claim to the others.
fn part_of<const N: usize>(words: &UnsafeCell<[f64; N]>, range: Range<usize>) -> *mut [f64] {
    assert!(range.end <= N);
    std::ptr::slice_from_raw_parts_mut(words.get().cast::<f64>().wrapping_add(range.start), range.len())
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
                        let counts = [0, 1, 3, SHORT, 600, LONG, 2, SHORT + 1, 2 * LONG + 3].repeat(5);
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
