//! A design of which some columns are dense and the others compact: the sparse indicators of a table's
//! categories, or genotypes beside their covariates.

use std::cell::Cell;
use std::iter::zip;
use std::ops::Range;

use faer::{Mat, MatMut};

use super::interface::{Design, cross_products};
use crate::error::Result;
use crate::linalg::room_for;

thread_local! {
    /// The columns of one part and their numbers, kept from one pass to the next.
    static ROOM: Cell<(Vec<usize>, Vec<f64>)> = Cell::default();
}

pub struct MixedColumns<'a> {
    /// The compact columns, and the dense ones.
    pub parts: [Box<dyn Design + 'a>; 2],
    pub is_dense: Vec<bool>,
}

/// One design of both parts, or the only one that has columns.
pub fn joined<'a>(
    sparse: impl Design + 'a,
    dense: impl Design + 'a,
    is_dense: &[bool],
) -> Box<dyn Design + 'a> {
    match (is_dense.contains(&false), is_dense.contains(&true)) {
        (false, _) => Box::new(dense),
        (_, false) => Box::new(sparse),
        _ => {
            Box::new(MixedColumns { parts: [Box::new(sparse), Box::new(dense)], is_dense: is_dense.to_vec() })
        }
    }
}

impl MixedColumns<'_> {
    fn part(&self, column: usize) -> &dyn Design {
        self.parts[usize::from(self.is_dense[column])].as_ref()
    }

    /// The runs of places in `columns` of those that are dense, or of those that are not.
    fn runs(&self, columns: &[usize], is_dense: bool) -> impl Iterator<Item = Range<usize>> {
        let mut end = 0;
        std::iter::from_fn(move || {
            let is_own = |&column: &usize| self.is_dense[column] == is_dense;
            let start = end + columns[end..].iter().position(is_own)?;
            end = start + columns[start..].iter().take_while(|column| is_own(column)).count();
            Some(start..end)
        })
    }

    /// Shows `visit` each part that has some of `columns`: whether it is the dense one, those columns,
    /// and room for numbers.
    fn for_each_part(&self, columns: &[usize], mut visit: impl FnMut(bool, &[usize], &mut Vec<f64>)) {
        let (mut own, mut numbers) = ROOM.take();
        for is_dense in [false, true] {
            own.clear();
            self.runs(columns, is_dense).for_each(|run| own.extend_from_slice(&columns[run]));
            if !own.is_empty() {
                visit(is_dense, &own, &mut numbers);
            }
        }
        ROOM.set((own, numbers));
    }

    /// [`Design::gram`], with the products within each part from `of_part`.
    fn gram_by(
        &self,
        (columns, first): (&[usize], usize),
        (centers, weights): (&[f64], &[f64]),
        mut block: MatMut<'_, f64>,
        of_part: impl Fn(&dyn Design, &[usize], usize, MatMut<'_, f64>),
    ) {
        let places = [false, true].map(|is_dense| Vec::from_iter(self.runs(columns, is_dense).flatten()));
        let own = places.each_ref().map(|places| Vec::from_iter(places.iter().map(|&place| columns[place])));
        let known = places.each_ref().map(|places| places.partition_point(|&place| place < first));
        let mut store = |rows: &[usize], columns: &[usize], products: &Mat<f64>| {
            for (k, &j) in columns.iter().enumerate() {
                for (&i, &product) in zip(rows, products.col_as_slice(k)) {
                    [(i, j), (j, i)].into_iter().filter(|&(_, j)| j >= first).for_each(|(i, j)| {
                        block[(i, j - first)] = product;
                    });
                }
            }
        };
        for part in (0..2).filter(|&part| known[part] < own[part].len()) {
            let mut products = Mat::zeros(own[part].len(), own[part].len() - known[part]);
            of_part(&*self.parts[part], &own[part], known[part], products.as_mut());
            store(&places[part], &places[part][known[part]..], &products);
        }
        // The dense columns serve as the vectors, which costs the entries of the sparse ones.
        let ([sparse, dense], [sparse_end, dense_end]) = (&self.parts, own.each_ref().map(Vec::len));
        for (rows, vectors) in [(0..sparse_end, known[1]..dense_end), (known[0]..sparse_end, 0..known[1])] {
            let mut products = Mat::zeros(rows.len(), vectors.len());
            let (left, right) =
                ((sparse.as_ref(), &own[0][rows.clone()]), (dense.as_ref(), &own[1][vectors.clone()]));
            cross_products(left, right, centers, weights, products.as_mut());
            store(&places[0][rows], &places[1][vectors], &products);
        }
    }
}

impl Design for MixedColumns<'_> {
    fn entries(&self, column: usize) -> usize {
        self.part(column).entries(column)
    }

    fn copy_entries(&self, column: usize, rows: &mut Vec<u32>, values: &mut Vec<f64>) {
        self.part(column).copy_entries(column, rows, values);
    }

    fn copy_centered(&self, column: usize, center: f64, first_row: usize, values: &mut [f64]) {
        self.part(column).copy_centered(column, center, first_row, values);
    }

    fn mean_and_scatter(&self, column: usize, weights: &[f64], total: f64) -> (f64, f64) {
        self.part(column).mean_and_scatter(column, weights, total)
    }

    fn means_and_scatters(&self, columns: &[usize], weights: &[f64], total: f64) -> Vec<(f64, f64)> {
        let mut all = vec![(0.0, 0.0); columns.len()];
        self.for_each_part(columns, |is_dense, own, _| {
            let found = self.part(own[0]).means_and_scatters(own, weights, total);
            zip(self.runs(columns, is_dense).flatten(), found).for_each(|(place, found)| all[place] = found);
        });
        all
    }

    fn products(&self, columns: &[usize], centers: &[f64], vectors: &[&[f64]], products: &mut [f64]) {
        let width = vectors.len();
        self.for_each_part(columns, |is_dense, own, own_products| {
            let own_products = room_for(own_products, own.len() * width);
            self.part(own[0]).products(own, centers, vectors, own_products);
            let mut rest = &own_products[..];
            for run in self.runs(columns, is_dense) {
                let own = rest.split_off(..run.len() * width).expect("they were counted");
                products[run.start * width..run.end * width].copy_from_slice(own);
            }
        });
    }

    fn add_combinations(
        &self,
        columns: &[usize],
        centers: &[f64],
        factors: &[f64],
        totals: &mut [&mut [f64]],
    ) {
        let width = totals.len();
        self.for_each_part(columns, |is_dense, own, own_factors| {
            let own_factors = room_for(own_factors, own.len() * width);
            let mut rest = &mut own_factors[..];
            for run in self.runs(columns, is_dense) {
                let own = rest.split_off_mut(..run.len() * width).expect("they were counted");
                own.copy_from_slice(&factors[run.start * width..run.end * width]);
            }
            self.part(own[0]).add_combinations(own, centers, own_factors, totals);
        });
    }

    fn gram(
        &self,
        columns: &[usize],
        first: usize,
        centers: &[f64],
        weights: &[f64],
        block: MatMut<'_, f64>,
    ) {
        self.gram_by((columns, first), (centers, weights), block, |part, columns, first, block| {
            part.gram(columns, first, centers, weights, block)
        });
    }

    fn rough_gram(
        &self,
        columns: &[usize],
        first: usize,
        centers: &[f64],
        weights: &[f64],
        block: MatMut<'_, f64>,
    ) {
        self.gram_by((columns, first), (centers, weights), block, |part, columns, first, block| {
            part.rough_gram(columns, first, centers, weights, block)
        });
    }

    fn prefers_short_vectors(&self) -> bool {
        self.parts[0].prefers_short_vectors()
    }

    fn verify(&self) -> Result<()> {
        self.parts.iter().try_for_each(|part| part.verify())
    }
}
