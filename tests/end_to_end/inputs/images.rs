//! One picture in the ways that `scripts/make_image_fixtures.py` stored it.

use crate::support::{Folder, assert_close, project_file};

fn fixture(name: &str) -> String {
    project_file(&format!("tests/fixtures/images/{name}"))
}

/// Asserts that each file is read as the picture, with `shades` of each of its grey levels.
#[track_caller]
fn assert_read_as(names: &[impl AsRef<str>], shades: impl Fn(f64) -> Vec<f64>) {
    let level = |pixel: i32| {
        let (row, column) = (pixel / 19, pixel % 19);
        f64::from((37 * row + 11 * column + row * column) % 256)
    };
    let (folder, expected) = (Folder::new(), (0..6 * 19).map(level).flat_map(shades).collect::<Vec<_>>());
    for name in names.iter().map(AsRef::as_ref) {
        println!("{name}");
        folder.copy(&format!("tests/fixtures/images/{name}"));
        folder.dlasso(1, &format!("spatial --data {name} --patch 4 --lambda 1e4")).succeeds();
        assert_eq!(folder.open("spatial.h5").shape("image")[..2], [6, 19]);
        assert_close(&folder.open("spatial.h5").numbers("image"), &expected, 1e-12);
    }
}

#[test]
fn measurements_keep_their_values_and_shades_are_scaled() {
    let kinds = ["int8", "int16", "int32", "float16", "float32", "float64"];
    assert_read_as(&kinds.map(|kind| format!("{kind}.tif")), |level| vec![level - 128.0]);
    assert_read_as(&["uint32.tif"], |level| vec![level]);
    assert_read_as(&["12-bit.tif", "12-bit-tiles.tif"], |level| vec![level * 16.0 / 4095.0]);
    let greys = ["inverted.tif", "alpha.tif", "grey-palette.tif", "thumbnail.tif"];
    assert_read_as(&greys, |level| vec![level / 255.0]);
    assert_read_as(&["planes.tif", "inks.tif", "palette.tif", "palette.png"], |level| {
        [level, 255.0 - level, (level / 2.0).floor()].map(|shade| shade / 255.0).to_vec()
    });
}

#[test]
fn an_image_is_read_upright() {
    let names: Vec<String> = (1..=8).map(|code| format!("turned-{code}.tif")).collect();
    assert_read_as(&names, |level| vec![level / 255.0]);
    assert_read_as(&["turned.png"], |level| vec![level / 255.0]);
}

#[test]
fn a_file_of_several_images_is_refused() {
    let cases = [
        ("stack.tif", "5 pages"),
        ("imagej.tif", "5 pages"),
        ("channels.tif", "2 channels"),
        ("animated.png", "2 frames"),
    ];
    for (name, cause) in cases {
        let folder = Folder::new();
        folder.copy(&format!("tests/fixtures/images/{name}"));
        folder.dlasso(1, &format!("spatial --data {name} --patch 4")).refuses(&[cause]);
    }
}

#[test]
fn the_regions_of_a_palette_mask_are_its_indices() {
    let folder = Folder::new();
    for mask in ["mask.png", "mask.tif"] {
        let mut command = folder.command(1, "dictionary --set data.ignore=255 --patch 3 --atoms 2 --tol 0.1");
        command.args(["--data", &fixture("turned-1.tif"), "--mask", &fixture(mask)]);
        folder.start(command).wait().succeeds();
        assert_eq!(folder.open("dictionary.h5").numbers("groups"), [1.0, 1.0, 2.0, 2.0]);
    }
}
