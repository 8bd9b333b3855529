//! The reports of `spatial` and `dictionary`.

use super::*;

const LEARN: &str =
    "dictionary --patch 5 --atoms 6 --set model.samples=300 --tol 0.1 --mask textures-training-mask.png";

#[test]
fn the_pictures_are_those_that_spatial_writes() {
    let folder = Folder::new();
    folder.copy("configs/data/camera-100.png");
    let flags = "--patch 4 --stride 4 --lambda 0.05 --tol 0.1 --image fit.png --labels labels.png";
    folder.dlasso(1, &format!("spatial --data camera-100.png {flags}")).succeeds();
    let page = Page::of(&folder, "spatial");
    let file = |name: &str| image::open(folder.path(name)).unwrap().to_rgb8();
    assert!(page.figure("Input").pictures() == [file("camera-100.png")]);
    assert!(page.figure("Reconstruction").pictures() == [file("fit.png")]);
    let labels = file("labels.png");
    assert!(
        page.figure("Label map").pictures() == [RgbImage::from_fn(25, 25, |x, y| labels[(4 * x, 4 * y)])]
    );
    assert_eq!(page.figure("Atoms by group").pictures().len().to_string(), page.fact("Groups"));
}

#[test]
fn a_large_image_is_averaged_down_and_its_codes_are_not_read() {
    let folder = with_old("spatial");
    let file = H5::edit(folder.path("old.h5"));
    // Every square of 3 × 3 pixels has as much of each of three greys, up to the last, narrower one.
    let stripes: Vec<f32> = (0..700 * 1300).map(|pixel| [0.0, 0.2, 1.0][pixel % 1300 % 3]).collect();
    file.put("image", &[700, 1300], &stripes).put("reconstruction", &[700, 1300], &stripes);
    file.0.unlink("coef").unwrap();
    drop(file);
    let input = Page::of(&folder, "old").figure("Input").says(&["averaging 3 pixels"]).pictures().remove(0);
    assert_eq!(input.dimensions(), (434, 234));
    assert!(input.enumerate_pixels().all(|(x, _, pixel)| pixel[0] == if x < 433 { 102 } else { 0 }));
}

#[test]
fn a_result_without_images_or_atoms_has_the_rest() {
    let folder = with_old("spatial");
    H5::edit(folder.path("old.h5")).0.unlink("dictionary").unwrap();
    let page = Page::of(&folder, "old");
    assert_eq!(page.says(&["Label map", "Strength"]).pictures().len(), 2);

    folder.copy("tests/fixtures/spatial/spatial-small.h5");
    folder.dlasso(1, "spatial --data spatial-small.h5 --lambda 1e9").succeeds();
    Page::of(&folder, "spatial").says(&["Every code is zero", "Each row is an atom"]);
}

#[test]
fn a_dictionary_shows_its_training_image_unless_that_is_an_agents_own() {
    let folder = Folder::new();
    folder.copy("configs/data/textures-training.png").copy("configs/data/textures-training-mask.png");
    folder.dlasso(3, &format!("{LEARN} --data textures-training.png")).succeeds();
    let page = Page::of(&folder, "dictionary");
    let whole = image::open(folder.path("textures-training.png")).unwrap().to_rgb8();
    let (shown, regions) =
        (page.figure("Input").pictures().remove(0), page.figure("Label map").pictures().remove(0));
    let step = whole.width().max(whole.height()).div_ceil(256);
    assert_eq!(shown.dimensions(), (whole.width().div_ceil(step), whole.height().div_ceil(step)));
    assert!(step > 1 && shown.enumerate_pixels().all(|(x, y, pixel)| *pixel == whole[(step * x, step * y)]));
    assert_eq!(regions.pixels().collect::<std::collections::HashSet<_>>().len(), 3);

    std::fs::rename(folder.path("textures-training.png"), folder.path("site0.png")).unwrap();
    std::fs::rename(folder.path("textures-training-mask.png"), folder.path("mask0.png")).unwrap();
    let own = LEARN.replace("textures-training-mask", "mask{rank}");
    folder.dlasso(1, &format!("{own} --data site{{rank}}.png")).succeeds();
    assert!(!folder.open("dictionary.h5").0.link_exists("preview"));
    assert_eq!(Page::of(&folder, "dictionary").pictures().len(), 3, "the atoms of three groups");
}
