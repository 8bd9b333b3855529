//! The result of `fit`: its chosen models in full, and the paths of its leading features and groups.

use super::agents::AgentHistory;
use super::path::{FittedPath, Model};
use super::reader::{Reader, each_cell, spread};
use super::variants::{Chromosome, chromosomes};
use crate::error::Result;
use crate::io::input::Schema;
use crate::linalg::norm;
use crate::regression::{Family, Measure};

/// The most paths of features, and of groups, that are kept.
const MOST_TRACES: usize = 200;
/// The paths that lead for their height alone.
const HIGHEST: usize = 3;
/// The most responses or classes whose own paths are kept, and the most features for each.
const MOST_RESPONSES: usize = 12;
const MOST_RESPONSE_TRACES: usize = 30;
/// The most values of λ on a kept path, apart from the chosen ones.
const MOST_STEPS: usize = 250;

pub struct StoredFit {
    pub feature_names: Vec<String>,
    /// Each feature's index into `group_names`.
    pub groups: Vec<usize>,
    pub group_names: Vec<String>,
    pub classes: Vec<String>,
    /// Those of the responses or classes that have coefficients of their own, if there are several.
    pub response_names: Vec<String>,
    pub family: &'static dyn Family,
    /// Each feature's standard deviation, which not all results have.
    pub deviations: Option<Vec<f64>>,
    /// Empty unless the fit was on genotypes.
    pub chromosomes: Vec<Chromosome>,
    /// Descending. `gaps`, `iterations` and `nonzero` have a value for each.
    pub lambdas: Vec<f64>,
    pub gaps: Vec<f64>,
    pub iterations: Vec<f64>,
    pub nonzero: Vec<f64>,
    pub validation: Option<Validation>,
    /// The models at `lambda_min` and `lambda_1se`, or else the one at the smallest λ.
    pub selections: Vec<Selection>,
    /// The indices into `lambdas` at which paths are kept.
    pub steps: Vec<usize>,
    /// Each feature's [`size`]: the highest few paths lead, then the largest in the first selection, once standardised.
    pub feature_paths: Vec<Trace>,
    /// Norms, in the same kind of order.
    pub group_paths: Vec<Trace>,
    /// For the first of several responses or classes: their own coefficients, the highest paths first.
    pub response_paths: Vec<Vec<Trace>>,
    /// The features, and the groups, that are not zero at some λ.
    pub ever_active: [usize; 2],
    pub history: Option<AgentHistory>,
}

/// The cross-validation curve, by λ.
pub struct Validation {
    pub measure: Measure,
    /// A validation set is one.
    pub folds: usize,
    pub mean: Vec<f64>,
    pub standard_error: Vec<f64>,
    /// The largest gap of any fold.
    pub gaps: Vec<f64>,
}

/// The model at one λ.
pub struct Selection {
    /// Into the path's values of λ.
    pub index: usize,
    pub model: Model,
    /// The [`size`] of each feature.
    pub coefficients: Vec<f64>,
}

/// A feature's coefficient, or the norm of those that it has for several responses or classes.
fn size(coefficients: &[f64]) -> f64 {
    if let [only] = coefficients { *only } else { norm(coefficients) }
}

/// The path of one feature or group.
pub struct Trace {
    pub index: usize,
    pub values: Vec<f64>,
}

impl StoredFit {
    pub(super) fn read(reader: Reader<'_>) -> Result<Self> {
        let path = FittedPath::read(reader)?;
        let count = path.lambdas.len();
        let series = |name: &str| reader.numbers(name, &[count]);
        let chosen = path.chosen.map_or(vec![count - 1], Vec::from);
        let select = |&index: &usize| {
            let model = path.model(index)?;
            let coefficients =
                (0..path.schema.feature_names.len()).map(|feature| size(model.of(feature))).collect();
            Ok(Selection { index, model, coefficients })
        };
        let selections = chosen.iter().map(select).collect::<Result<_>>()?;
        let mut steps: Vec<usize> = spread(count, MOST_STEPS).chain(chosen.iter().copied()).collect();
        steps.sort_unstable();
        steps.dedup();

        let Schema { feature_names, groups, group_names, classes, .. } = path.schema.clone();
        let features = feature_names.len();
        let mut fit = Self {
            groups,
            feature_names,
            group_names,
            classes,
            response_names: path.schema.predictor_names(path.responses).to_vec(),
            family: path.family,
            deviations: reader.optional("deviations", |name| reader.numbers(name, &[features]))?,
            chromosomes: chromosomes(&path.schema),
            lambdas: path.lambdas.clone(),
            gaps: series("gap")?,
            iterations: series("iterations")?,
            nonzero: vec![0.0; count],
            validation: reader.optional("cv", |_| Validation::read(reader, count))?,
            selections,
            steps,
            feature_paths: Vec::new(),
            group_paths: Vec::new(),
            response_paths: Vec::new(),
            ever_active: [0; 2],
            history: None,
        };
        fit.choose_paths(&path)?;
        fit.follow_paths(&path)?;
        let leaders: Vec<usize> = fit.feature_paths.iter().map(|trace| trace.index).collect();
        fit.history =
            reader.optional("history", |_| AgentHistory::read(reader, count, features, &leaders))?;
        Ok(fit)
    }

    pub fn is_grouped(&self) -> bool {
        self.group_names.len() < self.feature_names.len()
    }

    /// A value for each feature, times that feature's standard deviation where that is known.
    pub fn standardized(&self, values: &[f64]) -> Vec<f64> {
        match &self.deviations {
            Some(deviations) => {
                values.iter().zip(deviations).map(|(value, deviation)| value * deviation).collect()
            }
            None => values.to_vec(),
        }
    }

    /// The norm of each group, given a value for each feature.
    pub fn group_norms(&self, values: &[f64]) -> Vec<f64> {
        let mut norms = vec![0.0_f64; self.group_names.len()];
        self.groups.iter().zip(values).for_each(|(&group, &value)| norms[group] = norms[group].hypot(value));
        norms
    }

    /// The first pass over `/coef`: counts what is not zero, and finds the paths worth keeping.
    fn choose_paths(&mut self, path: &FittedPath) -> Result<()> {
        let mut peaks = vec![0.0_f64; self.groups.len()];
        let mut own_peaks = vec![peaks.clone(); self.response_names.len().min(MOST_RESPONSES)];
        path.each_feature(|row, feature, cell| {
            self.nonzero[row] += 1.0;
            peaks[feature] = peaks[feature].max(size(cell).abs());
            own_peaks
                .iter_mut()
                .zip(cell)
                .for_each(|(peaks, value)| peaks[feature] = peaks[feature].max(value.abs()));
        })?;
        let chosen = &self.standardized(&self.selections[0].coefficients);
        let rankings =
            [ranking(chosen, &peaks), ranking(&self.group_norms(chosen), &self.group_norms(&peaks))];
        self.ever_active = rankings.each_ref().map(Vec::len);
        let blank = |index| Trace { index, values: vec![0.0; self.steps.len()] };
        [self.feature_paths, self.group_paths] =
            rankings.map(|ranking| ranking.into_iter().take(MOST_TRACES).map(blank).collect());
        let leading = |peaks: &Vec<f64>| {
            ranking(peaks, peaks).into_iter().take(MOST_RESPONSE_TRACES).map(blank).collect()
        };
        self.response_paths = own_peaks.iter().map(leading).collect();
        Ok(())
    }

    /// The second pass: fills in those paths.
    fn follow_paths(&mut self, path: &FittedPath) -> Result<()> {
        let feature_places = places(self.feature_paths.iter().map(|trace| trace.index), self.groups.len());
        let group_places = places(self.group_paths.iter().map(|trace| trace.index), self.group_names.len());
        let step_places = places(self.steps.iter().copied(), self.lambdas.len());
        path.each_feature(|row, feature, cell| {
            let Some(step) = step_places[row] else { return };
            for (traces, &value) in self.response_paths.iter_mut().zip(cell) {
                traces
                    .iter_mut()
                    .filter(|trace| trace.index == feature)
                    .for_each(|trace| trace.values[step] = value);
            }
            if let Some(place) = feature_places[feature] {
                self.feature_paths[place].values[step] = size(cell);
            }
            if let Some(place) = group_places[self.groups[feature]] {
                let norm = &mut self.group_paths[place].values[step];
                *norm = norm.hypot(size(cell));
            }
        })
    }
}

impl Validation {
    fn read(reader: Reader<'_>, count: usize) -> Result<Self> {
        let [folds, _] = reader.shape("cv/gap")?;
        let mut gaps = vec![0.0_f64; count];
        let by_fold = reader.shaped("cv/gap", &[folds, count])?;
        each_cell(&by_fold, |_, index, cell| gaps[index] = gaps[index].max(cell[0]))?;
        let named = reader.optional("cv/measure", |name| reader.texts(name))?.map(|texts| texts.concat());
        let measure =
            Measure::ALL.into_iter().find(|measure| named.as_ref().is_none_or(|name| name == measure.name()));
        Ok(Self {
            measure: measure.ok_or_else(|| reader.damaged("cv/measure"))?,
            folds,
            mean: reader.numbers("cv/mean", &[count])?,
            standard_error: reader.numbers("cv/se", &[count])?,
            gaps,
        })
    }
}

/// The indices whose peak is not zero. The highest few lead, since they stand out in a plot even if
/// they fade later. The rest go by the size of their `chosen` value, and then of their peak.
fn ranking(chosen: &[f64], peaks: &[f64]) -> Vec<usize> {
    let mut active: Vec<usize> = (0..peaks.len()).filter(|&index| peaks[index] > 0.0).collect();
    active.sort_by(|&a, &b| peaks[b].total_cmp(&peaks[a]));
    if let Some(rest) = active.get_mut(HIGHEST..) {
        rest.sort_by(|&a, &b| chosen[b].abs().total_cmp(&chosen[a].abs()));
    }
    active
}

/// For each index below `count`, its place among `kept`.
fn places(kept: impl Iterator<Item = usize>, count: usize) -> Vec<Option<usize>> {
    let mut places = vec![None; count];
    kept.enumerate().for_each(|(place, index)| places[index] = Some(place));
    places
}
