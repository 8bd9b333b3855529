//! From a stream of rows to the design that holds them in the least room: mostly-zero columns as
//! sparse ones, and the others in the narrowest type that keeps every value.

use std::iter::zip;
use std::ops::ControlFlow;

use super::dense::DenseColumns;
use super::footprint::Footprint;
use super::interface::Design;
use super::mixed::joined;
use super::sparse::SparseColumns;
use crate::error::{Result, require};
use crate::linalg::products::Stored;
use crate::linalg::rows::{RowBlock, RowSource, Rows};

/// A column is sparse if it has an entry in at most one row of this many.
const SPARSE_RATIO: usize = 6;
/// The first rows, which tell whether a dense source is worth counting the zeros of.
const SAMPLE_ROWS: usize = 64;

impl Footprint {
    /// Local. Of a dense source it reads the first rows, and the rest only if those are mostly zero.
    pub fn of(source: &mut dyn RowSource) -> Result<Self> {
        if let Some(footprint) = source.own_footprint().or(source.stored_entries().map(Self::sparse)) {
            return Ok(footprint);
        }
        let census = Census::of_first_rows(source)?;
        let sparse = Self::sparse(census.sparse_counts().iter().sum());
        let dense_entries = source.rows() * census.is_dense.iter().filter(|&&is_dense| is_dense).count();
        let bytes = sparse.bytes + census.value_bytes * dense_entries;
        Ok(Self { entries: sparse.entries + dense_entries, bytes, ..sparse })
    }
}

/// How each of a source's columns is best held.
pub(super) struct Census {
    rows: usize,
    /// Whether it is held at all.
    is_wanted: Vec<bool>,
    counts: Vec<usize>,
    is_dense: Vec<bool>,
    /// The size of the narrowest type that held all values that were seen.
    value_bytes: usize,
    sparse_values_are_one: bool,
}

impl Census {
    /// Reads on only if the first rows are mostly zero.
    fn of_first_rows(source: &mut dyn RowSource) -> Result<Self> {
        Self::take(source, ControlFlow::Break(()), &mut |_, _| {})
    }

    /// `note_rows` sees each block with its first row.
    pub fn of_all_rows(
        source: &mut dyn RowSource,
        note_rows: &mut dyn FnMut(usize, &RowBlock<'_>),
    ) -> Result<Self> {
        Self::take(source, ControlFlow::Continue(()), note_rows)
    }

    fn take(
        source: &mut dyn RowSource,
        if_mostly_dense: ControlFlow<()>,
        note_rows: &mut dyn FnMut(usize, &RowBlock<'_>),
    ) -> Result<Self> {
        let (columns, is_dense_source) = (source.columns(), source.stored_entries().is_none());
        let (mut counts, mut all_are_one, mut value_bytes) = (vec![0; columns], vec![true; columns], 1);
        let (mut rows, mut is_mostly_dense, responses) = (0, None, source.response_width());
        source.scan_while(&mut |block| {
            for_each_entry(
                block.x,
                columns,
                #[inline(always)]
                |_, column, value| {
                    counts[column] += 1;
                    if value != 1.0 {
                        all_are_one[column] = false;
                        value_bytes = if value_bytes < 8 { value_bytes.max(bytes_to_hold(value)) } else { 8 };
                    }
                },
            );
            note_rows(rows, &block);
            rows += block.response.len() / responses;
            let dense = || counts.iter().filter(|&&count| SPARSE_RATIO * count > rows).count();
            match is_dense_source
                && rows >= SAMPLE_ROWS
                && *is_mostly_dense.get_or_insert_with(|| 2 * dense() > columns)
            {
                true => if_mostly_dense,
                false => ControlFlow::Continue(()),
            }
        })?;
        let is_dense = |&count: &usize| {
            let is_smaller = value_bytes * rows <= Footprint::sparse(count).bytes;
            is_mostly_dense == Some(true) || (SPARSE_RATIO * count > rows && is_smaller)
        };
        let is_dense: Vec<bool> = counts.iter().map(is_dense).collect();
        let sparse_values_are_one = (0..columns).all(|column| is_dense[column] || all_are_one[column]);
        let (rows, is_wanted) = (source.rows(), vec![true; columns]);
        Ok(Self { rows, is_wanted, counts, is_dense, value_bytes, sparse_values_are_one })
    }

    /// With the source's column `order[k]` in place k.
    pub fn ordered(self, order: &[usize]) -> Self {
        let counts = order.iter().map(|&column| self.counts[column]).collect();
        Self { counts, is_dense: order.iter().map(|&column| self.is_dense[column]).collect(), ..self }
    }

    /// For a design that has only the columns that `is_wanted` marks.
    pub fn only(&self, is_wanted: &[bool]) -> Self {
        let counts = zip(&self.counts, is_wanted).map(|(count, &is_wanted)| count * usize::from(is_wanted));
        let is_dense = zip(&self.is_dense, is_wanted).map(|(is_dense, is_wanted)| is_dense & is_wanted);
        Self {
            is_wanted: is_wanted.to_vec(),
            counts: counts.collect(),
            is_dense: is_dense.collect(),
            ..*self
        }
    }

    pub fn entries(&self, column: usize) -> usize {
        if self.is_dense[column] { self.rows } else { self.counts[column] }
    }

    pub fn bytes(&self, column: usize) -> usize {
        let sparse = Footprint::sparse(self.counts[column]).bytes;
        if self.is_dense[column] { self.rows * self.value_bytes } else { sparse }
    }

    fn sparse_counts(&self) -> Vec<usize> {
        self.counts
            .iter()
            .zip(&self.is_dense)
            .map(|(&count, &is_dense)| if is_dense { 0 } else { count })
            .collect()
    }
}

fn bytes_to_hold(value: f64) -> usize {
    match value {
        _ if f64::from(value as u8) == value => size_of::<u8>(),
        _ if f64::from(value as f32) == value => size_of::<f32>(),
        _ => size_of::<f64>(),
    }
}

/// Local: the design whose column k is the source's column `order[k]`. `note_rows` sees each block
/// with its first row. It sees rows again if a later value needs a wider type than the first ones. A `room`
/// limits the bytes of the columns that are held, and is for sources that [can stream](RowSource::can_stream).
pub fn load_design<'a>(
    source: &mut (dyn RowSource + 'a),
    order: &[usize],
    room: Option<usize>,
    note_rows: &mut dyn FnMut(usize, &RowBlock<'_>),
) -> Result<Box<dyn Design + 'a>> {
    require!(source.rows() <= u32::MAX as usize, "a rank has more than 2³² rows; use more ranks");
    if let Some(design) = source.own_design(order, room, note_rows)? {
        return Ok(design);
    }
    let census = Census::of_first_rows(source)?.ordered(order);
    fill_design(source, order, &census, note_rows)
}

/// [`load_design`] by a `census` that is in the design's order.
pub(super) fn fill_design<'a, 'b>(
    source: &mut (dyn RowSource + 'a),
    order: &[usize],
    census: &Census,
    note_rows: &mut (dyn FnMut(usize, &RowBlock<'_>) + 'b),
) -> Result<Box<dyn Design>> {
    let attempts = [(1, fill::<u8> as fn(&mut _, &_, &_, &mut _) -> _), (4, fill::<f32>), (8, fill::<f64>)];
    for (_, fill) in attempts.into_iter().filter(|&(bytes, _)| bytes >= census.value_bytes) {
        if let Some(design) = fill(&mut *source, order, census, &mut *note_rows)? {
            return Ok(design);
        }
    }
    Err(crate::error::bad_input!("the data changed while it was read"))
}

/// `None` if a value did not fit.
fn fill<'a, 'b, T: Stored>(
    source: &mut (dyn RowSource + 'a),
    order: &[usize],
    census: &Census,
    note_rows: &mut (dyn FnMut(usize, &RowBlock<'_>) + 'b),
) -> Result<Option<Box<dyn Design>>> {
    let Census { is_dense, is_wanted, sparse_values_are_one, .. } = census;
    let mut dense = DenseColumns::<T>::zeros(source.rows(), is_dense);
    let mut sparse = SparseColumns::with_room(source.rows(), &census.sparse_counts(), *sparse_values_are_one);
    let mut places = vec![0; order.len()];
    order.iter().enumerate().for_each(|(place, &column)| places[column] = place);
    let (is_in_order, has_dense) = (order.is_sorted(), is_dense.contains(&true));
    let has_sparse = zip(is_dense, is_wanted).any(|(&is_dense, &is_wanted)| is_wanted && !is_dense);
    let dense_sources = Vec::from_iter(zip(order, is_dense).filter(|own| *own.1).map(|own| *own.0));
    let (mut first_row, mut fits, responses) = (0, true, source.response_width());
    source.scan_while(&mut |block| {
        match block.x {
            Rows::Dense(values) if !has_sparse => {
                fits = dense.set_rows(first_row, values, order.len(), &dense_sources)
            }
            _ => for_each_entry(
                block.x,
                order.len(),
                #[inline(always)]
                |row, column, value| {
                    let (row, place) = (first_row + row, if is_in_order { column } else { places[column] });
                    fits &= if has_dense && is_dense[place] {
                        dense.set(row, place, value)
                    } else {
                        sparse.push(row, place, value) || !is_wanted[place]
                    };
                },
            ),
        }
        note_rows(first_row, &block);
        first_row += block.response.len() / responses;
        if fits { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
    })?;
    Ok(fits.then(|| joined(sparse, dense, is_dense)))
}

/// Shows `visit` the row, column and value of all that is not zero.
#[inline(always)]
pub(super) fn for_each_entry(x: Rows<'_>, width: usize, mut visit: impl FnMut(usize, usize, f64)) {
    match x {
        Rows::Dense(values) => {
            for (row, values) in values.chunks(width).enumerate() {
                for (column, &value) in values.iter().enumerate().filter(|&(_, &value)| value != 0.0) {
                    visit(row, column, value);
                }
            }
        }
        Rows::Sparse { starts, columns, values } => {
            for (row, ends) in starts.windows(2).enumerate() {
                for entry in (ends[0]..ends[1]).filter(|&entry| values[entry] != 0.0) {
                    visit(row, columns[entry] as usize, values[entry]);
                }
            }
        }
    }
}
