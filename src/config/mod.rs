//! From a TOML file and flags to validated settings.

mod common;
mod keys;
mod source;

pub use common::{COMMON_KEYS, RunSettings, stopping};
pub use keys::{Keys, Range};
pub use source::{Assignment, Given};
