//! Bad input ends every rank with status 2 and one message.

use super::folder_with;
use crate::support::Folder;

fn assert_refused(folder: &Folder, ranks: usize, command: &str, cases: &[(&str, &str)]) {
    for (flags, cause) in cases {
        folder.dlasso(ranks, &format!("{command} {flags} -o out.h5")).refuses(&[cause]);
        assert!(!folder.path("out.h5").exists());
    }
}

#[test]
fn bad_data_is_refused_by_all_ranks() {
    let folder = folder_with(&["camera-100.png", "camera.png"]);
    let mut pixels = vec![0.5; 40 * 20];
    pixels[38 * 20 + 3] = f64::NAN;
    folder.create("nan.h5").put("image", &[40, 20], &pixels);
    folder.create("nan-patches.h5").put("patches", &[10, 5, 16], &pixels);
    folder.create("far.h5").put("patches", &[3, 4], &[1.0; 12]).put("neighbors", &[2, 2], &[0, 1, 2, 3]);
    let png = std::fs::read(folder.path("camera-100.png")).unwrap();
    folder.write("cut.png", &png[..png.len() / 2]);
    let cases = [
        ("spatial --data camera-100.png --patch 101", "larger than the image"),
        (
            "spatial --data camera-100.png --dictionary spatial-small.h5",
            "length 16, but the patches have length 64",
        ),
        ("spatial --data far.h5 --lambda 1", "index 3 in row 1, out of range"),
        ("spatial --data nan.h5", "NaN at row 38, column 3"),
        ("spatial --data nan-patches.h5 --lambda 1", "NaN in patch 47"),
        ("spatial --data cut.png", "truncated"),
        ("dictionary --data camera-100.png --mask camera.png", "512 × 512"),
        ("dictionary --data camera-100.png --mask camera-100.png", "no region"),
    ];
    assert_refused(&folder, 2, "", &cases);
}

#[test]
fn a_huge_image_is_refused_from_its_header() {
    let folder = folder_with(&["camera-100.png"]);
    let mut png = std::fs::read(folder.path("camera-100.png")).unwrap();
    png[16..24].copy_from_slice(&[60_000u32.to_be_bytes(); 2].concat());
    let mut checksum = flate2::Crc::new();
    checksum.update(&png[12..29]);
    png[29..33].copy_from_slice(&checksum.sum().to_be_bytes());
    folder.write("huge.png", png);
    folder
        .create("huge.h5")
        .0
        .new_dataset::<f32>()
        .shape([60_000, 60_000])
        .chunk([100, 100])
        .create("image")
        .unwrap();
    let cases = [
        ("huge.png", "limit of 100000000 pixels"),
        ("huge.h5", "limit of 100000000 pixels"),
        ("huge.h5 --set data.max_pixels=1e10 --set solver.memory=4GB", "memory"),
        ("camera-100.png --set data.max_pixels=9999", "data.max_pixels"),
        ("camera-100.png --set model.atoms=1e14", "memory"),
    ];
    assert_refused(&folder, 1, "spatial --data", &cases);
}

#[test]
fn bad_settings_are_named() {
    let folder = folder_with(&["camera-100.png"]);
    folder.write("empty.png", "");
    folder.create("zero.h5").put("dictionary", &[2, 64], &[0.0; 128]).put("groups", &[2], &[0, 1]);
    folder.create("short.h5").put("dictionary", &[2, 64], &[1.0; 128]).put("groups", &[1], &[0]);
    let for_an_image = [
        ("--stride 9", "every pixel is covered"),
        ("--lambda 0", "positive"),
        ("--neighbors five", "right-down"),
        ("--neighbors [[1,2,3]]", "offsets"),
        ("--set model.atoms=99", "a square"),
        ("--dictionary zero.h5", "all zero"),
        ("--dictionary short.h5", "2 atoms"),
        ("--image camera-100.png", "is the input"),
        ("--image a.png --labels ./a.png", "same file"),
        ("--image a.jpg", ".png"),
        ("--labels missing/a.png", "cannot write"),
        ("--set data.path=empty.png", "truncated"),
        ("--set data.path=zero.h5", "neither /image nor /patches"),
    ];
    assert_refused(&folder, 1, "spatial --data camera-100.png", &for_an_image);
    let for_patches = [("", "needs an image"), ("--lambda 1 --image a.png", "applies to images")];
    assert_refused(&folder, 1, "spatial --data spatial-small.h5", &for_patches);
    let for_learning =
        [("", "no mask"), ("--mask camera-100.png --atoms 2 --set model.sparsity=3", "at most model.atoms")];
    assert_refused(&folder, 1, "dictionary --data camera-100.png", &for_learning);
}
