//! Streams any input into the HDF5 layout that `fit` reads fastest.

use std::path::Path;

use super::h5_text::{Text, text};
use super::input::Input;
use super::writer::Appender;
use super::{Header, Writer};
use crate::error::Result;
use crate::linalg::{RowBlock, RowSource, Rows};
use crate::network::Network;

/// Local. Returns the names of the vectors and groups that it wrote beside `/X`.
pub fn write_converted(path: &Path, input: &mut Input, header: &Header) -> Result<Vec<&'static str>> {
    /// A table's features are stored as a dense matrix up to this many, beyond which that is hardly possible.
    const MOST_DENSE_FEATURES: usize = 1000;
    if input.columns() <= MOST_DENSE_FEATURES {
        input.expand_densely();
    }
    let mut network = Network::alone();
    let mut writer = Writer::create(path, &network);
    header.write(&mut writer);
    let schema = input.schema().clone();
    schema.write_features(&mut writer);
    let mut matrix = MatrixOutput::begin(&mut writer, input)?;
    let mut vectors = Vec::new();
    let [has_response, has_weights, has_folds] = input.has_response_weights_and_folds();
    for (name, exists, labels) in [
        ("y", has_response, input.response_labels()),
        ("weights", has_weights, None),
        ("folds", has_folds, Some(schema.fold_names.clone())),
    ] {
        vectors.push(exists.then(|| VectorOutput::begin(&mut writer, name, input.rows(), labels)));
    }
    input.scan(&mut |RowBlock { x, response, weights, folds }| {
        matrix.append(&mut writer, x);
        let folds: Vec<f64> = folds.unwrap_or_default().iter().copied().map(f64::from).collect();
        for (vector, values) in vectors.iter_mut().zip([response, weights.unwrap_or_default(), &folds]) {
            vector.iter_mut().for_each(|vector| vector.append(&mut writer, values));
        }
    })?;
    let mut written: Vec<&str> = vectors.into_iter().flatten().map(|vector| vector.name).collect();
    drop(matrix);
    if schema.group_names != schema.feature_names {
        let labels: Vec<String> =
            schema.groups.iter().map(|&group| schema.group_names[group].clone()).collect();
        writer.strings("groups", &labels);
        written.push("groups");
    }
    writer.publish(&mut network).map(|()| written)
}

enum MatrixOutput {
    Dense(Appender),
    Sparse { pointers: Appender, indices: Appender, values: Appender, entries: usize },
}

impl MatrixOutput {
    fn begin(writer: &mut Writer, input: &mut Input) -> Result<Self> {
        let shape = [input.rows(), input.columns()];
        if input.stored_entries().is_none() {
            return Ok(Self::Dense(writer.begin::<f64>("X", &shape, false)));
        }
        // Repeats are summed, so only a pass tells the number of entries.
        let mut entries = 0;
        input.scan(&mut |block| {
            if let Rows::Sparse { values, .. } = block.x {
                entries += values.len();
            }
        })?;
        writer.integers("X/shape", shape);
        writer.strings("X/format", &["csr".into()]);
        let mut pointers = writer.begin::<i64>("X/indptr", &[shape[0] + 1], false);
        writer.append(&mut pointers, &[0i64]);
        let indices = writer.begin::<i32>("X/indices", &[entries], false);
        Ok(Self::Sparse {
            pointers,
            indices,
            values: writer.begin::<f64>("X/data", &[entries], false),
            entries: 0,
        })
    }

    fn append(&mut self, writer: &mut Writer, rows: Rows<'_>) {
        match (self, rows) {
            (Self::Dense(matrix), Rows::Dense(values)) => writer.append(matrix, values),
            (
                Self::Sparse { pointers, indices, values: data, entries },
                Rows::Sparse { starts, columns, values },
            ) => {
                writer.append(
                    pointers,
                    &starts[1..].iter().map(|end| (*entries + end) as i64).collect::<Vec<_>>(),
                );
                writer.append(indices, columns);
                writer.append(data, values);
                *entries += values.len();
            }
            _ => unreachable!("all blocks of an input are of one kind"),
        }
    }
}

struct VectorOutput {
    name: &'static str,
    dataset: Appender,
    /// What the values stand for, if they are codes.
    labels: Option<Vec<Text>>,
}

impl VectorOutput {
    fn begin(writer: &mut Writer, name: &'static str, rows: usize, labels: Option<Vec<String>>) -> Self {
        let dataset = match labels {
            Some(_) => writer.begin::<Text>(name, &[rows], false),
            None => writer.begin::<f64>(name, &[rows], false),
        };
        Self { name, dataset, labels: labels.map(|labels| labels.iter().map(|label| text(label)).collect()) }
    }

    fn append(&mut self, writer: &mut Writer, values: &[f64]) {
        match &self.labels {
            Some(labels) => writer.append(
                &mut self.dataset,
                &values.iter().map(|&code| labels[code as usize].clone()).collect::<Vec<_>>(),
            ),
            None => writer.append(&mut self.dataset, values),
        }
    }
}
