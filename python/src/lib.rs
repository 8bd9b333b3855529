//! The native module of the Python package. It turns buffers and keywords into calls of the library's
//! public interface, and their results into dictionaries of arrays. `dlasso/_native.pyi` describes it.

mod arrays;
mod call;
mod fit;
mod keywords;
mod robust;
mod spatial;
mod transport;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(fit::fit, module)?)?;
    module.add_function(wrap_pyfunction!(robust::robust, module)?)?;
    module.add_function(wrap_pyfunction!(spatial::spatial, module)?)?;
    module.add_function(wrap_pyfunction!(spatial::denoise, module)?)
}
