//! The null model of rows with offsets, whose intercepts have no closed form.

use std::iter::zip;

use crate::error::{Result, require};
use crate::linalg::dot;
use crate::network::Network;
use crate::regression::loss::{Position, RowLoss, Shard};
use crate::regression::scaling::Scaling;
use crate::regression::settings::Model;
use crate::regression::unpenalized::{Settling, Unpenalized};

/// Collective: corrects the null model of `scaling`, which knew nothing of the shard's `offsets`.
pub fn fit_intercepts(
    (shard, offsets): (&Shard<'_>, &[f64]),
    held_out: Option<usize>,
    model: &Model,
    scaling: &mut Scaling,
    network: &mut Network,
) -> Result<()> {
    scaling.response_is_constant = false;
    if scaling.has_intercept {
        let weights = shard.training_weights(held_out, scaling.loss_scale / scaling.total_weight);
        let of_response = |k: usize| dot(&offsets[k * shard.rows()..][..shard.rows()], &weights);
        let mut means: Vec<f64> = (0..shard.responses).map(of_response).collect();
        network.sum(&mut means)?;
        zip(&mut scaling.null_intercepts, means).for_each(|(intercept, mean)| *intercept -= mean);
    }
    let loss = RowLoss::new(shard, held_out, model, scaling, network)?;
    let mut position = Position::null_together(&loss, network)?;
    let [start] = network.sum_scalars([position.value.loss])?;
    require!(
        start.is_finite(),
        "data.offset is too large to take the exponential of; it is added to the linear predictor, so an \
         exposure goes in as its logarithm"
    );
    let (lengths, first) = (scaling.lengths(), shard.columns * shard.responses);
    let mut beta = vec![0.0; lengths.len()];
    let intercepts =
        Unpenalized::new(&position, (first..beta.len()).collect(), Vec::new(), (scaling, &lengths), network)?;
    // The first pass tells the size of the least loss, which is the second's measure of precision.
    intercepts.settle(&mut position, &mut beta, (start, 1.0), &mut Settling::default(), network)?;
    let [nearly_least] = network.sum_scalars([position.value.loss])?;
    intercepts.settle(&mut position, &mut beta, (nearly_least, 0.0), &mut Settling::default(), network)?;
    zip(&mut scaling.null_intercepts, &beta[first..]).for_each(|(intercept, change)| *intercept += change);
    Ok(())
}
