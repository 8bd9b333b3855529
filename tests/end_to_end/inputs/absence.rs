//! Values that an HDF5 file does not hold are not read as zeros.

use super::{Fit, assert_refused, fixtures};
use crate::support::{Folder, H5};

/// The fixture's response, and its matrix in chunks of six rows of which the `written` are stored.
fn partly_written(folder: &Folder, written: &[usize], fill: Option<f64>) {
    let (x, y) = (folder.open("h5py.h5").numbers("X"), folder.open("h5py.h5").numbers("y"));
    let file = folder.create("data.h5");
    let builder = file.put("y", &[24], &y).0.new_dataset::<f64>().shape([24, 5]).chunk([6, 5]);
    let matrix =
        fill.into_iter().fold(builder, |builder, fill| builder.fill_value(fill)).create("X").unwrap();
    for &chunk in written {
        let rows = ndarray::ArrayView2::from_shape((6, 5), &x[30 * chunk..][..30]).unwrap();
        matrix.write_slice(rows, (6 * chunk..6 * chunk + 6, ..)).unwrap();
    }
}

#[test]
fn rows_that_were_never_written_are_refused_unless_they_have_a_fill_value() {
    let folder = fixtures();
    for (written, fill, cause) in [
        (&[][..], None, "never written"),
        (&[], Some(1.0), "never written"),
        (&[0, 1, 2], None, "nothing was written at index 18 of axis 0"),
        (&[0, 2, 3], None, "nothing was written at index 6 of axis 0"),
    ] {
        partly_written(&folder, written, fill);
        assert_refused(&folder, 1, "--data data.h5", &["'X'", cause]);
    }
    partly_written(&folder, &[0, 2, 3], Some(f64::NAN));
    Fit::of(&folder, 1, "--data data.h5 --set data.missing=drop").notes("dropped 6 rows");
}

#[test]
fn every_command_refuses_a_dataset_that_was_never_written() {
    let folder = Folder::new();
    let file = folder.create("data.h5");
    for name in ["A", "M", "image"] {
        file.0.new_dataset::<f64>().shape([16, 16]).create(name).unwrap();
    }
    drop(file);
    for command in ["robust", "spatial"] {
        folder.dlasso(1, &format!("{command} --data data.h5 --lambda 1")).refuses(&["never written"]);
    }
}

#[test]
fn a_virtual_dataset_needs_all_its_sources() {
    let folder = fixtures();
    let reference = Fit::of(&folder, 1, "--data h5py.h5");
    std::fs::create_dir(folder.path("sub")).unwrap();
    for name in ["virtual.h5", "source.h5"] {
        std::fs::rename(folder.path(name), folder.path(&format!("sub/{name}"))).unwrap();
    }
    Fit::of(&folder, 2, "--data sub/virtual.h5").equals(&reference);
    assert_refused(&folder, 1, "--data sub/virtual.h5 --set data.x=half", &["no source for some"]);
    drop(folder.create("sub/source.h5"));
    assert_refused(&folder, 1, "--data sub/virtual.h5", &["source.h5 cannot be opened"]);
    std::fs::remove_file(folder.path("sub/source.h5")).unwrap();
    assert_refused(&folder, 2, "--data sub/virtual.h5", &["source.h5 is missing"]);
}

#[test]
fn a_file_that_a_writer_has_open_is_refused_or_noted() {
    let folder = fixtures();
    let writer = H5::edit(folder.path("h5py.h5"));
    writer.0.flush().unwrap();
    Fit::of(&folder, 1, "--data h5py.h5").notes("was not closed by its writer");
    // The lock that HDF5 takes unless it is told not to.
    let lock = std::fs::File::open(folder.path("h5py.h5")).unwrap();
    lock.lock().unwrap();
    assert_refused(&folder, 2, "--data h5py.h5", &["still being written"]);
}
