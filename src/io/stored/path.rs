//! The path of models in a result of `fit`, from which both predictions and reports are made.

use super::reader::Reader;
use crate::error::Result;
use crate::io::H5Array;
use crate::io::input::Schema;
use crate::linalg::{Rows, axpy};
use crate::regression::{FAMILIES, Family};

pub struct FittedPath {
    pub schema: Schema,
    pub family: &'static dyn Family,
    /// Descending.
    pub lambdas: Vec<f64>,
    /// The indices of `lambda_min` and `lambda_1se`, if the fit was cross-validated.
    pub chosen: Option<[usize; 2]>,
    intercepts: Vec<f64>,
    /// A row for each λ.
    pub(super) coefficients: H5Array,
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
            family.has_classes() == schema.classes.is_some()
                && named.as_ref().is_none_or(|name| name == family.name())
        };
        Ok(Self {
            family: FAMILIES.into_iter().find(is_its_own).ok_or_else(|| reader.damaged("loss"))?,
            lambdas,
            chosen: reader.optional("cv", |_| Ok([index("cv/index_min")?, index("cv/index_1se")?]))?,
            intercepts: reader.numbers("intercept", &[count])?,
            coefficients: reader.shaped("coef", &[count, schema.feature_names.len()])?,
            schema,
        })
    }

    /// The model at one of the path's values of λ.
    pub fn model(&self, index: usize) -> Result<Model> {
        let mut coefficients = vec![0.0; self.schema.feature_names.len()];
        self.coefficients.read(&[index..index + 1, 0..coefficients.len()], &mut coefficients)?;
        Ok(Model::new(self.family, self.intercepts[index], coefficients))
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
        let mut coefficients: Vec<f64> = above.coefficients.iter().map(|value| share * value).collect();
        axpy(1.0 - share, &below.coefficients, &mut coefficients);
        Ok(Model::new(self.family, share * above.intercept + (1.0 - share) * below.intercept, coefficients))
    }
}

fn read_schema(reader: Reader<'_>) -> Result<Schema> {
    let (feature_names, group_names) = (reader.texts("feature_names")?, reader.texts("group_names")?);
    let groups = reader.indices("groups", &[feature_names.len()], group_names.len())?;
    let classes = reader
        .optional("classes", |name| reader.texts(name)?.try_into().map_err(|_| reader.damaged(name)))?;
    Schema::stored(reader.0, feature_names, groups, group_names, classes)
        .ok_or_else(|| reader.damaged("encoding"))
}

pub struct Model {
    family: &'static dyn Family,
    pub intercept: f64,
    pub coefficients: Vec<f64>,
    /// The features whose coefficient is not zero.
    pub support: Vec<usize>,
}

impl Model {
    fn new(family: &'static dyn Family, intercept: f64, coefficients: Vec<f64>) -> Self {
        let support = (0..coefficients.len()).filter(|&feature| coefficients[feature] != 0.0).collect();
        Self { family, intercept, coefficients, support }
    }

    /// The same model for rows that have only these `features`, which include its support.
    pub fn restricted_to(&self, features: &[usize]) -> Self {
        Self::new(
            self.family,
            self.intercept,
            features.iter().map(|&feature| self.coefficients[feature]).collect(),
        )
    }

    /// Sets `means` to the mean response of each row. A NaN matters only in a column that the model uses.
    pub fn predict(&self, rows: Rows<'_>, means: &mut Vec<f64>) {
        self.link(rows, means);
        means.iter_mut().for_each(|value| *value = self.family.mean(*value));
    }

    /// Sets `links` to b + x'β for each row.
    fn link(&self, rows: Rows<'_>, links: &mut Vec<f64>) {
        let coefficients = &self.coefficients;
        links.clear();
        match rows {
            Rows::Dense(values) => links.extend(values.chunks(coefficients.len()).map(|row| {
                self.support
                    .iter()
                    .fold(self.intercept, |sum, &feature| sum + coefficients[feature] * row[feature])
            })),
            Rows::Sparse { starts, columns, values } => links.extend(starts.windows(2).map(|ends| {
                let terms =
                    (ends[0]..ends[1]).map(|entry| (coefficients[columns[entry] as usize], values[entry]));
                terms
                    .filter(|&(coefficient, _)| coefficient != 0.0)
                    .fold(self.intercept, |sum, (a, b)| sum + a * b)
            })),
        }
    }
}
