//! Global sums among ranks that are all on one node, in memory that they share.
//!
//! MPI copies a long message twice or asks the kernel for it, and then adds. Here each rank lays its terms in a
//! slot of its own. It then takes one part of all slots, and replaces that by its total. So every total is formed
//! once, which gives all ranks the same bits, and no rank handles more for there being more ranks.

use std::cell::OnceCell;
use std::ffi::c_int;
use std::mem::MaybeUninit;
use std::ops::Range;
use std::ptr::null_mut;
use std::sync::atomic::{Ordering, fence};

use mpi::collective::SystemOperation;
use mpi::ffi;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use super::even_share;

/// The words of a slot, which stays in a core's own cache.
const SLOT: usize = 1 << 14;
/// Those of a cache line. Ranks that wrote to the same line would take it from each other.
const LINE: usize = 8;
/// Fewer words travel faster as a message.
const LEAST_WORDS: usize = 256;

/// That of the world's ranks. It is set up for the first long sum.
#[derive(Default)]
pub struct SharedMemory(OnceCell<Option<Slots>>);

pub struct Slots {
    window: ffi::MPI_Win,
    /// One for each rank.
    starts: Vec<*mut f64>,
    rank: usize,
}

impl SharedMemory {
    /// Collective: the slots for a sum of so many `words`, unless it has to travel as messages.
    pub fn slots_for(&self, words: usize) -> Option<&Slots> {
        (words >= LEAST_WORDS).then(|| self.0.get_or_init(Slots::new).as_ref()).flatten()
    }

    /// Collective.
    ///
    /// # Safety
    /// It is called once, and no sum follows.
    pub unsafe fn free(&self) {
        if let Some(Some(Slots { window, .. })) = self.0.get() {
            // SAFETY: the caller's promise.
            unsafe { ffi::MPI_Win_free(&mut window.clone()) };
        }
    }
}

impl Slots {
    /// Collective. `None` if the ranks are on several nodes, or the system has no such memory for them.
    fn new() -> Option<Self> {
        let world = SimpleCommunicator::world();
        let node = world.split_shared(world.rank());
        if node.size() < world.size() {
            return None;
        }
        let (mut window, mut start) = (MaybeUninit::uninit(), null_mut::<f64>());
        let (bytes, unit) = (((SLOT + LINE) * size_of::<f64>()) as ffi::MPI_Aint, size_of::<f64>() as c_int);
        // SAFETY: the communicator is valid, and the last two arguments are places for a pointer and a window.
        let code = unsafe {
            ffi::MPI_Comm_set_errhandler(node.as_raw(), ffi::RSMPI_ERRORS_RETURN);
            let (info, start) = (ffi::RSMPI_INFO_NULL, (&raw mut start).cast());
            ffi::MPI_Win_allocate_shared(bytes, unit, info, node.as_raw(), start, window.as_mut_ptr())
        };
        let mut failures = 0u8;
        node.all_reduce_into(&u8::from(code != 0), &mut failures, SystemOperation::max());
        // SAFETY: a call that succeeds sets the window.
        let window = (failures == 0).then(|| unsafe { window.assume_init() })?;
        let start_of = |rank| {
            let (mut bytes, mut unit, mut start) = (0, 0, null_mut::<f64>());
            // SAFETY: the window has this rank, and the other arguments are places of the right types.
            unsafe {
                ffi::MPI_Win_shared_query(window, rank, &mut bytes, &mut unit, (&raw mut start).cast())
            };
            // Ranks map the memory at different pages, so they agree on where its lines begin.
            start.map_addr(|address| address.next_multiple_of(LINE * size_of::<f64>()))
        };
        Some(Self { window, starts: (0..node.size()).map(start_of).collect(), rank: node.rank() as usize })
    }

    /// Collective: replaces `words` by what `combine` makes of those of all ranks. `barrier` returns once all
    /// ranks have called it.
    pub fn reduce(&self, words: &mut [f64], combine: impl Fn(&mut [f64], &[f64]), barrier: impl Fn()) {
        let meet = || {
            fence(Ordering::SeqCst);
            barrier();
            fence(Ordering::SeqCst);
        };
        let others = || (0..self.starts.len()).filter(|&rank| rank != self.rank);
        for words in words.chunks_mut(SLOT) {
            let lines = even_share(words.len().div_ceil(LINE), self.rank, self.starts.len());
            let own = words.len().min(lines.start * LINE)..words.len().min(lines.end * LINE);
            let rest = [0..own.start, own.end..words.len()];
            // SAFETY: between the two meetings each rank touches only its own part of the slots, and at other
            // times only its own slot.
            unsafe {
                for part in &rest {
                    (*self.part(self.rank, part)).copy_from_slice(&words[part.clone()]);
                }
                meet();
                others().for_each(|rank| combine(&mut words[own.clone()], &*self.part(rank, &own)));
                others().for_each(|rank| (*self.part(rank, &own)).copy_from_slice(&words[own.clone()]));
                meet();
                for part in &rest {
                    words[part.clone()].copy_from_slice(&*self.part(self.rank, part));
                }
            }
        }
    }

    fn part(&self, rank: usize, words: &Range<usize>) -> *mut [f64] {
        std::ptr::slice_from_raw_parts_mut(self.starts[rank].wrapping_add(words.start), words.len())
    }
}
