//! The path of models in a result of `fit`, from which both predictions and reports are made.

use std::ops::Range;

use super::reader::Reader;
use crate::error::Result;
use crate::io::H5Array;
use crate::io::input::{Panel, Schema};
use crate::linalg::Rows;
use crate::regression::{FAMILIES, Family, Response};

pub struct FittedPath {
    pub schema: Schema,
    pub family: &'static dyn Family,
    /// Descending.
    pub lambdas: Vec<f64>,
    /// The indices of `lambda_min` and `lambda_1se`, if the fit was cross-validated.
    pub chosen: Option<[usize; 2]>,
    /// K: the responses or classes that have coefficients of their own.
    pub responses: usize,
    intercepts: Vec<f64>,
    coefficients: H5Array,
}

impl FittedPath {
    pub(super) fn read(reader: Reader<'_>) -> Result<Self> {
        let [count] = reader.shape("lambda")?;
        let lambdas = reader.numbers("lambda", &[count])?;
        let are_penalties = lambdas.iter().all(|lambda| (0.0..=f64::MAX).contains(lambda));
        reader.check(count > 0 && are_penalties && lambdas.is_sorted_by(|a, b| a >= b), "lambda")?;
        let index = |name: &str| reader.indices(name, &[], count).map(|all| all[0]);
        let schema = read_schema(reader)?;
        // A result that does not name its loss has one of the first two.
        let named = reader.optional("loss", |name| reader.texts(name))?.map(|texts| texts.concat());
        let is_its_own = |family: &&dyn Family| {
            family.has_classes() != schema.classes.is_empty()
                && named.as_ref().is_none_or(|name| name == family.name())
        };
        let family = FAMILIES.into_iter().find(is_its_own).ok_or_else(|| reader.damaged("loss"))?;
        reader.check(family.response() != Response::TwoClasses || schema.classes.len() == 2, "classes")?;
        let names =
            if family.response() == Response::Classes { &schema.classes } else { &schema.response_names };
        let responses = names.len().max(1);
        let shape = &[count, responses][..1 + usize::from(responses > 1)];
        Ok(Self {
            family,
            responses,
            lambdas,
            chosen: reader.optional("cv", |_| Ok([index("cv/index_min")?, index("cv/index_1se")?]))?,
            intercepts: reader.numbers("intercept", shape)?,
            coefficients: reader.shaped("coef", &[shape, &[schema.feature_names.len()]].concat())?,
            schema,
        })
    }

    /// The model at one of the path's values of λ.
    pub fn model(&self, index: usize) -> Result<Model> {
        let mut coefficients = Vec::new();
        self.read_block(index..index + 1, 0..self.schema.feature_names.len(), &mut coefficients)?;
        let intercepts = self.intercepts[index * self.responses..][..self.responses].to_vec();
        Ok(Model::new(self.family, intercepts, coefficients))
    }

    /// Calls `visit(λ's index, feature, its K coefficients)` unless all are zero, with only one block in memory.
    pub(super) fn each_feature(&self, mut visit: impl FnMut(usize, usize, &[f64])) -> Result<()> {
        /// Both are multiples of the extents of a chunk, and so is the second once divided among responses.
        const BLOCK: [usize; 2] = [128, 4096];
        let (count, features, mut values) = (self.lambdas.len(), self.schema.feature_names.len(), Vec::new());
        let width = (BLOCK[1] / self.responses).max(1).next_multiple_of(32);
        for top in (0..count).step_by(BLOCK[0]) {
            for columns in (0..features).step_by(width).map(|left| left..features.min(left + width)) {
                self.read_block(top..count.min(top + BLOCK[0]), columns.clone(), &mut values)?;
                for (place, cell) in values.chunks(self.responses).enumerate() {
                    if cell.iter().any(|&value| value != 0.0) {
                        visit(top + place / columns.len(), columns.start + place % columns.len(), cell);
                    }
                }
            }
        }
        Ok(())
    }

    /// Sets `values` to some coefficients: by λ, then by feature, and then by response.
    fn read_block(&self, lambdas: Range<usize>, features: Range<usize>, values: &mut Vec<f64>) -> Result<()> {
        let (responses, width) = (self.responses, features.len());
        values.resize(lambdas.len() * responses * width, 0.0);
        if responses == 1 {
            return self.coefficients.read(&[lambdas, features], values);
        }
        self.coefficients.read(&[lambdas, 0..responses, features], values)?;
        for model in values.chunks_mut(responses * width) {
            let stored = model.to_vec();
            model
                .iter_mut()
                .enumerate()
                .for_each(|(at, value)| *value = stored[at % responses * width + at / responses]);
        }
        Ok(())
    }

    /// The model at `lambda`, which is within the path: linear in λ between its values, as in glmnet.
    pub fn at(&self, lambda: f64) -> Result<Model> {
        let index = self.lambdas.partition_point(|&value| value > lambda);
        let below = self.model(index)?;
        if self.lambdas[index] == lambda {
            return Ok(below);
        }
        let above = self.model(index - 1)?;
        let share = (lambda - self.lambdas[index]) / (self.lambdas[index - 1] - self.lambdas[index]);
        let between = |above: &[f64], below: &[f64]| -> Vec<f64> {
            above.iter().zip(below).map(|(above, below)| share * above + (1.0 - share) * below).collect()
        };
        let intercepts = between(&above.intercepts, &below.intercepts);
        Ok(Model::new(self.family, intercepts, between(&above.coefficients, &below.coefficients)))
    }
}

fn read_schema(reader: Reader<'_>) -> Result<Schema> {
    let (feature_names, group_names) = (reader.texts("feature_names")?, reader.texts("group_names")?);
    let groups = reader.indices("groups", &[feature_names.len()], group_names.len())?;
    let names = |name: &str| reader.optional(name, |name| reader.texts(name)).map(Option::unwrap_or_default);
    Schema::stored(
        reader.0,
        feature_names,
        groups,
        group_names,
        [names("classes")?, names("response_names")?],
        reader.optional("variants", |_| Panel::read(reader.0).map_err(|name| reader.damaged(name)))?,
    )
    .ok_or_else(|| reader.damaged("encoding"))
}

pub struct Model {
    pub family: &'static dyn Family,
    /// One for each of the K responses or classes.
    pub intercepts: Vec<f64>,
    /// K for one feature after the other.
    coefficients: Vec<f64>,
    /// The features that have a coefficient which is not zero.
    pub support: Vec<usize>,
}

impl Model {
    fn new(family: &'static dyn Family, intercepts: Vec<f64>, coefficients: Vec<f64>) -> Self {
        let features = coefficients.chunks(intercepts.len()).enumerate();
        let support =
            features.filter(|(_, own)| own.iter().any(|&value| value != 0.0)).map(|own| own.0).collect();
        Self { family, intercepts, coefficients, support }
    }

    /// The K coefficients of a feature.
    pub fn of(&self, feature: usize) -> &[f64] {
        &self.coefficients[feature * self.intercepts.len()..][..self.intercepts.len()]
    }

    /// The same model for rows that have only these `features`, which include its support.
    pub fn restricted_to(&self, features: &[usize]) -> Self {
        let coefficients = features.iter().flat_map(|&feature| self.of(feature)).copied().collect();
        Self::new(self.family, self.intercepts.clone(), coefficients)
    }

    /// Sets `links` to the K values of b + x'β of each row. A NaN matters only in a column that the model uses.
    pub fn link(&self, rows: Rows<'_>, links: &mut Vec<f64>) {
        links.clear();
        let mut push = |entries: &mut dyn Iterator<Item = (usize, f64)>| {
            let first = links.len();
            links.extend_from_slice(&self.intercepts);
            for (feature, value) in entries {
                let terms = links[first..].iter_mut().zip(self.of(feature)).filter(|term| *term.1 != 0.0);
                terms.for_each(|(link, coefficient)| *link += coefficient * value);
            }
        };
        match rows {
            Rows::Dense(values) => {
                for row in values.chunks(self.coefficients.len() / self.intercepts.len()) {
                    push(&mut self.support.iter().map(|&feature| (feature, row[feature])));
                }
            }
            Rows::Sparse { starts, columns, values } => {
                for ends in starts.windows(2) {
                    push(&mut (ends[0]..ends[1]).map(|entry| (columns[entry] as usize, values[entry])));
                }
            }
        }
    }
}
