//! The files of `dlasso robust`: its input, its result and its checkpoint.

mod checkpoint;
mod history;
mod input;
mod result;

pub use checkpoint::{load_progress, save_progress};
pub use input::{Source, read_reference, shares};
pub use result::write_result;
