//! Files: readers, results and checkpoints. This is the only module that uses HDF5.

mod checkpoint;
mod conversion;
pub mod csv_output;
mod data_path;
mod decoding;
mod draft;
mod fingerprint;
pub mod fit;
mod h5;
mod h5_absence;
mod h5_crash;
mod h5_lzf;
mod h5_text;
pub mod input;
mod interruption;
mod memory;
mod predictions;
mod record;
pub mod robust;
pub mod spatial;
mod spool;
pub mod stored;
mod writer;

pub use checkpoint::Checkpoint;
pub use conversion::write_converted;
pub use data_path::DataPath;
pub use decoding::decode_text;
pub use draft::{Draft, is_same_file, prepare_output};
pub use fingerprint::Fingerprint;
pub use h5::{H5Array, H5File, library_version, prepare_library};
pub use interruption::{INTERRUPTED_READING, interrupt_reading};
pub use memory::Budget;
pub use predictions::{OutputFormat, Scale, write_predictions};
pub use record::{Header, RunRecord};
pub use spool::Spool;
pub use writer::Writer;
