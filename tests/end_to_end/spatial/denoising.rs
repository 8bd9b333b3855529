//! `dlasso spatial --denoise`.

use image::{ColorType, DynamicImage, Rgb, Rgb32FImage};
use rand::{RngExt, SeedableRng};

use super::{folder_with, greys, psnr};
use crate::support::{Folder, assert_close, project_file};

#[test]
fn a_photograph_gains_eight_decibels_and_resumes_to_the_same_bits() {
    let folder = folder_with(&["camera-noisy.png"]);
    let command = "spatial --data camera-noisy.png --denoise";
    folder.dlasso(1, &format!("{command} -o whole.h5 --image out.png")).succeeds();
    let [clean, noisy] =
        ["camera", "camera-noisy"].map(|name| greys(project_file(&format!("configs/data/{name}.png"))));
    assert!(psnr(&greys(folder.path("out.png")), &clean) >= psnr(&noisy, &clean) + 8.5);
    assert_close(&[255.0 * folder.open("whole.h5").scalar("noise")], &[25.0], 1.0);
    folder.dlasso(1, "report whole.h5 -o whole.html").succeeds();

    folder.dlasso(2, &format!("{command} --time-limit 0")).exits(4, &["--resume"]);
    folder.dlasso(1, &format!("{command} --resume --noise 0.2")).refuses(&["model.noise"]);
    folder.dlasso(3, &format!("{command} --resume")).exits(0, &["resuming"]);
    assert!(
        folder.open("spatial.h5").numbers("reconstruction")
            == folder.open("whole.h5").numbers("reconstruction")
    );
}

#[test]
fn finished_rows_survive_a_stop_and_a_change_of_ranks() {
    let folder = Folder::new();
    // So narrow that the first round of work finishes rows.
    let pixels = greys(project_file("configs/data/camera-noisy.png"));
    folder.create("tall.h5").put("image", &[4096, 16], &pixels[..4096 * 16]);
    let command = "spatial --data tall.h5 --denoise --threads 1";
    folder.dlasso(1, &format!("{command} -o whole.h5")).succeeds();
    folder.dlasso(2, &format!("{command} --time-limit 0")).exits(4, &[]);
    let finished = folder.open("spatial.h5.checkpoint").numbers("rows").len();
    folder.dlasso(1, &format!("{command} --time-limit 0 --resume")).exits(4, &[]);
    assert!(0 < finished && finished < folder.open("spatial.h5.checkpoint").numbers("rows").len());
    folder.dlasso(3, &format!("{command} --resume")).succeeds();
    assert!(
        folder.open("spatial.h5").numbers("reconstruction")
            == folder.open("whole.h5").numbers("reconstruction")
    );
}

#[test]
fn a_clean_photograph_hardly_changes() {
    let folder = folder_with(&["camera-100.png"]);
    folder.dlasso(1, "spatial --data camera-100.png --denoise --image out.png").succeeds();
    assert!(psnr(&greys(folder.path("out.png")), &greys(folder.path("camera-100.png"))) > 45.0);
}

#[test]
fn pictures_keep_their_depth_and_range() {
    let (folder, mut random) = (Folder::new(), rand_chacha::ChaCha8Rng::seed_from_u64(0));
    let mut noisy = |scale: f32| {
        let mut shade = |x: u32| scale * (0.3 + 0.01 * x as f32 + random.random_range(-0.05..0.05));
        DynamicImage::from(Rgb32FImage::from_fn(31, 20, |x, _| Rgb([shade(x), shade(x), shade(30 - x)])))
    };
    let kinds: [(&str, DynamicImage, &str, ColorType); 5] = [
        ("a.png", noisy(1.0).to_luma16().into(), "out.png", ColorType::L16),
        ("b.png", noisy(0.05).to_rgb16().into(), "out.tif", ColorType::Rgb16),
        ("c.tif", noisy(1.0).to_luma8().into(), "out.tiff", ColorType::L8),
        ("d.tif", noisy(-4000.0), "out.tif", ColorType::Rgb32F),
        ("e.tif", noisy(1.0), "out.png", ColorType::Rgb16),
    ];
    for (name, picture, output, written) in kinds {
        picture.save(folder.path(name)).unwrap();
        folder.dlasso(2, &format!("spatial --data {name} --denoise --image {output}")).succeeds();
        let out = image::open(folder.path(output)).unwrap();
        assert_eq!(out.color(), written, "{name}");
        let (values, step) = match written {
            ColorType::L8 => (out.to_luma32f().into_raw(), 1.0 / 255.0),
            ColorType::L16 => (out.to_luma32f().into_raw(), 1.0 / 65535.0),
            ColorType::Rgb16 => (out.to_rgb32f().into_raw(), 1.0 / 65535.0),
            _ => (out.to_rgb32f().into_raw(), 1e-3),
        };
        let values: Vec<f64> = values.into_iter().map(f64::from).collect();
        assert_close(&values, &folder.open("spatial.h5").numbers("reconstruction"), step);
    }
}

#[test]
fn a_constant_or_tiny_image_comes_back_with_a_note() {
    let folder = Folder::new();
    for (shape, pixels, note) in
        [([9, 21], vec![0.3; 189], "no noise"), ([1, 2], vec![0.1, 7.0], "too small")]
    {
        folder.create("in.h5").put("image", &shape, &pixels);
        folder.dlasso(3, "spatial --data in.h5 --denoise --image out.png").exits(0, &[note]);
        assert_eq!(folder.open("spatial.h5").numbers("reconstruction"), pixels);
    }
}

#[test]
fn settings_that_do_not_apply_are_refused() {
    let folder = folder_with(&["camera-100.png"]);
    for (flags, cause) in [
        ("--data camera-100.png --denoise --lambda 0.1", "model.lambda cannot be set"),
        ("--data camera-100.png --denoise --labels map.png", "keeps none"),
        ("--data camera-100.png --denoise --noise=-1", "zero or positive"),
        ("--data camera-100.png --noise 0.1", "only with model.denoise"),
        ("--data spatial-small.h5 --denoise", "applies to images"),
    ] {
        folder.dlasso(2, &format!("spatial {flags}")).refuses(&[cause]);
    }
}
