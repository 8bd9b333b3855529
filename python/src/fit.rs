//! `dlasso.fit`.

use dlasso::{
    CrossValidation, Element, Estimate, Folds, GroupWeights, Lasso, Loss, Matrix, Measure, Method, Path,
    Route, Shard,
};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::arrays::{Lent, floats, integers};
use crate::call::Host;
use crate::keywords::{Keywords, With};

/// One rank's rows.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Rows {
    /// The values of a dense X, or the entries of a sparse one.
    values: Values,
    /// The starts and indices of a sparse X.
    structure: Option<(Lent<usize>, Lent<u32>)>,
    shape: [usize; 2],
    by_rows: bool,
    /// This and `offset` have a row for each of X.
    y: Lent<f64>,
    offset: Option<Lent<f64>>,
    weights: Option<Lent<f64>>,
    event: Option<Lent<f64>>,
    strata: Option<Lent<usize>>,
    folds: Option<Lent<usize>>,
    holdout: Option<Vec<bool>>,
}

#[derive(FromPyObject)]
enum Values {
    Doubles(Lent<f64>),
    Singles(Lent<f32>),
    Bytes(Lent<u8>),
}

impl Rows {
    fn shard(&self) -> Shard<'_> {
        Shard::of(self.matrix(), self.y.values())
            .responses(self.y.width())
            .with(self.offset.as_ref(), |shard, offset| shard.offsets(offset.values(), offset.width()))
            .with(self.event.as_ref().map(Lent::values), Shard::events)
            .with(self.strata.as_ref().map(Lent::values), Shard::strata)
            .with(self.holdout.as_deref(), Shard::holdout)
            .with(self.weights.as_ref().map(Lent::values), Shard::weights)
            .with(self.folds.as_ref().map(Lent::values), Shard::folds)
    }

    fn matrix(&self) -> Matrix<'_> {
        let [rows, columns] = self.shape;
        match (&self.values, &self.structure) {
            (Values::Doubles(values), Some((starts, indices))) if self.by_rows => {
                Matrix::sparse_rows(starts.values(), indices.values(), values.values(), columns)
            }
            (Values::Doubles(values), Some((starts, indices))) => {
                Matrix::sparse_columns(starts.values(), indices.values(), values.values(), rows)
            }
            (Values::Doubles(values), _) => self.dense(values.values()),
            (Values::Singles(values), _) => self.dense(values.values()),
            (Values::Bytes(values), _) => self.dense(values.values()),
        }
    }

    fn dense<'a, T: Element>(&self, values: &'a [T]) -> Matrix<'a> {
        if self.by_rows {
            Matrix::by_rows(values, self.shape)
        } else {
            Matrix::by_columns(values, self.shape)
        }
    }
}

#[pyfunction]
pub fn fit<'py>(
    py: Python<'py>,
    rows: Rows,
    keywords: Keywords<'py>,
    host: Host<'py>,
) -> PyResult<Bound<'py, PyDict>> {
    let (lasso, shard) = (solver(&keywords, lambdas(&keywords, model(&keywords)?)?)?, rows.shard());
    path_items(py, &host.solve(&keywords, |agents| lasso.path(shard, agents))?)
}

fn model(keywords: &Keywords<'_>) -> PyResult<Lasso> {
    let losses = [
        ("squared", Loss::Squared),
        ("logistic", Loss::Logistic),
        ("poisson", Loss::Poisson),
        ("multinomial", Loss::Multinomial),
        ("cox", Loss::Cox),
    ];
    let is_summed = keywords.choice("model.scale", &[("mean", false), ("sum", true)])?;
    let groups: Option<Lent<usize>> = keywords.get("data.groups", "labels")?;
    let names: Option<Vec<String>> = keywords.get("data.names", "names")?;
    let classes: Option<Vec<String>> = keywords.get("data.classes", "names")?;
    let unpenalized: Option<Vec<usize>> = keywords.get("model.unpenalized", "columns")?;
    Ok(Lasso::default()
        .with(classes.as_deref(), Lasso::classes)
        .with(unpenalized.as_deref(), Lasso::unpenalized)
        .with(keywords.numbers("model.lower")?.as_deref(), Lasso::lower)
        .with(keywords.numbers("model.upper")?.as_deref(), Lasso::upper)
        .with(
            keywords.choice("model.ties", &[("efron", None), ("breslow", Some(()))])?.flatten(),
            |lasso, ()| lasso.breslow_ties(),
        )
        .with(keywords.choice("data.strata", &[("agents", ())])?, |lasso, ()| lasso.strata_by_agent())
        .with(keywords.choice("model.loss", &losses)?, Lasso::loss)
        .with(groups.as_ref().map(Lent::values), Lasso::groups)
        .with(names.as_deref(), Lasso::names)
        .with(group_weights(keywords)?, Lasso::group_weights)
        .with(keywords.number("model.alpha")?, Lasso::alpha)
        .with(keywords.number("model.l1_ratio")?, Lasso::l1_ratio)
        .with(keywords.number("model.fusion")?, Lasso::fusion)
        .with(keywords.flag("model.intercept")?, Lasso::intercept)
        .with(keywords.flag("model.standardize")?, Lasso::standardize)
        .with(is_summed.filter(|&is_summed| is_summed), |lasso, _| lasso.summed_loss()))
}

fn group_weights(keywords: &Keywords<'_>) -> PyResult<Option<GroupWeights>> {
    const KEY: &str = "model.group_weights";
    let named = [
        ("sqrt", GroupWeights::SquareRoot),
        ("one", GroupWeights::One),
        ("adaptive", GroupWeights::Adaptive),
    ];
    match keywords.word(KEY)? {
        Some(_) => keywords.choice(KEY, &named),
        None => Ok(keywords.numbers(KEY)?.map(GroupWeights::Given)),
    }
}

/// Adds the choice of λ.
fn lambdas(keywords: &Keywords<'_>, lasso: Lasso) -> PyResult<Lasso> {
    let measures = [
        ("deviance", Measure::Deviance),
        ("mae", Measure::Mae),
        ("error", Measure::Error),
        ("auc", Measure::Auc),
        ("concordance", Measure::Concordance),
    ];
    let seed = keywords.count("cv.seed")?.unwrap_or(0) as u64;
    let folds = match keywords.word("cv.folds")? {
        Some(_) => keywords.choice("cv.folds", &[("agents", Folds::Agents)])?,
        None => keywords.count("cv.folds")?.map(|count| Folds::Random { count, seed }),
    };
    Ok(lasso
        .grid(keywords.count("model.n_lambda")?.unwrap_or(100), keywords.number("model.lambda_min_ratio")?)
        .with(keywords.numbers("model.lambda")?.as_deref(), Lasso::lambdas)
        .with(folds, Lasso::folds)
        .with(keywords.number("cv.holdout")?, |lasso, share| lasso.folds(Folds::Holdout { share, seed }))
        .with(keywords.choice("cv.measure", &measures)?, Lasso::measure)
        .with(keywords.count("cv.patience")?, Lasso::patience)
        .with(keywords.count("model.max_nonzero")?, Lasso::max_nonzero))
}

/// Adds the way of solving.
fn solver(keywords: &Keywords<'_>, lasso: Lasso) -> PyResult<Lasso> {
    let methods = [("coordinate", Method::Coordinate), ("consensus", Method::Consensus)];
    let routes = [("auto", None), ("gram", Some(Route::Gram)), ("residual", Some(Route::Residual))];
    Ok(lasso
        .with(keywords.number("solver.tol")?, Lasso::tolerance)
        .with(keywords.count("solver.max_iterations")?, Lasso::max_iterations)
        .with(keywords.choice("solver.method", &methods)?, Lasso::method)
        .with(keywords.number_or_auto("solver.penalty")?, Lasso::penalty)
        .with(keywords.number_or_auto("solver.relaxation")?, Lasso::relaxation)
        .with(keywords.choice("solver.route", &routes)?.flatten(), Lasso::route))
}

/// The coefficients are those that are not zero, with their places in the array of all.
fn path_items<'py>(py: Python<'py>, path: &Path) -> PyResult<Bound<'py, PyDict>> {
    let (items, estimates) = (PyDict::new(py), || path.estimates.iter());
    let each = |of: fn(&Estimate) -> f64| floats(py, &Vec::from_iter(estimates().map(of)));
    let coefficients = estimates().flat_map(|estimate| estimate.coefficients.iter().copied());
    let (places, values): (Vec<usize>, Vec<f64>) =
        coefficients.enumerate().filter(|&(_, value)| value != 0.0).unzip();
    items.set_item("coef", (integers(py, places)?, floats(py, &values)?))?;
    items.set_item("lambdas", each(|estimate| estimate.lambda)?)?;
    items.set_item(
        "intercept",
        floats(py, &Vec::from_iter(estimates().flat_map(|estimate| estimate.intercepts.clone())))?,
    )?;
    items.set_item("objective", each(|estimate| estimate.objective)?)?;
    items.set_item("gap", each(|estimate| estimate.gap)?)?;
    items.set_item("iterations", integers(py, estimates().map(|estimate| estimate.iterations))?)?;
    items.set_item("null_objective", path.null_objective)?;
    items.set_item("notes", &path.notes)?;
    items.set_item("warning", &path.warning)?;
    items.set_item("cv", path.cross_validation.as_ref().map(|cv| validation_items(py, cv)).transpose()?)?;
    Ok(items)
}

fn validation_items<'py>(py: Python<'py>, validation: &CrossValidation) -> PyResult<Bound<'py, PyDict>> {
    let items = PyDict::new(py);
    let by_fold = |rows: &[Vec<f64>]| floats(py, &rows.concat())?.call_method1("reshape", (rows.len(), -1));
    items.set_item("errors", by_fold(&validation.errors)?)?;
    items.set_item("gap", by_fold(&validation.gaps)?)?;
    items.set_item("fold_weights", floats(py, &validation.fold_weights)?)?;
    items.set_item("mean", floats(py, &validation.mean)?)?;
    items.set_item("se", floats(py, &validation.standard_error)?)?;
    items.set_item("index_min", validation.best)?;
    items.set_item("index_1se", validation.within_one_se)?;
    Ok(items)
}
