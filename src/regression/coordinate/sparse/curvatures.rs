//! The weights W of the rows, in each of eight fits.

use std::array::from_fn;
use std::iter::zip;

use super::fits::by_lane;
use crate::error::Result;
use crate::linalg::{LANES, Lanes, Singles, total, vectorized};
use crate::network::Network;
use crate::regression::coordinate::minimizer::Request;
use crate::regression::loss::{Loss, RowLoss};
use crate::regression::problem::Problem;

/// Collective: writes each lane's W to `rows`, scaled to add up to 1 over all agents. Returns each response's
/// total of it before scaling.
pub fn weigh_rows<'a, 'r>(
    problems: &[&Problem<RowLoss<'a>>],
    requests: &[Request<'_, '_, RowLoss<'a>>],
    rows: impl Iterator<Item = &'r mut Singles>,
    network: &mut Network,
) -> Result<Vec<Lanes>> {
    let Problem { loss, scaling, .. } = problems[0];
    let constant = problems.iter().filter(|_| loss.is_quadratic());
    let weights: Vec<Vec<f64>> =
        constant.map(|problem| problem.loss.weights.repeat(scaling.responses())).collect();
    let (count, in_lanes) = (loss.shard.rows(), by_lane(requests));
    let curvatures: [&[f64]; LANES] = from_fn(|lane| {
        let request = in_lanes[lane].unwrap_or(&requests[0]);
        &weights.get(lane % problems.len()).unwrap_or(&request.iterate.position.curvature)[..]
    });
    let of_response =
        |response: usize| Lanes(curvatures.map(|curvature| total(&curvature[response * count..][..count])));
    let mut totals: Vec<Lanes> = (0..scaling.responses()).map(of_response).collect();
    network.sum(bytemuck::cast_slice_mut(&mut totals))?;
    let factors = Lanes::from(1.0) / totals.iter().fold(Lanes::ZERO, |sum, &total| sum + total);
    let length = count * scaling.responses();
    vectorized(
        #[inline(always)]
        move || {
            let curvatures = curvatures.map(|curvature| &curvature[..length]);
            for (index, row) in zip(0..length, rows) {
                *row = Singles::nearest(Lanes::from_fn(|lane| curvatures[lane][index]) * factors);
            }
        },
    );
    Ok(totals)
}
