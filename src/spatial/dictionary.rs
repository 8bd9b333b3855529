//! Dictionaries whose atoms fall into groups, and the built-in one of cosines.

use std::f64::consts::PI;

use faer::{Mat, MatRef};

use crate::linalg::{dot, norm};

/// Cosines of this many neighbouring frequencies along each axis form a group.
const GROUP_SIDE: usize = 2;

#[derive(Clone, Debug)]
pub struct Dictionary {
    /// Atom after atom. An atom is laid out as a patch is: by row, column and channel.
    pub atoms: Vec<f64>,
    /// The values in one atom.
    pub length: usize,
    /// The atoms of each group.
    pub groups: Vec<Vec<usize>>,
    /// Each group's label, increasing.
    pub labels: Vec<i64>,
    pub(super) factors: Option<Factors>,
}

/// Of a dictionary whose atoms are each of the `tints`, times each of the `waves` down, times each
/// of them across. Both have one in each column, and the tints are orthonormal.
#[derive(Clone, Debug)]
pub(super) struct Factors {
    pub waves: Mat<f64>,
    pub tints: Mat<f64>,
}

impl Dictionary {
    /// `atom_labels` has one label for each atom, in any order.
    pub fn new(atoms: Vec<f64>, atom_labels: &[i64]) -> Self {
        let mut labels = atom_labels.to_vec();
        labels.sort_unstable();
        labels.dedup();
        let mut groups = vec![Vec::new(); labels.len()];
        for (atom, label) in atom_labels.iter().enumerate() {
            groups[labels.partition_point(|other| other < label)].push(atom);
        }
        Self { length: atoms.len() / atom_labels.len(), atoms, groups, labels, factors: None }
    }

    /// Unit atoms that are products of a vertical and a horizontal cosine, of `frequencies` kinds
    /// each, and of a colour: brightness or one of two contrasts. With more frequencies than pixels
    /// to a side they are overcomplete; with fewer they are the lowest of the orthogonal DCT.
    pub fn cosines(patch: usize, frequencies: usize, channels: usize) -> Self {
        let factors = Factors {
            waves: cosines(frequencies, frequencies.max(patch), patch),
            tints: cosines(channels, channels, channels),
        };
        let blocks = frequencies.div_ceil(GROUP_SIDE);
        let label = |atom: usize| {
            let (color, down, across) =
                (atom / frequencies.pow(2), atom / frequencies % frequencies, atom % frequencies);
            ((color * blocks + down / GROUP_SIDE) * blocks + across / GROUP_SIDE) as i64
        };
        let labels: Vec<i64> = (0..channels * frequencies.pow(2)).map(label).collect();
        let atoms = factors.atoms();
        Self { factors: Some(factors), ..Self::new(atoms, &labels) }
    }

    /// The frequencies that make [`Self::cosines`] 1.5 times overcomplete along each axis.
    pub fn usual_frequencies(patch: usize) -> usize {
        patch.saturating_mul(3).div_ceil(2 * GROUP_SIDE) * GROUP_SIDE
    }

    /// The groups of [`Self::cosines`], without building it.
    pub fn cosine_groups(frequencies: usize, channels: usize) -> usize {
        frequencies.div_ceil(GROUP_SIDE).pow(2) * channels
    }

    pub fn count(&self) -> usize {
        self.atoms.len() / self.length
    }

    pub fn atom(&self, index: usize) -> &[f64] {
        &self.atoms[index * self.length..][..self.length]
    }

    /// Each atom's label.
    pub fn atom_labels(&self) -> Vec<i64> {
        let mut labels = vec![0; self.count()];
        for (group, &label) in self.groups.iter().zip(&self.labels) {
            group.iter().for_each(|&atom| labels[atom] = label);
        }
        labels
    }

    /// D, with an atom in each column.
    pub(super) fn matrix(&self) -> MatRef<'_, f64> {
        MatRef::from_column_major_slice(&self.atoms, self.length, self.count())
    }

    /// The sum of the atoms' squared lengths.
    pub(super) fn energy(&self) -> f64 {
        dot(&self.atoms, &self.atoms)
    }
}

impl Factors {
    fn atoms(&self) -> Vec<f64> {
        let mut atoms = Vec::new();
        for tint in self.tints.col_iter() {
            for down in self.waves.col_iter() {
                for across in self.waves.col_iter() {
                    let pixels = down.iter().flat_map(|y| across.iter().map(move |x| y * x));
                    atoms.extend(pixels.flat_map(|pixel| tint.iter().map(move |tint| pixel * tint)));
                }
            }
        }
        atoms
    }
}

/// `count` columns of `samples` values, each of unit length. Column k makes k half waves in `period` samples.
pub(super) fn cosines(count: usize, period: usize, samples: usize) -> Mat<f64> {
    let mut waves = Mat::from_fn(samples, count, |sample, half_waves| {
        (PI * half_waves as f64 / period as f64 * (sample as f64 + 0.5)).cos()
    });
    for index in 0..count {
        let wave = waves.col_as_slice_mut(index);
        let length = norm(wave);
        wave.iter_mut().for_each(|value| *value /= length);
    }
    waves
}
