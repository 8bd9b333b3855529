//! The minimiser of g's + ½·s'Hs over a box around s = 0, for a few variables, by an active-set method.

use faer::{Mat, MatRef};

use crate::linalg::PseudoInverse;

/// `room` has the least and the largest step of each variable.
pub fn bounded_step(hessian: MatRef<'_, f64>, gradient: &[f64], room: &[[f64; 2]]) -> Vec<f64> {
    let (size, mut step) = (gradient.len(), vec![0.0; gradient.len()]);
    let slope =
        |step: &[f64], i: usize| gradient[i] + (0..size).map(|j| hessian[(i, j)] * step[j]).sum::<f64>();
    let is_held = |step: &[f64], i: usize| step[i] == room[i][usize::from(slope(step, i) < 0.0)];
    let mut is_free: Vec<bool> = (0..size).map(|i| !is_held(&step, i)).collect();
    // Each round fixes or frees a variable. Only rounding could make them go on for longer.
    for _ in 0..10 * size {
        let free = Vec::from_iter((0..size).filter(|&i| is_free[i]));
        let mut direction = vec![0.0; free.len()];
        if !free.is_empty() {
            let block = Mat::from_fn(free.len(), free.len(), |i, j| hessian[(free[i], free[j])]);
            let forces = Vec::from_iter(free.iter().map(|&i| -slope(&step, i)));
            PseudoInverse::new(block.as_ref()).solve(&forces, &mut direction);
        }
        let moving = free.iter().zip(&direction).filter(|&(_, &change)| change != 0.0);
        let obstacles = moving.map(|(&i, &change)| {
            let bound = room[i][usize::from(change > 0.0)];
            ((bound - step[i]) / change, i, bound)
        });
        let obstacle = obstacles.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|obstacle| obstacle.0 < 1.0);
        let share = obstacle.map_or(1.0, |obstacle| obstacle.0.max(0.0));
        free.iter().zip(&direction).for_each(|(&i, change)| step[i] += share * change);
        if let Some((_, i, bound)) = obstacle {
            (step[i], is_free[i]) = (bound, false);
        } else if let Some(i) = (0..size).find(|&i| !is_free[i] && !is_held(&step, i)) {
            is_free[i] = true;
        } else {
            break;
        }
    }
    step
}
