//! Facts about the denoiser on small seeded images, with agents as threads.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;

use super::*;
use crate::control::{Control, Silent};
use crate::error::Result;
use crate::network::testing::on_agents;
use crate::network::{Collectives, Network, Topology, even_share};
use crate::spatial::{Band, Shape};

const NOISE: f64 = 0.1;

/// Slanted stripes on the left, and a ramp on the right.
fn scene(shape: Shape) -> Vec<f64> {
    let value = |place: usize| {
        let (pixel, channel) = (place / shape.channels, place % shape.channels);
        let (row, column) = (pixel / shape.width, pixel % shape.width);
        let stripe = f64::from((row + 2 * column) % 11 < 5) * (0.4 + 0.1 * channel as f64);
        if 2 * column < shape.width { stripe } else { row as f64 / shape.height as f64 }
    };
    (0..shape.height * shape.row_length()).map(value).collect()
}

fn with_noise(image: &[f64], deviation: f64) -> Vec<f64> {
    let noise = ChaCha8Rng::seed_from_u64(1).sample_iter(StandardNormal);
    image.iter().zip(noise).map(|(value, noise): (_, f64)| value + deviation * noise).collect()
}

/// The result, on the root, and the noise.
fn denoise(shape: Shape, image: &[f64], known: Option<f64>, network: &mut Network) -> (Vec<f64>, f64) {
    let own = even_share(shape.height, network.rank(), network.size());
    let (rows, length) = (Denoiser::rows_needed(shape, &own), shape.row_length());
    let band = Band { first_row: rows.start, values: image[rows.start * length..rows.end * length].to_vec() };
    let noise = Noise::of(shape, &band, own.clone(), known, network).unwrap();
    let mut denoiser = Denoiser::new(shape, &band, own, &noise);
    denoiser.solve(network, &mut Control { observer: &mut Silent, save: &mut |_, _| Ok(()) }).unwrap();
    (denoiser.gather(network).unwrap().flat_map(Result::unwrap).collect(), noise.deviation())
}

fn distance(a: &[f64], b: &[f64]) -> f64 {
    assert_eq!(a.len(), b.len());
    (a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / a.len() as f64).sqrt()
}

#[test]
fn any_number_of_ranks_gives_the_same_bits() {
    for (height, width, channels, ranks) in [(330, 21, 1, 3), (41, 37, 3, 2), (9, 30, 1, 11)] {
        let shape = Shape { height, width, channels };
        let noisy = with_noise(&scene(shape), NOISE);
        let shared = on_agents(ranks, Topology::Line, Collectives::Tree, |network| {
            denoise(shape, &noisy, None, network)
        });
        assert!(shared[0] == denoise(shape, &noisy, None, &mut Network::alone()), "{shape:?}");
    }
}

#[test]
fn most_of_the_noise_goes_at_any_scale_and_level() {
    for channels in [1, 3] {
        let shape = Shape { height: 96, width: 96, channels };
        for (scale, level) in [(1.0, 0.0), (1e-30, 0.0), (1e40, -1e40), (1.0, 1e9)] {
            let clean: Vec<f64> = scene(shape).iter().map(|value| level + scale * value).collect();
            let (result, noise) =
                denoise(shape, &with_noise(&clean, scale * NOISE), None, &mut Network::alone());
            assert!((noise / scale / NOISE - 1.0).abs() < 0.05, "{noise}");
            assert!(distance(&result, &clean) < scale * NOISE / 3.0, "{scale} {level}");
        }
    }
}

#[test]
fn a_frame_or_a_hot_pixel_hides_no_noise() {
    let shape = Shape { height: 96, width: 96, channels: 1 };
    let mut clean = scene(shape);
    let mut noisy = with_noise(&clean, NOISE);
    for image in [&mut clean, &mut noisy] {
        image[..30 * 96].fill(0.5);
        image[60 * 96 + 70] = 1e7;
    }
    let (result, noise) = denoise(shape, &noisy, None, &mut Network::alone());
    assert!((noise / NOISE - 1.0).abs() < 0.1, "{noise}");
    assert!(distance(&result, &clean) < 0.4 * NOISE);
}

#[test]
fn a_clean_or_constant_image_stays_as_it_is() {
    let shape = Shape { height: 40, width: 64, channels: 3 };
    let constant = vec![0.3; 40 * 64 * 3];
    for known in [None, Some(NOISE)] {
        assert_eq!(denoise(shape, &constant, known, &mut Network::alone()).0, constant);
    }
    assert!(distance(&denoise(shape, &scene(shape), None, &mut Network::alone()).0, &scene(shape)) < 1e-3);
}

#[test]
fn every_tiny_image_comes_nearer_to_its_mean() {
    for (height, width) in
        [1, 2, 5, 6, 7, 8, 23].into_iter().flat_map(|side| [(side, 3), (1, side + 1), (8, side)])
    {
        let shape = Shape { height, width, channels: 1 };
        let noisy = with_noise(&vec![0.0; height * width], NOISE);
        let mean = vec![noisy.iter().sum::<f64>() / noisy.len() as f64; noisy.len()];
        let (result, _) = denoise(shape, &noisy, Some(NOISE), &mut Network::alone());
        assert!(distance(&result, &mean) < distance(&noisy, &mean), "{shape:?}");
    }
}
