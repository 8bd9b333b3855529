//! Messages that travel through a Python object, such as the package's wrapper of an mpi4py communicator.

use std::io;
use std::sync::{Arc, OnceLock};

use dlasso::{Reduction, Transport};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

/// Python gets copies of the messages, so that none can outlive its memory.
pub struct PythonTransport {
    object: Py<PyAny>,
    rank: usize,
    size: usize,
    /// Takes the exception that ends the solve.
    raised: Arc<OnceLock<PyErr>>,
}

impl PythonTransport {
    pub fn new(object: &Bound<'_, PyAny>, raised: Arc<OnceLock<PyErr>>) -> PyResult<Self> {
        let (rank, size) = (object.getattr("rank")?.extract()?, object.getattr("size")?.extract()?);
        Ok(Self { object: object.clone().unbind(), rank, size, raised })
    }

    fn attached(&self, call: impl FnOnce(&Bound<'_, PyAny>) -> PyResult<()>) -> io::Result<()> {
        Python::attach(|py| call(self.object.bind(py))).map_err(|exception| {
            let _ = self.raised.set(exception);
            io::Error::other("the transport has raised an exception")
        })
    }

    /// Calls a method that changes its one argument in place.
    fn change(&self, method: &str, values: &mut [f64]) -> io::Result<()> {
        self.attached(|object| {
            let bytes = PyByteArray::new(object.py(), bytemuck::cast_slice(values));
            object.call_method1(method, (&bytes,))?;
            bytemuck::cast_slice_mut(values).copy_from_slice(&bytes.to_vec());
            Ok(())
        })
    }
}

impl Transport for PythonTransport {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.size
    }

    fn exchange<'a>(
        &mut self,
        targets: &[usize],
        message: &dyn Fn(usize) -> &'a [f64],
        sources: &[usize],
        inbox: &mut [Vec<f64>],
    ) -> io::Result<()> {
        self.attached(|object| {
            let bytes = |slot| PyByteArray::new(object.py(), bytemuck::cast_slice(message(slot)));
            let messages: Vec<_> = (0..targets.len()).map(bytes).collect();
            let received: Vec<Bound<'_, PyByteArray>> =
                object.call_method1("exchange", (targets, messages, sources))?.extract()?;
            for (words, bytes) in inbox.iter_mut().zip(received) {
                words.resize(bytes.len() / size_of::<f64>(), 0.0);
                bytemuck::cast_slice_mut(words).copy_from_slice(&bytes.to_vec());
            }
            Ok(())
        })
    }

    fn all_reduce(&mut self, values: &mut [f64], reduction: Reduction) -> io::Result<()> {
        self.change(if reduction == Reduction::Sum { "sum" } else { "max" }, values)
    }

    fn broadcast(&mut self, values: &mut [f64]) -> io::Result<()> {
        self.change("broadcast", values)
    }
}
