//! Images in, and images out.

use image::{ColorType, DynamicImage, Rgb, RgbImage};
use rand::{RngExt, SeedableRng};

use super::{assert_objective, folder_with, greys, psnr};
use crate::support::{Folder, assert_close, project_file};

#[test]
fn default_settings_gain_seven_decibels() {
    let folder = Folder::new();
    let clean = greys(project_file("configs/data/camera.png"));
    let noise = rand_chacha::ChaCha8Rng::seed_from_u64(1).sample_iter(rand_distr::StandardNormal);
    let noisy: Vec<f64> =
        clean.iter().zip(noise).map(|(pixel, noise): (_, f64)| pixel + noise * 25.0 / 255.0).collect();
    folder.create("noisy.h5").put("image", &[512, 512], &noisy);
    for flags in ["", "--refit"] {
        folder.dlasso(1, &format!("spatial --data noisy.h5 {flags}")).succeeds();
        let result = folder.open("spatial.h5");
        assert!(psnr(&result.numbers("reconstruction"), &clean) >= psnr(&noisy, &clean) + 7.0);
        assert_close(&[255.0 * result.scalar("noise")], &[25.0], 1.5);
    }
}

#[test]
fn the_denoising_example_draws_its_result() {
    let folder = Folder::new();
    folder
        .dlasso(2, &format!("spatial {} --image out.png", project_file("configs/spatial-denoise.toml")))
        .succeeds();
    let [clean, noisy] =
        ["camera", "camera-noisy"].map(|name| greys(project_file(&format!("configs/data/{name}.png"))));
    assert!(psnr(&greys(folder.path("out.png")), &clean) >= psnr(&noisy, &clean) + 7.0);
    assert_close(&folder.open("spatial.h5").numbers("image"), &noisy, 1e-12);
}

#[test]
fn rank_borders_leave_no_seams() {
    let folder = folder_with(&["camera-100.png"]);
    let command = "spatial --data camera-100.png --patch 7 --stride 5 --lambda 0.05";
    folder.dlasso(1, &format!("{command} -o one.h5")).succeeds();
    folder.dlasso(3, &format!("{command} -o three.h5")).succeeds();
    for name in ["reconstruction", "coef", "labels", "noise"] {
        assert_close(&folder.open("three.h5").numbers(name), &folder.open("one.h5").numbers(name), 1e-9);
    }
}

#[test]
fn the_papers_example_solves_on_more_ranks_than_patches() {
    let folder = Folder::new();
    let command = format!("spatial {}", project_file("configs/spatial-paper.toml"));
    folder.dlasso(1, &format!("{command} -o one.h5")).succeeds();
    folder.dlasso(5, &format!("{command} --labels labels.png")).succeeds();
    assert_eq!(folder.open("spatial.h5").shape("coef"), [2, 2, 100]);
    assert_objective(&folder.open("spatial.h5"), folder.open("one.h5").scalar("objective"), 1e-9);
    assert_eq!(image::image_dimensions(folder.path("labels.png")).unwrap(), (100, 100));
}

#[test]
fn a_flat_image_comes_back_as_it_is() {
    let folder = Folder::new();
    for level in [0.0, 0.3] {
        folder.create("flat.h5").put("image", &[9, 21], &[level; 189]);
        folder.dlasso(3, "spatial --data flat.h5").exits(0, &["every code is zero"]);
        let result = folder.open("spatial.h5");
        assert_close(&result.numbers("reconstruction"), &[level; 189], 1e-14);
        assert_eq!([result.scalar("objective"), result.scalar("gap")], [0.0; 2]);
    }
}

#[test]
fn a_refit_restores_contrast_and_leaves_the_codes() {
    let folder = folder_with(&["camera-100.png"]);
    folder.dlasso(1, "spatial --data camera-100.png --lambda 0.2 -o shrunk.h5").succeeds();
    folder.dlasso(1, "spatial --data camera-100.png --lambda 0.2 --refit").succeeds();
    let (shrunk, refitted) = (folder.open("shrunk.h5"), folder.open("spatial.h5"));
    assert_close(&shrunk.numbers("coef"), &refitted.numbers("coef"), 1e-12);
    let [before, after] =
        [&shrunk, &refitted].map(|result| psnr(&result.numbers("reconstruction"), &shrunk.numbers("image")));
    assert!(after > before + 2.0, "{before} to {after}");
}

#[test]
fn every_kind_of_picture_is_read_on_one_scale_and_written_in_kind() {
    let folder = Folder::new();
    let color = DynamicImage::from(RgbImage::from_fn(13, 10, |x, y| {
        Rgb([19 * x, 25 * y, x * y].map(|level| level as u8))
    }));
    let grey = DynamicImage::from(color.to_luma8());
    let kinds: [(&str, DynamicImage, ColorType); 9] = [
        ("a.png", grey.to_luma16().into(), ColorType::L16),
        ("b.png", grey.to_luma_alpha8().into(), ColorType::L8),
        ("c.png", color.to_rgba8().into(), ColorType::Rgb8),
        ("d.png", color.to_rgb16().into(), ColorType::Rgb16),
        ("e.tif", grey.clone(), ColorType::L8),
        ("f.tif", grey.to_luma16().into(), ColorType::L16),
        ("g.tiff", color.clone(), ColorType::Rgb8),
        ("h.tif", color.to_rgba16().into(), ColorType::Rgb16),
        ("i.tif", color.to_rgb32f().into(), ColorType::Rgb8),
    ];
    for (name, picture, written) in kinds {
        picture.save(folder.path(name)).unwrap();
        folder
            .dlasso(1, &format!("spatial --data {name} --lambda 5e-5 --tol 0.03 --image out.png"))
            .succeeds();
        let original = if written.has_color() { &color } else { &grey };
        let levels: Vec<f64> = original.as_bytes().iter().map(|&level| f64::from(level) / 255.0).collect();
        assert_close(&folder.open("spatial.h5").numbers("reconstruction"), &levels, 2e-3);
        let out = image::open(folder.path("out.png")).unwrap();
        assert_eq!((out.color(), out.to_rgb8()), (written, original.to_rgb8()), "{name}");
    }
    folder.dlasso(1, "spatial --data g.tiff --set model.color=false").succeeds();
    assert_close(&folder.open("spatial.h5").numbers("image"), &greys(folder.path("e.tif")), 1.0 / 255.0);
}

#[test]
fn the_automatic_lambda_and_the_iterations_follow_the_scale_of_the_image() {
    let (folder, pixels) = (Folder::new(), greys(project_file("configs/data/camera-100.png")));
    let [small, large] = [1e-8, 1e8].map(|scale| {
        let scaled: Vec<f64> = pixels[..3000].iter().map(|pixel| scale * pixel).collect();
        folder.create("scaled.h5").put("image", &[30, 100], &scaled);
        folder.dlasso(1, "spatial --data scaled.h5").succeeds();
        let result = folder.open("spatial.h5");
        [
            result.scalar("lambda") / scale,
            result.scalar("objective") / scale / scale,
            result.scalar("iterations"),
        ]
    });
    assert_close(&small, &large, 1e-6);
}

#[test]
fn similar_neighbours_share_a_pattern_on_any_ranks() {
    let folder = Folder::new();
    // Patches of 4 × 4 pixels are dark in even columns, and bright in odd ones.
    let pixel = |k: u32| f64::from(k / 4 % 2) + 0.1 * f64::sin(f64::from(k * k));
    folder.create("bars.h5").put("image", &[48, 24], &(0..48 * 24).map(pixel).collect::<Vec<_>>());
    let command = "spatial --data bars.h5 --patch 4 --neighbors similar --lambda 0.02";
    folder.dlasso(1, &format!("{command} -o one.h5")).succeeds();
    folder.dlasso(3, &format!("{command} -o three.h5")).succeeds();
    for name in ["neighbors", "coef", "reconstruction"] {
        assert_close(&folder.open("three.h5").numbers(name), &folder.open("one.h5").numbers(name), 1e-9);
    }
    let pairs = folder.open("one.h5").numbers("neighbors");
    let inner = pairs.chunks(2).filter(|pair| (6.0..66.0).contains(&pair[0]));
    assert_eq!(inner.filter(|pair| pair[0] % 2.0 == pair[1] % 2.0).count(), 60 * 8);
}
