//! Unpenalised columns of which many share no row: the *levels* of a category, as with fixed effects.
//!
//! Before centring, the levels have a diagonal Hessian. They are eliminated, and only the *others* need a
//! decomposition. Centring has taken from each level a multiple of a column of ones, which is the last of the others:
//! the intercept, or one that stands in for it. With K responses, the last K are.

use std::iter::zip;
use std::ops::Range;

use faer::{Mat, MatMut, MatRef};

use super::collinear::{Collinearity, Lengths, WELL_CONDITIONED, hessian_along, involved};
use crate::error::Result;
use crate::linalg::{PseudoInverse, axpy, dot, multiply};
use crate::network::Network;
use crate::regression::loss::{Loss, Position, Precision};
use crate::regression::scaling::Scaling;

/// Fewer cost less as dense columns.
const LEAST_LEVELS: usize = 16;
/// The weakest combination along which elimination leaves Newton's method enough digits.
const WEAKEST: f64 = 1e-10;

#[derive(Clone)]
pub struct Levels {
    /// Among the unpenalised coefficients.
    places: Range<usize>,
    /// The coefficients of the levels, and then those of the others.
    order: Vec<usize>,
    /// For each level, the multiple of its ones that centring has taken.
    offsets: Vec<f64>,
    responses: usize,
    /// The square of the ones, if they stand in for an intercept. Centred columns are orthogonal to them.
    stand_in: Option<f64>,
    /// So many combinations vanish.
    vanishing: usize,
}

/// The inverse of a Hessian [D B; B' C], where D belongs to the uncentred levels.
pub struct SplitInverse {
    levels: Levels,
    /// D⁻¹ and D⁻¹B.
    inverses: Vec<f64>,
    followers: Mat<f64>,
    /// Of C − B'D⁻¹B.
    of_others: PseudoInverse,
    scales: Vec<f64>,
}

impl Levels {
    /// Collective: the longest run of `coefficients` whose columns share no row, if that is long enough.
    pub fn find<L: Loss>(
        loss: &L,
        coefficients: &[usize],
        scaling: &Scaling,
        network: &mut Network,
    ) -> Result<Option<Self>> {
        let responses = scaling.responses();
        let all = coefficients.iter().step_by(responses).map(|&j| scaling.split(j).0);
        let columns = Vec::from_iter(all.filter(|&column| column < scaling.columns));
        if columns.len() < LEAST_LEVELS || loss.is_coupled() {
            return Ok(None);
        }
        let mut starts = Vec::from_iter(loss.disjoint_from(&columns).into_iter().map(|start| start as f64));
        network.max(&mut starts)?;
        let (mut start, mut longest) = (0, 0..0);
        for (end, &least) in (1..).zip(&starts) {
            start = start.max(least as usize);
            longest = if end - start > longest.len() { start..end } else { longest };
        }
        let places = longest.start * responses..longest.end * responses;
        let offset = |&j: &usize| scaling.centers[scaling.split(j).0] * scaling.scales[scaling.split(j).0];
        Ok((longest.len() >= LEAST_LEVELS).then(|| Self {
            order: [places.clone(), 0..places.start, places.end..coefficients.len()]
                .map(|part| &coefficients[part])
                .concat(),
            offsets: coefficients[places.clone()].iter().map(offset).collect(),
            stand_in: (columns.len() * responses == coefficients.len()).then_some(scaling.total_weight),
            places,
            responses,
            vanishing: 0,
        }))
    }

    /// Collective: itself with its inverse at `null`, unless some of the columns are nearly dependent but not quite.
    pub fn examined<L: Loss>(
        self,
        null: &Position<'_, L>,
        coefficients: &[usize],
        magnitudes: &[f64],
        network: &mut Network,
    ) -> Result<Option<(Self, SplitInverse, Collinearity)>> {
        let mut hessian = self.own_hessian(null);
        network.sum(&mut hessian)?;
        let first = self.invert(&hessian);
        let [weak, vanishing] =
            network.share([WELL_CONDITIONED, WEAKEST].map(|level| first.of_others.count_below(level)))?;
        let (own, mut found) = (Self { vanishing, ..self }, Collinearity::default());
        let inverse = if vanishing > 0 { own.invert(&hessian) } else { first };
        if weak > 0 {
            let mut axes = inverse.axes(weak);
            for k in 0..weak {
                network.broadcast(axes.col_as_slice_mut(k))?;
                if k < vanishing {
                    inverse.shorten(axes.col_as_slice_mut(k), (null, coefficients), network)?;
                }
            }
            let squares = hessian_along((null, coefficients), axes.as_ref(), network)?;
            let centered = Vec::from_iter(inverse.scales.iter().map(|scale| scale.recip()));
            let lengths = Lengths { centered: &centered, magnitudes };
            let keeps = |k: usize| found.keeps::<L>(axes.col_as_slice(k), squares[(k, k)], lengths);
            if Vec::from_iter((0..weak).map(keeps))[..vanishing].contains(&true) {
                return Ok(None);
            }
            found.coefficients = network.share(involved(coefficients, axes.as_ref(), &inverse.scales))?;
        }
        Ok(Some((own, inverse, found)))
    }

    /// This agent's share of the levels' diagonal, and then of the columns of the others.
    pub fn own_hessian<L: Loss>(&self, Position { loss, curvature, .. }: &Position<'_, L>) -> Vec<f64> {
        let (count, size) = (self.offsets.len(), self.order.len());
        let mut entries = vec![0.0; count + size * (size - count)];
        let (diagonal, block) = entries.split_at_mut(count);
        loss.hessian_diagonal(curvature, &self.order[..count], diagonal);
        let block = MatMut::from_column_major_slice_mut(block, size, size - count);
        loss.hessian((curvature, Precision::Full), &self.order, count, block);
        entries
    }

    /// From the sum of all agents' [`Self::own_hessian`].
    pub fn invert(&self, entries: &[f64]) -> SplitInverse {
        let (count, size, others) = (self.offsets.len(), self.order.len(), self.others());
        let block = MatRef::from_column_major_slice(&entries[count..], size, size - count);
        let entry = |row: usize, other: usize| match (row < size && other < size - count, self.stand_in) {
            (true, _) => block[(row, other)],
            (false, Some(square)) if row == count + other => square,
            (false, _) => 0.0,
        };
        let ones = |level: usize| self.ones_of(level);
        let squares = Vec::from_iter(self.offsets.iter().enumerate().map(|(level, &offset)| {
            let of_ones = offset * offset * entry(count + ones(level), ones(level));
            (entries[level] + 2.0 * offset * entry(level, ones(level)) + of_ones).max(f64::EPSILON * of_ones)
        }));
        let inverses = Vec::from_iter(squares.iter().map(|&own| if own > 0.0 { own.recip() } else { 0.0 }));
        let cross = Mat::from_fn(count, others, |level, other| {
            entry(level, other) + self.offsets[level] * entry(count + ones(level), other)
        });
        let followers = Mat::from_fn(count, others, |level, other| inverses[level] * cross[(level, other)]);
        let mut explained = Mat::zeros(others, others);
        multiply(explained.as_mut(), cross.transpose(), followers.as_ref());
        let left = Mat::from_fn(others, others, |i, j| entry(count + i, j) - explained[(i, j)]);
        let diagonal = Vec::from_iter((0..others).map(|other| entry(count + other, other)));
        let of_others = PseudoInverse::of_remainder(left.as_ref(), &diagonal, self.vanishing);
        let mut scales = vec![0.0; size];
        self.join((&Vec::from_iter(inverses.iter().map(|own| own.sqrt())), of_others.scales()), &mut scales);
        SplitInverse { levels: self.clone(), inverses, followers, of_others, scales }
    }

    /// With any that stand in for the intercept.
    fn others(&self) -> usize {
        self.order.len() - self.offsets.len() + self.stand_in.map_or(0, |_| self.responses)
    }

    /// The place among the others of a `level`'s ones.
    fn ones_of(&self, level: usize) -> usize {
        self.others() - self.responses + level % self.responses
    }

    /// Writes the values of the levels and of the others in the order of the coefficients.
    fn join(&self, (of_levels, of_others): (&[f64], &[f64]), all: &mut [f64]) {
        let (before, after) = of_others.split_at(self.places.start);
        zip(all, before.iter().chain(of_levels).chain(after)).for_each(|(entry, &value)| *entry = value);
    }
}

impl SplitInverse {
    pub fn scales(&self) -> &[f64] {
        &self.scales
    }

    /// solution ← H⁺·gradient, for the centred columns.
    pub fn solve(&self, gradient: &[f64], solution: &mut [f64]) {
        let Levels { places, offsets, .. } = &self.levels;
        let mut others = [&gradient[..places.start], &gradient[places.end..]].concat();
        others.resize(self.levels.others(), 0.0);
        let uncentered = zip(&gradient[places.clone()], offsets).enumerate();
        let mut levels = Vec::from_iter(
            uncentered.map(|(k, (own, offset))| own + offset * others[self.levels.ones_of(k)]),
        );
        others
            .iter_mut()
            .enumerate()
            .for_each(|(k, own)| *own -= dot(self.followers.col_as_slice(k), &levels));
        let mut moved = vec![0.0; others.len()];
        self.of_others.solve(&others, &mut moved);
        zip(&mut levels, &self.inverses).for_each(|(own, inverse)| *own *= inverse);
        self.follow((levels, moved), solution);
    }

    /// As [`PseudoInverse::axes_below`]: those of the others, with the levels following.
    pub fn axes_below(&self, level: f64) -> Mat<f64> {
        self.axes(self.of_others.count_below(level))
    }

    /// Collective: takes from an `axis` that should vanish what rounding has mixed in of others. Their share shows in
    /// the gradient, far out along it from `null`.
    fn shorten<L: Loss>(
        &self,
        axis: &mut [f64],
        (null, coefficients): (&Position<'_, L>, &[usize]),
        network: &mut Network,
    ) -> Result<()> {
        /// In units in which the loss changes about as much as it can.
        const FAR: f64 = 1e5;
        let distance = FAR * network.sum_scalars([null.value.loss])?[0].sqrt();
        let (mut far, [mut before, mut change]) = (Position::new(null.loss), [(); 2].map(|()| axis.to_vec()));
        L::move_together_to(&mut [&mut far], coefficients, |_, place| distance * axis[place], network)?;
        null.gradient(coefficients, &mut before);
        far.gradient(coefficients, &mut change);
        axpy(-1.0, &before, &mut change);
        network.sum(&mut change)?;
        self.solve(&change, &mut before);
        axpy(-distance.recip(), &before, axis);
        network.broadcast(axis)
    }

    fn axes(&self, count: usize) -> Mat<f64> {
        let mut axes = Mat::zeros(self.scales.len(), count);
        for k in 0..count {
            self.follow(
                (vec![0.0; self.inverses.len()], self.of_others.axis(k).collect()),
                axes.col_as_slice_mut(k),
            );
        }
        axes
    }

    /// Lets the uncentred `levels` follow a move of the `others`, and writes both for the centred columns.
    fn follow(&self, (mut levels, mut others): (Vec<f64>, Vec<f64>), all: &mut [f64]) {
        others
            .iter()
            .enumerate()
            .for_each(|(k, own)| axpy(-own, self.followers.col_as_slice(k), &mut levels));
        for (k, (own, offset)) in zip(&levels, &self.levels.offsets).enumerate() {
            others[self.levels.ones_of(k)] += own * offset;
        }
        self.levels.join((&levels, &others), all);
    }
}
