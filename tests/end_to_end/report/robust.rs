//! The report of `robust`.

use super::*;

#[test]
fn the_support_and_every_bad_reading_are_in_their_places() {
    let folder = with_old("robust");
    let (page, result) = (Page::of(&folder, "old"), folder.open("old.h5"));
    let (signals, length) = (result.numbers("Y"), result.shape("Y")[1]);
    let norm = |entry: usize| signals[entry..].iter().step_by(length).map(|y| y * y).sum::<f64>().sqrt();
    let rows = page.figure("Entries of the support").rows();
    assert_eq!(rows.len(), result.numbers("support").len());
    for row in rows {
        assert!(
            (row[2].parse::<f64>().unwrap() / norm(row[0].parse().unwrap()) - 1.0).abs() < 5e-4,
            "{row:?}"
        );
    }
    assert_drawn(&page.figure("Row norms").attributes("circle", BLUE, "cx"), &result.numbers("support"));
    let (map, bad) = (page.figure("Map of the bad readings"), result.numbers("bad_readings"));
    for (axis, name) in ["y", "x"].into_iter().enumerate() {
        let places: Vec<f64> = bad[axis..].iter().step_by(2).copied().collect();
        assert_drawn(&map.attributes("rect", RED, name), &places);
    }
}

#[test]
fn a_large_map_is_drawn_in_cells() {
    let folder = with_old("robust");
    let file = H5::edit(folder.path("old.h5"));
    replace(&file, "Y", &[640, file.shape("Y")[1]], &vec![1.0; 640 * file.shape("Y")[1]]);
    replace(&file, "S", &[640, 900], &vec![0_u8; 640 * 900]);
    replace(&file, "owner", &[640], &[0_i64; 640]);
    for (name, first) in [("bad_readings", 0), ("missing_readings", 1)] {
        let places: Vec<i64> =
            (first..640 * 900).step_by(3).flat_map(|place| [place / 900, place % 900]).collect();
        replace(&file, name, &[places.len() / 2, 2], &places);
    }
    drop(file);
    let page = Page::of(&folder, "old");
    assert_eq!(page.fact("Bad readings"), "192000 of 384000");
    page.figure("Map of the bad readings").says(&["6 readings of 10 signals"]);
}

#[test]
fn an_empty_support_and_gaussian_noise_are_explained() {
    let folder = Folder::new();
    folder.copy("configs/data/robust-small.h5");
    folder.dlasso(1, "robust --data robust-small.h5 --noise gaussian --lambda 1e-9").succeeds();
    Page::of(&folder, "robust").says(&["The support is empty", "none as bad"]);
}
