//! A shard as a stream of row blocks: what readers produce and the regression solvers consume.

use std::ops::ControlFlow;

use super::design::{Design, Footprint};
use crate::error::Result;

/// The predictors of consecutive rows. All values are finite.
#[derive(Clone, Copy)]
pub enum Rows<'a> {
    /// Row after row.
    Dense(&'a [f64]),
    /// Row k has the entries `starts[k]..starts[k + 1]`, with strictly increasing columns.
    Sparse { starts: &'a [usize], columns: &'a [u32], values: &'a [f64] },
}

impl<'a> Rows<'a> {
    /// All values of one row. `room` has a place for each column.
    pub fn row<'r>(self, row: usize, room: &'r mut [f64]) -> &'r [f64]
    where
        'a: 'r,
    {
        match self {
            Self::Dense(values) => &values[row * room.len()..][..room.len()],
            Self::Sparse { starts, columns, values } => {
                room.fill(0.0);
                (starts[row]..starts[row + 1])
                    .for_each(|entry| room[columns[entry] as usize] = values[entry]);
                room
            }
        }
    }
}

/// Consecutive rows of a shard, with all that belongs to each.
#[derive(Clone, Copy)]
pub struct RowBlock<'a> {
    pub x: Rows<'a>,
    /// For each row its [`RowSource::responses`] and then its [`Extras`], all finite. A class is given by
    /// its number, from 0.
    pub response: &'a [f64],
    /// Finite and not negative. `None` is all ones.
    pub weights: Option<&'a [f64]>,
    /// Each row's index among the fold labels of all agents, where the data gives labels; or 1
    /// where the data marks it as one of a validation set.
    pub folds: Option<&'a [u32]>,
}

/// What follows the responses of each row, in this order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extras {
    /// Whether its time ended in an event.
    pub event: bool,
    /// The number of its stratum, among those of all agents.
    pub stratum: bool,
    /// None, one for all linear predictors, or one for each.
    pub offsets: usize,
}

impl Extras {
    /// That of linear predictor k, among the `values` of one row.
    #[inline]
    pub fn offset(self, values: &[f64], k: usize) -> f64 {
        if self.offsets == 0 { 0.0 } else { values[values.len() - self.offsets + k % self.offsets] }
    }
}

/// One agent's rows, which can be read any number of times in memory that does not grow with them.
pub trait RowSource {
    fn rows(&self) -> usize;

    fn columns(&self) -> usize;

    fn responses(&self) -> usize {
        1
    }

    fn extras(&self) -> Extras {
        Extras::default()
    }

    /// The values of one row in [`RowBlock::response`].
    fn response_width(&self) -> usize {
        let Extras { event, stratum, offsets } = self.extras();
        self.responses() + usize::from(event) + usize::from(stratum) + offsets
    }

    /// The names of the classes, on which all agents agree. Two classes need none.
    fn classes(&self) -> &[String] {
        &[]
    }

    /// The stored entries, or a bound on them, if blocks are [`Rows::Sparse`]; `None` if they are
    /// [`Rows::Dense`]. All agents' blocks are of one kind.
    fn stored_entries(&self) -> Option<usize>;

    /// Local: shows `visit` the rows in order, in blocks that are not empty, until it breaks off.
    fn scan_while(&mut self, visit: &mut dyn FnMut(RowBlock<'_>) -> ControlFlow<()>) -> Result<()>;

    /// Local: the design whose column k is this source's column `order[k]`, if the source has a better
    /// way to it than a scan. It then shows `note_rows` all rows, as blocks that need no predictors,
    /// each with its first row. It holds columns of no more bytes than there is `room` for.
    fn own_design<'a>(
        &mut self,
        _order: &[usize],
        _room: Option<usize>,
        _note_rows: &mut dyn FnMut(usize, &RowBlock<'_>),
    ) -> Result<Option<Box<dyn Design + 'a>>>
    where
        Self: 'a,
    {
        Ok(None)
    }

    /// What its own design takes, where the kind of its blocks does not tell.
    fn own_footprint(&self) -> Option<Footprint> {
        None
    }

    /// Whether its own design can leave columns in their file.
    fn can_stream(&self) -> bool {
        false
    }

    /// Local: shows `visit` every row once.
    fn scan(&mut self, visit: &mut dyn FnMut(RowBlock<'_>)) -> Result<()> {
        self.scan_while(&mut |block| {
            visit(block);
            ControlFlow::Continue(())
        })
    }
}
