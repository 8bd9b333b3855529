//! Memory that the ranks share if they are all on one node.

use std::cell::OnceCell;
use std::mem::MaybeUninit;
use std::ptr::null_mut;

use mpi::collective::SystemOperation;
use mpi::ffi;
use mpi::topology::SimpleCommunicator;
use mpi::traits::*;

use super::slots::{Slot, Slots};

/// Setting the memory up takes longer than many shorter sums.
const LEAST_WORDS: usize = 256;

/// That of the world's ranks. It is set up for the first long sum.
#[derive(Default)]
pub struct SharedMemory(OnceCell<Option<(ffi::MPI_Win, Slots)>>);

impl SharedMemory {
    /// Collective: the slots for a sum of so many `words`, unless it has to travel as messages.
    pub fn slots_for(&self, words: usize) -> Option<&Slots> {
        let window = if words >= LEAST_WORDS { self.0.get_or_init(open_window) } else { self.0.get()? };
        window.as_ref().map(|(_, slots)| slots)
    }

    /// Collective.
    ///
    /// # Safety
    /// It is called once, and no sum follows.
    pub unsafe fn free(&self) {
        if let Some(Some((window, _))) = self.0.get() {
            // SAFETY: the caller's promise.
            unsafe { ffi::MPI_Win_free(&mut window.clone()) };
        }
    }
}

/// Collective. `None` if the ranks are on several nodes, or the system has no such memory for them.
fn open_window() -> Option<(ffi::MPI_Win, Slots)> {
    let world = SimpleCommunicator::world();
    let node = world.split_shared(world.rank());
    if node.size() < world.size() {
        return None;
    }
    let (mut window, mut start) = (MaybeUninit::uninit(), null_mut::<Slot>());
    let (bytes, unit) = ((size_of::<Slot>() + align_of::<Slot>()) as ffi::MPI_Aint, 1);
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
        let (mut bytes, mut unit, mut start) = (0, 0, null_mut::<Slot>());
        // SAFETY: the window has this rank, and the other arguments are places of the right types.
        unsafe { ffi::MPI_Win_shared_query(window, rank, &mut bytes, &mut unit, (&raw mut start).cast()) };
        // Ranks map the memory at different pages, so they agree on where its lines begin.
        start.map_addr(|address| address.next_multiple_of(align_of::<Slot>()))
    };
    // SAFETY: the window has room for each rank's slot until it is freed, and the barrier follows.
    let slots = unsafe { Slots::new((0..node.size()).map(start_of).collect(), node.rank() as usize) };
    node.barrier();
    Some((window, slots))
}
