//! The first and second moments of a stream of weighted rows: all that least squares needs of them.
//!
//! Moments are kept about their own mean and only ever added, never subtracted, so neither a large
//! offset nor an outlier among other rows costs any digits.

use faer::{Mat, MatRef};

use super::gram::WholePanel;
use super::{ColumnSummary, add_gram, axpy, dot, vectorized};

/// Rows in one product with the Gram matrix: enough to run at the processor's rate.
const PANEL_ROWS: usize = 384;

#[derive(Clone)]
pub struct Moments {
    pub weight: f64,
    pub means: Vec<f64>,
    /// The lower triangle of Σ w·(z − mean)(z − mean)', column after column.
    pub scatter: Vec<f64>,
}

impl Moments {
    pub fn empty(width: usize) -> Self {
        Self { weight: 0.0, means: vec![0.0; width], scatter: vec![0.0; width * (width + 1) / 2] }
    }

    /// The moments of all rows of `parts`, of which there is at least one.
    pub fn pool<'a>(parts: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let mut pooled = Self::empty(parts.clone().next().expect("there is a part").means.len());
        pooled.weight = parts.clone().map(|part| part.weight).sum();
        let filled = parts.filter(|part| part.weight > 0.0);
        filled.clone().for_each(|part| axpy(part.weight / pooled.weight, &part.means, &mut pooled.means));
        for part in filled {
            axpy(1.0, &part.scatter, &mut pooled.scatter);
            let offset: Vec<f64> = part.means.iter().zip(&pooled.means).map(|(own, all)| own - all).collect();
            pooled.add_outer_product(part.weight, &offset);
        }
        pooled
    }

    /// Takes the scatter about `centers` instead, and puts them in the place of the means.
    pub fn recenter(&mut self, centers: &[f64]) {
        let offset: Vec<f64> = self.means.iter().zip(centers).map(|(mean, center)| mean - center).collect();
        self.add_outer_product(self.weight, &offset);
        self.means.copy_from_slice(centers);
    }

    /// Entries (j, j), (j + 1, j), … of the scatter.
    pub fn column(&self, j: usize) -> &[f64] {
        let width = self.means.len();
        &self.scatter[j * width - j * j.saturating_sub(1) / 2..][..width - j]
    }

    pub fn summary(&self) -> ColumnSummary {
        let scatters = (0..self.means.len()).map(|j| self.column(j)[0]).collect();
        ColumnSummary { weight: self.weight, means: self.means.clone(), scatters }
    }

    /// Σ w·(offset + z'·factors)².
    pub fn sum_of_squares(&self, offset: f64, factors: &[f64]) -> f64 {
        let term = |j: usize| {
            factors[j] * (2.0 * dot(self.column(j), &factors[j..]) - self.column(j)[0] * factors[j])
        };
        let spread: f64 = (0..factors.len()).filter(|&j| factors[j] != 0.0).map(term).sum();
        spread.max(0.0) + self.weight * (offset + dot(&self.means, factors)).powi(2)
    }

    fn add_outer_product(&mut self, factor: f64, vector: &[f64]) {
        let mut rest = &mut self.scatter[..];
        for j in 0..vector.len() {
            let column = rest.split_off_mut(..vector.len() - j).expect("the triangle has this column");
            axpy(factor * vector[j], &vector[j..], column);
        }
    }
}

/// Collects rows into panels, and multiplies each panel into a Gram matrix.
pub struct Accumulator {
    width: usize,
    panel: Vec<f64>,
    panel_weights: Vec<f64>,
    /// For the later rows, if those of the first panel had small whole numbers and no weights.
    whole: Option<WholePanel>,
    /// The mean of the first panel. Rows are shifted by it, so that the products stay small.
    shift: Vec<f64>,
    weight: f64,
    shifted_sums: Vec<f64>,
    gram: Mat<f64>,
}

impl Accumulator {
    /// It takes no memory to speak of until it gets a row.
    pub fn new(width: usize) -> Self {
        Self {
            width,
            panel: Vec::new(),
            panel_weights: Vec::new(),
            whole: None,
            shift: Vec::new(),
            weight: 0.0,
            shifted_sums: vec![0.0; width],
            gram: Mat::new(),
        }
    }

    /// The most bytes that it holds.
    pub fn bytes(width: usize) -> usize {
        size_of::<f64>() * width * (width + PANEL_ROWS) + WholePanel::bytes(width)
    }

    /// Adds a row of positive `weight`, all of whose values `fill` must write.
    #[inline]
    pub fn push(&mut self, weight: f64, fill: impl FnOnce(&mut [f64])) {
        let start = self.panel_weights.len() * self.width;
        self.panel.resize(self.panel.len().max(start + self.width), 0.0);
        fill(&mut self.panel[start..start + self.width]);
        self.panel_weights.push(weight);
        if !self.shift.is_empty() {
            self.shift_row(self.panel_weights.len() - 1);
        }
        let row = &self.panel[start..start + self.width];
        if self.whole.as_mut().is_some_and(|whole| whole.push(row, self.gram.as_mut())) {
            self.panel_weights.pop();
            self.weight += weight;
        }
        if self.panel_weights.len() == PANEL_ROWS {
            self.flush();
        }
    }

    pub fn finish(mut self) -> Moments {
        self.flush();
        self.whole.take().into_iter().for_each(|whole| whole.finish(self.gram.as_mut()));
        if self.weight == 0.0 {
            return Moments::empty(self.width);
        }
        let offset: Vec<f64> = self.shifted_sums.iter().map(|sum| sum / self.weight).collect();
        let mut scatter = Vec::with_capacity(self.width * (self.width + 1) / 2);
        (0..self.width).for_each(|j| scatter.extend_from_slice(&self.gram.col_as_slice(j)[j..]));
        axpy(1.0, &offset, &mut self.shift);
        let mut moments = Moments { weight: self.weight, means: self.shift, scatter };
        moments.add_outer_product(-self.weight, &offset);
        moments
    }

    fn flush(&mut self) {
        let (rows, width) = (self.panel_weights.len(), self.width);
        if rows == 0 {
            return;
        }
        let panel_weight: f64 = self.panel_weights.iter().sum();
        if self.shift.is_empty() {
            (self.shift, self.gram) = (vec![0.0; width], Mat::zeros(width, width));
            for (row, weight) in self.panel.chunks(width).zip(&self.panel_weights) {
                axpy(weight / panel_weight, row, &mut self.shift);
            }
            if rows == PANEL_ROWS && self.panel_weights.iter().all(|&weight| weight == 1.0) {
                self.expect_whole_numbers();
            }
            (0..rows).for_each(|row| self.shift_row(row));
        }
        add_gram(self.gram.as_mut(), MatRef::from_row_major_slice(&self.panel[..rows * width], rows, width));
        self.weight += panel_weight;
        self.panel_weights.clear();
    }

    /// No whole number is nearer to a mean than its rounding, so that is as good a shift.
    fn expect_whole_numbers(&mut self) {
        let count = self.panel.chunks(self.width).map(WholePanel::suitable).min().unwrap_or(0);
        self.whole = WholePanel::new(count, self.width);
        if self.whole.is_some() {
            self.shift[..count].iter_mut().for_each(|shift| *shift = shift.round());
        }
    }

    fn shift_row(&mut self, row: usize) {
        let (values, weight) = (&mut self.panel[row * self.width..][..self.width], self.panel_weights[row]);
        vectorized(
            #[inline(always)]
            || shift_and_weigh(values, weight, &self.shift, &mut self.shifted_sums),
        );
    }
}

/// row ← √w·(row − shift), and sums ← sums + w·(row − shift).
#[inline(always)]
fn shift_and_weigh(row: &mut [f64], weight: f64, shift: &[f64], sums: &mut [f64]) {
    let root = weight.sqrt();
    for ((value, shift), sum) in row.iter_mut().zip(shift).zip(sums) {
        *sum += weight * (*value - shift);
        *value = root * (*value - shift);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn moments(rows: std::ops::Range<usize>) -> Moments {
        let mut accumulator = Accumulator::new(2);
        for row in rows {
            let sign = if row % 2 == 0 { 1.0 } else { -1.0 };
            accumulator.push(2.0, |values| values.copy_from_slice(&[1e9 + sign, 3.0 * sign]));
        }
        accumulator.finish()
    }

    #[test]
    fn whole_numbers_give_the_plain_moments_whatever_rows_come_between() {
        let (rows, width) = (1500, 71);
        let entry = |row: usize, column: usize| match (row, column) {
            (_, 69..) => (row * column % 13) as f64 / 7.0,
            (600, 3) => 0.5,
            (601, 50) => 1e6,
            (700.., 4) => [-2047.0, 2047.0][row % 2],
            _ => ((row * row + column * (row + 3 * column)) % 256) as f64 * f64::from(column != 4),
        };
        let weight = |row: usize| if row == 1000 { 3.0 } else { 1.0 };
        let mut accumulator = Accumulator::new(width);
        for row in 0..rows {
            accumulator.push(weight(row), |values| (0..width).for_each(|j| values[j] = entry(row, j)));
        }
        assert_eq!(accumulator.whole.is_some(), WholePanel::new(69, width).is_some());
        let moments = accumulator.finish();
        let sum = |term: &dyn Fn(usize) -> f64| (0..rows).map(|row| weight(row) * term(row)).sum::<f64>();
        let means = Vec::from_iter((0..width).map(|j| sum(&|row| entry(row, j)) / moments.weight));
        for (i, j) in (0..width).flat_map(|i| (0..=i).map(move |j| (i, j))) {
            let exact = sum(&|row| (entry(row, i) - means[i]) * (entry(row, j) - means[j]));
            let size = (moments.column(i)[0] * moments.column(j)[0]).sqrt();
            assert!((moments.column(j)[i - j] - exact).abs() <= 1e-12 * size + 1e-20, "{i}, {j}");
            assert!((moments.means[i] - means[i]).abs() < 1e-10);
        }
    }

    #[test]
    fn a_large_offset_costs_no_digits() {
        let parts = [moments(0..401), moments(0..0), moments(401..1000)];
        let pooled = Moments::pool(parts.iter());
        for (entry, exact) in pooled.scatter.iter().zip([2000.0, 6000.0, 18000.0]) {
            assert!((entry / exact - 1.0).abs() < 1e-9, "{entry}");
        }
        assert!((pooled.sum_of_squares(1.0, &[0.0, 1.0]) - 20000.0).abs() < 1e-6);
    }
}
