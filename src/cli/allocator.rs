//! The program's allocator: memory that the system refuses is an error like any other, and no abort.

use std::alloc::{GlobalAlloc, Layout, System};
use std::io::{Cursor, Write};

use crate::network::launch;

/// The system's allocator, which ends the program with status 2 where it would return nothing.
pub struct Allocator;

// SAFETY: every call goes to `System` unchanged.
unsafe impl GlobalAlloc for Allocator {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        granted(unsafe { System.alloc(layout) }, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        granted(unsafe { System.alloc_zeroed(layout) }, layout.size())
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promise.
        granted(unsafe { System.realloc(block, layout, size) }, size)
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

#[inline]
fn granted(block: *mut u8, size: usize) -> *mut u8 {
    if block.is_null() { give_up(size) } else { block }
}

/// Allocates nothing.
#[cold]
fn give_up(size: usize) -> ! {
    const BAD_INPUT: u8 = 2;
    let mut line = Cursor::new([0; 256]);
    let _ = writeln!(
        line,
        "error: out of memory: the system refused {size} more bytes; raise the limit (ulimit -v), or use more \
         ranks, unless a file is damaged and claims more than it holds"
    );
    let _ = std::io::stderr().write_all(&line.get_ref()[..line.position() as usize]);
    launch::leave(BAD_INPUT)
}
