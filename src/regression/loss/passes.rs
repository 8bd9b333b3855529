//! Passes over a shard's standardised columns, each of which serves several vectors.
//!
//! Folds share a pass by using the same centres in it, and each then corrects for the distance to its
//! own. The intercept's column is all correction, and is not stored.

use std::cell::Cell;
use std::iter::zip;

use arrayvec::ArrayVec;

use crate::linalg::{Design, LANES, room_for, total};
use crate::regression::scaling::Scaling;

/// The most vectors in a pass.
const MOST_VECTORS: usize = 2 * LANES;
/// The columns whose numbers stay in the cache while each vector takes its turn with them.
const TILE: usize = 256;

thread_local! {
    /// The stored columns of a pass, their places among its coefficients, and their numbers.
    static ROOM: Cell<(Vec<usize>, Vec<usize>, Vec<f64>)> = Cell::default();
}

/// The standardised columns of one fold.
#[derive(Clone, Copy)]
pub(super) struct Columns<'a> {
    pub design: &'a dyn Design,
    pub rows: usize,
    pub scaling: &'a Scaling,
    /// Those that its passes use.
    pub centers: &'a [f64],
}

/// The vector of one response at one position.
#[derive(Clone, Copy)]
struct Part<'a> {
    fold: Columns<'a>,
    position: usize,
    response: usize,
}

impl Columns<'_> {
    /// Lists the stored columns among `coefficients`, each with the place of its first coefficient.
    /// Returns that place for the intercept.
    pub(super) fn locate(
        &self,
        coefficients: &[usize],
        columns: &mut Vec<usize>,
        places: &mut Vec<usize>,
    ) -> Option<usize> {
        columns.clear();
        places.clear();
        let mut intercept = None;
        for place in (0..coefficients.len()).step_by(self.scaling.responses()) {
            match self.scaling.split(coefficients[place]).0 {
                column if column == self.scaling.columns => intercept = Some(place),
                column => {
                    columns.push(column);
                    places.push(place);
                }
            }
        }
        intercept
    }
}

impl Part<'_> {
    /// Shows `visit` each of the stored `columns`: its index among them, its scale, and what it is less than
    /// the column of a pass.
    #[inline(always)]
    fn for_each_column(&self, columns: &[usize], mut visit: impl FnMut(usize, f64, f64)) {
        let Columns { scaling: Scaling { centers, scales, .. }, centers: common, .. } = self.fold;
        let (centers, scales) = (&centers[..common.len()], &scales[..common.len()]);
        for (index, &column) in columns.iter().enumerate() {
            visit(index, scales[column], centers[column] - common[column]);
        }
    }
}

/// Calls `pass` with the parts that can share one, and their vectors.
fn in_passes<'a, V>(parts: impl Iterator<Item = (Part<'a>, V)>, mut pass: impl FnMut(&[Part<'a>], &mut [V])) {
    let mut parts = parts.peekable();
    while let Some(Columns { centers, design, .. }) = parts.peek().map(|(part, _)| part.fold) {
        let most = if design.prefers_short_vectors() { LANES } else { MOST_VECTORS };
        let alike =
            std::iter::from_fn(|| parts.next_if(|(part, _)| std::ptr::eq(part.fold.centers, centers)));
        let (shared, mut vectors): (ArrayVec<_, MOST_VECTORS>, ArrayVec<_, MOST_VECTORS>) =
            alike.take(most).unzip();
        pass(&shared, &mut vectors);
    }
}

/// Writes the products of `sign` times each vector with the standardised columns of `coefficients`.
pub(super) fn products(
    vectors: &[(Columns<'_>, &[f64])],
    sign: f64,
    coefficients: &[usize],
    products: &mut [&mut [f64]],
) {
    let (mut columns, mut places, mut numbers) = ROOM.take();
    let intercept = vectors[0].0.locate(coefficients, &mut columns, &mut places);
    let parts = vectors.iter().enumerate().flat_map(|(position, &(fold, vector))| {
        let rows = fold.rows;
        (0..fold.scaling.responses())
            .map(move |response| (Part { fold, position, response }, &vector[response * rows..][..rows]))
    });
    in_passes(parts, |parts, vectors| {
        let numbers = room_for(&mut numbers, columns.len() * parts.len());
        parts[0].fold.design.products(&columns, parts[0].fold.centers, vectors, numbers);
        let sums: ArrayVec<f64, MOST_VECTORS> = vectors.iter().map(|vector| total(vector)).collect();
        let tiles = zip(columns.chunks(TILE), places.chunks(TILE)).zip(numbers.chunks(TILE * parts.len()));
        for ((columns, places), numbers) in tiles {
            for (v, (part, &sum)) in zip(parts, &sums).enumerate() {
                let products = &mut products[part.position][part.response..];
                part.for_each_column(columns, |k, scale, correction| {
                    products[places[k]] = (numbers[k * parts.len() + v] - correction * sum) * scale * sign;
                });
            }
        }
        for (&Part { position, response, .. }, sum) in zip(parts, sums) {
            intercept.into_iter().for_each(|place| products[position][place + response] = sign * sum);
        }
    });
    ROOM.set((columns, places, numbers));
}

/// Adds to each total the standardised columns of `coefficients`, times `value(total, place)`.
pub(super) fn add_predictions(
    totals: &mut [(Columns<'_>, &mut [f64])],
    coefficients: &[usize],
    value: impl Fn(usize, usize) -> f64,
) {
    let (mut columns, mut places, mut factors) = ROOM.take();
    let intercept = totals[0].0.locate(coefficients, &mut columns, &mut places);
    let parts = totals.iter_mut().enumerate().flat_map(|(position, (fold, total))| {
        let (fold, totals) = (*fold, total.chunks_mut(fold.rows.max(1)));
        totals.enumerate().map(move |(response, total)| (Part { fold, position, response }, total))
    });
    in_passes(parts, |parts, totals| {
        let factors = room_for(&mut factors, columns.len() * parts.len());
        let of_intercept =
            |part: &Part<'_>| intercept.map_or(0.0, |place| value(part.position, place + part.response));
        let mut constants: ArrayVec<_, MOST_VECTORS> = parts.iter().map(of_intercept).collect();
        let tiles =
            zip(columns.chunks(TILE), places.chunks(TILE)).zip(factors.chunks_mut(TILE * parts.len()));
        for ((columns, places), factors) in tiles {
            for (v, (part, constant)) in zip(parts, &mut constants).enumerate() {
                let (position, response, mut rest) = (part.position, part.response, *constant);
                part.for_each_column(columns, |k, scale, correction| {
                    let factor = value(position, places[k] + response) * scale;
                    factors[k * parts.len() + v] = factor;
                    rest -= factor * correction;
                });
                *constant = rest;
            }
        }
        for (total, constant) in zip(&mut *totals, constants).filter(|own| own.1 != 0.0) {
            total.iter_mut().for_each(|total| *total += constant);
        }
        if !columns.is_empty() {
            parts[0].fold.design.add_combinations(&columns, parts[0].fold.centers, factors, totals);
        }
    });
    ROOM.set((columns, places, factors));
}
