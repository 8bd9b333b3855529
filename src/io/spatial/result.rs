//! The result of `dlasso spatial`. It holds all that a report draws: the input, the reconstruction,
//! the labels, the atoms and the convergence.

use super::write_dictionary;
use crate::error::Result;
use crate::io::Writer;
use crate::network::Network;
use crate::spatial::{Check, Grid, Problem, Solution};

/// Whole images, by row, column and channel. They are empty on other ranks than the root.
pub struct Images {
    pub grid: Grid,
    pub input: Vec<f64>,
    pub reconstruction: Vec<f64>,
    /// The estimated standard deviation of the input's noise.
    pub noise: f64,
}

/// All that a result holds.
pub struct Coded<'a> {
    pub problem: &'a Problem<'a>,
    pub solution: &'a Solution<'a>,
    /// Rows and columns of patches, or their count.
    pub extents: &'a [usize],
    /// On the root, every patch's strongest group, as an index.
    pub strongest: Vec<usize>,
    pub group_names: Option<&'a [String]>,
    pub images: Option<Images>,
    /// Whether to write the neighbourhoods, which the settings alone do not tell.
    pub lists_neighbors: bool,
}

impl Coded<'_> {
    /// Collective. The codes reach the root a piece at a time.
    pub fn write(&self, writer: &mut Writer, network: &mut Network) -> Result<()> {
        let (solution, dictionary) = (self.solution, self.problem.dictionary);
        let (own, atoms) = (self.problem.patches.own.len(), dictionary.count());
        let mut codes = writer.begin::<f64>("coef", &[self.extents, &[atoms]].concat(), false);
        writer.gather_runs(&mut codes, network, own, atoms, |patch, code| solution.code(patch, code))?;
        let mut strength = writer.begin::<f64>("strength", self.extents, false);
        writer.gather_runs(&mut strength, network, own, 1, |patch, length| {
            length[0] = solution.strength(patch)
        })?;
        let labels: Vec<i64> = self.strongest.iter().map(|&group| dictionary.labels[group]).collect();
        writer.array("labels", self.extents, &labels);

        if self.lists_neighbors {
            let pairs = self.problem.neighborhoods.pairs(self.problem.patches.own.start);
            let pairs: Vec<f64> = pairs.filter(|[i, k]| i != k).flatten().map(|patch| patch as f64).collect();
            let [values] = network.sum_scalars([pairs.len() as f64])?;
            let mut neighbors = writer.begin::<i64>("neighbors", &[values as usize / 2, 2], false);
            writer.gather(&mut neighbors, network, pairs.len() / 2, |row, pair| {
                pair.copy_from_slice(&pairs[2 * row..][..2])
            })?;
        }

        let last = solution.last_check();
        writer.scalar("lambda", self.problem.lambda);
        writer.scalar("objective", last.objective);
        writer.scalar("gap", last.gap);
        writer.scalar("iterations", last.iteration as i64);
        write_history(writer, solution.history);
        write_dictionary(writer, dictionary, self.images.as_ref().map(|images| &images.grid));
        if let Some(names) = self.group_names {
            writer.strings("group_names", names);
        }
        if let Some(images) = &self.images {
            images.write(writer);
        }
        Ok(())
    }
}

impl Images {
    fn write(&self, writer: &mut Writer) {
        let grid = &self.grid;
        let shape = &grid.image().extents();
        writer.array("image", shape, &self.input);
        writer.array("reconstruction", shape, &self.reconstruction);
        writer.scalar("noise", self.noise);
        writer.integers("patch_rows", grid.starts(grid.height));
        writer.integers("patch_columns", grid.starts(grid.width));
    }
}

pub(super) fn write_history(writer: &mut Writer, history: &[Check]) {
    let series = |of: fn(&Check) -> f64| history.iter().map(of).collect::<Vec<_>>();
    writer.integers("history/iteration", history.iter().map(|check| check.iteration));
    writer.vector("history/objective", &series(|check| check.objective));
    writer.vector("history/gap", &series(|check| check.gap));
    writer.vector("history/penalty", &series(|check| check.rho));
}
