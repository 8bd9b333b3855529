//! The order in which the solvers see the columns: group by group, with all unpenalised columns
//! together in one last group.
//!
//! Centring removes the intercept of the squared loss. That of any other loss is one more
//! unpenalised column, after those of the data.

use super::penalty::{GroupPenalty, Penalty};
use super::settings::{GroupWeights, Model};
use crate::error::{Result, require};
use crate::linalg::norm;
use crate::text::counted;

pub struct Layout {
    /// The user's column for each of the solvers' data columns.
    pub order: Vec<usize>,
    /// The inverse of `order`.
    pub places: Vec<usize>,
    /// The size and ω of each group but the unpenalised one. Adaptive weights are 1 here.
    groups: Vec<(usize, f64)>,
    /// The size of the unpenalised group.
    free: usize,
    pub has_intercept_column: bool,
}

impl Layout {
    /// `groups` has each column's group.
    pub fn new(model: &Model, groups: &[usize]) -> Result<Self> {
        require!(!groups.is_empty(), "the data has no columns to predict from");
        let mut sizes = vec![0; groups.iter().max().map_or(0, |last| last + 1)];
        groups.iter().for_each(|&group| sizes[group] += 1);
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
        let fused = model.fusion > 0.0;
        require!(
            !fused || sizes.len() == groups.len(),
            "model.fusion cannot be combined with groups, and these columns form groups"
        );
        require!(
            !fused || weights.iter().any(|&weight| weight > 0.0),
            "model.fusion needs a positive weight in model.group_weights"
        );

        // The fusion term binds even a column of weight 0.
        let is_free = |group: usize| weights[group] == 0.0 && !fused;
        let mut order: Vec<usize> = (0..groups.len()).collect();
        if !fused {
            order.sort_by_key(|&column| (is_free(groups[column]), groups[column]));
        }
        let mut in_order: Vec<usize> =
            order.iter().map(|&column| groups[column]).filter(|&group| !is_free(group)).collect();
        let has_intercept_column = model.intercept && !model.family.is_quadratic();
        let free = groups.len() - in_order.len() + usize::from(has_intercept_column);
        in_order.dedup();
        let groups = in_order.into_iter().map(|group| (sizes[group], weights[group])).collect();
        let mut places = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &column)| places[column] = place);
        Ok(Self { order, places, groups, free, has_intercept_column })
    }

    /// The data's columns, and the intercept's if it has one.
    pub fn columns(&self) -> usize {
        self.order.len() + usize::from(self.has_intercept_column)
    }

    pub fn largest_group(&self) -> usize {
        self.groups.iter().map(|&(size, _)| size).fold(self.free, usize::max)
    }

    /// The penalty for so many `responses`. Adaptive weights come from the coefficients `first_fit`,
    /// and keep out a group that is zero there.
    pub fn penalty(&self, model: &Model, responses: usize, first_fit: Option<&[f64]>) -> Penalty {
        let mut penalty = Penalty::default();
        for &(columns, weight) in &self.groups {
            let (start, size) = (penalty.coefficients(), columns * responses);
            let weight = first_fit.map_or(weight, |fit| norm(&fit[start..start + size]).max(1e-100).recip());
            penalty.push(size, GroupPenalty::new(weight, model.alpha, model.l1_ratio));
        }
        penalty.fuse(model.fusion);
        if self.free > 0 {
            penalty.push(self.free * responses, GroupPenalty::FREE);
        }
        penalty
    }
}
