//! Every design, against plain arithmetic on the same numbers.

use std::ops::ControlFlow;

use faer::Mat;

use super::row_major::RowMajor;
use super::{
    Array, Compressed, DenseColumns, Design, Footprint, GenotypeColumns, Streamed, estimate_pairs, joined,
    load_design,
};
use crate::error::{Result, bad_input};
use crate::linalg::genotypes::round_to_short;
use crate::linalg::{Cholesky, RowBlock, RowSource, Rows};

const COLUMNS: usize = 24;

struct Source(usize, fn(usize, usize) -> f64);

impl RowSource for Source {
    fn rows(&self) -> usize {
        self.0
    }

    fn columns(&self) -> usize {
        COLUMNS
    }

    fn stored_entries(&self) -> Option<usize> {
        None
    }

    fn scan_while(&mut self, visit: &mut dyn FnMut(RowBlock<'_>) -> ControlFlow<()>) -> Result<()> {
        let _ = (0..self.0).try_for_each(|row| {
            let values: [f64; COLUMNS] = std::array::from_fn(|column| self.1(row, column));
            visit(RowBlock { x: Rows::Dense(&values), response: &[0.0], weights: None, folds: None })
        });
        Ok(())
    }
}

fn byte(row: usize, column: usize) -> f64 {
    (1 + row * (column + 3) % 17) as f64
}

fn indicator(row: usize, column: usize) -> f64 {
    f64::from((row + column * column).is_multiple_of(11))
}

/// Bytes, singles, doubles that start as bytes, indicators, sparse counts, and a mixture.
const ENTRIES: [fn(usize, usize) -> f64; 6] = [
    byte,
    |row, column| byte(row, column) - 0.5,
    |row, column| byte(row, column) + f64::from(row > 70) * 0.1,
    indicator,
    |row, column| indicator(row, column) * byte(row, column),
    |row, column| if column % 5 == 1 { byte(row, column) / 3.0 } else { indicator(row, column) },
];

#[test]
fn a_sample_of_all_columns_counts_each_pair_that_shares_a_row_once() {
    let design = load_design(&mut Source(1100, indicator), &Vec::from_iter(0..COLUMNS), None, &mut |_, _| {});
    let shares_a_row =
        |&(a, b): &(usize, usize)| (0..11).any(|row| indicator(row, a) * indicator(row, b) != 0.0);
    let pairs = (0..COLUMNS).flat_map(|a| (0..a).map(move |b| (a, b))).filter(shares_a_row).count();
    assert_eq!(estimate_pairs(&*design.unwrap(), 1100, COLUMNS), pairs as f64);
}

#[test]
fn columns_take_the_room_of_their_kind() {
    let footprint = |kind: usize| Footprint::of(&mut Source(1100, ENTRIES[kind])).unwrap().bytes;
    assert_eq!(
        [0, 1, 3, 5].map(footprint),
        [1100 * 24, 1100 * 24 * 4, 100 * 24 * 12, 100 * 19 * 12 + 1100 * 5 * 8]
    );
}

#[test]
fn every_operation_gives_the_plain_result() {
    let order = Vec::from_iter((0..COLUMNS).rev());
    for (rows, entry) in [3, 77, 300, 17_000].into_iter().flat_map(|rows| ENTRIES.map(|entry| (rows, entry)))
    {
        check(
            &*load_design(&mut Source(rows, entry), &order, None, &mut |_, _| {}).unwrap(),
            rows,
            &order,
            entry,
        );
    }
}

#[test]
fn a_borrowed_array_gives_the_plain_result_whatever_its_cache_holds() {
    let (order, entry) = (Vec::from_iter((0..COLUMNS).rev()), ENTRIES[5]);
    for rows in [3, 77, 12_000] {
        let values = Vec::from_iter((0..rows * COLUMNS).map(|k| entry(k % rows, k / rows)));
        let by_columns = Array { values: &values, rows, columns: COLUMNS, is_by_rows: false };
        check(&*by_columns.design(&order), rows, &order, entry);
        let values = by_columns.block(0..rows, &mut Vec::new()).to_vec();
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        for capacity in [1, 10, COLUMNS] {
            pool.install(|| {
                check(&RowMajor::with_cache(&values, rows, &order, capacity), rows, &order, entry)
            });
        }
    }
}

#[test]
fn borrowed_sparse_columns_give_the_plain_result() {
    let (order, rows) = (Vec::from_iter((0..COLUMNS).rev()), 300);
    for entry in &ENTRIES[3..] {
        let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
        for column in 0..COLUMNS {
            for row in (0..rows).filter(|&row| entry(row, column) != 0.0) {
                indices.push(row as u32);
                values.push(entry(row, column));
            }
            starts.push(values.len());
        }
        let lines = Compressed { starts: &starts, indices: &indices, values: &values, length: rows };
        check(&*lines.design_of_lines(&order), rows, &order, *entry);
    }
}

#[test]
fn a_rough_gram_matrix_has_five_digits_and_errs_upwards() {
    // The columns repeat, so the exact matrix is singular.
    let (rows, count) = (1700, 173);
    let values = Vec::from_iter((0..rows * count).map(|k| byte(k % rows, k / rows) / 3.0));
    let (columns, centers) = (Vec::from_iter(0..count), vec![2.9; count]);
    let design = DenseColumns::borrowed(&values[..], rows, &columns);
    let weights = Vec::from_iter(
        (0..rows).map(|row| if row > 800 && row % 3 == 0 { 0.0 } else { 1e-60 * byte(row, 0) }),
    );
    let pool = rayon::ThreadPoolBuilder::new().num_threads(2).build().unwrap();
    for first in [0, 7, 91] {
        let [mut exact, mut rough] = [(); 2].map(|()| Mat::full(count, count - first, f64::NAN));
        design.gram(&columns, first, &centers, &weights, exact.as_mut());
        pool.install(|| design.rough_gram(&columns, first, &centers, &weights, rough.as_mut()));
        let error = (&rough - &exact).norm_max() / exact.norm_max();
        assert!(rough.is_all_finite() && error > 0.0 && error < 1e-5, "from {first}: {error}");
        assert!(Cholesky::new(rough.subrows(first, count - first).to_owned()).is_some(), "from {first}");
    }
}

#[test]
fn a_rough_gram_matrix_follows_a_change_of_weights() {
    let (rows, columns) = (1700, Vec::from_iter(0..173));
    let values = Vec::from_iter((0..rows * columns.len()).map(|k| byte(k % rows, k / rows) as u8));
    let (design, centers) = (DenseColumns::borrowed(&values[..], rows, &columns), vec![8.6; columns.len()]);
    let [old, new] = [0, 5].map(|own| Vec::from_iter((0..rows).map(|row| byte(row, own * (row % 2)))));
    let change = Vec::from_iter(old.iter().zip(&new).map(|(old, new)| new - old));
    for columns in [&columns[..], &columns[..30]] {
        let [before, after, difference] = [&old, &new, &change].map(|weights| {
            let mut gram = Mat::full(columns.len(), columns.len(), f64::NAN);
            design.rough_gram(columns, 0, &centers, weights, gram.as_mut());
            gram
        });
        assert!((before + difference - &after).norm_max() < 3e-5 * after.norm_max());
    }
}

/// The same rows as sparse ones.
struct Compressing(Source);

impl RowSource for Compressing {
    fn rows(&self) -> usize {
        self.0.rows()
    }

    fn columns(&self) -> usize {
        COLUMNS
    }

    fn stored_entries(&self) -> Option<usize> {
        Some(self.rows() * COLUMNS)
    }

    fn scan_while(&mut self, visit: &mut dyn FnMut(RowBlock<'_>) -> ControlFlow<()>) -> Result<()> {
        self.0.scan_while(&mut |block| {
            let mut room = [0.0; COLUMNS];
            let entries = (0..).zip(block.x.row(0, &mut room).iter().copied()).filter(|entry| entry.1 != 0.0);
            let (columns, values): (Vec<u32>, Vec<f64>) = entries.unzip();
            visit(RowBlock {
                x: Rows::Sparse { starts: &[0, values.len()], columns: &columns, values: &values },
                ..block
            })
        })
    }
}

#[test]
fn rows_that_stay_in_their_file_give_the_plain_result_whatever_is_held() {
    let order = Vec::from_iter((0..COLUMNS).rev());
    for (rows, entry) in [3, 700].into_iter().flat_map(|rows| ENTRIES.map(|entry| (rows, entry))) {
        for room in [0, 10 * rows, usize::MAX] {
            let sources: [Box<dyn RowSource>; 2] =
                [Box::new(Source(rows, entry)), Box::new(Compressing(Source(rows, entry)))];
            for source in sources {
                check(&Streamed::open(source, &order, room, &mut |_, _| {}).unwrap(), rows, &order, entry);
            }
        }
    }
}

const FILL: f64 = 0.37;

/// Every third variant has missing calls.
fn call(row: usize, column: usize) -> f64 {
    let code = (row * row + 3 * row * column + column) % 11;
    if code == 7 && column.is_multiple_of(3) { FILL } else { (code % 3) as f64 }
}

fn variants(rows: usize, columns: &[usize], room: usize, readable: usize) -> GenotypeColumns {
    let read = move |column: usize, codes: &mut [u8]| {
        codes.fill(u8::MAX);
        for row in 0..rows {
            let code = [2.0, FILL, 1.0, 0.0].iter().position(|&value| value == call(row, column)).unwrap();
            codes[row / 4] ^= (3 - code as u8) << (2 * (row % 4));
        }
        if column < readable { Ok(()) } else { Err(bad_input!("cut off")) }
    };
    let fills = (0..=columns[columns.len() - 1]).map(|column| column.is_multiple_of(3).then_some(FILL));
    GenotypeColumns::load(rows, columns, fills.collect(), Box::new(read), room).unwrap()
}

#[test]
fn genotypes_give_the_plain_result_whatever_is_held() {
    let order = Vec::from_iter(0..COLUMNS);
    for rows in [3, 77, 128, 4501] {
        for room in [0, 3 * rows, usize::MAX] {
            check(&variants(rows, &order, room, COLUMNS), rows, &order, call);
        }
        let is_covariate = Vec::from_iter((0..COLUMNS).map(|column| column < 2));
        let mut covariates = DenseColumns::<f64>::zeros(rows, &is_covariate);
        (0..2 * rows).for_each(|k| assert!(covariates.set(k / 2, k % 2, call(k / 2, k % 2))));
        check(
            &*joined(variants(rows, &order[2..], rows, COLUMNS), covariates, &is_covariate),
            rows,
            &order,
            call,
        );
    }
}

#[test]
fn products_of_genotypes_with_short_vectors_are_exact() {
    let (columns, centers) = (Vec::from_iter(0..150), vec![0.8; 150]);
    for (rows, count) in [(5, 1), (130, 2), (1281, 3), (3001, 8)] {
        let value = |row: usize, v: usize| ((row * (v + 1)) as f64).sin() * 1e3f64.powi(v as i32 - 3);
        let mut vectors =
            Vec::from_iter((0..count).map(|v| Vec::from_iter((0..rows).map(|row| value(row, v)))));
        vectors.iter_mut().for_each(|vector| round_to_short(vector));
        let mut products = vec![0.0; 150 * count];
        let borrowed = Vec::from_iter(vectors.iter().map(Vec::as_slice));
        variants(rows, &columns, usize::MAX, 150).products(&columns, &centers, &borrowed, &mut products);
        for (place, product) in products.into_iter().enumerate() {
            let (vector, size) = (&vectors[place % count], 1e3f64.powi((place % count) as i32 - 3));
            let plain: f64 = (0..rows).map(|row| (call(row, place / count) - 0.8) * vector[row]).sum();
            assert!((product - plain).abs() <= 1e-11 * size);
            assert!((vector[rows - 1] - value(rows - 1, place % count)).abs() <= size / 32767.0);
        }
    }
}

#[test]
fn a_file_that_fails_in_a_pass_is_reported() {
    let columns = Vec::from_iter(0..COLUMNS);
    let design = variants(100, &columns, 320, 20);
    design.products(&columns[..20], &[0.0; COLUMNS], &[&[1.0; 100]], &mut [0.0; 20]);
    assert_eq!(design.verify(), Ok(()));
    design.products(&columns, &[0.0; COLUMNS], &[&[1.0; 100]], &mut [0.0; COLUMNS]);
    assert_eq!(design.verify(), Err(bad_input!("cut off")));
}

fn check(design: &dyn Design, rows: usize, order: &[usize], entry: fn(usize, usize) -> f64) {
    let centers = Vec::from_iter((0..COLUMNS).map(|j| 0.1 * j as f64));
    let listed = Vec::from_iter((0..COLUMNS).map(|k| 7 * k % COLUMNS));
    let vectors = Mat::from_fn(rows, 10, |row, v| byte(row, v + 30) - 1.0);
    let weights = vectors.col_as_slice(0);
    let is_close = |a: &Mat<f64>, b: Mat<f64>| (a - &b).norm_max() <= 1e-11 * b.norm_max().max(1.0);
    let total: f64 = weights.iter().sum();
    for (column, (mean, scatter)) in
        design.means_and_scatters(&Vec::from_iter(0..COLUMNS), weights, total).into_iter().enumerate()
    {
        let sum = |power| {
            (0..rows).map(|row| weights[row] * (entry(row, order[column]) - mean).powi(power)).sum::<f64>()
        };
        assert!(sum(1).abs() <= 1e-11 * total && (sum(2) - scatter).abs() <= 1e-10 * total);
    }
    for (count, length) in [(1, 1), (1, 9), (2, 24), (6, 3), (8, 23), (10, 24)] {
        let (columns, vectors) = (&listed[..length], vectors.subcols(0, count).to_owned());
        let z = Mat::from_fn(rows, length, |row, k| entry(row, order[columns[k]]) - centers[columns[k]]);

        let mut numbers = vec![f64::NAN; length * count];
        design.products(
            columns,
            &centers,
            &Vec::from_iter((0..count).map(|v| vectors.col_as_slice(v))),
            &mut numbers,
        );
        let products = Mat::from_fn(length, count, |k, v| numbers[k * count + v]);
        assert!(is_close(&products, z.transpose() * &vectors));

        let mut totals = vec![vec![1.0; rows]; count];
        design.add_combinations(
            columns,
            &centers,
            &numbers,
            &mut Vec::from_iter(totals.iter_mut().map(Vec::as_mut_slice)),
        );
        assert!(is_close(&Mat::from_fn(rows, count, |row, v| totals[v][row] - 1.0), &z * &products));

        let weighted = Mat::from_fn(rows, length, |row, k| weights[row] * z[(row, k)]);
        for first in [0, length / 8, length / 2] {
            let mut block = Mat::from_fn(length, length - first, |_, _| f64::NAN);
            design.gram(columns, first, &centers, weights, block.as_mut());
            assert!(
                block.is_all_finite()
                    && is_close(&block, z.transpose() * weighted.subcols(first, length - first))
            );
        }
    }
}
