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
pub use settings::{
    Groups, InputSettings, Layout, Missing, Purpose, Role, TextSettings, names_vector_file, split_names,
};

use std::ops::ControlFlow;

use agreement::Agreement;
use batch::{Batch, Predictors, batch_rows};
use labels::Dictionaries;
use screen::Screen;
use settings::Share;
use source::{BYTES_PER_NAME, Outline, Source, Wanted};

use super::Fingerprint;
use crate::error::{Result, failure, require};
use crate::linalg::{Extras, Footprint, RowBlock, RowSource, Rows};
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
    /// Whether a table's features are so many indicators that they are handed on as sparse rows.
    expands_sparsely: bool,
    fingerprint: Option<Fingerprint>,
}

/// What a job's ranks would hold.
pub struct Inspection {
    /// That of one rank, for all that the ranks have in common.
    pub input: Input,
    /// Each rank's rows, and the memory that they would take.
    pub shards: Vec<(usize, Footprint)>,
    pub buffer_bytes: u64,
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
            let mut agreement = agreement::reach(settings, Ok(shares), &mut Network::alone())?;
            let others: Vec<_> = agreement.sources.drain(1..).zip(agreement.rows[1..].to_vec()).collect();
            let mut input = Self::from(agreement);
            let (mut shards, mut buffer_bytes) =
                (vec![(input.rows, Footprint::of(&mut input)?)], input.buffer_bytes());
            for other in others {
                (input.source, input.rows) = other;
                shards.push((input.rows, Footprint::of(&mut input)?));
                buffer_bytes = buffer_bytes.max(input.buffer_bytes());
            }
            return Ok(Inspection { input, shards, buffer_bytes });
        }
        // One pass over a shared file serves for all ranks.
        let whole = Share::whole(settings.path.0.clone());
        let mut input = Self::from(agreement::reach(settings, Ok(vec![whole]), &mut Network::alone())?);
        let shares: Vec<_> =
            shares.iter().map(|share| share.rows(input.common.rows)).collect::<Result<_>>()?;
        let mut rows: Vec<usize> = shares.iter().map(|share| share.len()).collect();
        let mut entries = vec![0; ranks];
        let is_sparse = input.source.stored_entries().is_some();
        if is_sparse || input.rows < input.common.rows {
            rows.fill(0);
            let _ = input.screened(&mut |batch| {
                for (row, place) in batch.places.iter().enumerate() {
                    let rank = shares.partition_point(|share| share.end < place.row);
                    rows[rank] += 1;
                    entries[rank] += batch.x.span(row).len();
                }
                ControlFlow::Continue(())
            })?;
        }
        let (whole, buffer_bytes) = (Footprint::of(&mut input)?, input.buffer_bytes());
        let footprint = |rank: usize| {
            if is_sparse { Footprint::sparse(entries[rank]) } else { whole.share(rows[rank], input.rows) }
        };
        let shards = (0..ranks).map(|rank| (rows[rank], footprint(rank))).collect();
        Ok(Inspection { input, shards, buffer_bytes })
    }

    /// Hands on a table's features as dense rows, however many are indicators.
    pub fn expand_densely(&mut self) {
        self.expands_sparsely = false;
    }

    pub fn schema(&self) -> &Schema {
        &self.schema
    }

    /// What the user should know of how the data was read. The same on all ranks.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The values that a row has in `role`.
    pub fn width(&self, role: Role) -> usize {
        self.common.roles[role as usize].len()
    }

    /// What they stand for, if they are codes.
    pub fn labels(&self, role: Role) -> Option<&[String]> {
        Some(self.labels.roles[role as usize].as_ref()?.labels())
    }

    /// This rank's part, once it has been scanned.
    pub fn fingerprint(&self) -> Fingerprint {
        self.fingerprint.unwrap_or_default()
    }

    /// About the most memory that reading holds.
    pub fn buffer_bytes(&self) -> u64 {
        buffer_bytes(&*self.source, &self.schema)
    }

    /// Shows `visit` the batches that are not empty once screened, until it breaks off.
    fn screened(&mut self, visit: &mut dyn FnMut(&mut Batch) -> ControlFlow<()>) -> Result<ControlFlow<()>> {
        let (file, encoding) = (self.source.outline().file.clone(), &self.schema.encoding);
        let screen = Screen {
            file: &file,
            common: &self.common,
            missing: encoding.missing,
            keeps_rows: self.keeps_rows,
        };
        let (mut seen, mut flow) = (0, ControlFlow::Continue(()));
        let outcome = self.source.scan(Wanted::All, &mut self.labels, &mut |batch, labels| {
            screen.apply(batch)?;
            screen.check_categories(batch, &encoding.terms, labels)?;
            seen += batch.rows();
            require!(seen <= self.rows, "{file} changed while it was being read");
            if batch.rows() > 0 {
                flow = visit(batch);
            }
            // An error is what ends a source's scan.
            flow.continue_value().ok_or_else(|| failure!("the scan was broken off"))
        });
        if flow.is_continue() {
            outcome?;
            require!(seen == self.rows, "{file} changed while it was being read");
        }
        Ok(flow)
    }
}

impl From<Agreement> for Input {
    fn from(Agreement { mut sources, rows, common, schema, labels, notes }: Agreement) -> Self {
        let source = sources.swap_remove(0);
        let is_sparse = |entries: usize| 2 * entries < schema.feature_names.len();
        Self {
            expands_sparsely: schema.encoding.row_entries().is_some_and(is_sparse),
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

    fn responses(&self) -> usize {
        self.width(Role::Response)
    }

    fn extras(&self) -> Extras {
        let [event, stratum, offsets] =
            [Role::Event, Role::Stratum, Role::Offset].map(|role| self.width(role));
        Extras { event: event > 0, stratum: stratum > 0, offsets }
    }

    fn classes(&self) -> &[String] {
        &self.schema.classes
    }

    fn stored_entries(&self) -> Option<usize> {
        let of_table = self.schema.encoding.row_entries().filter(|_| self.expands_sparsely);
        self.source.stored_entries().or(of_table.map(|entries| entries * self.rows))
    }

    fn scan_while(&mut self, visit: &mut dyn FnMut(RowBlock<'_>) -> ControlFlow<()>) -> Result<()> {
        let (encoding, block_rows) = (self.schema.encoding.clone(), batch_rows(self.columns()));
        let mut fingerprint = self.fingerprint.is_none().then(Fingerprint::default);
        let (mut next_row, expands) = (self.first_row, encoding.expands());
        let (mut features, mut folds, sparsely) = (Predictors::default(), Vec::new(), self.expands_sparsely);
        let (mut targets, has_extras) = (Vec::new(), self.extras() != Extras::default());
        let flow = self.screened(&mut |batch| {
            // Before means and polynomials, whose last digits depend on the number of ranks.
            fingerprint.iter_mut().for_each(|fingerprint| add_batch(fingerprint, batch, next_row as u64));
            next_row += batch.rows();
            encoding.fill(&mut batch.x);
            folds.clear();
            let labels = [Role::Fold, Role::Holdout].map(|role| &batch.roles[role as usize]);
            folds.extend(labels.into_iter().flatten().map(|&code| code as u32));
            let step = if batch.x.is_sparse() || sparsely { batch.rows() } else { block_rows };
            for start in (0..batch.rows()).step_by(step) {
                let rows = start..batch.rows().min(start + step);
                let x = match batch.x.view(rows.clone()) {
                    Rows::Dense(values) if expands => {
                        encoding.expand(values, sparsely, &mut features);
                        features.view(0..rows.len())
                    }
                    x => x,
                };
                targets.clear();
                for row in rows.clone().filter(|_| has_extras) {
                    Role::TARGETS
                        .iter()
                        .for_each(|&role| targets.extend_from_slice(batch.values(role, row..row + 1)));
                }
                let response = if has_extras { &targets } else { batch.values(Role::Response, rows.clone()) };
                let weights = batch.roles[Role::Weight as usize].get(rows.clone());
                visit(RowBlock { x, response, weights, folds: folds.get(rows) })?;
            }
            ControlFlow::Continue(())
        })?;
        self.fingerprint = self.fingerprint.or(fingerprint.filter(|_| flow.is_continue()));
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
    for (array, values) in (1..).zip(&batch.roles) {
        fingerprint.add(array, first_row * (values.len() / batch.rows()) as u64, values);
    }
}
