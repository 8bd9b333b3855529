//! Orthogonal polynomials of a column that is spread over agents.
//!
//! With t = (x − centre)/scale and the QR factorisation of the rows (1, t, …, t^d), the basis is
//! √n·(1, t, …, t^d)·R⁻¹. Its columns after the first have mean 0 and variance 1: they are those of
//! R's `poly` times √n. Only R is kept, by Givens rotations, so rows stream and agents' factors merge.

use serde::{Deserialize, Serialize};

pub const HIGHEST_DEGREE: usize = 10;

type Powers = [f64; HIGHEST_DEGREE + 1];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Polynomial {
    centre: f64,
    scale: f64,
    /// R, row by row. Once finished it is divided by √n.
    factor: Vec<Vec<f64>>,
}

impl Polynomial {
    /// A basis over no rows yet, for values within `scale` of `centre`.
    pub fn new(degree: usize, centre: f64, scale: f64) -> Self {
        let scale = if scale > 0.0 { scale } else { 1.0 };
        Self { centre, scale, factor: vec![vec![0.0; degree + 1]; degree + 1] }
    }

    pub fn degree(&self) -> usize {
        self.factor.len().saturating_sub(1)
    }

    pub fn is_well_formed(&self) -> bool {
        (1..=HIGHEST_DEGREE).contains(&self.degree())
            && self.factor.iter().all(|row| row.len() == self.factor.len())
    }

    pub fn agrees_with(&self, other: &Self) -> bool {
        let [mut ours, mut theirs] = [Vec::new(), Vec::new()];
        [-1.0, 1.0].map(|t| self.centre + t * self.scale).into_iter().all(|value| {
            self.evaluate(value, &mut ours);
            other.evaluate(value, &mut theirs);
            ours.drain(..).zip(theirs.drain(..)).all(|(a, b)| (a - b).abs() <= 1e-7 * (1.0 + a.abs()))
        })
    }

    pub fn add(&mut self, value: f64) {
        self.absorb(self.powers(value));
    }

    pub fn merge(&mut self, other: &Self) {
        for row in &other.factor {
            self.absorb(std::array::from_fn(|power| row.get(power).copied().unwrap_or(0.0)));
        }
    }

    /// Scales the basis. Fails with the highest degree that the values support, if that is lower.
    pub fn finish(&mut self) -> Result<(), usize> {
        let length = |power: usize| self.factor.iter().map(|row| row[power].powi(2)).sum::<f64>().sqrt();
        if let Some(power) =
            (1..=self.degree()).find(|&power| self.factor[power][power] <= 1e-10 * length(power))
        {
            return Err(power - 1);
        }
        let root_of_rows = self.factor[0][0];
        self.factor.iter_mut().flatten().for_each(|entry| *entry /= root_of_rows);
        Ok(())
    }

    /// Appends the polynomials of degree 1 and up at `value`.
    pub fn evaluate(&self, value: f64, features: &mut Vec<f64>) {
        let mut basis = self.powers(value);
        for (power, row) in self.factor.iter().enumerate() {
            basis[power] /= row[power];
            (power + 1..row.len()).for_each(|higher| basis[higher] -= basis[power] * row[higher]);
        }
        features.extend(&basis[1..=self.degree()]);
    }

    fn powers(&self, value: f64) -> Powers {
        let t = (value - self.centre) / self.scale;
        let mut powers = [1.0; HIGHEST_DEGREE + 1];
        (1..=self.degree()).for_each(|power| powers[power] = powers[power - 1] * t);
        powers
    }

    fn absorb(&mut self, mut incoming: Powers) {
        for (power, row) in self.factor.iter_mut().enumerate() {
            let length = row[power].hypot(incoming[power]);
            if length > 0.0 {
                let (cosine, sine) = (row[power] / length, incoming[power] / length);
                for (kept, new) in row.iter_mut().zip(&mut incoming).skip(power) {
                    (*kept, *new) = (cosine * *kept + sine * *new, cosine * *new - sine * *kept);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn merged_bases_are_orthonormal_over_all_values() {
        let values: Vec<f64> = (0..60).map(|k| 1e6 + f64::from(k * k)).collect();
        let mut halves = [0, 1].map(|_| Polynomial::new(4, 1e6 + 1200.0, 2400.0));
        values.iter().enumerate().for_each(|(k, &value)| halves[k / 30].add(value));
        let [mut basis, rest] = halves;
        basis.merge(&rest);
        basis.finish().unwrap();
        let mut features = Vec::new();
        values.iter().for_each(|&value| basis.evaluate(value, &mut features));
        for (a, b) in (0..4).flat_map(|a| (0..4).map(move |b| (a, b))) {
            let product = features.chunks(4).map(|row| row[a] * row[b]).sum::<f64>() / 60.0;
            assert!((product - f64::from(a == b)).abs() < 1e-12);
            assert!(features.chunks(4).map(|row| row[a]).sum::<f64>().abs() < 1e-10);
        }
    }

    #[test]
    fn three_distinct_values_support_degree_two() {
        let mut basis = Polynomial::new(3, 1.0, 1.0);
        (0..30).for_each(|k| basis.add(f64::from(k % 3)));
        assert_eq!(basis.finish(), Err(2));
    }
}
