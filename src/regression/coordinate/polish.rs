//! A Newton step on the support, for columns so nearly collinear that sweeps crawl.
//!
//! On the support the objective is smooth up to *walls*, where a coefficient or a whole group
//! reaches zero. The step goes as far as the first wall, stays on it, and goes on. Each wall
//! changes the inverse Hessian by rank one, so a single factorisation serves them all.

use std::ops::Range;

use faer::Mat;

use super::block::Block;
use crate::linalg::{Cholesky, axpy, dot, norm};

/// Where the coefficients in `places` of the support, which now point along `normal`, reach zero.
struct Wall {
    places: Range<usize>,
    normal: Vec<f64>,
}

/// The objective's second-order model on the support.
struct NewtonModel {
    support: Vec<usize>,
    hessian: Mat<f64>,
    descent: Vec<f64>,
    walls: Vec<Wall>,
}

/// Moves `beta` and its `descent` by a damped Newton step. Returns whether one was found.
pub fn polish(block: &Block, lambda: f64, beta: &mut [f64], descent: &mut [f64]) -> bool {
    let NewtonModel { support, hessian, descent: mut direction, walls } =
        newton_model(block, lambda, beta, descent);
    let Some(factor) = Cholesky::new(hessian) else { return false };
    factor.solve(&mut direction);
    let mut goal: Vec<f64> = support.iter().map(|&column| beta[column]).collect();
    slide_along_walls(&factor, walls, direction, &mut goal);

    let (mut other_beta, mut other_descent) = (beta.to_vec(), descent.to_vec());
    for (&column, goal) in support.iter().zip(goal) {
        axpy(beta[column] - goal, block.column(column), &mut other_descent);
        other_beta[column] = goal;
    }
    (0..8).any(|_| {
        let is_taken = block.take_if_no_worse(lambda, (beta, descent), (&other_beta, &other_descent));
        for (other, own) in other_beta.iter_mut().zip(&*beta).chain(other_descent.iter_mut().zip(&*descent)) {
            *other = 0.5 * (*other + own);
        }
        is_taken
    })
}

fn newton_model(block: &Block, lambda: f64, beta: &[f64], descent: &[f64]) -> NewtonModel {
    // With more columns than rows the Hessian is singular; the step then runs into a wall.
    const DAMPING: f64 = 1e-11;
    let support: Vec<usize> = (0..beta.len()).filter(|&column| beta[column] != 0.0).collect();
    let gram = block.gram();
    let mut hessian =
        Mat::from_fn(
            support.len(),
            support.len(),
            |i, j| if i >= j { gram[(support[i], support[j])] } else { 0.0 },
        );
    let mut net_descent: Vec<f64> = support.iter().map(|&column| descent[column]).collect();
    let (mut walls, mut start) = (Vec::new(), 0);
    for group in block.subset.penalty.groups() {
        let weights = group.weights.times(lambda);
        let values: Vec<f64> =
            beta[group.columns.clone()].iter().copied().filter(|&value| value != 0.0).collect();
        let length = norm(&values);
        let unit: Vec<f64> = values.iter().map(|value| value / length).collect();
        for (i, value) in values.iter().enumerate() {
            net_descent[start + i] -=
                weights.l1 * value.signum() + weights.l2 * unit[i] + weights.ridge * value;
            hessian[(start + i, start + i)] += DAMPING * hessian[(start + i, start + i)] + weights.ridge;
            (0..=i).for_each(|j| {
                hessian[(start + i, start + j)] +=
                    weights.l2 / length * (f64::from(i == j) - unit[i] * unit[j])
            });
            if weights.l1 > 0.0 {
                walls.push(Wall { places: start + i..start + i + 1, normal: vec![value.signum()] });
            }
        }
        if weights.l1 == 0.0 && weights.l2 > 0.0 && !values.is_empty() {
            walls.push(Wall { places: start..start + values.len(), normal: unit });
        }
        start += values.len();
    }
    NewtonModel { support, hessian, descent: net_descent, walls }
}

/// Moves `point` along `direction`, which ends at the model's minimiser, stopping at each wall.
fn slide_along_walls(factor: &Cholesky, mut walls: Vec<Wall>, mut direction: Vec<f64>, point: &mut [f64]) {
    let across = |wall: &Wall, vector: &[f64]| dot(&wall.normal, &vector[wall.places.clone()]);
    // For each wall reached: H⁻¹·normal within the earlier walls, and the normal's product with it.
    let mut reached: Vec<(Wall, Vec<f64>, f64)> = Vec::new();
    loop {
        let distance = |wall: &Wall| {
            (across(wall, &direction) < 0.0)
                .then(|| (-across(wall, point) / across(wall, &direction)).max(0.0))
        };
        let nearest = walls
            .iter()
            .enumerate()
            .filter_map(|(index, wall)| Some((distance(wall)?, index)))
            .min_by(|a, b| a.0.total_cmp(&b.0));
        let Some((share, index)) = nearest.filter(|&(share, _)| share < 1.0) else { break };
        axpy(share, &direction, point);
        direction.iter_mut().for_each(|value| *value *= 1.0 - share);

        let wall = walls.swap_remove(index);
        let mut response = vec![0.0; point.len()];
        response[wall.places.clone()].copy_from_slice(&wall.normal);
        factor.solve(&mut response);
        for (_, earlier, stiffness) in &reached {
            axpy(-across(&wall, earlier) / stiffness, earlier, &mut response);
        }
        let stiffness = across(&wall, &response);
        axpy(-across(&wall, &direction) / stiffness, &response, &mut direction);
        reached.push((wall, response, stiffness));
    }
    axpy(1.0, &direction, point);
    reached.iter().for_each(|(wall, ..)| point[wall.places.clone()].fill(0.0));
}
