//! The data of a regression, in whatever format, as a stream of clean row blocks.
//!
//! A [`source::Source`] reads one format into raw batches. The agents then reach an [`agreement`]
//! on columns, labels and means. Each scan screens the batches and encodes them by that agreement.

mod agreement;
mod batch;
mod census;
mod diagnosis;
mod encoding;
mod faults;
mod files;
mod foreign;
mod format;
mod labels;
mod libsvm;
mod lines;
mod matrix;
mod polynomial;
mod prediction;
mod schema;
mod screen;
mod settings;
mod source;
mod table;
mod terms;

pub use labels::number_label;
pub use polynomial::HIGHEST_DEGREE;
pub use schema::Schema;
pub use settings::{Groups, InputSettings, Layout, Missing, Purpose, TextSettings, names_vector_file};

use agreement::Agreement;
use batch::{Batch, batch_rows};
use labels::Dictionaries;
use screen::Screen;
use settings::{Role, Share};
use source::{BYTES_PER_NAME, Outline, Source, Wanted};

use super::Fingerprint;
use crate::error::{Result, require};
use crate::linalg::{RowBlock, RowSource, Rows};
use crate::network::Network;

/// This rank's rows.
pub struct Input {
    source: Box<dyn Source>,
    common: Outline,
    schema: Schema,
    labels: Dictionaries,
    notes: Vec<String>,
    rows: usize,
    /// The rows of all lower ranks.
    first_row: usize,
    /// Whether rows with missing values stay, with NaN features.
    keeps_rows: bool,
    fingerprint: Option<Fingerprint>,
}

/// What a job's ranks would hold.
pub struct Inspection {
    pub schema: Schema,
    /// By rank.
    pub rows: Vec<usize>,
    /// By rank, for sparse data.
    pub stored_entries: Option<Vec<usize>>,
    pub buffer_bytes: u64,
    pub notes: Vec<String>,
}

impl Input {
    /// Collective.
    pub fn open(settings: &InputSettings, network: &mut Network) -> Result<Self> {
        let share = Share::new(settings, network.rank(), network.size());
        let mut input = Self::from(agreement::reach(settings, share.map(|share| vec![share]), network)?);
        input.first_row = network.all_gather(input.rows)?[..network.rank()].iter().sum();
        input.notes.extend(network.share(settings.path.note_on_unread(network.size()))?);
        Ok(input)
    }

    /// Local: all rows of `rank`'s file as features of `schema`, and which features those are. The
    /// file may lack columns that give none of the `used` ones. A missing value that is neither
    /// refused nor filled is NaN. `missing` overrides the fit's own treatment.
    pub fn for_prediction(
        settings: InputSettings,
        rank: usize,
        schema: Schema,
        used: &[usize],
        missing: Option<Missing>,
    ) -> Result<(Self, Vec<usize>)> {
        let (agreement, features) = prediction::agree_with_model(settings, rank, schema, used, missing)?;
        Ok((Self { keeps_rows: true, ..Self::from(agreement) }, features))
    }

    /// Local: what [`Self::open`] would find on `ranks` ranks.
    pub fn inspect(settings: &InputSettings, ranks: usize) -> Result<Inspection> {
        let shares: Vec<Share> =
            (0..ranks).map(|rank| Share::new(settings, rank, ranks)).collect::<Result<_>>()?;
        if settings.path.is_per_agent() {
            let Agreement { sources, rows, schema, notes, .. } =
                agreement::reach(settings, Ok(shares), &mut Network::alone())?;
            let stored_entries = sources.iter().map(|source| source.stored_entries()).collect();
            let buffer_bytes =
                sources.iter().map(|source| buffer_bytes(&**source, &schema)).max().unwrap_or(0);
            return Ok(Inspection { schema, rows, stored_entries, buffer_bytes, notes });
        }
        // One pass over a shared file serves for all ranks.
        let whole = Share::whole(settings.path.0.clone());
        let mut input = Self::from(agreement::reach(settings, Ok(vec![whole]), &mut Network::alone())?);
        let shares: Vec<_> =
            shares.iter().map(|share| share.rows(input.common.rows)).collect::<Result<_>>()?;
        let mut rows: Vec<usize> = shares.iter().map(|share| share.len()).collect();
        let mut entries = vec![0; ranks];
        if input.stored_entries().is_some() || input.rows < input.common.rows {
            rows.fill(0);
            input.screened(&mut |batch| {
                for (row, place) in batch.places.iter().enumerate() {
                    let rank = shares.partition_point(|share| share.end < place.row);
                    rows[rank] += 1;
                    entries[rank] += batch.x.span(row).len();
                }
            })?;
        }
        let (stored_entries, buffer_bytes) = (input.stored_entries().map(|_| entries), input.buffer_bytes());
        Ok(Inspection { schema: input.schema, rows, stored_entries, buffer_bytes, notes: input.notes })
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// What the user should know of how the data was read. The same on all ranks.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    pub(super) fn has_response_weights_and_folds(&self) -> [bool; 3] {
        self.common.roles.each_ref().map(Option::is_some)
    }

    /// What the response's values stand for, if they are codes.
    pub fn response_labels(&self) -> Option<Vec<String>> {
        Some(self.labels.roles[Role::Response as usize].as_ref()?.labels().to_vec())
    }

    /// This rank's part, once it has been scanned.
    pub fn fingerprint(&self) -> Fingerprint {
        self.fingerprint.unwrap_or_default()
    }

    /// About the most memory that reading holds.
    pub fn buffer_bytes(&self) -> u64 {
        buffer_bytes(&*self.source, &self.schema)
    }

    /// Shows `visit` the batches that are not empty once screened.
    fn screened(&mut self, visit: &mut dyn FnMut(&mut Batch)) -> Result<()> {
        let (file, encoding) = (self.source.outline().file.clone(), &self.schema.encoding);
        let screen = Screen {
            file: &file,
            common: &self.common,
            missing: encoding.missing,
            keeps_rows: self.keeps_rows,
        };
        let mut seen = 0;
        self.source.scan(Wanted::All, &mut self.labels, &mut |batch, labels| {
            screen.apply(batch)?;
            screen.check_categories(batch, &encoding.terms, labels)?;
            seen += batch.rows();
            require!(seen <= self.rows, "{file} changed while it was being read");
            if batch.rows() > 0 {
                visit(batch);
            }
            Ok(())
        })?;
        require!(seen == self.rows, "{file} changed while it was being read");
        Ok(())
    }
}

impl From<Agreement> for Input {
    fn from(Agreement { mut sources, rows, common, schema, labels, notes }: Agreement) -> Self {
        let source = sources.swap_remove(0);
        Self {
            source,
            common,
            schema,
            labels,
            notes,
            rows: rows[0],
            first_row: 0,
            keeps_rows: false,
            fingerprint: None,
        }
    }
}

impl RowSource for Input {
    fn rows(&self) -> usize {
        self.rows
    }

    fn columns(&self) -> usize {
        self.schema.feature_names.len()
    }

    fn stored_entries(&self) -> Option<usize> {
        self.source.stored_entries()
    }

    fn scan(&mut self, visit: &mut dyn FnMut(RowBlock<'_>)) -> Result<()> {
        let (encoding, block_rows) = (self.schema.encoding.clone(), batch_rows(self.columns()));
        let mut fingerprint = self.fingerprint.is_none().then(Fingerprint::default);
        let (mut next_row, expands) = (self.first_row, encoding.expands());
        let (mut features, mut folds) = (Vec::new(), Vec::new());
        self.screened(&mut |batch| {
            // Before means and polynomials, whose last digits depend on the number of ranks.
            fingerprint.iter_mut().for_each(|fingerprint| add_batch(fingerprint, batch, next_row as u64));
            next_row += batch.rows();
            encoding.fill(&mut batch.x);
            folds.clear();
            folds.extend(batch.roles[Role::Fold as usize].iter().map(|&code| code as u32));
            let step = if batch.x.is_sparse() { batch.rows() } else { block_rows };
            for start in (0..batch.rows()).step_by(step) {
                let rows = start..batch.rows().min(start + step);
                let x = match batch.x.view(rows.clone()) {
                    Rows::Dense(values) if expands => {
                        encoding.expand(values, &mut features);
                        Rows::Dense(&features)
                    }
                    x => x,
                };
                let of = |role: Role| batch.roles[role as usize].get(rows.clone());
                let response = of(Role::Response).unwrap_or_default();
                visit(RowBlock { x, response, weights: of(Role::Weight), folds: folds.get(rows) });
            }
        })?;
        self.fingerprint = self.fingerprint.or(fingerprint);
        Ok(())
    }
}

fn buffer_bytes(source: &dyn Source, schema: &Schema) -> u64 {
    let features = schema.feature_names.len();
    let expanded = if schema.encoding.expands() { 8 * features * batch_rows(features) } else { 0 };
    source.buffer_bytes() + (expanded + BYTES_PER_NAME * features) as u64
}

fn add_batch(fingerprint: &mut Fingerprint, batch: &Batch, first_row: u64) {
    let (x, width) = (&batch.x, batch.x.width as u64);
    if x.is_sparse() {
        for row in 0..batch.rows() {
            let span = x.span(row);
            fingerprint.add_sparse(
                0,
                (first_row + row as u64) * width,
                &x.columns[span.clone()],
                &x.values[span],
            );
        }
    } else {
        fingerprint.add(0, first_row * width, &x.values);
    }
    (1..).zip(&batch.roles).for_each(|(array, values)| fingerprint.add(array, first_row, values));
}
