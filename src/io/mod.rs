//! Files: readers, results and checkpoints. This is the only module that uses HDF5.

mod checkpoint;
pub mod csv_output;
mod files;
mod fingerprint;
pub mod fit;
mod h5;
mod h5_text;
pub mod input;
mod memory;
mod record;
pub mod robust;
pub mod spatial;
mod writer;

pub use checkpoint::Checkpoint;
pub use files::{DataPath, Draft, check_output, decode_text};
pub use fingerprint::Fingerprint;
pub use h5::{H5Array, H5File, library_version, prepare_library};
pub use memory::available_memory;
pub use record::{FORMAT_VERSION, Header, RunRecord};
pub use writer::Writer;
