//! The settings of a penalised regression.

use super::agents::Agents;
use super::choices::{Folds, GroupWeights, Loss, Measure, Method, Route};
use super::fit::{Settings, fit};
use super::path::{Estimate, Path};
use super::shard::Shard;
use crate::error::Error;
use crate::regression::{Lambdas, Ties};

/// The Lasso and its relatives. Along a path of λ values it minimises, over b and β,
///
/// ```text
/// s·Σᵢ wᵢ·loss(yᵢ, b + xᵢ'β) + λ·Σ_g [ α(1−τ)·ω_g‖β_g‖₂ + ατ·‖β_g‖₁ + ½(1−α)·ω_g‖β_g‖₂² ]
/// ```
///
/// It has the defaults of `dlasso fit`: the squared loss, an intercept, standardised columns, and
/// 100 values of λ.
///
/// ```
/// use dlasso::{Agents, Folds, Lasso, Loss, Matrix, Shard};
///
/// // 300 rows of 20 columns, one column after the other. The first decides most of the class.
/// let x: Vec<f32> = (0..6000).map(|k| f64::sin(f64::from(k * k)) as f32).collect();
/// let y: Vec<f64> = (0..300).map(|row| f64::from(x[row] + 0.5 * (row as f32).cos() > 0.0)).collect();
/// let shard = Shard::of(Matrix::by_columns(&x, [300, 20]), &y);
///
/// let lasso = Lasso::default().loss(Loss::Logistic).alpha(0.9).folds(Folds::Random { count: 5, seed: 0 });
/// let path = lasso.path(shard, &mut Agents::alone().threads(2))?;
///
/// let chosen = &path.estimates[path.cross_validation.unwrap().within_one_se];
/// assert!(path.warning.is_none() && chosen.coefficients[0] > 1.0);
/// assert!(chosen.coefficients[1..].iter().all(|other| other.abs() < 0.5));
/// # Ok::<(), dlasso::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Lasso(Settings);

/// The model.
impl Lasso {
    /// In place of the squared loss.
    pub fn loss(mut self, loss: Loss) -> Self {
        self.0.model.family = loss.family();
        self
    }

    /// Selects whole groups of columns. `labels` has one for each column, in any order.
    pub fn groups(mut self, labels: &[usize]) -> Self {
        self.0.groups = Some(labels.to_vec());
        self
    }

    /// ω, in place of the square root of a group's size.
    pub fn group_weights(mut self, weights: GroupWeights) -> Self {
        self.0.model.group_weights = weights.into();
        self
    }

    /// α, in place of 1. Below 1 it gives the elastic net, and 0 ridge regression.
    pub fn alpha(mut self, alpha: f64) -> Self {
        self.0.model.alpha = alpha;
        self
    }

    /// τ, in place of 0. Above 0 it gives the sparse group Lasso.
    pub fn l1_ratio(mut self, ratio: f64) -> Self {
        self.0.model.l1_ratio = ratio;
        self
    }

    /// Adds λ·`fusion`·Σ|β_{k+1} − β_k|, for ordered columns without groups.
    pub fn fusion(mut self, fusion: f64) -> Self {
        self.0.model.fusion = fusion;
        self
    }

    /// Leaves these columns, counted from 0, out of the penalty.
    pub fn unpenalized(mut self, columns: &[usize]) -> Self {
        self.0.model.unpenalized = columns.to_vec();
        self
    }

    /// Lower bounds in the data's units, none above 0: one for all coefficients, or one for each column.
    /// Within a group of several columns a finite bound can only be 0.
    pub fn lower(mut self, bounds: &[f64]) -> Self {
        self.0.model.lower = bounds.to_vec();
        self
    }

    /// Upper bounds, none below 0, as for [`Self::lower`].
    pub fn upper(mut self, bounds: &[f64]) -> Self {
        self.0.model.upper = bounds.to_vec();
        self
    }

    /// For the Cox loss: treats tied times by Breslow's rule, in place of Efron's.
    pub fn breslow_ties(mut self) -> Self {
        self.0.model.ties = Ties::Breslow;
        self
    }

    /// For the Cox loss: makes each agent's rows a stratum, so that no time leaves its agent.
    pub fn strata_by_agent(mut self) -> Self {
        self.0.model.strata_are_agents = true;
        self
    }

    /// Whether there is an intercept b.
    pub fn intercept(mut self, intercept: bool) -> Self {
        self.0.model.intercept = intercept;
        self
    }

    /// Whether the penalty applies to columns of unit variance. Coefficients are in the data's units
    /// either way.
    pub fn standardize(mut self, standardize: bool) -> Self {
        self.0.model.standardize = standardize;
        self
    }

    /// Makes s 1, in place of 1/Σw.
    pub fn summed_loss(mut self) -> Self {
        self.0.model.mean_loss = false;
        self
    }

    /// What messages call the columns, in place of `x1`, `x2` and so on.
    pub fn names(mut self, names: &[impl AsRef<str>]) -> Self {
        self.0.names = Some(names.iter().map(|name| name.as_ref().into()).collect());
        self
    }

    /// What messages call the classes, in place of their numbers.
    pub fn classes(mut self, names: &[impl AsRef<str>]) -> Self {
        self.0.classes = Some(names.iter().map(|name| name.as_ref().into()).collect());
        self
    }
}

/// The choice of λ.
impl Lasso {
    /// Fits these values of λ and no others.
    pub fn lambdas(mut self, lambdas: &[f64]) -> Self {
        self.0.model.lambdas = Lambdas::given(lambdas.to_vec());
        self
    }

    /// Fits `count` values, evenly spaced in the logarithm, from the λ at which all penalised coefficients
    /// are zero down to `ratio` of it: by default 1e-4 with more rows than columns, and else 1e-2.
    pub fn grid(mut self, count: usize, ratio: Option<f64>) -> Self {
        self.0.model.lambdas = Lambdas::Path { count, ratio };
        self
    }

    /// Cross-validates.
    pub fn folds(mut self, folds: Folds) -> Self {
        self.0.model.folds = Some(folds.into());
        self
    }

    /// What to report of held-out rows, in place of the deviance.
    pub fn measure(mut self, measure: Measure) -> Self {
        self.0.model.measure = measure.into();
        self
    }

    /// Ends the path when the measure has not improved for so many λ.
    pub fn patience(mut self, patience: usize) -> Self {
        self.0.model.patience = Some(patience);
        self
    }

    /// Ends the path before the first λ at which more columns than this have a coefficient.
    pub fn max_nonzero(mut self, count: usize) -> Self {
        self.0.model.max_nonzero = Some(count);
        self
    }
}

/// Solving.
impl Lasso {
    /// The gap to reach, in place of 1e-6.
    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.0.algorithm.stopping.tolerance = tolerance;
        self
    }

    /// The cap on sweeps or rounds for each λ, in place of 100,000.
    pub fn max_iterations(mut self, max_iterations: usize) -> Self {
        self.0.algorithm.stopping.max_iterations = max_iterations;
        self
    }

    /// By default it is `Consensus` if the agents name a topology or another setting needs it.
    pub fn method(mut self, method: Method) -> Self {
        self.0.method = Some(method);
        self
    }

    /// The c of `Consensus`, which then does not tune itself.
    pub fn penalty(mut self, penalty: f64) -> Self {
        self.0.penalty = Some(penalty);
        self
    }

    /// The over-relaxation of `Consensus`, between 0 and 2.
    pub fn relaxation(mut self, relaxation: f64) -> Self {
        self.0.relaxation = Some(relaxation);
        self
    }

    /// In place of the route that is expected to be faster.
    pub fn route(mut self, route: Route) -> Self {
        self.0.algorithm.storage = Some(route.into());
        self
    }

    /// Fits the model to all agents' shards. Every agent must call this with the same settings, and all
    /// get the same answer.
    ///
    /// # Errors
    /// Invalid settings or data on any agent give every agent the same error.
    pub fn path(&self, shard: Shard<'_>, agents: &mut Agents) -> Result<Path, Error> {
        agents.run(false, |run| fit(&self.0, shard, run))
    }

    /// The estimates of [`Self::path`] alone, by decreasing λ.
    ///
    /// # Errors
    /// Those of [`Self::path`].
    pub fn fit(&self, shard: Shard<'_>, agents: &mut Agents) -> Result<Vec<Estimate>, Error> {
        self.path(shard, agents).map(|path| path.estimates)
    }
}
