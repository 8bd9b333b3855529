//! HDF5 strings of any stored length and character set, which the typed interface cannot read.

use std::ffi::{CStr, c_char, c_void};

use hdf5::{Container, Dataspace, h5call};
use hdf5_sys::h5i::hid_t;
use hdf5_sys::{h5, h5a, h5d, h5p, h5t};

/// The strings that `file` selects, which are as many as `memory` holds.
pub fn read_dataset(
    dataset: &hdf5::Dataset,
    memory: &Dataspace,
    file: &Dataspace,
) -> hdf5::Result<Vec<String>> {
    read(dataset, memory.size(), |datatype, buffer| {
        h5call!(h5d::H5Dread(dataset.id(), datatype, memory.id(), file.id(), h5p::H5P_DEFAULT, buffer))
    })
}

pub fn read_attribute(attribute: &hdf5::Attribute) -> hdf5::Result<Vec<String>> {
    read(attribute, attribute.size(), |datatype, buffer| {
        h5call!(h5a::H5Aread(attribute.id(), datatype, buffer))
    })
}

/// `fill` reads `count` strings of the container, in its own stored type, into a buffer of the right size.
fn read(
    container: &Container,
    count: usize,
    fill: impl Fn(hid_t, *mut c_void) -> hdf5::Result<i32>,
) -> hdf5::Result<Vec<String>> {
    const MOST_BYTES: usize = 1 << 32;
    let datatype = container.dtype()?;
    if hdf5::h5lock!(h5t::H5Tget_class(datatype.id())) != h5t::H5T_STRING {
        return Err("not text".into());
    }
    if count.saturating_mul(datatype.size()) > MOST_BYTES {
        return Err("more than 4 GiB of text".into());
    }
    if h5call!(h5t::H5Tis_variable_str(datatype.id()))? > 0 {
        let mut pointers = vec![std::ptr::null_mut::<c_char>(); count];
        fill(datatype.id(), pointers.as_mut_ptr().cast())?;
        // SAFETY: HDF5 has set each pointer to null or to a C string that is ours to free.
        Ok(pointers.into_iter().map(|pointer| unsafe { take_string(pointer) }).collect())
    } else {
        let mut bytes = vec![0u8; count * datatype.size()];
        fill(datatype.id(), bytes.as_mut_ptr().cast())?;
        let unpadded =
            |field: &[u8]| decode(field.split(|&byte| byte == 0).next().unwrap_or_default().trim_ascii_end());
        Ok(bytes.chunks(datatype.size().max(1)).map(unpadded).collect())
    }
}

/// # Safety
/// `pointer` is null, or a C string that HDF5 allocated and nothing else uses.
unsafe fn take_string(pointer: *mut c_char) -> String {
    if pointer.is_null() {
        return String::new();
    }
    // SAFETY: the caller's promise.
    unsafe {
        let text = decode(CStr::from_ptr(pointer).to_bytes());
        h5::H5free_memory(pointer.cast());
        text
    }
}

/// Files declare ASCII and hold UTF-8 or Latin-1 often enough that the declaration is no guide.
fn decode(bytes: &[u8]) -> String {
    super::decoding::decode_mixed(bytes).into_owned()
}

/// A string as it is written.
pub type Text = hdf5::types::VarLenUnicode;

pub fn text(string: &str) -> Text {
    string.replace('\0', " ").parse().expect("text without NUL is a valid HDF5 string")
}
