//! What a certificate needs of the penalty.

use super::group::Group;
use super::subset::Subset;
use super::whole::Penalty;
use crate::linalg::{LANES, Lanes, dot, vectorized};

/// The penalty's part in a duality gap, at coefficients β with the loss's gradient g.
#[derive(Clone, Copy, Default)]
pub struct GapTerms {
    /// λ·P(β), and the part of it that is ridge terms.
    pub value: f64,
    pub ridge: f64,
    /// −g'β over the penalised coefficients.
    pub alignment: f64,
    /// With the ridge terms counted as part of the loss, which makes the rest of P a norm.
    pub dual_norm: f64,
    /// The conjugate of λ·P at −g, or infinity where it has no closed form.
    pub conjugate: f64,
}

impl Penalty {
    /// For the problem restricted to `subset`, outside which `beta` is zero. `net` is scratch space.
    pub fn gap_terms(
        &self,
        subset: &Subset,
        lambda: f64,
        (beta, gradient): (&[f64], &[f64]),
        net: &mut Vec<f64>,
    ) -> GapTerms {
        let is_whole = subset.groups.len() == self.groups.len();
        let mut terms = if is_whole { self.plain_terms(lambda, beta, gradient) } else { GapTerms::default() };
        for &index in subset.groups.iter().filter(|&&group| !is_whole || group >= self.plain.len()) {
            if let Some(&weight) = self.plain.get(index).filter(|&&weight| weight > 0.0) {
                terms.value += lambda * weight * beta[index].abs();
                terms.alignment -= beta[index] * gradient[index];
                terms.conjugate = f64::INFINITY;
                if gradient[index].abs() > terms.dual_norm * weight {
                    terms.dual_norm = gradient[index].abs() / weight;
                }
                continue;
            } else if self.is_free(index) {
                continue;
            }
            let Group { span, penalty } = &self.groups[index];
            let (beta, mut gradient, scaled) =
                (&beta[span.clone()], &gradient[span.clone()], penalty.times(lambda));
            if scaled.ridge > 0.0 || !scaled.bounds.is_none() {
                net.clear();
                net.extend_from_slice(gradient);
                terms.alignment -=
                    if scaled.bounds.is_none() { 0.0 } else { scaled.lean_on_bounds(beta, net) };
                gradient = net;
            }
            terms.value += scaled.value(beta);
            terms.alignment -= if let [beta] = beta { beta * gradient[0] } else { dot(gradient, beta) };
            let dual_norm = if scaled.ridge > 0.0 {
                terms.ridge += 0.5 * scaled.ridge * dot(beta, beta);
                terms.conjugate += scaled.excess(gradient).powi(2) / (2.0 * scaled.ridge);
                net.iter_mut().zip(beta).for_each(|(gradient, beta)| *gradient += scaled.ridge * beta);
                penalty.dual_norm(net)
            } else {
                terms.conjugate = f64::INFINITY;
                penalty.dual_norm(gradient)
            };
            terms.dual_norm = terms.dual_norm.max(dual_norm);
        }
        let Some(fusion) = self.fusion else { return terms };
        net.clear();
        for Group { span, penalty } in &self.groups[..fusion.length] {
            net.extend(span.clone().map(|j| gradient[j] + lambda * penalty.ridge * beta[j]));
        }
        let (value, dual_norm) =
            (terms.value + lambda * fusion.value(&self.groups, beta), fusion.dual_norm(&self.groups, net));
        GapTerms { value, dual_norm, conjugate: f64::INFINITY, ..terms }
    }

    /// Those of all plain groups, several at a time.
    fn plain_terms(&self, lambda: f64, beta: &[f64], gradient: &[f64]) -> GapTerms {
        let [value, alignment, dual_norm] = vectorized(
            #[inline(always)]
            || {
                let [mut value, mut alignment, mut dual_norm] = [Lanes::ZERO; 3];
                for first in (0..self.plain.len()).step_by(LANES) {
                    let own = first..self.plain.len();
                    let (weights, beta) =
                        (Lanes::padded(&self.plain[own.clone()]), Lanes::padded(&beta[own.clone()]));
                    let gradient = Lanes::padded(&gradient[own]);
                    let gradient = gradient.zip(weights, |own, weight| if weight > 0.0 { own } else { 0.0 });
                    value += weights * beta.abs();
                    alignment += beta * gradient;
                    dual_norm = (gradient.abs() / weights).at_least(dual_norm);
                }
                [value, alignment, dual_norm]
            },
        );
        let conjugate = if self.plain.iter().any(|&weight| weight > 0.0) { f64::INFINITY } else { 0.0 };
        GapTerms {
            value: lambda * value.total(),
            ridge: 0.0,
            alignment: -alignment.total(),
            dual_norm: dual_norm.largest(),
            conjugate,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::group::GroupPenalty;
    use super::*;

    #[test]
    fn the_conjugate_is_attained_at_the_proximal_point() {
        let mut penalty = Penalty::default();
        penalty.push(3, GroupPenalty { l1: 0.2, l2: 0.5, ridge: 0.7, ..GroupPenalty::FREE });
        let (gradient, mut beta) = ([-1.5, 0.1, 2.0], [1.5, -0.1, -2.0]);
        penalty.shrink(0.9, &[0.0; 3], &mut beta);
        let terms = penalty.gap_terms(&Subset::all(&penalty), 0.9, (&beta, &gradient), &mut Vec::new());
        assert!(terms.value > 1.0 && (terms.alignment - terms.value - terms.conjugate).abs() < 1e-14);
    }
}
