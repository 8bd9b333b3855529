//! Storage for large matrices, on huge pages where the system grants them: a pass over small pages
//! misses the address cache every few rows, and that also cancels prefetches.

/// `count` zeros that have not been touched yet.
pub fn matrix_storage<T: bytemuck::Pod>(count: usize) -> Vec<T> {
    let mut values = vec![T::zeroed(); count];
    advise_huge_pages(bytemuck::cast_slice_mut(&mut values));
    values
}

#[cfg(target_os = "linux")]
fn advise_huge_pages(bytes: &mut [u8]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = bytes.as_ptr().align_offset(HUGE_PAGE);
    if let Some(aligned) = bytes.get_mut(start..) {
        let length = aligned.len() / HUGE_PAGE * HUGE_PAGE;
        // SAFETY: the range lies within `bytes`, and the advice changes no contents. A refusal is harmless.
        unsafe { libc::madvise(aligned.as_mut_ptr().cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise_huge_pages(_: &mut [u8]) {}
