//! From codes back to an image.

use std::f64::consts::PI;

use faer::Mat;

use super::{Dictionary, Grid, Problem, Solution};
use crate::linalg::{Cholesky, add_gram, axpy, dot};
use crate::network::Network;

/// Values in one message to the root.
const PIECE: usize = 1 << 17;

/// Keeps a refit on dependent atoms well posed, as a share of their mean squared length.
const RIDGE: f64 = 1e-9;

/// Collective: the image, on the root. Where patches overlap they are averaged, with weights that
/// fall off towards their edges. With `refit`, a patch is not Dα but its least-squares fit by the
/// groups that α selects.
pub fn reconstruct(
    problem: &Problem<'_>,
    solution: &Solution,
    grid: &Grid,
    refit: bool,
    network: &mut Network,
) -> Vec<f64> {
    let &Problem { dictionary, patches, .. } = problem;
    let window: Vec<f64> =
        (0..grid.patch).map(|at| (PI * (at as f64 + 0.5) / grid.patch as f64).sin()).collect();
    let rows = grid.rows_under(&patches.own);
    let mut band = vec![0.0; rows.len() * grid.row_length()];
    let (mut code, mut patch) = (vec![0.0; dictionary.count()], vec![0.0; patches.length]);
    let mut refitter = refit.then(Refitter::default);
    for (local, index) in patches.own.clone().enumerate() {
        let means = patches.read(local, &mut patch);
        match &mut refitter {
            Some(refitter) => refitter.fit(dictionary, solution.lengths(local), &patch, &mut code),
            None => solution.code(local, &mut code),
        }
        patch
            .chunks_exact_mut(grid.channels)
            .for_each(|pixel| pixel.iter_mut().zip(means).for_each(|(value, mean)| *value = mean));
        for (atom, &weight) in code.iter().enumerate().filter(|(_, weight)| **weight != 0.0) {
            axpy(weight, dictionary.atom(atom), &mut patch);
        }
        let lines = grid.lines(index, rows.start).zip(patch.chunks_exact(grid.patch * grid.channels));
        for ((line, values), down) in lines.zip(&window) {
            let weights = each_channel(&window, grid.channels);
            for ((total, value), across) in band[line].iter_mut().zip(values).zip(weights) {
                *total += down * across * value;
            }
        }
    }

    let [first, total] = [rows.start, grid.height].map(|rows| rows * grid.row_length());
    let mut image = assemble(&band, first, total, |total, part| total + part, network);
    let [down, across] = [grid.height, grid.width].map(|extent| {
        let mut coverage = vec![0.0; extent];
        grid.starts(extent).for_each(|start| axpy(1.0, &window, &mut coverage[start..][..grid.patch]));
        coverage
    });
    for (row, down) in image.chunks_exact_mut(grid.row_length()).zip(down) {
        row.iter_mut()
            .zip(each_channel(&across, grid.channels))
            .for_each(|(value, across)| *value /= down * across);
    }
    image
}

/// Collective: lays every rank's `values`, from its place `first` on, over `total` zeros on the
/// root. Other ranks get an empty vector.
pub fn assemble(
    values: &[f64],
    first: usize,
    total: usize,
    combine: impl Fn(f64, f64) -> f64,
    network: &mut Network,
) -> Vec<f64> {
    let mut whole = vec![0.0; if network.is_root() { total } else { 0 }];
    let mut pieces = values.chunks(PIECE);
    for (rank, mut place) in network.all_gather(first).into_iter().enumerate() {
        network.stream(
            rank,
            0,
            |piece| piece.extend_from_slice(pieces.next().unwrap_or_default()),
            |piece| {
                whole[place..]
                    .iter_mut()
                    .zip(piece)
                    .for_each(|(total, &part)| *total = combine(*total, part));
                place += piece.len();
            },
        );
    }
    whole
}

fn each_channel(by_pixel: &[f64], channels: usize) -> impl Iterator<Item = f64> {
    by_pixel.iter().flat_map(move |&value| std::iter::repeat_n(value, channels))
}

/// Least squares on chosen groups. It keeps its factor while patch after patch chooses the same.
#[derive(Default)]
struct Refitter {
    atoms: Vec<usize>,
    factor: Option<Cholesky>,
    weights: Vec<f64>,
}

impl Refitter {
    fn fit(&mut self, dictionary: &Dictionary, lengths: &[f64], patch: &[f64], code: &mut [f64]) {
        let groups = dictionary.groups.iter().zip(lengths).filter(|(_, length)| **length > 0.0);
        let chosen = groups.flat_map(|(atoms, _)| atoms.iter().copied());
        if !chosen.clone().eq(self.atoms.iter().copied()) {
            self.atoms.clear();
            self.atoms.extend(chosen);
            let count = self.atoms.len();
            let columns =
                Mat::from_fn(patch.len(), count, |row, column| dictionary.atom(self.atoms[column])[row]);
            let mut gram = Mat::zeros(count, count);
            add_gram(gram.as_mut(), columns.as_ref());
            let ridge = RIDGE * columns.squared_norm_l2() / count as f64;
            (0..count).for_each(|index| gram[(index, index)] += ridge);
            self.factor = Cholesky::new(gram);
        }
        code.fill(0.0);
        if let Some(factor) = &self.factor {
            self.weights.clear();
            self.weights.extend(self.atoms.iter().map(|&atom| dot(dictionary.atom(atom), patch)));
            factor.solve(&mut self.weights);
            self.atoms.iter().zip(&self.weights).for_each(|(&atom, &weight)| code[atom] = weight);
        }
    }
}
