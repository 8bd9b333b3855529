//! Variants at two bits a person. All are in memory if there is room. Otherwise those that were last asked
//! for are, which in time are the working set, and a pass over more reads the others from their file.

use std::cell::RefCell;
use std::iter::zip;

use faer::MatMut;
use rayon::prelude::*;

use super::interface::{Design, cross_products};
use super::tenancy::Tenancy;
use crate::error::{Error, Result};
use crate::linalg::genotypes::{self, Variant, packed_bytes};
use crate::linalg::matrix_storage;
use crate::linalg::threads::shares;

/// A pass reads at most this much of the file at a time, and at most one part in this many of its room.
const READ_BYTES: usize = 32 << 20;
const ROOM_OVER_READ: usize = 8;

/// Writes the codes of the design's column of a given number.
pub type VariantReader = Box<dyn FnMut(usize, &mut [u8]) -> Result<()>>;

pub struct GenotypeColumns {
    rows: usize,
    /// For each of the design's columns, its [`Variant::fill`].
    fills: Vec<Option<f64>>,
    store: RefCell<Store>,
}

struct Store {
    read: VariantReader,
    tenancy: Tenancy,
    /// The codes of each place, and those that a pass has just read.
    held: Vec<u8>,
    passing: Vec<u8>,
    stride: usize,
    failure: Option<Error>,
}

impl GenotypeColumns {
    /// Reads as many of `columns` as fit in `room` bytes.
    pub fn load(
        rows: usize,
        columns: &[usize],
        fills: Vec<Option<f64>>,
        mut read: VariantReader,
        room: usize,
    ) -> Result<Self> {
        let stride = packed_bytes(rows.max(1));
        let passing = match room / stride >= columns.len() {
            true => 0,
            false => (READ_BYTES.min(room / ROOM_OVER_READ) / stride).max(1),
        };
        let capacity = (room / stride).saturating_sub(passing).max(1).min(columns.len());
        let (mut tenancy, mut held) =
            (Tenancy::new(fills.len(), capacity), matrix_storage(capacity * stride));
        for (column, place) in tenancy.admit(&columns[..capacity]) {
            read(column, &mut held[place * stride..][..stride])?;
        }
        let store =
            Store { read, tenancy, held, passing: matrix_storage(passing * stride), stride, failure: None };
        Ok(Self { rows, fills, store: store.into() })
    }

    /// Shows `visit` the variants of `columns` in runs, each with the place of its first.
    fn for_each_run(
        &self,
        columns: &[usize],
        center: impl Fn(usize) -> f64,
        mut visit: impl FnMut(usize, &[Variant<'_>]),
    ) {
        let Store { read, tenancy, held, passing, stride, failure } = &mut *self.store.borrow_mut();
        let (stride, mut first) = (*stride, 0);
        let mut read = |column: usize, codes: &mut [u8]| {
            if failure.is_none() {
                *failure = read(column, codes).err();
            }
        };
        if !passing.is_empty() && columns.len() <= tenancy.capacity() {
            let admitted = tenancy.admit(columns);
            admitted
                .into_iter()
                .for_each(|(column, place)| read(column, &mut held[place * stride..][..stride]));
        }
        while first < columns.len() {
            let mut free = passing.chunks_exact_mut(stride);
            let variant = |&column: &usize| {
                let codes = match tenancy.place(column) {
                    Some(place) => &held[place * stride..][..stride],
                    None => free.next().map(|codes| {
                        read(column, codes);
                        &*codes
                    })?,
                };
                Some(Variant { codes, fill: self.fills[column], center: center(column) })
            };
            let run = Vec::from_iter(columns[first..].iter().map_while(variant));
            visit(first, &run);
            first += run.len();
        }
    }
}

impl Design for GenotypeColumns {
    fn entries(&self, _: usize) -> usize {
        self.rows
    }

    fn copy_entries(&self, column: usize, rows: &mut Vec<u32>, values: &mut Vec<f64>) {
        let first = values.len();
        rows.extend(0..self.rows as u32);
        values.resize(first + self.rows, 0.0);
        self.copy_centered(column, 0.0, 0, &mut values[first..]);
    }

    fn copy_centered(&self, column: usize, center: f64, first_row: usize, values: &mut [f64]) {
        self.for_each_run(&[column], |_| center, |_, run| run[0].decode(first_row, &mut *values));
    }

    fn mean_and_scatter(&self, column: usize, weights: &[f64], total: f64) -> (f64, f64) {
        self.means_and_scatters(&[column], weights, total)[0]
    }

    fn means_and_scatters(&self, columns: &[usize], weights: &[f64], total: f64) -> Vec<(f64, f64)> {
        let (mut all, of) =
            (Vec::new(), |run: &[Variant<'_>]| genotypes::means_and_scatters(run, weights, total));
        self.for_each_run(
            columns,
            |_| 0.0,
            |_, run| match shares(run.len(), weights.len()) {
                Some(share) => all.par_extend(run.par_chunks(share).flat_map_iter(of)),
                None => all.extend(of(run)),
            },
        );
        all
    }

    fn products(&self, columns: &[usize], centers: &[f64], vectors: &[&[f64]], products: &mut [f64]) {
        let (width, of) = (vectors.len(), |(run, own): (&[Variant<'_>], &mut [f64])| {
            genotypes::products(run, vectors, own)
        });
        self.for_each_run(
            columns,
            |column| centers[column],
            |first, run| {
                let own = &mut products[first * width..][..run.len() * width];
                match shares(run.len(), self.rows * width / 4) {
                    Some(share) => run.par_chunks(share).zip(own.par_chunks_mut(share * width)).for_each(of),
                    None => of((run, own)),
                }
            },
        );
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
        self.for_each_run(
            &used,
            |column| centers[column],
            |first, run| {
                for (v, total) in totals.iter_mut().enumerate() {
                    let terms = zip(run, &factors[first..]).map(|(&variant, own)| (variant, own[v]));
                    let (variants, factors): (Vec<_>, Vec<_>) = terms.filter(|term| term.1 != 0.0).unzip();
                    genotypes::add_variants(&variants, &factors, total);
                }
            },
        );
    }

    fn gram(
        &self,
        columns: &[usize],
        first: usize,
        centers: &[f64],
        weights: &[f64],
        block: MatMut<'_, f64>,
    ) {
        cross_products((self, columns), (self, &columns[first..]), centers, weights, block);
    }

    fn prefers_short_vectors(&self) -> bool {
        true
    }

    fn verify(&self) -> Result<()> {
        self.store.borrow().failure.clone().map_or(Ok(()), Err)
    }
}
