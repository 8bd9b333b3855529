//! Sweeps over some groups of several classes, for one fit.
//!
//! A group's update costs about as much as its entries, so the ranks share the groups out. A block then
//! takes two messages: its products, and its changes.

use std::iter::zip;
use std::ops::Range;

use super::blocks::{block_entries, deal};
use super::class_model::{ClassModel, Forces, Own};
use super::class_rows::ClassRows;
use super::columns::{Column, whole_units};
use super::pace::{Outcome, Pace};
use super::rows::RowHessian;
use crate::error::Result;
use crate::linalg::{AnySingles, Entries, Singles};
use crate::network::Network;
use crate::regression::iterate::Iterate;
use crate::regression::loss::RowLoss;
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

struct Block {
    columns: Range<usize>,
    own: Vec<Own>,
}

#[derive(Default)]
pub struct ClassSweeps<V> {
    /// The groups that are arranged for sweeping, and the nanoseconds of a sweep.
    pub arranged: Vec<usize>,
    pub cost: f64,
    /// Those of the first class. The intercept has the last, if it is swept.
    columns: Vec<Column>,
    blocks: Vec<Block>,
    rows: ClassRows<V>,
    model: ClassModel,
    /// A block's products, and then its changes.
    buffer: Vec<V>,
}

impl<V: AnySingles> ClassSweeps<V> {
    /// Collective: for each of so many `groups`, the square of its force in the last sweep.
    pub fn heats(&self, groups: usize, network: &mut Network) -> Result<Vec<f64>> {
        let (mut heats, mut of_columns) = (vec![0.0; groups], self.model.heats.iter());
        for own in self.blocks.iter().flat_map(|block| &block.own) {
            let heat = of_columns.by_ref().take(own.columns.len()).sum();
            own.group.into_iter().for_each(|group| heats[group] = heat);
        }
        network.sum(&mut heats).map(|()| heats)
    }

    /// From now on it sweeps `subset`. `entries` has those of each column on an average rank, and then its rows.
    pub fn arrange(
        &mut self,
        problems: &[&Problem<RowLoss<'_>>],
        subset: &Subset,
        entries: &[f64],
        network: &Network,
    ) {
        if self.arranged == subset.groups {
            return;
        }
        let Problem { loss, scaling, .. } = problems[0];
        let (classes, mean_rows) = (scaling.responses(), entries[scaling.columns]);
        let units = whole_units(problems[0], subset, entries);
        let (swept, vectors) =
            (units.iter().map(|unit| unit.entries).sum::<f64>(), classes.div_ceil(V::LANES));
        self.cost = vectors as f64
            * RowHessian::cost(mean_rows, subset.coefficients.len() as f64, swept / classes as f64);
        let schedule = deal(problems, units, block_entries(mean_rows) * classes as f64);
        self.arranged.clone_from(&subset.groups);
        self.columns = schedule.columns.into_iter().step_by(classes).collect();
        for column in &mut self.columns {
            column.peak = (mean_rows / entries[scaling.split(column.coefficient).0]).sqrt();
        }

        self.blocks.clear();
        let mut owned = 0;
        let mut own_unit = |group: Option<usize>, columns: Range<usize>| {
            owned += columns.len();
            Own { group, first: owned - columns.len(), columns }
        };
        for (units, columns) in schedule.blocks {
            let (mut own, mut end) = (Vec::new(), 0);
            for (index, unit) in zip(units.clone(), &schedule.units[units]) {
                let first = end;
                end += unit.coefficients.len() / classes;
                let is_own = index % network.size() == network.rank();
                own.extend(is_own.then(|| own_unit(Some(unit.group), first..end)));
            }
            self.blocks.push(Block { columns: columns.start / classes..columns.end / classes, own });
        }
        self.rows.blocks.clear();
        self.rows.blocks.append(loss, &self.columns, self.blocks.iter().map(|block| block.columns.clone()));
        if subset.coefficients.last() >= Some(&(scaling.columns * classes)) {
            let (first, coefficient) = (self.columns.len(), scaling.columns * classes);
            let own = Vec::from_iter(network.is_root().then(|| own_unit(None, 0..1)));
            self.blocks.push(Block { columns: first..first + 1, own });
            self.columns.push(Column { coefficient, response: 0, center: -1.0, scale: 1.0, peak: 1.0 });
            let mut ones = Entries::default();
            ones.push((0..loss.shard.rows() as u32).map(|row| (row, 1.0)));
            self.rows.blocks.push(&ones);
        }
        let sizes = self.blocks.iter().map(|block| block.columns.len());
        self.buffer.resize(2 * vectors * sizes.max().unwrap_or(0), V::ZERO);
        let counts = self.columns.iter().map(|column| entries[scaling.split(column.coefficient).0]);
        self.rows.blocks.find_squares(loss.shard.rows(), counts);
    }

    /// Collective: starts the model at an iterate.
    pub fn take_curvature(
        &mut self,
        iterate: &Iterate<'_, RowLoss<'_>>,
        network: &mut Network,
    ) -> Result<()> {
        let (Problem { loss, scaling, .. }, model) = (iterate.problem, &mut self.model);
        let classes = scaling.responses();
        self.rows.restart(&loss.weights, scaling.total_weight, &loss.expected(&iterate.position), classes);
        model.restart(classes);
        for (index, block) in self.blocks.iter().enumerate() {
            let bounds = &mut self.buffer[..block.columns.len() * self.rows.width];
            self.rows.bounds(index, bounds);
            network.sum_singles(bytemuck::cast_slice_mut(bounds))?;
            for Own { group, columns, .. } in &block.own {
                for place in columns.clone() {
                    let bounds = bytemuck::cast_slice(&bounds[place * self.rows.width..]);
                    model.push(iterate, (*group, &self.columns[block.columns.start + place]), bounds);
                }
            }
        }
        Ok(())
    }

    /// Collective: adds the momentum of `pace` to the step, and updates every group once. Returns whether that goes on.
    pub fn sweep(
        &mut self,
        iterate: &Iterate<'_, RowLoss<'_>>,
        pace: &mut Pace,
        network: &mut Network,
    ) -> Result<bool> {
        let Self { blocks, rows, model, buffer, .. } = self;
        let (mut forces, stride) = (Forces::default(), rows.width * V::LANES);
        let momentum = pace.momentum().0[0];
        rows.extrapolate(momentum);
        model.extrapolate(momentum.into());
        for (index, block) in blocks.iter().enumerate() {
            let count = block.columns.len() * rows.width;
            let (products, changes) = buffer[..2 * count].split_at_mut(count);
            rows.products(index, products);
            network.sum_singles(bytemuck::cast_slice_mut(products))?;
            changes.fill(V::ZERO);
            let numbers = (bytemuck::cast_slice(products), bytemuck::cast_slice_mut(changes));
            model.update(&block.own, numbers, stride, &mut forces);
            network.sum_singles(bytemuck::cast_slice_mut(changes))?;
            rows.advance(index, changes);
        }
        let (mut largest, total_weight) =
            ([forces.largest_square.sqrt()], iterate.problem.scaling.total_weight);
        network.max(&mut largest)?;
        let [alignment, squares] = network.sum_scalars([forces.alignment, forces.squares])?;
        let single = |value: f64| Singles::from(value as f32);
        Ok(pace.goes_on(Outcome {
            largest_force: single(largest[0] / total_weight),
            alignment: single(alignment / total_weight),
            squared_forces: single(squares / total_weight.powi(2)),
        }))
    }

    /// Collective. The intercept takes back what the columns have not been centred by.
    pub fn apply_step(&self, iterate: &mut Iterate<'_, RowLoss<'_>>, network: &mut Network) -> Result<()> {
        let (scaling, classes) = (&iterate.problem.scaling, iterate.problem.scaling.responses());
        let mut all = vec![0.0; self.columns.len() * classes];
        let own = self.blocks.iter().flat_map(|block| {
            block.own.iter().flat_map(|own| own.columns.clone()).map(|place| block.columns.start + place)
        });
        for (column, beta) in zip(own, self.model.beta.chunks(classes)) {
            all[column * classes..][..classes].copy_from_slice(beta);
        }
        network.sum(&mut all)?;
        let mut shifts = vec![0.0; classes];
        for (column, updated) in zip(&self.columns, all.chunks(classes)) {
            let stored = scaling.split(column.coefficient).0;
            let center = scaling.scales[stored] * (scaling.centers[stored] - column.center);
            for (shift, (beta, &updated)) in
                zip(&mut shifts, zip(&mut iterate.beta[column.coefficient..], updated))
            {
                *shift += center * (updated - std::mem::replace(beta, updated));
            }
        }
        zip(&mut iterate.beta[scaling.columns * classes..], shifts).for_each(|(beta, shift)| *beta += shift);
        Ok(())
    }
}
