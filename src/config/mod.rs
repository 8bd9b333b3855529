//! From a TOML file and flags to validated settings.

mod common;
pub mod data;
pub mod dictionary;
pub mod fit;
mod keys;
pub mod robust;
mod source;
pub mod spatial;

pub use common::{COMMON_KEYS, RunSettings, stopping};
pub use keys::{Keys, Range};
pub use source::{Assignment, Given};
