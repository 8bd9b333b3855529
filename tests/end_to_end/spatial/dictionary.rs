//! Learning a dictionary, and labelling textures with it.

use image::{GrayImage, Luma};

use super::{folder_with, greys};
use crate::support::{Folder, assert_close, project_file};

pub const TRAINING: [&str; 2] = ["textures-training.png", "textures-training-mask.png"];

/// A quick job on [`TRAINING`].
pub const LEARN: &str = "dictionary --data textures-training.png --mask textures-training-mask.png \
    --patch 5 --atoms 12 --set model.samples=800";

/// The share of the example mosaic's patches that get the label of their centre.
fn share_right(folder: &Folder, flags: &str) -> f64 {
    folder
        .dlasso(2, &format!("spatial {} --tol 1e-2 {flags}", project_file("configs/spatial-textures.toml")))
        .succeeds();
    let (result, truth) =
        (folder.open("spatial.h5"), greys(project_file("configs/data/textures-mosaic-truth.png")));
    let (rows, columns, labels) =
        (result.numbers("patch_rows"), result.numbers("patch_columns"), result.numbers("labels"));
    let centres =
        rows.iter().flat_map(|row| columns.iter().map(move |column| (row + 4.0) * 512.0 + column + 4.0));
    let right =
        centres.zip(&labels).filter(|&(centre, &label)| (255.0 * truth[centre as usize]).round() == label);
    right.count() as f64 / labels.len() as f64
}

#[test]
fn learned_groups_label_a_mosaic_and_neighbours_help() {
    let folder = Folder::new();
    let config = project_file("configs/dictionary-textures.toml");
    folder.dlasso(2, &format!("dictionary {config} --picture atoms.png")).succeeds();
    assert_eq!(image::image_dimensions(folder.path("atoms.png")).unwrap(), (16 * 36, 12 * 36));
    let coupled = share_right(&folder, "--dictionary dictionary.h5");
    let alone = share_right(&folder, "--dictionary dictionary.h5 --neighbors none");
    assert!(coupled >= 0.85 && coupled > alone + 0.1, "{coupled} with neighbours, {alone} without");
    assert_close(&[share_right(&folder, "")], &[coupled], 0.01);
}

#[test]
fn the_seed_decides_the_atoms_and_the_ranks_do_not() {
    let folder = folder_with(&TRAINING);
    let [one, three, other] = [(1, 5), (3, 5), (1, 6)].map(|(ranks, seed)| {
        folder.dlasso(ranks, &format!("{LEARN} --seed {seed}")).succeeds();
        folder.open("dictionary.h5").numbers("dictionary")
    });
    assert_close(&three, &one, 1e-8);
    assert!(one.iter().zip(&other).any(|(a, b)| (a - b).abs() > 0.1));
    assert_close(
        &one.chunks(25).map(|atom| atom.iter().map(|x| x * x).sum()).collect::<Vec<_>>(),
        &[1.0; 36],
        1e-10,
    );
    let errors = folder.open("dictionary.h5").numbers("history/error");
    assert!((0..3).all(|group| errors[errors.len() - 3 + group] < 0.7 * errors[group]));
}

#[test]
fn each_image_teaches_its_own_stripes_from_a_list_or_from_agents_files() {
    let folder = Folder::new();
    for (index, label) in [7, 3].into_iter().enumerate() {
        let level = |x: u32, y: u32| if index == 0 { x * x * 37 % 251 } else { y * y * 41 % 251 };
        GrayImage::from_fn(40, 30, |x, y| Luma([level(x, y) as u8]))
            .save(folder.path(&format!("image{index}.png")))
            .unwrap();
        let mask = |x, y| Luma([if x < 8 { 255 } else { label + u8::from((x, y) == (39, 0)) }]);
        GrayImage::from_fn(40, 30, mask).save(folder.path(&format!("mask{index}.png"))).unwrap();
    }
    let listed = "--data image0.png --mask mask0.png --set data.more=[['image1.png','mask1.png']]";
    for files in [listed, "--data image{rank}.png --mask mask{rank}.png"] {
        folder
            .dlasso(2, &format!("dictionary {files} --patch 4 --atoms 3 --set data.ignore=255"))
            .exits(0, &["values 4, 8"]);
        let result = folder.open("dictionary.h5");
        assert_eq!(result.numbers("groups"), [3.0, 3.0, 3.0, 7.0, 7.0, 7.0]);
        for (index, atom) in result.numbers("dictionary").chunks(16).enumerate() {
            let along_stripe = |place: usize| atom[if index < 3 { place / 4 * 4 } else { place % 4 }];
            assert_close(atom, &(0..16).map(along_stripe).collect::<Vec<_>>(), 1e-6);
        }
    }
    // The patch size comes with the dictionary.
    folder.dlasso(1, "spatial --data image1.png --dictionary dictionary.h5 --lambda 0.01").succeeds();
    assert!(folder.open("spatial.h5").numbers("labels").iter().all(|&label| label == 3.0));
}

#[test]
fn a_flat_region_gets_finite_atoms() {
    let folder = Folder::new();
    folder.create("flat.h5").put("image", &[30, 30], &[0.4; 900]).put("mask", &[30, 30], &[1; 900]);
    folder.dlasso(2, "dictionary --data flat.h5").succeeds();
    assert!(folder.open("dictionary.h5").numbers("dictionary").iter().all(|value| value.is_finite()));
}
