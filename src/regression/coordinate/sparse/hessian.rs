//! What a sparse sweep asks of the Hessian H = X'WX of its uncentred columns, where each fit has its own W.

use std::ops::{AddAssign, Mul, Range, Sub};

use super::columns::{Column, Unit, columns};
use super::triangle::Triangle;
use crate::error::Result;
use crate::linalg::{Lanes, Singles, prefetch_soon};
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::penalty::Subset;
use crate::regression::problem::Problem;

/// The order of a sweep.
#[derive(Default)]
pub struct Schedule {
    pub units: Vec<Unit>,
    /// The columns of the units, one after the other.
    pub columns: Vec<Column>,
    /// The units and the columns that are updated from the same products.
    pub blocks: Vec<(Range<usize>, Range<usize>)>,
    /// The columns in the order in which iterates hold them, and so are quickest to read.
    pub by_coefficient: Vec<Place>,
}

pub struct Place {
    /// Among the columns.
    pub index: usize,
    pub coefficient: usize,
    pub group: usize,
    /// Whether it is a block of its own.
    pub is_alone: bool,
}

impl Schedule {
    /// Each of `blocks` has so many of `units`.
    pub fn new<L>(problems: &[&Problem<L>], units: Vec<Unit>, blocks: impl Iterator<Item = usize>) -> Self {
        let mut own = Self { columns: columns(problems, &units), units, ..Self::default() };
        for count in blocks {
            let (first_unit, first) =
                (own.blocks.last().map_or(0, |block| block.0.end), own.by_coefficient.len());
            let units = &own.units[first_unit..][..count];
            let is_alone = count == 1 && units[0].coefficients.len() == 1;
            let groups = units.iter().flat_map(|unit| unit.coefficients.clone().map(|own| (own, unit.group)));
            own.by_coefficient.extend((first..).zip(groups).map(|(index, (coefficient, group))| Place {
                index,
                coefficient,
                group,
                is_alone,
            }));
            own.blocks.push((first_unit..first_unit + count, first..own.by_coefficient.len()));
        }
        own.by_coefficient.sort_by_key(|place| place.coefficient);
        own
    }

    /// With a block for each unit.
    pub fn one_by_one<L>(problems: &[&Problem<L>], units: Vec<Unit>) -> Self {
        let blocks = std::iter::repeat_n(1, units.len());
        Self::new(problems, units, blocks)
    }

    /// Sweeps `later` after its own.
    pub fn append(&mut self, later: Self) {
        let (units, columns) = (self.units.len(), self.columns.len());
        let moved = |range: Range<usize>, by: usize| range.start + by..range.end + by;
        self.blocks.extend(later.blocks.into_iter().map(|own| (moved(own.0, units), moved(own.1, columns))));
        let places = later.by_coefficient.into_iter();
        self.by_coefficient.extend(places.map(|place| Place { index: place.index + columns, ..place }));
        self.by_coefficient.sort_by_key(|place| place.coefficient);
        self.units.extend(later.units);
        self.columns.extend(later.columns);
    }

    /// The groups whose columns are tied, each with those.
    pub fn tied_groups(&self) -> impl Iterator<Item = (usize, Range<usize>)> {
        let (mut end, has_any) = (0, self.units.len() < self.columns.len());
        self.units.iter().take_while(move |_| has_any).filter_map(move |unit| {
            end += unit.coefficients.len();
            (unit.coefficients.len() > 1).then(|| (unit.group, end - unit.coefficients.len()..end))
        })
    }

    /// The column of a coefficient, if it is swept.
    pub fn place_of(&self, coefficient: usize) -> Option<usize> {
        let found = self.by_coefficient.binary_search_by_key(&coefficient, |place| place.coefficient);
        found.ok().map(|found| self.by_coefficient[found].index)
    }

    /// Those of the `columns` that are swept.
    pub fn places_of(&self, columns: &[Column]) -> Vec<usize> {
        columns.iter().filter_map(|column| self.place_of(column.coefficient)).collect()
    }

    /// Those of the increasing `groups` that it lacks, if it has no others.
    pub fn lacks(&self, groups: &[usize]) -> Option<Vec<usize>> {
        let mut own = self.by_coefficient.chunk_by(|a, b| a.group == b.group).peekable();
        let lacking = groups.iter().filter(|&&group| own.next_if(|own| own[0].group == group).is_none());
        Some(lacking.copied().collect()).filter(|_| own.next().is_none())
    }

    /// The columns by their coefficients, each with the index of a later one to ask into the cache.
    #[inline(always)]
    pub fn with_later_places(&self) -> impl Iterator<Item = (&Place, usize)> {
        const AHEAD: usize = 8;
        self.by_coefficient.iter().enumerate().map(|(turn, place)| {
            let later = self.by_coefficient.get(turn + AHEAD).unwrap_or(place).index;
            prefetch_soon(&self.columns[later]);
            (place, later)
        })
    }
}

/// What is known of a column over all agents.
#[derive(Clone, Copy, Default)]
pub struct Diagonal {
    /// X'W·1.
    pub sum: Singles,
    /// H's diagonal, raised for the other columns of its block, which move at the same time.
    pub bound: Singles,
}

// SAFETY: it is two `Singles`, without padding.
unsafe impl bytemuck::Zeroable for Diagonal {}
// SAFETY: as above.
unsafe impl bytemuck::Pod for Diagonal {}

/// Columns that share no row, and the nests that they are the children of.
pub struct Category {
    pub levels: Vec<usize>,
    pub nests: Vec<Nest>,
}

/// A column, and the levels of a category that nearly explain it.
pub struct Nest {
    /// `None` is the intercept.
    pub parent: Option<usize>,
    /// Their places among the levels, each with its product with the parent.
    pub children: Vec<(usize, Singles)>,
}

/// It follows a step δ, which starts at zero.
pub trait SparseHessian {
    /// The sweeps that a block sits out after one in which it did not move. That pays where blocks are dear: full
    /// columns hover just below their threshold for much of a path, and can have most of the entries.
    const REST: u8 = 0;

    fn schedule(&self) -> &Schedule;

    /// Of the columns of the schedule.
    fn diagonals(&self) -> &[Diagonal];

    fn restart(&mut self);

    /// Itself, if it can serve single columns.
    fn by_column(&mut self) -> Option<&mut impl ByColumn>;

    /// Collective: H·δ on the columns of a block.
    fn products(&self, block: usize, products: &mut [Singles], network: &mut Network) -> Result<()>;

    /// Adds `changes` to δ on those columns.
    fn advance(&mut self, block: usize, changes: &[Singles]);

    /// δ ← δ + momentum·(δ − the δ that the last call found).
    fn extrapolate(&mut self, momentum: Singles);
}

/// A Hessian that knows the products of its columns with each other, and so needs no message for any.
pub trait ByColumn: SparseHessian {
    fn nests(&self) -> Vec<Category>;

    /// As [`SparseHessian::products`].
    fn product(&self, column: usize) -> Singles;

    /// As [`SparseHessian::advance`].
    fn advance_column(&mut self, column: usize, change: Singles);
}

/// How far a model that is not exact is worth solving.
pub struct InexactEffort {
    /// The most sweeps of a first step.
    pub sweeps: usize,
    /// The least share of its force that a step leaves.
    pub floor: f64,
}

/// That of the loss `L`. Lane k belongs to problem k mod m, and its W is scaled to add up to 1.
pub trait HessianOf<L>: SparseHessian {
    /// What it needs to serve a few of its columns on their own.
    type Part: Default;

    /// It is the more, the less a sweep costs beside a new model.
    const INEXACT: InexactEffort;

    /// From now on it sweeps `subset`.
    fn arrange(&mut self, problems: &[&Problem<L>], subset: &Subset);

    /// The nanoseconds of a sweep, which are the same on all ranks.
    fn sweep_cost(&self) -> f64;

    /// Collective: takes each lane's W, and returns each response's total of it before scaling.
    fn take_curvatures(
        &mut self,
        problems: &[&Problem<L>],
        requests: &[Request<'_, '_, L>],
        network: &mut Network,
    ) -> Result<Vec<Lanes>>;

    /// Collective: the columns at `places`, with the pairs of them that share a row, unless those are more
    /// than `most`. They come fullest first.
    fn part(
        &self,
        problems: &[&Problem<L>],
        places: &[usize],
        most: usize,
        network: &mut Network,
    ) -> Result<Option<(Self::Part, Triangle)>>;

    /// Collective: gives those pairs their products under the current W.
    fn weigh_part(
        &self,
        part_and_places: (&mut Self::Part, &[usize]),
        triangle: &mut Triangle,
        network: &mut Network,
    ) -> Result<()>;

    /// Collective: as [`SparseHessian::products`].
    fn part_products(
        &self,
        part_and_places: (&Self::Part, &[usize]),
        products: &mut [Singles],
        network: &mut Network,
    ) -> Result<()>;

    /// As [`SparseHessian::advance`].
    fn advance_part(&mut self, part_and_places: (&Self::Part, &[usize]), changes: &[Singles]);
}

/// value ← value + momentum·(value − last), and last ← the value before that.
#[inline(always)]
pub fn extrapolate<V: Copy + AddAssign + Sub<Output = V> + Mul<Output = V>>(
    value: &mut V,
    last: &mut V,
    momentum: V,
) {
    let before = std::mem::replace(last, *value);
    *value += momentum * (*value - before);
}
