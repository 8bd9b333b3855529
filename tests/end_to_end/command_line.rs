//! What every command shares.

use crate::support::Folder;

#[test]
fn the_version_names_the_libraries_and_is_printed_once() {
    let output = Folder::new().dlasso(3, "--version").succeeds().stdout;
    assert_eq!(output.lines().count(), 1);
    assert!(output.contains("MPI") && output.contains("HDF5"), "{output}");
}
