//! The order in which the solvers see the columns: group by group; then each unpenalised column that has
//! bounds, as a group of its own; and all other unpenalised columns together in one last group.
//!
//! Centring removes the intercept of the squared loss. That of any other loss is one more
//! unpenalised column, after those of the data.

use super::penalty::{Bounds, GroupPenalty, Penalty};
use super::settings::{GroupWeights, Model};
use crate::error::{Result, require};
use crate::linalg::norm;
use crate::text::counted;

const UNBOUNDED: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];

pub struct Layout {
    /// The user's column for each of the solvers' data columns.
    pub order: Vec<usize>,
    /// The inverse of `order`.
    pub places: Vec<usize>,
    /// The size and ω of each group but the last unpenalised one. Adaptive weights are 1 here.
    groups: Vec<(usize, f64)>,
    /// Whether the penalty is on each coefficient alone. Solvers then get each column as a group of its own, and
    /// need not sweep a whole category for a few of its levels.
    splits_groups: bool,
    /// The size of that last group.
    pub free: usize,
    /// The most of its columns that may be the levels of one category: those of a group, or all if there are no groups.
    pub free_levels: usize,
    /// Of each of the user's columns, in its units. Empty if there are none.
    bounds: Vec<[f64; 2]>,
    pub has_intercept_column: bool,
}

/// Which of the solvers' groups a column is in.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Membership {
    Group(usize),
    Alone(usize),
    Free,
}

impl Layout {
    /// `groups` has each column's group.
    pub fn new(model: &Model, groups: &[usize]) -> Result<Self> {
        require!(!groups.is_empty(), "the data has no columns to predict from");
        let (bounds, mut is_named) = (column_bounds(model, groups.len())?, vec![false; groups.len()]);
        for &column in &model.unpenalized {
            require!(
                column < groups.len(),
                "model.unpenalized names column {column} of only {}",
                groups.len()
            );
            is_named[column] = true;
        }
        let mut sizes = vec![0; groups.iter().max().map_or(0, |last| last + 1)];
        groups.iter().zip(&is_named).for_each(|(&group, &is_named)| sizes[group] += usize::from(!is_named));
        let weights = group_weights(model, &sizes)?;
        let weight = |column: usize| if is_named[column] { 0.0 } else { weights[groups[column]] };
        let fused = model.fusion > 0.0;
        require!(
            !fused || sizes.len() == groups.len(),
            "model.fusion cannot be combined with groups, and these columns form groups"
        );
        require!(
            !fused || (0..groups.len()).any(|column| weight(column) > 0.0),
            "model.fusion needs a positive weight in model.group_weights"
        );

        let bounds_of = |column: usize| bounds.get(column).copied().unwrap_or(UNBOUNDED);
        // The fusion term binds even a column of weight 0.
        let membership = |column: usize| match weight(column) {
            _ if fused => Membership::Alone(column),
            0.0 if bounds_of(column) == UNBOUNDED => Membership::Free,
            0.0 => Membership::Alone(column),
            _ => Membership::Group(groups[column]),
        };
        let mut order: Vec<usize> = (0..groups.len()).collect();
        let key = |&column: &usize| (membership(column), Bounds::rank(bounds_of(column)));
        if !order.iter().map(key).is_sorted() {
            order.sort_by_key(key);
        }
        let has_intercept_column = model.has_intercept() && !model.family.is_quadratic();
        let splits_groups = model.l1_ratio == 1.0 && model.alpha > 0.0;
        let (mut own_groups, mut free) = (Vec::with_capacity(sizes.len()), usize::from(has_intercept_column));
        for columns in order.chunk_by(|&a, &b| membership(a) == membership(b)) {
            let mut sides = columns.iter().flat_map(|&column| bounds_of(column));
            require!(
                splits_groups || columns.len() == 1 || sides.all(Bounds::is_sign),
                "model.lower and model.upper can only be 0 or infinite within a group of several columns, such \
                 as that of feature {} (counting from 1), unless model.l1_ratio is 1 and model.alpha is above 0",
                columns[0] + 1
            );
            match membership(columns[0]) {
                Membership::Free => free += columns.len(),
                _ => own_groups.push((columns.len(), weight(columns[0]))),
            }
        }
        let runs = order[order.len() + usize::from(has_intercept_column) - free..]
            .chunk_by(|&a, &b| groups[a] == groups[b] || sizes.len() == groups.len());
        let free_levels = runs.map(<[_]>::len).max().unwrap_or(0);
        let mut places = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &column)| places[column] = place);
        Ok(Self {
            order,
            places,
            groups: own_groups,
            splits_groups,
            free,
            free_levels,
            bounds,
            has_intercept_column,
        })
    }

    /// The data's columns, and the intercept's if it has one.
    pub fn columns(&self) -> usize {
        self.order.len() + usize::from(self.has_intercept_column)
    }

    pub fn largest_group(&self) -> usize {
        self.groups.iter().map(|&(size, _)| self.part_of(size)).fold(self.free, usize::max)
    }

    /// How many of a group's `columns` the solvers take together.
    fn part_of(&self, columns: usize) -> usize {
        if self.splits_groups { 1 } else { columns }
    }

    /// Those of one of the user's columns, in its units.
    pub fn bounds(&self, column: usize) -> [f64; 2] {
        self.bounds.get(column).copied().unwrap_or(UNBOUNDED)
    }

    /// The penalty for columns with these `scales` and so many `responses`. Adaptive weights come from
    /// the coefficients `first_fit`, and keep out a group that is zero there.
    pub fn penalty(
        &self,
        model: &Model,
        scales: &[f64],
        responses: usize,
        first_fit: Option<&[f64]>,
    ) -> Penalty {
        let mut penalty = Penalty::with_room(self.groups.len() + 1);
        let scaled_bounds = |coefficient: usize| {
            let (bounds, scale) =
                (self.bounds(self.order[coefficient / responses]), scales[coefficient / responses]);
            bounds.map(|bound| if scale > 0.0 { bound / scale } else { bound })
        };
        for &(columns, weight) in &self.groups {
            let span = penalty.coefficients()..penalty.coefficients() + columns * responses;
            let adaptive =
                first_fit.filter(|_| weight > 0.0).map(|fit| norm(&fit[span.clone()]).max(1e-100).recip());
            let mut own = GroupPenalty::new(adaptive.unwrap_or(weight), model.alpha, model.l1_ratio);
            let size = self.part_of(columns) * responses;
            for first in span.step_by(size) {
                if !self.bounds.is_empty() {
                    own.bounds = Bounds::new((first..first + size).map(scaled_bounds));
                }
                penalty.push(size, own);
            }
        }
        penalty.fuse(model.fusion);
        if self.free > 0 {
            penalty.push(self.free * responses, GroupPenalty::FREE);
        }
        penalty
    }
}

/// ω for groups with so many penalised columns.
fn group_weights(model: &Model, sizes: &[usize]) -> Result<Vec<f64>> {
    let weights = match &model.group_weights {
        GroupWeights::SquareRoot => sizes.iter().map(|&size| (size as f64).sqrt()).collect(),
        GroupWeights::One | GroupWeights::Adaptive => vec![1.0; sizes.len()],
        GroupWeights::Given(weights) => weights.clone(),
    };
    require!(
        weights.len() == sizes.len(),
        "model.group_weights has {}, but the data has {}",
        counted(weights.len(), "value"),
        counted(sizes.len(), "group")
    );
    Ok(weights)
}

fn column_bounds(model: &Model, columns: usize) -> Result<Vec<[f64; 2]>> {
    let sides = [&model.lower, &model.upper];
    for (key, side) in ["model.lower", "model.upper"].into_iter().zip(sides) {
        require!(
            [0, 1, columns].contains(&side.len()),
            "{key} has {} values, but the data has {}; give one number, or one for each",
            side.len(),
            counted(columns, "feature")
        );
    }
    let of_column = |column: usize| {
        [0, 1].map(|k| sides[k].get(column).or(sides[k].first()).map_or(UNBOUNDED[k], |bound| bound + 0.0))
    };
    Ok((0..if sides.iter().all(|side| side.is_empty()) { 0 } else { columns }).map(of_column).collect())
}
