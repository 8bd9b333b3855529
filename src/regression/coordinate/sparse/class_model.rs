//! The quadratic model of several classes, on the groups that one rank updates.

use std::iter::zip;
use std::ops::Range;

use super::columns::Column;
use super::hessian::extrapolate;
use super::model::TRUSTED_CHANGE;
use crate::linalg::{norm, vectorized};
use crate::regression::iterate::Iterate;
use crate::regression::penalty::GroupPenalty;
use crate::regression::problem::Problem;

/// A group that this rank updates.
pub struct Own {
    /// `None` is the intercept.
    pub group: Option<usize>,
    /// Among those of its block.
    pub columns: Range<usize>,
    /// The place of its first column in the model.
    pub first: usize,
}

/// Of the updates of a sweep: see [`super::pace::Outcome`].
#[derive(Default)]
pub struct Forces {
    pub largest_square: f64,
    pub squares: f64,
    pub alignment: f64,
}

/// Its vectors have the coefficients in the order of the sweep.
#[derive(Default)]
pub struct ClassModel {
    classes: usize,
    pub beta: Vec<f64>,
    last_beta: Vec<f64>,
    start: Vec<f64>,
    gradient: Vec<f64>,
    curvature: Vec<f64>,
    /// One for each column.
    gears: Vec<Gear>,
    /// For each column: the square of its force in the last sweep.
    pub heats: Vec<f64>,
    /// The pulls on them, which then become their new values.
    updated: Vec<f64>,
}

/// How a column moves.
struct Gear {
    /// That of its group, at λ.
    penalty: GroupPenalty,
    /// The change of the predictor along the swept column, for a change of 1 in its coefficient; and one over its
    /// square. Both are zero for a column without data.
    ratio: f64,
    inverse_square: f64,
    /// The change of its gradient, for a product of 1 with the Hessian.
    leverage: f64,
    /// The longest step.
    reach: f64,
}

impl Gear {
    fn new<L>(
        Iterate { problem, lambda, .. }: &Iterate<'_, L>,
        group: Option<usize>,
        column: &Column,
    ) -> Self {
        let Problem { scaling, penalty, .. } = problem;
        let scale = scaling.scales[scaling.split(column.coefficient).0];
        let ratio = if scale > 0.0 { scale / column.scale } else { 0.0 };
        Self {
            penalty: group.map_or(GroupPenalty::FREE, |group| penalty.groups()[group].penalty.times(*lambda)),
            ratio,
            inverse_square: if ratio > 0.0 { ratio.powi(-2) } else { 0.0 },
            leverage: scaling.total_weight * ratio,
            reach: TRUSTED_CHANGE / (ratio * column.peak),
        }
    }
}

impl ClassModel {
    /// Without columns.
    pub fn restart(&mut self, classes: usize) {
        let Self { beta, last_beta, start, gradient, curvature, gears, heats, .. } = self;
        gears.clear();
        [beta, last_beta, start, gradient, curvature, heats].into_iter().for_each(Vec::clear);
        self.classes = classes;
    }

    /// Adds a column of `iterate`, whose curvatures have these `bounds` for weights that add up to 1.
    pub fn push<L>(
        &mut self,
        iterate: &Iterate<'_, L>,
        (group, column): (Option<usize>, &Column),
        bounds: &[f32],
    ) {
        let (gear, own) =
            (Gear::new(iterate, group, column), column.coefficient..column.coefficient + self.classes);
        // A column without curvature has no data, and so no gradient.
        let curvatures =
            bounds[..own.len()].iter().map(|&bound| gear.leverage * gear.ratio * f64::from(bound));
        self.curvature.extend(curvatures.map(|curvature| if curvature > 0.0 { curvature } else { 1.0 }));
        self.gears.push(gear);
        self.heats.push(0.0);
        self.gradient.extend_from_slice(&iterate.gradient[own.clone()]);
        for values in [&mut self.beta, &mut self.last_beta, &mut self.start] {
            values.extend_from_slice(&iterate.beta[own.clone()]);
        }
        self.updated.resize(self.beta.len(), 0.0);
    }

    pub fn extrapolate(&mut self, momentum: f64) {
        for (beta, last) in zip(&mut self.beta, &mut self.last_beta) {
            extrapolate(beta, last, momentum);
        }
    }

    /// Minimises over each of `groups`. Each column of their block has a row of length `stride` among the `products`
    /// with the Hessian, and among the `changes`.
    pub fn update(
        &mut self,
        groups: &[Own],
        (products, changes): (&[f32], &mut [f32]),
        stride: usize,
        forces: &mut Forces,
    ) {
        with_classes(
            self.classes,
            #[inline(always)]
            move |classes| {
                // In two passes, the processor has several columns under way.
                for Own { columns, first, .. } in groups {
                    for (column, place) in zip(*first.., columns.clone()) {
                        self.find_pulls(column, &products[place * stride..][..classes]);
                    }
                }
                for Own { columns, first, .. } in groups {
                    let changes = (&mut changes[columns.start * stride..], stride);
                    match columns.len() {
                        1 => self.give_way(*first, (1, classes), changes, forces),
                        count => self.give_way(*first, (count, classes), changes, forces),
                    }
                }
            },
        );
    }

    /// Those on a `column` that has one of the `products` for each class, after its best shift.
    #[inline(always)]
    fn find_pulls(&mut self, column: usize, products: &[f32]) {
        let (Gear { penalty, leverage, reach, .. }, classes) = (&self.gears[column], products.len());
        let [pulls, beta] =
            [&mut self.updated, &mut self.beta].map(|all| &mut all[column * classes..][..classes]);
        let [curvature, gradient, start] =
            [&self.curvature, &self.gradient, &self.start].map(|all| &all[column * classes..][..classes]);
        for k in 0..classes {
            pulls[k] = curvature[k] * beta[k] - gradient[k] - leverage * f64::from(products[k]);
        }
        if penalty.shifts_classes() {
            let shift = within_reach(penalty.shift_of_classes(curvature, beta, pulls), beta, start, *reach);
            for k in 0..classes {
                (pulls[k], beta[k]) = (pulls[k] + curvature[k] * shift, beta[k] + shift);
            }
        }
    }

    /// To the pulls on a group, which has so many `columns` from the `first` on.
    #[inline(always)]
    fn give_way(
        &mut self,
        first: usize,
        (columns, classes): (usize, usize),
        (changes, stride): (&mut [f32], usize),
        forces: &mut Forces,
    ) {
        let (gears, count) = (&self.gears[first..][..columns], columns * classes);
        let [updated, beta] =
            [&mut self.updated, &mut self.beta].map(|all| &mut all[first * classes..][..count]);
        let [curvature, last, start] =
            [&self.curvature, &self.last_beta, &self.start].map(|all| &all[first * classes..][..count]);
        let penalty = &gears[0].penalty;
        penalty.minimize_diagonal(curvature, updated, || norm(beta));

        let mut is_trusted = true;
        for (index, &Gear { ratio, inverse_square, reach, .. }) in gears.iter().enumerate() {
            let mut squares = 0.0;
            for (at, of_rows) in zip(index * classes.., &mut changes[index * stride..][..classes]) {
                let step = updated[at] - start[at];
                if step.abs() > reach {
                    (updated[at], is_trusted) = (start[at] + reach.copysign(step), false);
                }
                let change = updated[at] - std::mem::replace(&mut beta[at], updated[at]);
                *of_rows = (ratio * change) as f32;
                squares += (change * curvature[at]).powi(2);
                forces.alignment += change * curvature[at] * (updated[at] - last[at]);
            }
            squares *= inverse_square;
            self.heats[first + index] = squares;
            (forces.squares, forces.largest_square) =
                (forces.squares + squares, forces.largest_square.max(squares));
        }
        // Centring would carry a coefficient off the end of its reach, and back it would go, for ever.
        if is_trusted && !penalty.shifts_classes() {
            penalty.center_classes(beta, classes);
        }
    }
}

/// Runs `work` with vector instructions, and compiled for its `classes` if they are few. Loops of unknown length would
/// then cost several times their arithmetic.
#[inline(always)]
fn with_classes(classes: usize, mut work: impl FnMut(usize)) {
    vectorized(
        #[inline(always)]
        move || match classes {
            2 => work(2),
            3 => work(3),
            4 => work(4),
            _ => work(classes),
        },
    );
}

/// As much of a `shift` of `beta` as takes no class beyond its `reach` from the `start`.
#[inline(always)]
fn within_reach(shift: f64, beta: &[f64], start: &[f64], reach: f64) -> f64 {
    let rooms = || zip(beta, start).map(|(beta, start)| reach - shift.signum() * (beta - start));
    match rooms().any(|room| room < shift.abs()) {
        true => rooms().fold(f64::INFINITY, f64::min).max(0.0).copysign(shift),
        false => shift,
    }
}
