//! Streams any input into the HDF5 layout that `fit` reads fastest.

use std::path::Path;

use super::h5_text::{Text, text};
use super::input::{Input, Role};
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
    let names = ["y", "weights", "folds", "holdout", "event", "strata", "offset"];
    let begin = |role: Role| {
        let (name, width) = (names[role as usize], input.width(role));
        (width > 0).then(|| VectorOutput::begin(&mut writer, name, [input.rows(), width], input.labels(role)))
    };
    let (mut vectors, widths, width) =
        (Role::ALL.map(begin), Role::TARGETS.map(|role| input.width(role)), input.response_width());
    input.scan(&mut |RowBlock { x, response, weights, folds }| {
        matrix.append(&mut writer, x);
        let mut append = |role: Role, values: &[f64]| {
            vectors[role as usize].iter_mut().for_each(|vector| vector.append(&mut writer, values))
        };
        append(Role::Weight, weights.unwrap_or_default());
        append(Role::Fold, &Vec::from_iter(folds.unwrap_or_default().iter().copied().map(f64::from)));
        let mut first = 0;
        for (role, own) in Role::TARGETS.into_iter().zip(widths).filter(|&(_, own)| own > 0) {
            append(
                role,
                &Vec::from_iter(response.chunks(width).flat_map(|row| &row[first..first + own]).copied()),
            );
            first += own;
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
    fn begin(writer: &mut Writer, name: &'static str, shape: [usize; 2], labels: Option<&[String]>) -> Self {
        let shape = &shape[..1 + usize::from(shape[1] > 1)];
        let dataset = match labels {
            Some(_) => writer.begin::<Text>(name, shape, false),
            None => writer.begin::<f64>(name, shape, false),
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
