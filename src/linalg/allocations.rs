//! Counts a thread's allocations, so that unit tests can hold hot loops to none.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local! {
    static COUNT: Cell<usize> = const { Cell::new(0) };
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: the system's allocator does all the work. Zeroing and growing go through `alloc`.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        COUNT.set(COUNT.get() + 1);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// How many more allocations `run` makes for twice the `iterations`. It runs on a single thread.
pub fn added_by_doubling(iterations: usize, run: impl Fn(usize) + Sync) -> usize {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    // The first run fills whatever the libraries keep for a thread.
    let [_, short, long] = [iterations, iterations, 2 * iterations].map(|iterations| {
        pool.install(|| {
            let before = COUNT.get();
            run(iterations);
            COUNT.get() - before
        })
    });
    long.saturating_sub(short)
}
