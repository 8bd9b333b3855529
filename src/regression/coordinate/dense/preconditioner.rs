//! An approximate inverse of the Hessian of several classes on a support, from its layers.
//!
//! Each class is solved for alone, with a group's norm as stiff in every direction as it is across the group.
//! One more system has the direction of each group, along which its norm is flat. The ranks share them out.
//! Where all classes of a column move together the loss is flat, and only the penalty counts.

use std::iter::zip;

use faer::Mat;

use super::layers::Layers;
use crate::error::Result;
use crate::linalg::{Cholesky, norm};
use crate::network::Network;

/// Shares of the diagonal that are added to it in turn, since the layers are rough and may be singular.
const RAISES: [f64; 3] = [1e-8, 1e-4, 1e-1];

/// Its unknowns move some coefficients, each of which is listed with its unknown and its share of that.
struct System {
    terms: Vec<(usize, usize, f64)>,
    factor: Cholesky,
    size: usize,
}

pub struct Preconditioner {
    /// This rank's.
    systems: Vec<System>,
    classes: usize,
    is_free: Vec<bool>,
    /// For each column whose classes are all free: one over the curvature of moving them together, if there is any.
    together: Vec<Option<f64>>,
}

impl Preconditioner {
    /// At the layers' coefficients `beta`, of which those move that are free: at no kink and no bound.
    pub fn new(
        layers: &Layers,
        lambda: f64,
        (beta, damping): (&[f64], &[f64]),
        is_free: Vec<bool>,
        network: &Network,
    ) -> Self {
        let (classes, mut stiffness) = (layers.responses(), vec![0.0; beta.len()]);
        for group in layers.penalty().groups().iter().filter(|group| !group.is_zero(beta)) {
            let length = norm(&beta[group.span.clone()]);
            stiffness[group.span.clone()].fill(group.penalty.times(lambda).stiffness(length));
        }
        let of_column = |first: usize| {
            let curvature =
                stiffness[first] + damping[first..][..classes].iter().sum::<f64>() / classes as f64;
            let inverse = if stiffness[first] > 0.0 { curvature.recip() } else { 0.0 };
            (!is_free[first..][..classes].contains(&false)).then_some(inverse)
        };
        let together = (0..beta.len()).step_by(classes).map(of_column).collect();
        zip(&mut stiffness, damping).for_each(|(stiffness, damping)| *stiffness += damping);
        let system = |class: usize| {
            RAISES.into_iter().find_map(|raise| {
                let (terms, matrix) = match class < classes {
                    true => of_class(layers, class, &stiffness, &is_free),
                    false => along_groups(layers, lambda, beta, damping),
                };
                System::new(terms, matrix, raise)
            })
        };
        let systems = (network.rank()..=classes).step_by(network.size()).filter_map(system).collect();
        Self { systems, classes, is_free, together }
    }

    /// Takes from `forces` what no step can answer.
    pub fn project(&self, forces: &mut [f64]) {
        self.center(forces, |inverse| inverse == 0.0);
    }

    /// Collective.
    pub fn apply(&self, forces: &[f64], steps: &mut [f64], network: &mut Network) -> Result<()> {
        let mut centered = forces.to_vec();
        self.center(&mut centered, |_| true);
        steps.fill(0.0);
        for System { terms, factor, size } in &self.systems {
            let mut unknowns = vec![0.0; *size];
            terms.iter().for_each(|&(j, unknown, share)| unknowns[unknown] += share * centered[j]);
            factor.solve(&mut unknowns);
            terms.iter().for_each(|&(j, unknown, share)| steps[j] += share * unknowns[unknown]);
        }
        network.sum(steps)?;
        self.center(steps, |_| true);
        for (j, step) in steps.iter_mut().enumerate() {
            *step += self.together[j / self.classes].unwrap_or(0.0) * (forces[j] - centered[j]);
        }
        Ok(())
    }

    /// Clears the coefficients that are not free, and takes their mean off the columns that `is_wanted` picks.
    fn center(&self, values: &mut [f64], is_wanted: impl Fn(f64) -> bool) {
        zip(&mut *values, &self.is_free).filter(|own| !own.1).for_each(|own| *own.0 = 0.0);
        for (values, _) in
            zip(values.chunks_mut(self.classes), &self.together).filter(|own| own.1.is_some_and(&is_wanted))
        {
            let mean = values.iter().sum::<f64>() / self.classes as f64;
            values.iter_mut().for_each(|value| *value -= mean);
        }
    }
}

impl System {
    /// From the lower triangle of its `matrix`.
    fn new(terms: Vec<(usize, usize, f64)>, mut matrix: Mat<f64>, raise: f64) -> Option<Self> {
        let size = Some(matrix.nrows()).filter(|&size| size > 0)?;
        (0..size).for_each(|unknown| matrix[(unknown, unknown)] *= 1.0 + raise);
        Some(Self { terms, factor: Cholesky::new(matrix)?, size })
    }
}

fn of_class(
    layers: &Layers,
    class: usize,
    stiffness: &[f64],
    is_free: &[bool],
) -> (Vec<(usize, usize, f64)>, Mat<f64>) {
    let classes = layers.responses();
    let columns = Vec::from_iter((0..layers.columns()).filter(|column| is_free[column * classes + class]));
    let mut matrix = Mat::zeros(columns.len(), columns.len());
    for (place, &column) in columns.iter().enumerate() {
        let (entries, source) = (&mut matrix.col_as_slice_mut(place)[place..], layers.entries(class, column));
        zip(&mut *entries, &columns[place..]).for_each(|(entry, &row)| *entry = source[row]);
        entries[0] += stiffness[column * classes + class];
    }
    (zip(columns, 0..).map(|(column, place)| (column * classes + class, place, 1.0)).collect(), matrix)
}

fn along_groups(
    layers: &Layers,
    lambda: f64,
    beta: &[f64],
    damping: &[f64],
) -> (Vec<(usize, usize, f64)>, Mat<f64>) {
    let (classes, mut terms, mut diagonal) = (layers.responses(), Vec::new(), Vec::new());
    let groups = layers.penalty().groups().iter();
    for group in groups.filter(|group| group.penalty.threshold().is_none() && !group.is_zero(beta)) {
        let (span, length) = (group.span.clone(), norm(&beta[group.span.clone()]));
        terms.extend(span.clone().map(|j| (j, diagonal.len(), beta[j] / length)));
        let damping: f64 = span.map(|j| damping[j] * (beta[j] / length).powi(2)).sum();
        diagonal.push(group.penalty.times(lambda).ridge() + damping);
    }
    let mut matrix = Mat::zeros(diagonal.len(), diagonal.len());
    diagonal.iter().enumerate().for_each(|(unknown, &entry)| matrix[(unknown, unknown)] = entry);
    for class in 0..classes {
        let own = terms.iter().skip(class).step_by(classes);
        let own = Vec::from_iter(own.map(|&(j, unknown, share)| (j / classes, unknown, share)));
        for &(column, unknown, share) in &own {
            let (entries, source) = (matrix.col_as_slice_mut(unknown), layers.entries(class, column));
            for &(row, other, its_share) in &own[own.partition_point(|term| term.1 < unknown)..] {
                entries[other] += share * its_share * source[row];
            }
        }
    }
    (terms, matrix)
}
