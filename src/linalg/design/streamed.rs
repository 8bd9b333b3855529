//! Rows that exceed memory and stay in their file. One reading brings in as many columns as there is room for,
//! which in time are the working set. An operation on more goes through the file, a piece at a time.

use std::cell::RefCell;
use std::iter::zip;
use std::ops::Range;

use faer::{Mat, MatMut};

use super::interface::Design;
use super::load::{Census, fill_design, for_each_entry};
use crate::error::{Error, Result};
use crate::linalg::rows::{RowBlock, RowSource, Rows};
use crate::linalg::{add_gram, axpy, dot, mirror_lower, multiply, total};

/// The rows of the Gram matrix's columns that are multiplied at a time.
const GRAM_ROWS: usize = 256;

pub struct Streamed {
    rows: usize,
    /// The source's column for each of the design's.
    order: Vec<usize>,
    census: Census,
    room: usize,
    state: RefCell<State>,
}

struct State {
    source: Box<dyn RowSource>,
    /// It has the columns that `is_held` marks.
    held: Option<Box<dyn Design>>,
    is_held: Vec<bool>,
    /// The request that last named each column.
    last_requests: Vec<u64>,
    requests: u64,
    /// How likely each column is to be asked for: its last product in a pass over many, over its length.
    promises: Vec<f64>,
    lengths: Vec<f64>,
    failure: Option<Error>,
}

impl Streamed {
    /// As [`super::load_design`], with columns of at most `room` bytes in memory.
    pub fn open(
        mut source: Box<dyn RowSource>,
        order: &[usize],
        room: usize,
        note_rows: &mut dyn FnMut(usize, &RowBlock<'_>),
    ) -> Result<Self> {
        let (census, columns) = (Census::of_all_rows(&mut *source, note_rows)?.ordered(order), order.len());
        let state = State {
            held: None,
            is_held: vec![false; columns],
            last_requests: vec![0; columns],
            requests: 0,
            promises: vec![0.0; columns],
            lengths: vec![1.0; columns],
            failure: None,
            source,
        };
        Ok(Self { rows: state.source.rows(), order: order.to_vec(), census, room, state: state.into() })
    }

    /// What `task` makes of `columns` in memory; `None` if they are too many, or cannot be read.
    fn in_memory<R>(&self, columns: &[usize], task: impl FnOnce(&dyn Design) -> R) -> Option<R> {
        let state = &mut *self.state.borrow_mut();
        let bytes: usize = columns.iter().map(|&column| self.census.bytes(column)).sum();
        if (bytes > self.room && columns.len() > 1) || state.failure.is_some() {
            return None;
        }
        state.requests += 1;
        columns.iter().for_each(|&column| state.last_requests[column] = state.requests);
        if !columns.iter().all(|&column| state.is_held[column]) {
            state.held = None;
            state.is_held = self.choose(state, columns);
            match fill_design(
                &mut *state.source,
                &self.order,
                &self.census.only(&state.is_held),
                &mut |_, _| {},
            ) {
                Ok(design) => state.held = Some(design),
                Err(error) => state.failure = Some(error),
            }
        }
        state.held.as_deref().map(task)
    }

    /// The columns that are `asked` for, and others while there is room: those asked for lately, and then
    /// the most promising. Who asks for one column is likely to go on with the next ones.
    fn choose(&self, State { last_requests, promises, .. }: &State, asked: &[usize]) -> Vec<bool> {
        let mut others = Vec::from_iter(0..self.order.len());
        others.sort_by(|&a, &b| {
            last_requests[b].cmp(&last_requests[a]).then(promises[b].total_cmp(&promises[a]))
        });
        let next = if let [only] = *asked { only + 1..self.order.len() } else { 0..0 };
        let wishes = asked.iter().map(|&column| (column, usize::MAX));
        let wishes = wishes.chain(next.map(|column| (column, self.room / 2)));
        let (mut is_chosen, mut bytes) = (vec![false; self.order.len()], 0);
        for (column, limit) in wishes.chain(others.into_iter().map(|column| (column, self.room))) {
            if !is_chosen[column] && bytes + self.census.bytes(column) <= limit {
                (is_chosen[column], bytes) = (true, bytes + self.census.bytes(column));
            }
        }
        is_chosen
    }

    /// Shows `visit` the file's blocks, each with its rows.
    fn pass(&self, mut visit: impl FnMut(Range<usize>, Rows<'_>)) {
        let State { source, failure, .. } = &mut *self.state.borrow_mut();
        let (width, mut first) = (source.response_width(), 0);
        if failure.is_none() {
            let outcome = source.scan(&mut |block| {
                let rows = first..first + block.response.len() / width;
                first = rows.end;
                visit(rows, block.x);
            });
            *failure = outcome.err();
        }
    }

    /// For each of the source's columns, the value that it has in `columns`; and for the others, zero.
    fn in_place(&self, columns: &[usize], value: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut in_place = vec![0.0; self.order.len()];
        columns.iter().enumerate().for_each(|(k, &column)| in_place[self.order[column]] = value(k));
        in_place
    }

    /// Shows `visit` each dense row less `centers`, or each entry of a sparse row as it is, with its row and column.
    fn pass_centered(&self, centers: &[f64], mut visit: impl FnMut(usize, usize, &[f64])) {
        let mut centered = vec![0.0; centers.len()];
        self.pass(|rows, x| match x {
            Rows::Dense(values) => {
                for (row, values) in zip(rows, values.chunks(centers.len())) {
                    zip(&mut centered, zip(values, centers))
                        .for_each(|(own, (value, center))| *own = value - center);
                    visit(row, 0, &centered);
                }
            }
            _ => for_each_entry(x, centers.len(), |row, column, value| {
                visit(rows.start + row, column, &[value])
            }),
        });
    }

    /// What [`Self::pass_centered`] leaves to its caller of each of these `centers`.
    fn left_over<'a>(&self, centers: &'a [f64]) -> &'a [f64] {
        if self.state.borrow().source.stored_entries().is_some() { centers } else { &[] }
    }

    /// For each of the source's columns, Σ w·(value − center) and Σ w·(value − center)².
    fn sums_about(&self, centers: &[f64], weights: &[f64], total: f64) -> Vec<[f64; 2]> {
        let (mut sums, left_over) = (vec![[0.0; 2]; centers.len()], self.left_over(centers));
        let mut zeros_weights = vec![total; left_over.len()];
        self.pass_centered(centers, |row, first, values| {
            let shift =
                left_over.get(first).inspect(|_| zeros_weights[first] -= weights[row]).unwrap_or(&0.0);
            for (sums, value) in zip(&mut sums[first..], values) {
                let term = weights[row] * (value - shift);
                *sums = [sums[0] + term, sums[1] + term * (value - shift)];
            }
        });
        // A column without zeros is left with rounding error for their weight.
        let noise = f64::EPSILON * total * (self.rows as f64).sqrt();
        for ((sums, center), weight) in
            zip(zip(&mut sums, left_over), zeros_weights).filter(|own| own.1 > noise)
        {
            *sums = [sums[0] - weight * center, sums[1] + weight * center * center];
        }
        sums
    }
}

impl Design for Streamed {
    fn entries(&self, column: usize) -> usize {
        self.census.entries(column)
    }

    fn copy_entries(&self, column: usize, rows: &mut Vec<u32>, values: &mut Vec<f64>) {
        self.in_memory(&[column], |held| held.copy_entries(column, rows, values));
    }

    fn copy_centered(&self, column: usize, center: f64, first_row: usize, values: &mut [f64]) {
        self.in_memory(&[column], |held| held.copy_centered(column, center, first_row, values));
    }

    fn mean_and_scatter(&self, column: usize, weights: &[f64], total: f64) -> (f64, f64) {
        self.in_memory(&[column], |held| held.mean_and_scatter(column, weights, total)).unwrap_or_default()
    }

    /// The second pass also corrects the means, so that a constant comes out exactly.
    fn means_and_scatters(&self, columns: &[usize], weights: &[f64], total: f64) -> Vec<(f64, f64)> {
        if let Some(found) = self.in_memory(columns, |held| held.means_and_scatters(columns, weights, total))
        {
            return found;
        }
        let sums = self.sums_about(&vec![0.0; self.order.len()], weights, total);
        let rough = Vec::from_iter(sums.into_iter().map(|[sum, _]| sum / total));
        let (sums, lengths) = (self.sums_about(&rough, weights, total), &mut self.state.borrow_mut().lengths);
        let of_column = |&column: &usize| {
            let [first, second] = sums[self.order[column]];
            lengths[column] = second.sqrt().max(f64::MIN_POSITIVE);
            (rough[self.order[column]] + first / total, second - first * (first / total))
        };
        columns.iter().map(of_column).collect()
    }

    fn products(&self, columns: &[usize], centers: &[f64], vectors: &[&[f64]], products: &mut [f64]) {
        if self.in_memory(columns, |held| held.products(columns, centers, vectors, products)).is_some() {
            return;
        }
        let centers = self.in_place(columns, |k| centers[columns[k]]);
        let mut sums = vec![vec![0.0; centers.len()]; vectors.len()];
        self.pass_centered(&centers, |row, first, values| {
            zip(&mut sums, vectors)
                .for_each(|(sums, vector)| axpy(vector[row], values, &mut sums[first..][..values.len()]));
        });
        for (sums, vector) in zip(&mut sums, vectors) {
            let sum = total(vector);
            zip(sums, self.left_over(&centers)).for_each(|(own, center)| *own -= center * sum);
        }
        let State { promises, lengths, .. } = &mut *self.state.borrow_mut();
        for (&column, products) in zip(columns, products.chunks_exact_mut(vectors.len())) {
            zip(&mut *products, &sums).for_each(|(product, sums)| *product = sums[self.order[column]]);
            promises[column] = products[products.len() - 1].abs() / lengths[column];
        }
    }

    fn add_combinations(
        &self,
        columns: &[usize],
        centers: &[f64],
        factors: &[f64],
        totals: &mut [&mut [f64]],
    ) {
        let terms = zip(columns, factors.chunks_exact(totals.len()));
        let (used, factors): (Vec<usize>, Vec<&[f64]>) =
            terms.filter(|(_, own)| own.iter().any(|&factor| factor != 0.0)).unzip();
        let add = |held: &dyn Design| held.add_combinations(&used, centers, &factors.concat(), totals);
        if used.is_empty() || self.in_memory(&used, add).is_some() {
            return;
        }
        let centers = self.in_place(&used, |k| centers[used[k]]);
        let factors = Vec::from_iter((0..totals.len()).map(|v| self.in_place(&used, |k| factors[k][v])));
        self.pass_centered(&centers, |row, first, values| {
            zip(&mut *totals, &factors)
                .for_each(|(total, own)| total[row] += dot(values, &own[first..][..values.len()]));
        });
        for (total, factors) in zip(totals, &factors) {
            let shift: f64 =
                zip(factors, self.left_over(&centers)).map(|(factor, center)| factor * center).sum();
            total.iter_mut().for_each(|total| *total -= shift);
        }
    }

    fn gram(
        &self,
        columns: &[usize],
        first: usize,
        centers: &[f64],
        weights: &[f64],
        mut block: MatMut<'_, f64>,
    ) {
        if self
            .in_memory(columns, |held| held.gram(columns, first, centers, weights, block.as_mut()))
            .is_some()
        {
            return;
        }
        let (mut panel, mut filled) = (Mat::zeros(columns.len(), GRAM_ROWS), 0);
        let (mut whole_row, mut added) =
            (vec![0.0; self.order.len()], Mat::zeros(block.nrows(), block.ncols() * first.min(1)));
        let mut add =
            |panel: &Mat<f64>, count: usize, block: &mut MatMut<'_, f64>| match panel.subcols(0, count) {
                panel if first == 0 => add_gram(block.as_mut(), panel.transpose()),
                panel => {
                    multiply(added.as_mut(), panel, panel.get(first.., ..).transpose());
                    *block += &added;
                }
            };
        block.fill(0.0);
        self.pass(|rows, x| {
            for (own, &weight) in weights[rows].iter().enumerate().filter(|&(_, &weight)| weight > 0.0) {
                let values = x.row(own, &mut whole_row);
                for (value, &column) in zip(panel.col_as_slice_mut(filled), columns) {
                    *value = weight.sqrt() * (values[self.order[column]] - centers[column]);
                }
                filled = (filled + 1) % GRAM_ROWS;
                if filled == 0 {
                    add(&panel, GRAM_ROWS, &mut block);
                }
            }
        });
        add(&panel, filled, &mut block);
        if first == 0 {
            mirror_lower(block);
        }
    }

    fn verify(&self) -> Result<()> {
        self.state.borrow().failure.clone().map_or(Ok(()), Err)
    }
}
