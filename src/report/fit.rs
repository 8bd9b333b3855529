//! The summary of a fit.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

use crate::io::input::Schema;
use crate::regression::{
    Algorithm, Family, Fit, GroupWeights, Measure, Method, Model, Plan, Point, Response, Storage,
};
use crate::text::{counted, number};

/// The most values of λ in the summary's table, apart from the chosen ones.
const TABLE_ROWS: usize = 10;
const LISTED_COEFFICIENTS: usize = 15;

pub(super) fn penalty_name(is_grouped: bool, alpha: f64, l1_ratio: f64, fusion: f64) -> &'static str {
    match (is_grouped, alpha) {
        _ if fusion > 0.0 => "fused Lasso",
        (_, 0.0) => "ridge regression",
        (true, 1.0) if l1_ratio > 0.0 => "sparse group Lasso",
        (true, 1.0) => "group Lasso",
        (true, _) => "group elastic net",
        (false, 1.0) => "Lasso",
        (false, _) => "elastic net",
    }
}

/// What follows the name of a loss: which class it models, or how many classes or responses it has.
pub(super) fn loss_details(
    family: &dyn Family,
    classes: &[String],
    responses: usize,
    quote: impl Fn(&str) -> String,
) -> String {
    match (family.response(), classes) {
        (Response::TwoClasses, [first, second]) => format!(" for {} against {}", quote(second), quote(first)),
        (Response::Classes, _) => format!(" for {responses} classes"),
        _ if responses > 1 => format!(" for {responses} responses"),
        _ => String::new(),
    }
}

/// A fit with all that is needed to describe it.
pub struct Description<'a> {
    pub schema: &'a Schema,
    pub model: &'a Model,
    pub algorithm: &'a Algorithm,
    pub plan: &'a Plan,
}

impl Description<'_> {
    /// The model, the data and the method.
    pub fn heading(&self) -> String {
        let Self { schema, model, algorithm, plan } = self;
        let penalty = penalty_name(self.is_grouped(), model.alpha, model.l1_ratio, model.fusion);
        let adaptive = if matches!(model.group_weights, GroupWeights::Adaptive) { "adaptive " } else { "" };
        let loss =
            loss_details(model.family, &schema.classes, plan.size.responses, |class| format!("'{class}'"));
        let loss = format!("{} loss{loss}", model.family.name());
        let groups = if self.is_grouped() {
            format!(" in {}", counted(schema.group_names.len(), "group"))
        } else {
            String::new()
        };
        let method = if algorithm.method == Method::Coordinate { "coordinate" } else { "consensus" };
        let route = if plan.storage == Storage::Moments { "gram" } else { "residual" };
        format!(
            "model    {adaptive}{penalty}, {loss}\ndata     {}, {}{groups}\nmethod   {method}, {route} route, {}",
            counted(plan.size.total_rows, "row"),
            counted(schema.feature_names.len(), "column"),
            counted(plan.size.ranks, "rank")
        )
    }

    pub fn summary(&self, fit: &Fit) -> String {
        let last = fit.lambdas.len() - 1;
        let at = |index: usize| number(fit.lambdas[index]);
        let (title, shown) = match &fit.cross_validation {
            Some(validation) => {
                let (best, simplest) = (validation.best, validation.within_one_se);
                let title = format!(
                    "At lambda_min = {}, and at lambda_1se = {}, which `predict` takes",
                    at(best),
                    at(simplest)
                );
                (title, vec![best, simplest])
            }
            None if last == 0 => (format!("At lambda = {}", at(last)), vec![last]),
            None => (format!("At the last lambda = {}, which `predict` takes", at(last)), vec![last]),
        };
        let worst = fit.gaps().map(|(_, _, gap)| gap).fold(0.0, f64::max);
        let tolerance = self.algorithm.stopping.tolerance;
        let status = if worst <= tolerance { "converged" } else { "NOT converged" };
        format!(
            "{}\n\n{}\n{title}:\n{}\nstatus   {status}: the largest gap is {worst:.1e}, for a tolerance of {tolerance:e}",
            self.heading(),
            self.path_table(fit),
            self.coefficient_table(fit, &shown)
        )
    }

    fn is_grouped(&self) -> bool {
        self.schema.group_names.len() < self.schema.feature_names.len()
    }

    fn path_table(&self, fit: &Fit) -> String {
        let count = fit.lambdas.len();
        let mut shown: BTreeSet<usize> =
            (0..TABLE_ROWS).map(|row| row * (count - 1) / (TABLE_ROWS - 1)).collect();
        shown.extend(
            fit.cross_validation.iter().flat_map(|validation| [validation.best, validation.within_one_se]),
        );
        let groups_cell = |text: &str| if self.is_grouped() { format!(" {text:>7}") } else { String::new() };
        let mut table = format!(
            "{:>5} {:>10}{} {:>8} {:>10} {:>8} {:>10}",
            "",
            "lambda",
            groups_cell("groups"),
            "nonzero",
            "objective",
            "gap",
            "iterations"
        );
        if let Some(validation) = &fit.cross_validation {
            let measure =
                if validation.measure == Measure::Deviance { "error" } else { validation.measure.name() };
            table += &if validation.errors.len() > 1 {
                format!("   cv {measure} ± se")
            } else {
                format!("   held-out {measure}")
            };
        }
        table.push('\n');
        for index in shown {
            let point @ Point { objective, gap, iterations, .. } = &fit.points[index];
            let groups: BTreeSet<usize> = point.features().map(|column| self.schema.groups[column]).collect();
            let (lambda, groups, objective) =
                (number(fit.lambdas[index]), groups_cell(&groups.len().to_string()), number(*objective));
            let _ = write!(
                table,
                "{:>5} {lambda:>10}{groups} {:>8} {objective:>10} {gap:>8.1e} {iterations:>10}",
                index + 1,
                point.features().count()
            );
            if let Some(validation) = &fit.cross_validation {
                let _ = write!(table, " {:>10}", number(validation.mean[index]));
                if validation.errors.len() > 1 {
                    let _ = write!(table, " ± {}", number(validation.standard_error[index]));
                }
                for (name, chosen) in
                    [("  <- lambda_1se", validation.within_one_se), ("  <- lambda_min", validation.best)]
                {
                    table += if chosen == index { name } else { "" };
                }
            }
            table.push('\n');
        }
        table
    }

    /// The leading features of the `shown` points, of which there are two after cross-validation.
    fn coefficient_table(&self, fit: &Fit, shown: &[usize]) -> String {
        let points: Vec<&Point> = shown.iter().map(|&index| &fit.points[index]).collect();
        let (responses, own_names) = (fit.responses(), self.schema.predictor_names(fit.responses()));
        let name = |feature: &str, k: usize| {
            own_names.get(k).map_or(feature.into(), |own| format!("{feature} [{own}]"))
        };
        let mut features: BTreeMap<usize, Vec<f64>> = BTreeMap::new();
        for (place, point) in points.iter().enumerate() {
            for &(column, value) in &point.coefficients {
                features.entry(column).or_insert_with(|| vec![0.0; points.len()])[place] = value;
            }
        }
        let size = |(column, values): &(usize, Vec<f64>)| {
            fit.deviations[column / responses]
                * values.iter().fold(0.0, |size: f64, value| size.max(value.abs()))
        };
        let mut features = Vec::from_iter(features);
        features.sort_by(|a, b| size(b).total_cmp(&size(a)));
        let hidden = features.split_off(features.len().min(LISTED_COEFFICIENTS)).len();

        let cells = |values: Vec<f64>| values.into_iter().map(number).collect::<Vec<_>>();
        let mut rows = Vec::from_iter(
            (points.len() == 2).then(|| (String::new(), vec!["lambda_min".into(), "lambda_1se".into()])),
        );
        for k in (0..responses.min(LISTED_COEFFICIENTS)).filter(|_| self.model.has_intercept()) {
            rows.push((
                name("(intercept)", k),
                cells(points.iter().map(|point| point.intercepts[k]).collect()),
            ));
        }
        rows.extend(features.into_iter().map(|(column, values)| {
            (name(&self.schema.feature_names[column / responses], column % responses), cells(values))
        }));
        let width = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0).min(60);
        let mut table = String::new();
        for (name, cells) in rows {
            let cells: Vec<String> = cells.iter().map(|cell| format!("{cell:>11}")).collect();
            let _ = writeln!(table, "  {:width$} {}", name.replace(char::is_control, " "), cells.join(" "));
        }
        if hidden > 0 {
            let _ = writeln!(
                table,
                "  and {hidden} of smaller standardised size; --coefficients FILE.csv writes them all"
            );
        }
        table
    }
}
