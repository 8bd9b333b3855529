//! The variables in which Newton's method moves the unpenalised coefficients.

use faer::{Mat, MatRef};

use super::basis::orthogonalized;
use super::collinear::{Collinearity, LOST_IN_HESSIAN, WELL_CONDITIONED, involved};
use super::levels::{Levels, SplitInverse};
use crate::error::Result;
use crate::linalg::{PseudoInverse, axpy, dot};
use crate::network::Network;
use crate::regression::loss::{Loss, Position};
use crate::regression::scaling::Scaling;

pub struct Space {
    pub coefficients: Vec<usize>,
    form: Form,
}

enum Form {
    Columns,
    /// Combinations of them, with a row for each.
    Basis(Mat<f64>),
    /// The columns, most of which share no row.
    Levels(Levels),
}

/// Of a Hessian in such a space.
pub enum Inverse {
    Whole(PseudoInverse),
    Split(SplitInverse),
}

impl Space {
    pub fn of_columns(coefficients: Vec<usize>) -> Self {
        Self { coefficients, form: Form::Columns }
    }

    pub fn has_basis(&self) -> bool {
        matches!(self.form, Form::Basis(_))
    }

    /// Collective: itself, with its inverse at `null`.
    pub fn unreformed<L: Loss>(
        self,
        null: &Position<'_, L>,
        network: &mut Network,
    ) -> Result<(Self, Inverse, Collinearity)> {
        let inverse = self.inverse_at(null, network)?;
        let (is_in_doubt, coefficients) = network.share((
            inverse.weak_axes(LOST_IN_HESSIAN).ncols() > 0,
            involved(&self.coefficients, inverse.weak_axes(WELL_CONDITIONED).as_ref(), inverse.scales()),
        ))?;
        Ok((self, inverse, Collinearity { coefficients, is_in_doubt, ..Collinearity::default() }))
    }

    /// Collective: the same in the form that suits its columns. `magnitudes` has the length of each coefficient's
    /// column before centring.
    pub fn reformed<L: Loss>(
        self,
        null: &Position<'_, L>,
        (scaling, magnitudes): (&Scaling, &[f64]),
        network: &mut Network,
    ) -> Result<(Self, Inverse, Collinearity)> {
        let magnitudes = Vec::from_iter(self.coefficients.iter().map(|&j| magnitudes[j]));
        if let Some(levels) = Levels::find(null.loss, &self.coefficients, scaling, network)?
            && let Some((levels, inverse, found)) =
                levels.examined(null, &self.coefficients, &magnitudes, network)?
        {
            return Ok((Self { form: Form::Levels(levels), ..self }, Inverse::Split(inverse), found));
        }
        let (own, inverse, mut found) = self.unreformed(null, network)?;
        match inverse {
            Inverse::Whole(inverse) if !found.coefficients.is_empty() => {
                found.is_in_doubt = false;
                let (basis, inverse) =
                    orthogonalized(null, (&own.coefficients, &magnitudes), inverse, &mut found, network)?;
                Ok((Self { form: Form::Basis(basis), ..own }, Inverse::Whole(inverse), found))
            }
            _ => Ok((own, inverse, found)),
        }
    }

    /// Collective: this agent's share of what [`Self::invert`] needs.
    pub fn own_hessian<L: Loss>(
        &self,
        position: &Position<'_, L>,
        network: &mut Network,
    ) -> Result<Vec<f64>> {
        let directions = match &self.form {
            Form::Columns => None,
            Form::Basis(basis) => Some(basis.as_ref()),
            Form::Levels(levels) => return Ok(levels.own_hessian(position)),
        };
        let hessian = L::whole_hessian(position, &self.coefficients, directions, network)?;
        Ok((0..hessian.ncols()).flat_map(|j| hessian.col_as_slice(j)).copied().collect())
    }

    pub fn invert(&self, hessian: &[f64]) -> Inverse {
        let size = hessian.len().isqrt();
        match &self.form {
            Form::Levels(levels) => Inverse::Split(levels.invert(hessian)),
            _ => Inverse::Whole(PseudoInverse::new(MatRef::from_column_major_slice(hessian, size, size))),
        }
    }

    /// Collective.
    pub fn inverse_at<L: Loss>(&self, position: &Position<'_, L>, network: &mut Network) -> Result<Inverse> {
        let mut hessian = self.own_hessian(position, network)?;
        network.sum(&mut hessian).map(|()| self.invert(&hessian))
    }

    /// Collective: the step of the coefficients that have this `gradient`, and twice the decrease that it promises.
    pub fn step(
        &self,
        inverse: &Inverse,
        mut gradient: Vec<f64>,
        network: &mut Network,
    ) -> Result<(Vec<f64>, f64)> {
        if let Form::Basis(basis) = &self.form {
            gradient = (0..basis.ncols()).map(|k| dot(basis.col_as_slice(k), &gradient)).collect();
        }
        let mut solution = vec![0.0; gradient.len()];
        match inverse {
            Inverse::Whole(inverse) => inverse.solve(&gradient, &mut solution),
            Inverse::Split(inverse) => inverse.solve(&gradient, &mut solution),
        }
        if solution.len() > 1 {
            network.broadcast(&mut solution)?;
        }
        let mut step = vec![0.0; self.coefficients.len()];
        match &self.form {
            Form::Basis(basis) => {
                solution.iter().enumerate().for_each(|(k, own)| axpy(-own, basis.col_as_slice(k), &mut step))
            }
            _ => axpy(-1.0, &solution, &mut step),
        }
        Ok((step, dot(&solution, &gradient)))
    }
}

impl Inverse {
    /// One over the root of each variable's curvature.
    pub fn scales(&self) -> &[f64] {
        match self {
            Self::Whole(inverse) => inverse.scales(),
            Self::Split(inverse) => inverse.scales(),
        }
    }

    /// Combinations of the variables whose curvature is below `level`, where that of each variable counts as 1.
    pub fn weak_axes(&self, level: f64) -> Mat<f64> {
        match self {
            Self::Whole(inverse) => inverse.axes_below(level),
            Self::Split(inverse) => inverse.axes_below(level),
        }
    }
}
