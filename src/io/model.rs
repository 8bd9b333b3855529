//! The result of `fit`, read back to predict with.

use std::path::Path;

use super::input::Schema;
use super::{H5File, Header};
use crate::error::{Result, require};
use crate::linalg::{Rows, axpy};

/// A stored path of models.
pub struct FittedPath {
    file: H5File,
    pub schema: Schema,
    pub status: String,
    /// Descending.
    pub lambdas: Vec<f64>,
    /// `lambda_min` and `lambda_1se`, if the fit was cross-validated.
    pub chosen: Option<[f64; 2]>,
}

impl FittedPath {
    pub fn open(path: &Path) -> Result<Self> {
        let (file, shown) = (H5File::open(path)?, path.display());
        let Header { kind, status, .. } = Header::read(&file)?;
        require!(
            kind == "fit",
            "{shown} was written by `dlasso {kind}`; predictions need the result of `dlasso fit`"
        );
        require!(status != "checkpoint", "{shown} is a checkpoint; finish the fit with --resume");
        let (schema, lambdas) = (Schema::read(&file)?, file.numbers("lambda")?);
        require!(
            !lambdas.is_empty()
                && lambdas.is_sorted_by(|a, b| a >= b)
                && file.array("coef")?.shape == [lambdas.len(), schema.feature_names.len()]
                && file.array("intercept")?.shape == [lambdas.len()],
            "{shown} is damaged: /lambda, /coef and /intercept do not belong together"
        );
        let chosen = match file.has("cv") {
            true => Some([file.scalar("cv/lambda_min")?, file.scalar("cv/lambda_1se")?]),
            false => None,
        };
        Ok(Self { file, schema, status, lambdas, chosen })
    }

    /// The model at `lambda`, which is within the path: linear in λ between its values, as in glmnet.
    pub fn at(&self, lambda: f64) -> Result<Model> {
        let below = self.lambdas.partition_point(|&value| value > lambda);
        let shares = if self.lambdas[below] == lambda {
            vec![(below, 1.0)]
        } else {
            let above = (lambda - self.lambdas[below]) / (self.lambdas[below - 1] - self.lambdas[below]);
            vec![(below - 1, above), (below, 1.0 - above)]
        };
        let (features, intercepts) = (self.schema.feature_names.len(), self.file.numbers("intercept")?);
        let (mut intercept, mut coefficients, mut row) = (0.0, vec![0.0; features], vec![0.0; features]);
        for (index, share) in shares {
            self.file.array("coef")?.read(&[index..index + 1, 0..features], &mut row)?;
            axpy(share, &row, &mut coefficients);
            intercept += share * intercepts[index];
        }
        let support = (0..features).filter(|&feature| coefficients[feature] != 0.0).collect();
        Ok(Model { intercept, coefficients, support })
    }
}

pub struct Model {
    intercept: f64,
    coefficients: Vec<f64>,
    pub support: Vec<usize>,
}

impl Model {
    /// Sets `links` to b + x'β for each row. A NaN matters only in a column that the model uses.
    pub fn link(&self, rows: Rows<'_>, links: &mut Vec<f64>) {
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
