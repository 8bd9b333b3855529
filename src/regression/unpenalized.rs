//! The unpenalised coefficients. No multiple of the residual is orthogonal to their columns unless they
//! are at their exact minimiser, so Newton's method takes them there before each certificate.
//!
//! The Hessian of nearly dependent columns has lost the digits that tell them apart. Such columns are
//! replaced by combinations of them that are orthogonal, found from the Hessian and then corrected
//! from that of the combinations, as in a repeated Cholesky QR factorisation.

use faer::{Mat, MatRef};

use super::bounded_step::bounded_step;
use super::line_search::backtrack;
use super::loss::{Loss, Position};
use super::penalty::confined;
use crate::error::Result;
use crate::linalg::{PseudoInverse, axpy, dot, multiply};
use crate::network::Network;

const MOST_STEPS: usize = 100;
/// Columns count as independent while the least eigenvalue of their correlations is above this.
const WELL_CONDITIONED: f64 = 1e-6;
/// Below this one, the Hessian cannot tell them apart.
const LOST_IN_HESSIAN: f64 = 1e-12;
/// Each round of orthogonalisation gains half the digits.
const MOST_ROUNDS: usize = 3;
/// A combination that is shorter than this share of its columns' values is zero in the data itself.
const DATA_PRECISION: f64 = 1e-14;

/// How the coefficients get to their minimiser.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Settling {
    #[default]
    Exact,
    /// A last small step of a lone intercept is left to the quadratic model, and counts in the gap.
    Quick,
}

/// What settling adds to a gap.
#[derive(Clone, Copy, Default)]
pub struct Unsettled {
    /// What rounding has left of the loss.
    pub hidden: f64,
    /// The price of a quick step, which is less at the next.
    pub of_shift: f64,
}

#[derive(Default)]
pub struct Unpenalized {
    coefficients: Vec<usize>,
    /// Those of each, if any has one. They rule out a basis.
    bounds: Vec<[f64; 2]>,
    /// The combinations in which Newton's method works, unless the columns themselves serve.
    basis: Option<Mat<f64>>,
    /// Of the Hessian at the null model.
    null_inverse: Option<PseudoInverse>,
    /// By how much the basis magnifies an error in the gradient.
    magnification: f64,
    /// Those that take part in a nearly vanishing combination.
    pub collinear: Vec<usize>,
    /// Whether a combination was left out that only the loss cannot tell from zero.
    pub is_in_doubt: bool,
}

impl Unpenalized {
    /// Collective. `magnitudes` has the length of each coefficient's column before centring.
    pub fn new<L: Loss>(
        null: &Position<'_, L>,
        coefficients: Vec<usize>,
        mut bounds: Vec<[f64; 2]>,
        magnitudes: &[f64],
        network: &mut Network,
    ) -> Result<Self> {
        if !bounds.as_flattened().iter().any(|bound| bound.is_finite()) {
            bounds.clear();
        }
        let mut own = Self { coefficients, bounds, magnification: 1.0, ..Self::default() };
        if own.coefficients.is_empty() {
            return Ok(own);
        }
        let hessian = own.total_hessian(null, network)?;
        let lengths = Vec::from_iter((0..hessian.nrows()).map(|j| hessian[(j, j)].sqrt()));
        let mut inverse = PseudoInverse::new(hessian.as_ref());
        for _ in 0..MOST_ROUNDS {
            if network.share(inverse.least_eigenvalue() >= WELL_CONDITIONED)? {
                break;
            }
            if own.basis.is_none() {
                own.collinear = network.share(own.involved(&inverse, WELL_CONDITIONED))?;
            }
            if !own.bounds.is_empty() {
                own.is_in_doubt = network.share(inverse.least_eigenvalue() < LOST_IN_HESSIAN)?;
                break;
            }
            own.rotate(inverse.axes(), network)?;
            let hessian = own.total_hessian(null, network)?;
            let kept = own.drop_vanishing::<L>(hessian.as_ref(), &lengths, magnitudes);
            inverse = PseudoInverse::new(
                Mat::from_fn(kept.len(), kept.len(), |i, j| hessian[(kept[i], kept[j])]).as_ref(),
            );
        }
        own.null_inverse = Some(inverse);
        Ok(own)
    }

    /// Collective: minimises over these coefficients of `beta`, at which `position` stands. What
    /// stays hidden is far less than the square of the last `gap`.
    pub fn settle<L: Loss>(
        &self,
        position: &mut Position<'_, L>,
        beta: &mut [f64],
        (null_objective, gap): (f64, f64),
        settling: Settling,
        network: &mut Network,
    ) -> Result<Unsettled> {
        // Below the first a decrement is nothing, and below the second it must fall fast to count.
        let (negligible, small) =
            ((1e-4 * gap).powi(2).clamp(1e-26, 1e-18) * null_objective, 1e-15 * null_objective);
        let small = small.max((8.0 * f64::EPSILON * self.magnification).powi(2) * null_objective);
        let mut last_decrement =
            if self.coefficients.is_empty() { return Ok(Unsettled::default()) } else { f64::INFINITY };
        for _ in 0..MOST_STEPS {
            let (step, decrement, before) = self.newton_step(position, beta, network)?;
            if decrement.is_nan()
                || decrement <= negligible
                || (decrement <= small && decrement > 0.1 * last_decrement)
            {
                return Ok(Unsettled { hidden: decrement, of_shift: 0.0 });
            }
            if let (Settling::Quick, &[intercept], &[step]) = (settling, &self.coefficients[..], &step[..])
                && L::shift(position, intercept, step)
            {
                beta[intercept] += step;
                return Ok(Unsettled { hidden: 0.0, of_shift: 2.0 * decrement });
            }
            last_decrement = decrement;
            let mut taken = 0.0;
            backtrack(|share| {
                let change = Vec::from_iter(step.iter().map(|step| (share - taken) * step));
                self.coefficients.iter().zip(&change).for_each(|(&j, change)| beta[j] += change);
                self.coefficients
                    .iter()
                    .zip(&self.bounds)
                    .for_each(|(&j, &bounds)| beta[j] = confined(beta[j], bounds));
                L::move_together_by(position, &self.coefficients, &change, network)?;
                taken = share;
                // Near the minimiser a step cannot overshoot, and its gain is lost in rounding.
                let is_near = decrement <= small.max(1e-9 * null_objective);
                Ok(is_near || network.sum_scalars([position.value.loss])?[0] <= before)
            })?;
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
        let (Some(null), None) = (&self.null_inverse, &self.basis) else { return Ok(Vec::new()) };
        let inverse = PseudoInverse::new(self.total_hessian(position, network)?.as_ref());
        let shares = null.scales().iter().zip(inverse.scales()).map(|(before, now)| (before / now).powi(2));
        let mut found = self.involved(&inverse, VANISHED);
        found.extend(
            self.coefficients.iter().zip(shares).filter(|&(_, share)| share < VANISHED).map(|(j, _)| j),
        );
        found.sort_unstable();
        found.dedup();
        network.share(found)
    }

    /// Those with a part in the eigenvectors whose values are below `level`.
    fn involved(&self, inverse: &PseudoInverse, level: f64) -> Vec<usize> {
        const LEAST_PART: f64 = 1e-4;
        let parts = self.coefficients.iter().zip(inverse.parts_below(level));
        parts.filter(|&(_, part)| part > LEAST_PART).map(|(&coefficient, _)| coefficient).collect()
    }

    /// Collective: combines the basis by the root's `axes`, as eigenvectors differ between processors.
    fn rotate(&mut self, axes: Mat<f64>, network: &mut Network) -> Result<()> {
        let mut basis = Mat::zeros(self.coefficients.len(), axes.ncols());
        match &self.basis {
            Some(before) => multiply(basis.as_mut(), before.as_ref(), axes.as_ref()),
            None => basis.copy_from(axes),
        }
        (0..basis.ncols()).try_for_each(|k| network.broadcast(basis.col_as_slice_mut(k)))?;
        self.basis = Some(basis);
        Ok(())
    }

    /// Leaves out of the basis what `hessian` shows to be rounding error. Returns the places of the rest.
    fn drop_vanishing<L: Loss>(
        &mut self,
        hessian: MatRef<'_, f64>,
        lengths: &[f64],
        magnitudes: &[f64],
    ) -> Vec<usize> {
        let basis = self.basis.take().expect("it has been rotated");
        let mut kept = Vec::new();
        for k in 0..basis.ncols() {
            let parts = || basis.col_as_slice(k).iter().map(|factor| factor.abs());
            let size: f64 = parts().zip(lengths).map(|(factor, length)| factor * length).sum();
            let magnitude: f64 =
                parts().zip(&self.coefficients).map(|(factor, &j)| factor * magnitudes[j]).sum();
            let length = hessian[(k, k)].max(0.0).sqrt();
            if length > (L::RESOLUTION * size).max(0.25 * DATA_PRECISION * magnitude) {
                self.magnification = self.magnification.max(size / length);
                kept.push(k);
            } else {
                self.is_in_doubt |= L::RESOLUTION > DATA_PRECISION;
            }
        }
        self.basis = Some(Mat::from_fn(basis.nrows(), kept.len(), |j, k| basis[(j, kept[k])]));
        kept
    }

    /// Collective: this agent's share.
    fn own_hessian<L: Loss>(&self, position: &Position<'_, L>, network: &mut Network) -> Result<Vec<f64>> {
        let hessian =
            L::whole_hessian(position, &self.coefficients, self.basis.as_ref().map(Mat::as_ref), network)?;
        Ok((0..hessian.ncols()).flat_map(|j| hessian.col_as_slice(j)).copied().collect())
    }

    /// Collective.
    fn total_hessian<L: Loss>(&self, position: &Position<'_, L>, network: &mut Network) -> Result<Mat<f64>> {
        let mut entries = self.own_hessian(position, network)?;
        network.sum(&mut entries)?;
        let size = entries.len().isqrt();
        Ok(MatRef::from_column_major_slice(&entries, size, size).to_owned())
    }

    /// Collective: the step, twice the decrease that it promises, and the total loss.
    fn newton_step<L: Loss>(
        &self,
        position: &Position<'_, L>,
        beta: &[f64],
        network: &mut Network,
    ) -> Result<(Vec<f64>, f64, f64)> {
        let (mut gradient, mut loss) = (vec![0.0; self.coefficients.len()], [position.value.loss]);
        position.gradient(&self.coefficients, &mut gradient);
        let is_known = position.loss.is_quadratic() && self.bounds.is_empty();
        let mut hessian = if is_known { Vec::new() } else { self.own_hessian(position, network)? };
        network.sum_together(&mut [&mut gradient, &mut hessian, &mut loss])?;
        if let Some(basis) = &self.basis {
            gradient = (0..basis.ncols()).map(|k| dot(basis.col_as_slice(k), &gradient)).collect();
        }
        let size = gradient.len();
        if !self.bounds.is_empty() {
            let room = |(&j, bounds): (&usize, &[f64; 2])| bounds.map(|bound| bound - beta[j]);
            let room = Vec::from_iter(self.coefficients.iter().zip(&self.bounds).map(room));
            let mut step =
                bounded_step(MatRef::from_column_major_slice(&hessian, size, size), &gradient, &room);
            network.broadcast(&mut step)?;
            let curved: f64 =
                hessian.chunks(size).zip(&step).map(|(column, own)| own * dot(column, &step)).sum();
            let decrement = (2.0 * dot(&gradient, &step) + curved).abs();
            return Ok((step, decrement, loss[0]));
        }
        let current = (!hessian.is_empty())
            .then(|| PseudoInverse::new(MatRef::from_column_major_slice(&hessian, size, size)));
        let mut solution = vec![0.0; size];
        current
            .as_ref()
            .or(self.null_inverse.as_ref())
            .expect("there are coefficients")
            .solve(&gradient, &mut solution);
        if size > 1 {
            network.broadcast(&mut solution)?;
        }
        let mut step = vec![0.0; self.coefficients.len()];
        match &self.basis {
            Some(basis) => (0..size).for_each(|k| axpy(-solution[k], basis.col_as_slice(k), &mut step)),
            None => axpy(-1.0, &solution, &mut step),
        }
        Ok((step, dot(&solution, &gradient), loss[0]))
    }
}
