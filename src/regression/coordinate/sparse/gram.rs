//! The Hessian as a sparse matrix that every rank holds, where that is smaller than a shard: as for a
//! table's categories. Sweeps then send nothing.
//!
//! A column stores its products with the fuller columns before it. What the later ones add to its
//! product with δ is kept up to date as they move, so an idle rare column costs nothing.

use super::columns::{Column, Entries, Unit, columns};
use super::hessian::{Curvatures, Diagonal, Schedule, SparseHessian, extrapolate};
use crate::error::Result;
use crate::linalg::{Lanes, Singles, vectorized};
use crate::network::Network;
use crate::regression::loss::RowLoss;
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

/// Rows with more entries than this have too many pairs of them.
const MOST_ROW_ENTRIES: f64 = 32.0;
/// The most products that it holds for each entry of an average shard.
const MOST_ENTRIES: f64 = 0.5;

#[derive(Clone, Copy, Default)]
struct State {
    step: Singles,
    /// The product with δ on the later columns.
    from_later: Singles,
}

pub struct GramHessian {
    /// All units, each with its first column.
    units: Vec<(Unit, usize)>,
    columns: Vec<Column>,
    by_column: Entries,
    by_row: Entries,
    /// For each column, the earlier ones with which it shares a row on any rank, and its products with them.
    starts: Vec<usize>,
    partners: Vec<u32>,
    products: Vec<Singles>,
    squares: Vec<Singles>,
    diagonal: Vec<Diagonal>,
    schedule: Schedule,
    /// For each column of the schedule, its place among all.
    places: Vec<usize>,
    state: Vec<State>,
    last_state: Vec<State>,
}

impl GramHessian {
    /// Collective: the matrix of all `units`, the fullest first, if it is small enough. An average rank
    /// has `mean_rows` for all responses together.
    pub fn new(
        problems: &[&Problem<RowLoss<'_>>],
        units: Vec<Unit>,
        mean_rows: f64,
        network: &mut Network,
    ) -> Result<Option<Self>> {
        let entries: f64 = units.iter().map(|unit| unit.entries).sum();
        let (columns, most) = (columns(problems, &units), (entries * MOST_ENTRIES) as usize);
        // Hardly a matrix of many columns has fewer products than a few for each.
        if entries > MOST_ROW_ENTRIES * mean_rows || 8 * columns.len() > most {
            return Ok(None);
        }
        let by_column = Entries::by_column(&problems[0].loss, &columns);
        let by_row = by_column.transposed(problems[0].loss.shard.rows() * problems[0].scaling.responses());
        let unite = |own: Option<Vec<Vec<u32>>>, other: Option<Vec<Vec<u32>>>| {
            let lists: Vec<Vec<u32>> =
                own?.into_iter().zip(other?).map(|(own, other)| union(own, other)).collect();
            (lists.iter().map(Vec::len).sum::<usize>() <= most).then_some(lists)
        };
        let Some(lists) = network.merge(find_partners(&by_column, &by_row, most), unite)? else {
            return Ok(None);
        };

        let mut starts = vec![0];
        lists.iter().for_each(|list| starts.push(starts[starts.len() - 1] + list.len()));
        let mut end = 0;
        let with_first_column = |unit: Unit| {
            end += unit.coefficients.len();
            (unit.clone(), end - unit.coefficients.len())
        };
        let (units, state) =
            (units.into_iter().map(with_first_column).collect(), vec![State::default(); columns.len()]);
        let (products, squares, diagonal, schedule, places) = Default::default();
        let (partners, last_state) = (lists.concat(), state.clone());
        Ok(Some(Self {
            units,
            columns,
            by_column,
            by_row,
            starts,
            partners,
            products,
            squares,
            diagonal,
            schedule,
            places,
            state,
            last_state,
        }))
    }

    pub fn entries(&self) -> usize {
        self.partners.len()
    }

    /// From now on it sweeps `subset`, whose groups increase.
    pub fn arrange(&mut self, subset: &Subset) {
        (self.schedule, self.places) = Default::default();
        for (unit, first) in
            self.units.iter().filter(|(unit, _)| subset.groups.binary_search(&unit.group).is_ok())
        {
            let (Schedule { units, columns, blocks }, size) = (&mut self.schedule, unit.coefficients.len());
            blocks.push((units.len()..units.len() + 1, columns.len()..columns.len() + size));
            units.push(unit.clone());
            columns.extend_from_slice(&self.columns[*first..][..size]);
            self.places.extend(*first..first + size);
        }
    }
}

/// This agent's lists of partners, unless there are more than `most`. The rarest columns come to that soonest.
fn find_partners(by_column: &Entries, by_row: &Entries, most: usize) -> Option<Vec<Vec<u32>>> {
    let (mut lists, mut last_seen, mut found) =
        (vec![Vec::new(); by_column.len()], vec![0; by_column.len()], 0);
    for (column, list) in lists.iter_mut().enumerate().rev() {
        for &(row, _) in by_column.of(column) {
            for &(other, _) in by_row.of(row as usize).iter().take_while(|entry| (entry.0 as usize) < column)
            {
                if std::mem::replace(&mut last_seen[other as usize], column) != column {
                    list.push(other);
                }
            }
        }
        list.sort_unstable();
        found += list.len();
        if found > most {
            return None;
        }
    }
    Some(lists)
}

fn union(mut own: Vec<u32>, other: Vec<u32>) -> Vec<u32> {
    own.extend(other);
    own.sort();
    own.dedup();
    own
}

impl SparseHessian for GramHessian {
    fn schedule(&self) -> &Schedule {
        &self.schedule
    }

    fn diagonal(&self, column: usize) -> Diagonal {
        self.diagonal[self.places[column]]
    }

    fn set_curvatures(&mut self, curvatures: Curvatures<'_>, network: &mut Network) -> Result<()> {
        let row =
            |row: usize| Singles(curvatures.map(|(curvature, factor)| (factor * curvature[row]) as f32));
        let (rows, count) = (Vec::from_iter((0..self.by_row.len()).map(row)), self.columns.len());
        let (mut sums, mut squares) = (Vec::with_capacity(count), Vec::with_capacity(count));
        let mut totals = vec![Lanes::ZERO; count];
        self.products.clear();
        vectorized(
            #[inline(always)]
            || {
                for column in 0..count {
                    let mut sum = Lanes::ZERO;
                    for &(row, value) in self.by_column.of(column) {
                        let weighted = rows[row as usize].widen() * f64::from(value);
                        sum += weighted;
                        for &(other, value) in
                            self.by_row.of(row as usize).iter().take_while(|entry| entry.0 as usize <= column)
                        {
                            totals[other as usize] += weighted * f64::from(value);
                        }
                    }
                    let mut take = |other: usize| Singles::nearest(std::mem::take(&mut totals[other]));
                    let partners = &self.partners[self.starts[column]..self.starts[column + 1]];
                    self.products.extend(partners.iter().map(|&other| take(other as usize)));
                    squares.push(take(column));
                    sums.push(Singles::nearest(sum));
                }
            },
        );
        [&mut self.products, &mut squares, &mut sums]
            .into_iter()
            .try_for_each(|values| network.sum_singles(bytemuck::cast_slice_mut(values)))?;

        self.diagonal = sums.iter().zip(&squares).map(|(&sum, &bound)| Diagonal { sum, bound }).collect();
        self.squares = squares;
        for (unit, first) in &self.units {
            for column in *first..first + unit.coefficients.len() {
                for entry in (self.starts[column]..self.starts[column + 1])
                    .filter(|&entry| self.partners[entry] as usize >= *first)
                {
                    self.diagonal[column].bound += self.products[entry].abs();
                    self.diagonal[self.partners[entry] as usize].bound += self.products[entry].abs();
                }
            }
        }
        Ok(())
    }

    fn restart(&mut self) {
        self.state.fill(State::default());
        self.last_state.fill(State::default());
    }

    #[inline(always)]
    fn products(&self, block: usize, products: &mut [Singles], _: &mut Network) -> Result<()> {
        for (&column, product) in self.places[self.schedule.blocks[block].1.clone()].iter().zip(products) {
            let entries = self.starts[column]..self.starts[column + 1];
            let mut sum = self.state[column].from_later + self.squares[column] * self.state[column].step;
            for (&other, &entry) in self.partners[entries.clone()].iter().zip(&self.products[entries]) {
                sum += entry * self.state[other as usize].step;
            }
            *product = sum;
        }
        Ok(())
    }

    #[inline(always)]
    fn advance(&mut self, block: usize, changes: &[Singles]) {
        let (state, places) = (&mut self.state[..], &self.places[self.schedule.blocks[block].1.clone()]);
        for (&column, &change) in places.iter().zip(changes).filter(|&(_, &change)| change != Singles::ZERO) {
            let entries = self.starts[column]..self.starts[column + 1];
            state[column].step += change;
            for (&other, &entry) in self.partners[entries.clone()].iter().zip(&self.products[entries]) {
                state[other as usize].from_later += entry * change;
            }
        }
    }

    #[inline(always)]
    fn extrapolate(&mut self, momentum: Singles) {
        for &column in &self.places {
            let (state, last) = (&mut self.state[column], &mut self.last_state[column]);
            extrapolate(&mut state.step, &mut last.step, momentum);
            extrapolate(&mut state.from_later, &mut last.from_later, momentum);
        }
    }
}
