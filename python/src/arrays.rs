//! NumPy's arrays as slices, through the buffer protocol, and slices as new arrays.

use pyo3::buffer::{Element, PyBuffer};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

/// An array that lies by rows. It cannot be freed or resized while this lives.
pub struct Lent<T>(PyBuffer<T>);

impl<'py, T: Element> FromPyObject<'_, 'py> for Lent<T> {
    type Error = PyErr;

    fn extract(array: Borrowed<'_, 'py, PyAny>) -> PyResult<Self> {
        let buffer = PyBuffer::get(&array)?;
        match buffer.is_c_contiguous() {
            true => Ok(Self(buffer)),
            false => Err(PyValueError::new_err("the array is not contiguous")),
        }
    }
}

impl<T: Element> Lent<T> {
    pub fn values(&self) -> &[T] {
        match self.0.item_count() {
            0 => &[],
            // SAFETY: `PyBuffer::get` has checked the type and the alignment, the buffer is contiguous, and
            // it stays exported while `self` is borrowed. As with any NumPy routine that releases the GIL,
            // the caller must not write to the array meanwhile.
            count => unsafe { std::slice::from_raw_parts(self.0.buf_ptr().cast(), count) },
        }
    }

    /// The values in one row.
    pub fn width(&self) -> usize {
        self.0.shape().iter().skip(1).product()
    }

    pub fn shape<const AXES: usize>(&self) -> PyResult<[usize; AXES]> {
        self.0
            .shape()
            .try_into()
            .map_err(|_| PyValueError::new_err(format!("the array must have {AXES} axes")))
    }
}

pub fn floats<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyAny>> {
    array(py, bytemuck::cast_slice(values), "float64")
}

pub fn integers(py: Python<'_>, values: impl IntoIterator<Item = usize>) -> PyResult<Bound<'_, PyAny>> {
    array(py, bytemuck::cast_slice(&Vec::from_iter(values)), "intp")
}

fn array<'py>(py: Python<'py>, bytes: &[u8], dtype: &str) -> PyResult<Bound<'py, PyAny>> {
    py.import("numpy")?.call_method1("frombuffer", (PyByteArray::new(py, bytes), dtype))
}
