//! Lets HDF5 read the LZF compression of h5py and AnnData, which the library itself lacks.

use std::ffi::{c_uint, c_void};
use std::sync::Once;

use hdf5_sys::{h5, h5z};

/// The number registered for this filter.
const FILTER: h5z::H5Z_filter_t = 32000;
/// Three bytes of LZF stand for at most 264.
const MOST_EXPANSION: usize = 88;

pub fn register() {
    static REGISTERED: Once = Once::new();
    REGISTERED.call_once(|| {
        let class = h5z::H5Z_class2_t {
            version: h5z::H5Z_CLASS_T_VERS as _,
            id: FILTER,
            decoder_present: 1,
            name: c"lzf".as_ptr(),
            filter: Some(decompress),
            ..Default::default()
        };
        // Should this fail, reading such a dataset says so.
        let _ = hdf5::h5call!(h5z::H5Zregister(std::ptr::from_ref(&class).cast()));
    });
}

/// Replaces the `length` bytes in `buffer` by the chunk that they stand for. Returns its length,
/// or 0 on failure.
///
/// # Safety
/// The arguments are those that HDF5 passes to a filter.
unsafe extern "C" fn decompress(
    flags: c_uint,
    parameter_count: usize,
    parameters: *const c_uint,
    length: usize,
    capacity: *mut usize,
    buffer: *mut *mut c_void,
) -> usize {
    if flags & h5z::H5Z_FLAG_REVERSE == 0 {
        return 0;
    }
    // SAFETY: the caller's promise. The new buffer comes from HDF5's allocator, as the old one did.
    unsafe {
        // h5py's third parameter is the size of a chunk.
        let declared = if parameter_count > 2 { *parameters.add(2) as usize } else { 0 };
        let most = if declared > 0 { declared } else { usize::MAX }.min(MOST_EXPANSION * length);
        let Ok(chunk) = lzf::decompress(std::slice::from_raw_parts((*buffer).cast(), length), most) else {
            return 0;
        };
        let replacement = h5::H5allocate_memory(chunk.len(), 0);
        if replacement.is_null() {
            return 0;
        }
        std::ptr::copy_nonoverlapping(chunk.as_ptr(), replacement.cast(), chunk.len());
        h5::H5free_memory(*buffer);
        (*buffer, *capacity) = (replacement, chunk.len());
        chunk.len()
    }
}
