//! How well a predictor does on the held-out rows of a shard.

use std::iter::zip;

use super::shard::Shard;
use crate::error::Result;
use crate::linalg::first_largest;
use crate::network::Network;
use crate::regression::concordance::{Ranked, ordered_pairs};
use crate::regression::family::{Family, Observations, Response, RiskSets};
use crate::regression::settings::{Measure, Model};

pub struct HeldOut<'a> {
    shard: &'a Shard<'a>,
    family: &'static dyn Family,
    measure: Measure,
    /// Those that have weight in its fold, and those weights.
    rows: Vec<usize>,
    weights: Vec<f64>,
    /// For the deviance of times of survival: those of all rows, and of the training rows, with their weights.
    risk_sets: Vec<(RiskSets<'a>, Vec<f64>)>,
}

impl<'a> HeldOut<'a> {
    /// Collective.
    pub fn new(shard: &'a Shard<'a>, fold: usize, model: &Model, network: &mut Network) -> Result<Self> {
        let mut risk_sets = Vec::new();
        for held_out in [None, Some(fold)].into_iter().filter(|_| model.measure == Measure::Deviance) {
            let weights = shard.training_weights(held_out, 1.0);
            risk_sets.extend(shard.risk_sets(&weights, model.ties, network)?.map(|sets| (sets, weights)));
        }
        let weights = shard.weights_of_folds(|own| f64::from(own == fold));
        let (rows, weights) = weights.into_iter().enumerate().filter(|&(_, weight)| weight > 0.0).unzip();
        Ok(Self { shard, family: model.family, measure: model.measure, rows, weights, risk_sets })
    }

    /// Collective: this agent's share of the measure times the weight of all held-out rows.
    pub fn weighted_measure(
        &self,
        response: &[f64],
        predictor: &[f64],
        network: &mut Network,
    ) -> Result<f64> {
        let family = self.family;
        // As in glmnet, the error of a probability of two classes counts once for each.
        let sides = if family.response() == Response::TwoClasses { 2.0 } else { 1.0 };
        Ok(match self.measure {
            Measure::Deviance if !self.risk_sets.is_empty() => self.added_deviance(predictor, network)?,
            Measure::Deviance => {
                let [response, mut predictor] = [response, predictor].map(|values| self.gather(values));
                family.deviance(
                    Observations { response: &response, weights: &self.weights, risk_sets: None },
                    &mut predictor,
                )
            }
            Measure::Mae => self.sum(response, predictor, |y, means| {
                family.means(means);
                sides * zip(y, means).map(|(y, mean)| (y - *mean).abs()).sum::<f64>()
            }),
            Measure::Error => self.sum(response, predictor, |y, predictor| match *y {
                [y] => f64::from((predictor[0] > 0.0) != (y == 1.0)),
                _ => 1.0 - y[first_largest(predictor)],
            }),
            Measure::Auc | Measure::Concordance => {
                self.concordance(predictor, network)? * self.sum(response, predictor, |_, _| 1.0)
            }
        })
    }

    /// What the rows have of `values`, which are all rows of one response after the other.
    fn gather(&self, values: &[f64]) -> Vec<f64> {
        let mut own = Vec::new();
        for values in values.chunks(self.shard.rows().max(1)) {
            own.extend(self.rows.iter().map(|&row| values[row]));
        }
        own
    }

    /// The weighted sum of `error(responses, predictors)` over the rows.
    fn sum(&self, response: &[f64], predictor: &[f64], error: impl Fn(&[f64], &mut [f64]) -> f64) -> f64 {
        let (Shard { responses, .. }, rows) = (self.shard, self.shard.rows());
        let (mut own_response, mut own_predictor) = (vec![0.0; *responses], vec![0.0; *responses]);
        let of_row = |(&row, weight): (&usize, &f64)| {
            for k in 0..*responses {
                (own_response[k], own_predictor[k]) = (response[k * rows + row], predictor[k * rows + row]);
            }
            weight * error(&own_response, &mut own_predictor)
        };
        zip(&self.rows, &self.weights).map(of_row).sum()
    }

    /// Collective: what the held-out rows add to the deviance of the others, whose risk sets they join
    /// (Verweij and van Houwelingen, 1993).
    fn added_deviance(&self, predictor: &[f64], network: &mut Network) -> Result<f64> {
        let (mut residual, mut curvature, mut added) = (predictor.to_vec(), predictor.to_vec(), 0.0);
        for ((sets, weights), factor) in zip(&self.risk_sets, [2.0, -2.0]) {
            let observations =
                Observations { response: &self.shard.response, weights, risk_sets: Some(sets) };
            let derivatives = (&mut residual[..], &mut curvature[..]);
            added +=
                factor * self.family.evaluate_together(observations, predictor, derivatives, network)?.loss;
        }
        Ok(added)
    }

    /// Collective. Without a pair to compare it is ½.
    fn concordance(&self, predictor: &[f64], network: &mut Network) -> Result<f64> {
        let Shard { response, timeline, .. } = self.shard;
        let strata =
            timeline.iter().flat_map(|timeline| &timeline.opens_stratum).scan(0, |stratum, &opens| {
                *stratum += u32::from(opens);
                Some(*stratum)
            });
        let strata: Vec<u32> = strata.collect();
        let ranked = |(&row, &weight): (&usize, &f64)| {
            let slot = timeline.as_ref().map(|timeline| timeline.slots[row]);
            let stratum = slot.map_or(Some(0), |slot| strata.get(slot as usize).copied())?;
            let level = 2 * slot.unwrap_or(0) + u32::from(response[row] == 0.0);
            Some(Ranked { stratum, level, score: predictor[row], weight })
        };
        let rows: Vec<Ranked> = zip(&self.rows, &self.weights).filter_map(ranked).collect();
        let [ordered, all] = match timeline.as_ref().is_none_or(|timeline| timeline.is_shared) {
            true => ordered_pairs(&rows, network)?,
            false => network.sum_scalars(ordered_pairs(&rows, &mut Network::alone())?)?,
        };
        Ok(if all > 0.0 { ordered / all } else { 0.5 })
    }
}
