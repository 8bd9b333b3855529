//! Storage for large matrices, on huge pages where the system grants them: a pass over small pages
//! misses the address cache every few rows, and that also cancels prefetches.

/// `count` zeros.
pub fn matrix_storage<T: bytemuck::Pod>(count: usize) -> Vec<T> {
    /// Up to this alignment the allocator hands out zeros without touching them.
    const USUAL_ALIGNMENT: usize = 16;
    let mut values =
        if align_of::<T>() <= USUAL_ALIGNMENT { vec![T::zeroed(); count] } else { Vec::with_capacity(count) };
    advise_huge_pages(&mut values);
    values.resize(count, T::zeroed());
    values
}

/// The first `count` of `numbers`, whatever they hold. Short and long passes take turns, and the room is not cleared
/// anew for each long one.
pub fn room_for(numbers: &mut Vec<f64>, count: usize) -> &mut [f64] {
    numbers.resize(numbers.len().max(count), 0.0);
    &mut numbers[..count]
}

#[cfg(target_os = "linux")]
fn advise_huge_pages<T>(values: &mut Vec<T>) {
    const HUGE_PAGE: usize = 2 << 20;
    let (bytes, size) = (values.as_mut_ptr().cast::<u8>(), values.capacity() * size_of::<T>());
    let start = bytes.align_offset(HUGE_PAGE);
    let length = size.saturating_sub(start) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range lies within the allocation, and the advice changes no contents. A refusal is harmless.
        let _ = unsafe {
            rustix::mm::madvise(bytes.add(start).cast(), length, rustix::mm::Advice::LinuxHugepage)
        };
    }
}

#[cfg(not(target_os = "linux"))]
fn advise_huge_pages<T>(_: &mut Vec<T>) {}
