//! From codes back to an image.

use std::f64::consts::PI;

use faer::Mat;

use super::dictionary::Dictionary;
use super::grid::Grid;
use super::pace::{Pace, Workload};
use super::problem::Problem;
use super::solution::Solution;
use crate::control::Observer;
use crate::error::Result;
use crate::linalg::{Cholesky, add_gram, axpy, dot};
use crate::network::Network;

/// Values in one message to the root.
pub(super) const PIECE: usize = 1 << 17;

/// Keeps a refit on dependent atoms well posed, as a share of their mean squared length.
const RIDGE: f64 = 1e-9;

/// Collective: the image, on the root. Where patches overlap they are averaged, with weights that
/// fall off towards their edges. With `refit`, a patch is not Dα but its least-squares fit by the
/// groups that α selects.
pub fn reconstruct(
    problem: &Problem<'_>,
    solution: &Solution<'_>,
    grid: &Grid,
    refit: bool,
    observer: &dyn Observer,
    network: &mut Network,
) -> Result<Vec<f64>> {
    let &Problem { dictionary, patches, .. } = problem;
    let window: Vec<f64> =
        (0..grid.patch).map(|at| (PI * (at as f64 + 0.5) / grid.patch as f64).sin()).collect();
    let rows = grid.rows_under(&patches.own);
    let mut band = vec![0.0; rows.len() * grid.row_length()];
    let across: Vec<f64> = each_channel(&window, grid.channels).collect();
    let mut refitter = refit.then(|| Refitter::new(dictionary));
    let mut add_patch = |local: usize, fit: &mut [f64]| {
        if let Some(refitter) = &mut refitter {
            solution.code(local, &mut refitter.code);
            patches.read(local, fit);
            refitter.fit(fit);
        }
        for (channel, mean) in solution.means(local).into_iter().enumerate().take(grid.channels) {
            fit[channel..].iter_mut().step_by(grid.channels).for_each(|value| *value += mean);
        }
        let lines = grid.lines(patches.own.start + local, rows.start).zip(fit.chunks_exact(across.len()));
        for ((line, values), down) in lines.zip(&window) {
            for ((total, value), across) in band[line].iter_mut().zip(values).zip(&across) {
                *total += down * across * value;
            }
        }
    };
    let (atoms, length) = (dictionary.count() as f64, dictionary.length as f64);
    let cost = 2.0 * atoms * length + if refit { atoms * atoms * (length + atoms) } else { 0.0 };
    let load = Workload { own: patches.own.len(), most: problem.partition.largest(), cost };
    Pace::new(observer).run(load, network, |slice| solution.for_each_fit(slice, &mut add_patch))?;

    let [first, total] = [rows.start, grid.height].map(|rows| rows * grid.row_length());
    let mut image = assemble(&band, first, total, |total, part| total + part, network)?;
    let [down, across] = [grid.height, grid.width].map(|extent| {
        let mut coverage = vec![0.0; extent];
        grid.starts(extent).for_each(|start| axpy(1.0, &window, &mut coverage[start..][..grid.patch]));
        coverage
    });
    let across: Vec<f64> = each_channel(&across, grid.channels).collect();
    for (row, down) in image.chunks_exact_mut(grid.row_length()).zip(down) {
        row.iter_mut().zip(&across).for_each(|(value, across)| *value /= down * across);
    }
    Ok(image)
}

/// Collective: lays every rank's `values`, from its place `first` on, over `total` zeros on the
/// root. Other ranks get an empty vector.
pub fn assemble(
    values: &[f64],
    first: usize,
    total: usize,
    combine: impl Fn(f64, f64) -> f64,
    network: &mut Network,
) -> Result<Vec<f64>> {
    let mut whole = vec![0.0; if network.is_root() { total } else { 0 }];
    let mut pieces = values.chunks(PIECE);
    for (rank, mut place) in network.all_gather(first)?.into_iter().enumerate() {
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
        )?;
    }
    Ok(whole)
}

fn each_channel(by_pixel: &[f64], channels: usize) -> impl Iterator<Item = f64> {
    by_pixel.iter().flat_map(move |&value| std::iter::repeat_n(value, channels))
}

/// Least squares on chosen groups. It keeps its factor while patch after patch chooses the same.
struct Refitter<'a> {
    dictionary: &'a Dictionary,
    /// The groups that are not zero here are the chosen ones.
    code: Vec<f64>,
    atoms: Vec<usize>,
    factor: Option<Cholesky>,
    weights: Vec<f64>,
}

impl<'a> Refitter<'a> {
    fn new(dictionary: &'a Dictionary) -> Self {
        let code = vec![0.0; dictionary.count()];
        Self { dictionary, code, atoms: Vec::new(), factor: None, weights: Vec::new() }
    }

    /// Replaces a `patch` by its fit.
    fn fit(&mut self, patch: &mut [f64]) {
        let dictionary = self.dictionary;
        let groups =
            dictionary.groups.iter().filter(|atoms| atoms.iter().any(|&atom| self.code[atom] != 0.0));
        let chosen = groups.flatten().copied();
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
        self.weights.clear();
        if let Some(factor) = &self.factor {
            self.weights.extend(self.atoms.iter().map(|&atom| dot(dictionary.atom(atom), patch)));
            factor.solve(&mut self.weights);
        }
        patch.fill(0.0);
        self.atoms
            .iter()
            .zip(&self.weights)
            .for_each(|(&atom, &weight)| axpy(weight, dictionary.atom(atom), patch));
    }
}
