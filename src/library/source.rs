//! A shard as the solvers read it.

use std::ops::{ControlFlow, Range};

use super::shard::Shard;
use super::watch::{Watch, cancelled};
use crate::error::Result;
use crate::linalg::{Design, Footprint, RowBlock, RowSource, Rows};

pub(super) struct Source<'a> {
    pub shard: Shard<'a>,
    /// Each row's index among the fold labels of all agents.
    pub folds: Option<Vec<u32>>,
    pub watch: &'a Watch<'a>,
}

impl Source<'_> {
    pub fn footprint(&mut self) -> Result<Footprint> {
        self.shard.x.borrowed_footprint().map_or_else(|| Footprint::of(self), Ok)
    }

    fn block<'b>(&'b self, rows: Range<usize>, x: Rows<'b>) -> RowBlock<'b> {
        RowBlock {
            x,
            response: &self.shard.y[rows.clone()],
            weights: self.shard.weights.map(|weights| &weights[rows.clone()]),
            folds: self.folds.as_ref().map(|folds| &folds[rows]),
        }
    }
}

impl RowSource for Source<'_> {
    fn rows(&self) -> usize {
        self.shard.rows()
    }

    fn columns(&self) -> usize {
        self.shard.x.shape()[1]
    }

    fn stored_entries(&self) -> Option<usize> {
        self.shard.x.stored_entries()
    }

    fn scan_while(&mut self, visit: &mut dyn FnMut(RowBlock<'_>) -> ControlFlow<()>) -> Result<()> {
        let mut outcome = Ok(());
        let _ = self.shard.x.for_each_block(&mut |rows, x| {
            if self.watch.is_cancelled() {
                outcome = Err(cancelled());
                return ControlFlow::Break(());
            }
            visit(self.block(rows, x))
        });
        outcome
    }

    fn own_design<'b>(
        &mut self,
        order: &[usize],
        note_rows: &mut dyn FnMut(usize, &RowBlock<'_>),
    ) -> Result<Option<Box<dyn Design + 'b>>>
    where
        Self: 'b,
    {
        let design = self.shard.x.design(order).filter(|_| self.rows() > 0);
        if design.is_some() {
            note_rows(0, &self.block(0..self.rows(), Rows::Dense(&[])));
        }
        Ok(design)
    }
}
