//! A column that is nearly a combination of the levels of a category: a department and its lecturers, a
//! year and its films, the intercept and any large category. Raising it and lowering them changes almost
//! no prediction, and sweeps crawl that way. The levels share no row, so the minimiser over the whole *nest*
//! is a search along one line, on which each level follows at its own best.

use std::array::from_fn;
use std::iter::zip;

use super::hessian::{Category, Diagonal, Nest, Schedule};
use super::triangle::Triangle;
use crate::linalg::{LANES, Lanes, Singles, vectorized};

/// The share of a parent's squares that its children must explain.
const EXPLAINED: f32 = 0.8;
/// A column is the child of at most so many, which bounds the work.
const MOST_PARENTS: u8 = 32;
/// The share of a parent's curvature that is lost in rounding.
const LEAST_CURVATURE: f32 = 1e-6;
const MOST_HALVINGS: usize = 24;

/// The model along one coefficient, from where that stands.
#[derive(Clone, Copy, Default)]
pub struct Line {
    /// Minus the slope, were the coefficient positive, and were it negative.
    pub forces: [Singles; 2],
    /// The change that takes it to zero.
    pub kink: Singles,
    pub curvature: Singles,
}

/// The nests of a schedule, in which parents come before their children. `share` is the intercept's product with itself.
pub fn find(schedule: &Schedule, diagonal: &[Diagonal], share: f32, triangle: &Triangle) -> Vec<Category> {
    let (intercept, earlier) = (schedule.columns.len(), |column| triangle.earlier(column));
    // A column that shares rows with others of its group has only a bound for its square.
    let may_nest = |&column: &usize| diagonal[column].bound == triangle.squares()[column];
    let parents = |child: usize| {
        let (partners, products) = earlier(child);
        let columns = zip(partners, products).map(|(&parent, &product)| (parent as usize, product));
        columns.filter(|(parent, _)| may_nest(parent)).chain([(intercept, diagonal[child].sum)])
    };
    let squares = |column: usize| diagonal.get(column).map_or(share * LANES as f32, |own| own.bound.total());

    let (mut found, mut explained) = (Vec::new(), vec![0.0; intercept + 1]);
    let mut nest_of = vec![None; intercept + 1];
    for mut category in categories(schedule, |column| earlier(column).0) {
        category.sort_unstable();
        let (levels, mut met) = (Vec::from_iter(category.into_iter().filter(may_nest)), Vec::new());
        for child in levels.iter().copied().filter(|&child| squares(child) > 0.0) {
            for (parent, product) in parents(child) {
                met.extend((explained[parent] == 0.0).then_some(parent));
                explained[parent] += product.total().powi(2) / squares(child);
            }
        }
        // The intercept comes first, and then the fullest columns.
        met.sort_unstable_by_key(|&parent| (parent + 1) % (intercept + 1));
        let mut nests = Vec::new();
        for &parent in &met {
            if std::mem::take(&mut explained[parent]) > EXPLAINED * squares(parent) {
                nest_of[parent] = Some(nests.len());
                nests.push(Nest { parent: (parent < intercept).then_some(parent), children: Vec::new() });
            }
        }
        if nests.is_empty() {
            continue;
        }
        for (level, &child) in levels.iter().enumerate() {
            parents(child)
                .filter_map(|(parent, product)| Some((nest_of[parent]?, product)))
                .for_each(|(nest, product)| nests[nest].children.push((level, product)));
        }
        met.iter().for_each(|&parent| nest_of[parent] = None);
        found.push(pruned(Category { levels, nests }));
    }
    found
}

/// Without the nests whose children have too many parents before, and without the levels that are then in none.
fn pruned(Category { levels, mut nests }: Category) -> Category {
    let mut counts = vec![0; levels.len()];
    nests.retain(|Nest { children, .. }| {
        let has_room = children.iter().all(|&(level, _)| counts[level] < MOST_PARENTS);
        children.iter().for_each(|&(level, _)| counts[level] += u8::from(has_room));
        has_room
    });
    let (mut kept, mut places) = (Vec::new(), Vec::new());
    for (level, count) in zip(levels, counts) {
        places.push(kept.len());
        kept.extend((count > 0).then_some(level));
    }
    nests.iter_mut().flat_map(|nest| &mut nest.children).for_each(|(level, _)| *level = places[*level]);
    Category { levels: kept, nests }
}

/// Runs of columns of one response that follow each other in the data and share no row.
fn categories<'a>(schedule: &Schedule, earlier: impl Fn(usize) -> &'a [u32]) -> Vec<Vec<usize>> {
    let coefficient = |column: usize| schedule.columns[column].coefficient;
    // For each column, the last coefficient before its own with which it shares a row.
    let mut last_met = vec![None; schedule.columns.len()];
    for column in 0..last_met.len() {
        for &other in earlier(column) {
            let mut pair = [column, other as usize];
            pair.sort_unstable_by_key(|&column| coefficient(column));
            last_met[pair[1]] = last_met[pair[1]].max(Some(coefficient(pair[0])));
        }
    }
    let (mut order, mut runs) =
        (Vec::from_iter(schedule.by_coefficient.iter().map(|place| place.index)), Vec::<Vec<usize>>::new());
    order.sort_by_key(|&column| schedule.columns[column].response);
    for column in order {
        let goes_on = |first: usize| {
            schedule.columns[first].response == schedule.columns[column].response
                && last_met[column] < Some(coefficient(first))
        };
        match runs.last_mut().filter(|run| goes_on(run[0])) {
            Some(run) => run.push(column),
            None => runs.push(vec![column]),
        }
    }
    runs
}

/// A child as the search sees it. Its curvature times its best change, plus `product` times the parent's, is
/// `held` plus the latter where that lies between its forces, and else the nearer force.
pub struct Child {
    product: Singles,
    inverse: Singles,
    held: Singles,
    forces: [Singles; 2],
}

impl Child {
    #[inline(always)]
    pub fn new(line: Line, product: Singles) -> Self {
        let inverse = Singles::from(1.0) / line.curvature;
        Self { product, inverse, held: line.curvature * line.kink, forces: line.forces }
    }

    /// After a `change` of the parent: were the child positive, and were it negative.
    #[inline(always)]
    pub fn best_changes(&self, change: Singles) -> [Singles; 2] {
        let pushed = self.product * change;
        [(self.forces[0] - pushed) * self.inverse, (self.forces[1] - pushed) * self.inverse]
    }

    #[inline(always)]
    fn force(&self, change: Singles) -> Singles {
        (self.held + self.product * change).at_most(self.forces[1]).at_least(self.forces[0])
    }
}

/// A change of the parent that lowers the model if the children follow: Newton's, halved until the slopes
/// halfway and at its end vouch for it. A force within the `slack` counts as none, or else rounding errors
/// would throw a flat nest from kink to kink.
#[inline(never)]
pub fn search(parent: Line, children: &[Child], slack: Singles) -> Singles {
    let [followed, held, first] = sums(
        children,
        #[inline(always)]
        |child| {
            let force = child.force(Singles::ZERO);
            [
                child.product,
                child.product * force.zip(child.held, |force, held| f32::from(force == held)),
                force,
            ]
        },
    );
    let curvature = (parent.curvature - followed).at_least(parent.curvature * LEAST_CURVATURE);
    let [positive, negative] = parent.forces.map(|force| {
        let force = force - first;
        (force - force.at_most(slack).at_least(slack * -1.0)) / (curvature + held)
    });
    // Just before the end of a change.
    let slope = |change: Singles, of_children: Singles| {
        let is_negative = |change: f32, kink: f32| change < kink || (change == kink && change > 0.0);
        let force = |lane: usize| {
            parent.forces[usize::from(is_negative(change.0[lane], parent.kink.0[lane]))].0[lane]
        };
        curvature * change + of_children - Singles(from_fn(force))
    };
    let (mut change, mut taken) = (parent.kink.at_most(negative).at_least(positive), Singles::ZERO);
    for _ in 0..MOST_HALVINGS {
        if change == Singles::ZERO {
            break;
        }
        let half = change * 0.5;
        let [near, far] = sums(
            children,
            #[inline(always)]
            |child| [child.force(half), child.force(change)],
        );
        let rise = change * (slope(half, near) + slope(change, far));
        let lower = change * rise.zip(0.0, |rise, _| f32::from(rise <= 0.0));
        (taken, change) = (taken + lower, (change - lower) * 0.5);
    }
    taken
}

/// Σ term·product/curvature, for each of the `terms`. They nearly cancel the parent's own, so they are taken in
/// double precision.
#[inline(never)]
fn sums<const N: usize>(children: &[Child], terms: impl Fn(&Child) -> [Singles; N]) -> [Singles; N] {
    vectorized(
        #[inline(always)]
        || {
            let mut sums = [Lanes::ZERO; N];
            for child in children {
                let (terms, factor) = (terms(child), child.product * child.inverse);
                for k in 0..N {
                    sums[k] += Lanes::widened(factor * terms[k]);
                }
            }
            sums
        },
    )
    .map(Singles::nearest)
}
