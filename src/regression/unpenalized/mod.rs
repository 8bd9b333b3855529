//! The unpenalised coefficients. No multiple of the residual is orthogonal to their columns unless they
//! are at their exact minimiser, so Newton's method takes them there before each certificate.

mod basis;
mod collinear;
mod levels;
mod space;

use faer::MatRef;

use self::collinear::{Collinearity, involved};
use self::space::{Inverse, Space};
use super::bounded_step::bounded_step;
use super::line_search::backtrack;
use super::loss::{Loss, Position};
use super::penalty::confined;
use super::scaling::Scaling;
use crate::error::Result;
use crate::linalg::dot;
use crate::network::Network;

const MOST_STEPS: usize = 100;
/// A Hessian serves for as long as each step leaves at most this share of the decrement.
const SLOW: f64 = 1e-3;
/// Below this share of the null objective, a decrement that falls slowly is that of a direction without an end.
const FLAT: f64 = 1e-11;

/// How the coefficients of one iterate get to their minimiser.
#[derive(Default)]
pub struct Settling {
    /// Whether a last small step of a lone intercept is left to the quadratic model, and counts in the gap.
    pub is_quick: bool,
    /// Of the Hessian at an earlier step.
    inverse: Option<Inverse>,
}

/// What settling adds to a gap.
#[derive(Clone, Copy, Default)]
pub struct Unsettled {
    /// What rounding has left of the loss.
    pub hidden: f64,
    /// The price of a quick step, which is less at the next.
    pub of_shift: f64,
}

pub struct Unpenalized {
    space: Space,
    /// Those of each coefficient, if any has one. The space is then that of the columns themselves.
    bounds: Vec<[f64; 2]>,
    /// Of the Hessian at the null model, if there are coefficients.
    null_inverse: Option<Inverse>,
    pub collinearity: Collinearity,
}

impl Settling {
    /// For an iterate that has gone far from where it last settled.
    pub fn forget(&mut self) {
        self.inverse = None;
    }
}

impl Unpenalized {
    /// Collective.
    pub fn new<L: Loss>(
        null: &Position<'_, L>,
        coefficients: Vec<usize>,
        mut bounds: Vec<[f64; 2]>,
        (scaling, magnitudes): (&Scaling, &[f64]),
        network: &mut Network,
    ) -> Result<Self> {
        if !bounds.as_flattened().iter().any(|bound| bound.is_finite()) {
            bounds.clear();
        }
        let space = Space::of_columns(coefficients);
        if space.coefficients.is_empty() {
            return Ok(Self { space, bounds, null_inverse: None, collinearity: Collinearity::default() });
        }
        let (space, inverse, collinearity) = match bounds.is_empty() {
            true => space.reformed(null, (scaling, magnitudes), network)?,
            false => space.unreformed(null, network)?,
        };
        Ok(Self { space, bounds, null_inverse: Some(inverse), collinearity })
    }

    /// Collective: minimises over these coefficients of `beta`, at which `position` stands. What
    /// stays hidden is far less than the square of the last `gap`.
    pub fn settle<L: Loss>(
        &self,
        position: &mut Position<'_, L>,
        beta: &mut [f64],
        (null_objective, gap): (f64, f64),
        settling: &mut Settling,
        network: &mut Network,
    ) -> Result<Unsettled> {
        let coefficients = &self.space.coefficients[..];
        if coefficients.is_empty() {
            return Ok(Unsettled::default());
        }
        // Below the first a decrement is nothing, and below the second an exact step must cut it fast to count.
        let (negligible, small) =
            ((1e-4 * gap).powi(2).clamp(1e-26, 1e-18) * null_objective, 1e-15 * null_objective);
        let small =
            small.max((8.0 * f64::EPSILON * self.collinearity.magnification).powi(2) * null_objective);
        let (mut last_decrement, mut was_exact, mut was_stretched) = (f64::INFINITY, true, false);
        for _ in 0..MOST_STEPS {
            let is_exact = settling.inverse.is_none();
            let (step, decrement, before) =
                self.newton_step(position, beta, &mut settling.inverse, network)?;
            if coefficients.len() == 1 || !decrement.is_finite() {
                settling.forget();
            }
            let crawls = was_exact && decrement > 0.1 * last_decrement;
            let may_stretch = !was_stretched && !position.loss.is_quadratic() && self.bounds.is_empty();
            if decrement.is_nan() || decrement <= negligible || (crawls && decrement <= small && !may_stretch)
            {
                return Ok(Unsettled { hidden: decrement, of_shift: 0.0 });
            }
            if let (true, &[intercept], &[step]) = (settling.is_quick, coefficients, &step[..])
                && L::shift(position, intercept, step)
            {
                beta[intercept] += step;
                return Ok(Unsettled { hidden: 0.0, of_shift: 2.0 * decrement });
            }
            // Near the minimiser a step cannot overshoot, and its gain is lost in rounding.
            let is_near = decrement <= small.max(1e-9 * null_objective);
            let taken = self.take_step((position, beta), &step, (!is_near).then_some(before), network)?;
            was_stretched = crawls && may_stretch && decrement <= small.max(FLAT * null_objective);
            if was_stretched {
                self.stretch((position, beta), &step, decrement, network)?;
            }
            if taken < 1.0 || decrement > SLOW * last_decrement {
                settling.forget();
            }
            (last_decrement, was_exact) = (decrement, is_exact);
        }
        Ok(Unsettled { hidden: last_decrement, of_shift: 0.0 })
    }

    /// Collective: those along which the curvature has vanished on the way from the null model to
    /// `position`. The loss falls for ever in that direction, as when a column separates the classes.
    pub fn unbounded<L: Loss>(
        &self,
        position: &Position<'_, L>,
        network: &mut Network,
    ) -> Result<Vec<usize>> {
        const VANISHED: f64 = 1e-7;
        let Some(null) = self.null_inverse.as_ref().filter(|_| !self.space.has_basis()) else {
            return Ok(Vec::new());
        };
        let (coefficients, inverse) = (&self.space.coefficients, self.space.inverse_at(position, network)?);
        let shares = null.scales().iter().zip(inverse.scales()).map(|(before, now)| (before / now).powi(2));
        let mut found =
            Vec::from_iter(coefficients.iter().zip(shares).filter(|own| own.1 < VANISHED).map(|own| *own.0));
        if self.collinearity.coefficients.is_empty() || !self.bounds.is_empty() {
            found.extend(involved(coefficients, inverse.weak_axes(VANISHED).as_ref(), inverse.scales()));
        }
        found.sort_unstable();
        found.dedup();
        network.share(found)
    }

    /// Collective: halves `step` until the loss is at most any `limit`. Returns the share that it took.
    fn take_step<L: Loss>(
        &self,
        (position, beta): (&mut Position<'_, L>, &mut [f64]),
        step: &[f64],
        limit: Option<f64>,
        network: &mut Network,
    ) -> Result<f64> {
        let mut taken = 0.0;
        backtrack(|share| {
            self.move_by((position, beta), share - std::mem::replace(&mut taken, share), step, network)?;
            limit.map_or(Ok(true), |limit| Ok(network.sum_scalars([position.value.loss])?[0] <= limit))
        })?;
        Ok(taken)
    }

    /// Collective: doubles a `step` that has been taken, while the loss keeps some of its `slope` along that. Where a
    /// column separates the classes, the curvature sinks to its floor, and Newton's steps get ever shorter.
    fn stretch<L: Loss>(
        &self,
        (position, beta): (&mut Position<'_, L>, &mut [f64]),
        step: &[f64],
        slope: f64,
        network: &mut Network,
    ) -> Result<()> {
        const MOST_DOUBLINGS: i32 = 24;
        const KEPT: f64 = 0.1;
        let mut gradient = vec![0.0; step.len()];
        for doublings in 0..MOST_DOUBLINGS {
            position.gradient(&self.space.coefficients, &mut gradient);
            let keeps_slope = network.sum_scalars([-dot(&gradient, step)])?[0] > KEPT * slope;
            if !keeps_slope {
                break;
            }
            self.move_by((position, beta), 2f64.powi(doublings), step, network)?;
        }
        Ok(())
    }

    /// Collective.
    fn move_by<L: Loss>(
        &self,
        (position, beta): (&mut Position<'_, L>, &mut [f64]),
        share: f64,
        step: &[f64],
        network: &mut Network,
    ) -> Result<()> {
        let (coefficients, change) =
            (&self.space.coefficients, Vec::from_iter(step.iter().map(|own| share * own)));
        coefficients.iter().zip(&change).for_each(|(&j, change)| beta[j] += change);
        coefficients.iter().zip(&self.bounds).for_each(|(&j, &bounds)| beta[j] = confined(beta[j], bounds));
        L::move_together_by(position, coefficients, &change, network)
    }

    /// Collective: the step, twice the decrease that it promises, and the total loss. It uses the `kept` inverse, or
    /// leaves its own there.
    fn newton_step<L: Loss>(
        &self,
        position: &Position<'_, L>,
        beta: &[f64],
        kept: &mut Option<Inverse>,
        network: &mut Network,
    ) -> Result<(Vec<f64>, f64, f64)> {
        let coefficients = &self.space.coefficients;
        let (mut gradient, mut loss) = (vec![0.0; coefficients.len()], [position.value.loss]);
        position.gradient(coefficients, &mut gradient);
        let is_known = kept.is_some() || (position.loss.is_quadratic() && self.bounds.is_empty());
        let mut hessian = if is_known { Vec::new() } else { self.space.own_hessian(position, network)? };
        network.sum_together(&mut [&mut gradient, &mut hessian, &mut loss])?;
        if !self.bounds.is_empty() {
            let room = |(&j, bounds): (&usize, &[f64; 2])| bounds.map(|bound| bound - beta[j]);
            let (room, size) =
                (Vec::from_iter(coefficients.iter().zip(&self.bounds).map(room)), gradient.len());
            let mut step =
                bounded_step(MatRef::from_column_major_slice(&hessian, size, size), &gradient, &room);
            network.broadcast(&mut step)?;
            let curved: f64 =
                hessian.chunks(size).zip(&step).map(|(column, own)| own * dot(column, &step)).sum();
            let decrement = (2.0 * dot(&gradient, &step) + curved).abs();
            return Ok((step, decrement, loss[0]));
        }
        if !is_known {
            *kept = Some(self.space.invert(&hessian));
        }
        let inverse = kept.as_ref().or(self.null_inverse.as_ref()).expect("there are coefficients");
        self.space.step(inverse, gradient, network).map(|(step, decrement)| (step, decrement, loss[0]))
    }
}
