//! PLINK's binary filesets: calls in a `.bed`, variants in a `.bim`, and people in a `.fam`.

mod bed;
mod fam;
mod fields;
mod fileset;
mod paths;
mod variants;

pub use fam::Fam;
pub use fileset::Fileset;
pub use paths::GenotypePaths;
pub use variants::{Match, Variant, Variants};
