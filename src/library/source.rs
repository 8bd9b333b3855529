//! A shard as the solvers read it.

use std::borrow::Cow;
use std::ops::{ControlFlow, Range};

use super::labels::index_among_all;
use super::shard::Shard;
use super::watch::{Watch, cancelled};
use crate::error::Result;
use crate::linalg::{Design, Extras, Footprint, RowBlock, RowSource, Rows};
use crate::network::Network;
use crate::regression::Folds;

pub(super) struct Source<'a> {
    shard: Shard<'a>,
    /// As in [`RowBlock::response`] and [`RowBlock::folds`].
    response: Cow<'a, [f64]>,
    folds: Option<Vec<u32>>,
    /// The kind of those folds.
    pub own_folds: Option<Folds>,
    classes: Vec<String>,
    watch: &'a Watch<'a>,
}

impl<'a> Source<'a> {
    /// Collective. `shard` has been validated, and `classes` are the names of any.
    pub fn new(
        shard: Shard<'a>,
        classes: Vec<String>,
        watch: &'a Watch<'a>,
        network: &mut Network,
    ) -> Result<Self> {
        let strata = shard.strata.map(|labels| index_among_all(labels, network)).transpose()?;
        let mut response = Cow::Borrowed(shard.y);
        if shard.extras() != Extras::default() {
            let of_row = |(row, y): (usize, &'a [f64])| {
                let offsets = shard.offsets.map_or(&[][..], |(all, count)| &all[row * count..][..count]);
                let event = shard.events.map(|events| events[row]);
                let stratum = strata.as_ref().map(|(_, indices)| indices[row] as f64);
                y.iter().copied().chain(event).chain(stratum).chain(offsets.iter().copied())
            };
            response = shard.y.chunks(shard.responses).enumerate().flat_map(of_row).collect();
        }
        let (own_folds, folds) = match shard.folds {
            Some(labels) => {
                let (distinct, indices) = index_among_all(labels, network)?;
                let kind = Folds::Labelled(distinct.iter().map(usize::to_string).collect());
                Some((kind, indices.into_iter().map(|index| index as u32).collect()))
            }
            None => {
                shard.holdout.map(|marks| (Folds::Marked, marks.iter().map(|&mark| mark.into()).collect()))
            }
        }
        .unzip();
        Ok(Self { shard, response, folds, own_folds, classes, watch })
    }

    pub fn footprint(&mut self) -> Result<Footprint> {
        self.shard.x.borrowed_footprint().map_or_else(|| Footprint::of(self), Ok)
    }

    fn block<'b>(&'b self, rows: Range<usize>, x: Rows<'b>) -> RowBlock<'b> {
        RowBlock {
            x,
            response: &self.response[rows.start * self.response_width()..rows.end * self.response_width()],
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

    fn responses(&self) -> usize {
        self.shard.responses
    }

    fn extras(&self) -> Extras {
        self.shard.extras()
    }

    fn classes(&self) -> &[String] {
        &self.classes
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
        _: Option<usize>,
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
