//! The data of a regression, in whatever format, as a stream of clean row blocks.
//!
//! A [`source::Source`] reads one format into raw batches. The agents then reach an [`agreement`]
//! on columns, labels and means. Each scan screens the batches and encodes them by that agreement.
//! Beside a table there may be [`genotypes`], whose variants follow its features.

mod agreement;
mod batch;
mod census;
mod diagnosis;
mod encoding;
mod faults;
mod files;
mod foreign;
mod format;
mod genotypes;
mod inspection;
mod labels;
mod libsvm;
mod lines;
mod matrix;
mod plink;
mod polynomial;
mod prediction;
mod schema;
mod screen;
mod settings;
mod source;
mod table;
mod terms;

pub use genotypes::Panel;
pub use labels::number_label;
pub use plink::GenotypePaths;
pub use polynomial::HIGHEST_DEGREE;
pub use schema::Schema;
pub use settings::{
    Groups, InputSettings, Layout, Missing, Purpose, Role, TextSettings, names_vector_file, split_names,
};
pub use source::Roster;

use std::cell::{Cell, RefCell};
use std::ops::{ControlFlow, Range};
use std::rc::Rc;

use agreement::Agreement;
use batch::{Batch, Predictors, batch_rows};
use genotypes::{Calls, Stripe};
use labels::Dictionaries;
use screen::Screen;
use settings::Share;
use source::{BYTES_PER_NAME, Family, Outline, Source, Wanted};

use super::Fingerprint;
use crate::error::{Result, failure, require};
use crate::linalg::{DenseColumns, Design, Extras, Footprint, RowBlock, RowSource, Rows, Streamed, joined};
use crate::network::Network;

/// What is known of a variant beside its name: its alleles and mean, and where it is in its file and in memory.
const BYTES_PER_VARIANT: usize = 160;

/// This rank's rows. A clone reads the same open files.
#[derive(Clone)]
pub struct Input {
    source: Rc<RefCell<Box<dyn Source>>>,
    calls: Option<Calls>,
    common: Rc<Outline>,
    schema: Rc<Schema>,
    labels: Dictionaries,
    notes: Vec<String>,
    rows: usize,
    /// The rows of all lower ranks.
    first_row: usize,
    /// Whether rows with missing values stay, with NaN features.
    keeps_rows: bool,
    /// Whether a table's features are so many indicators that they are handed on as sparse rows.
    expands_sparsely: bool,
    fingerprint: Rc<Cell<Option<Fingerprint>>>,
    /// That of the genotypes of all ranks, on the root.
    calls_digest: Option<[f64; 2]>,
}

/// The source of another agent for which a process stands, and the rows that it keeps.
type OtherShare = (Box<dyn Source>, usize);

impl Input {
    /// Collective.
    pub fn open(settings: &InputSettings, network: &mut Network) -> Result<Self> {
        let share = Share::new(settings, network.rank(), network.size());
        let own = network.rank()..network.rank() + 1;
        let (mut input, _) = Self::agree(settings, share.map(|share| vec![share]), own, network)?;
        input.first_row = network.all_gather(input.rows)?[..network.rank()].iter().sum();
        let patterns = settings.genotypes.iter().flat_map(|paths| &paths.0).chain([&settings.path]);
        input.notes.extend(
            network.share(patterns.into_iter().find_map(|path| path.note_on_unread(network.size())))?,
        );
        if let Some(mut calls) = input.calls.take() {
            calls.people =
                network.agree(input.kept_people())?.into_iter().map(|(_, person)| person).collect();
            let [means, missing] = calls.find_means(network)?;
            input.calls_digest =
                network.is_root().then(|| Fingerprint::digest(&[&means[..], &missing].concat()));
            Rc::make_mut(&mut input.schema).panel.iter_mut().for_each(|panel| panel.means.clone_from(&means));
            input.calls = Some(calls);
        }
        Ok(input)
    }

    /// Collective: the first of the `shares` of these `ranks`, and the others. Its genotypes have no people yet.
    fn agree(
        settings: &InputSettings,
        shares: Result<Vec<Share>>,
        ranks: Range<usize>,
        network: &mut Network,
    ) -> Result<(Self, Vec<OtherShare>)> {
        let variants =
            settings.genotypes.as_ref().map(|paths| genotypes::agree_on_variants(paths, ranks, network));
        let variants = variants.transpose()?;
        let groups = settings.groups.clone().filter(|_| variants.is_none());
        let mut agreement = agreement::reach(&InputSettings { groups, ..settings.clone() }, shares, network)?;
        let others = agreement.sources.drain(1..).zip(agreement.rows[1..].to_vec()).collect();
        let Some((calls, variants, notes)) = variants else { return Ok((agreement.into(), others)) };
        let panel = Panel { means: vec![0.0; variants.len()], variants };
        network.agree(agreement.schema.add_variants(panel, settings.groups.as_ref()))?;
        agreement.notes.extend(notes);
        Ok((Self { calls: Some(calls), ..agreement.into() }, others))
    }

    /// For each row that is kept, its place in the roster and in the `.fam`.
    fn kept_people(&mut self) -> Result<Vec<(usize, usize)>> {
        let people = self.source.borrow().roster().map(|roster| roster.people.clone()).unwrap_or_default();
        let (mut people, mut kept) = (people.into_iter().enumerate(), Vec::new());
        let _ = self.screened(&mut |batch| {
            let found =
                batch.places.iter().filter_map(|place| people.find(|(_, (row, _))| row + 1 == place.row));
            kept.extend(found.map(|(place, (_, person))| (place, person)));
            ControlFlow::Continue(())
        })?;
        Ok(kept)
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
        let (agreement, calls, features) =
            prediction::agree_with_model(settings, rank, schema, used, missing)?;
        Ok((Self { keeps_rows: true, calls, ..Self::from(agreement) }, features))
    }

    /// Hands on a table's features as dense rows, however many are indicators.
    pub fn expand_densely(&mut self) {
        self.expands_sparsely = false;
    }

    pub fn schema(&self) -> &Rc<Schema> {
        &self.schema
    }

    /// Who the rows are, if they have genotypes.
    pub fn roster(&self) -> Option<Roster> {
        self.source.borrow().roster().cloned()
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
        const GENOTYPES: u32 = 102;
        let mut own = self.fingerprint.get().unwrap_or_default();
        self.calls_digest.iter().for_each(|digest| own.add(GENOTYPES, 0, digest));
        own
    }

    /// About the most memory that reading holds.
    pub fn buffer_bytes(&self) -> u64 {
        buffer_bytes(&**self.source.borrow(), &self.schema)
    }

    /// Shows `visit` the batches that are not empty once screened, until it breaks off.
    fn screened(&mut self, visit: &mut dyn FnMut(&mut Batch) -> ControlFlow<()>) -> Result<ControlFlow<()>> {
        let mut source = self.source.borrow_mut();
        let (file, encoding) = (source.outline().file.clone(), &self.schema.encoding);
        let screen = Screen {
            file: &file,
            common: &self.common,
            missing: encoding.missing,
            keeps_rows: self.keeps_rows,
        };
        let (mut seen, mut flow) = (0, ControlFlow::Continue(()));
        let outcome = source.scan(Wanted::All, &mut self.labels, &mut |batch, labels| {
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
            expands_sparsely: schema.panel.is_none() && schema.encoding.row_entries().is_some_and(is_sparse),
            source: Rc::new(source.into()),
            calls: None,
            common: common.into(),
            schema: schema.into(),
            labels,
            notes,
            rows: rows[0],
            first_row: 0,
            keeps_rows: false,
            fingerprint: Rc::default(),
            calls_digest: None,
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
        self.source.borrow().stored_entries().or(of_table.map(|entries| entries * self.rows))
    }

    fn scan_while(&mut self, visit: &mut dyn FnMut(RowBlock<'_>) -> ControlFlow<()>) -> Result<()> {
        let block_rows = batch_rows(self.columns());
        let Some(calls) = self.calls.clone() else {
            return self.scan_source(block_rows, &mut |_, block| visit(block));
        };
        let (mut stripe, mut values, mut outcome) = (Stripe::default(), Vec::new(), Ok(()));
        self.scan_source(block_rows, &mut |rows, block| {
            outcome = calls.decode(rows, dense_values(block.x), &mut stripe, &mut values);
            if outcome.is_ok() {
                visit(RowBlock { x: Rows::Dense(&values), ..block })
            } else {
                ControlFlow::Break(())
            }
        })?;
        outcome
    }

    fn own_design<'a>(
        &mut self,
        order: &[usize],
        room: Option<usize>,
        note_rows: &mut dyn FnMut(usize, &RowBlock<'_>),
    ) -> Result<Option<Box<dyn Design + 'a>>> {
        let Some(calls) = self.calls.clone() else {
            let open =
                |room| Ok(Box::new(Streamed::open(Box::new(self.clone()), order, room, note_rows)?) as _);
            return room.map(open).transpose();
        };
        let count = self.schema.covariates();
        let is_covariate = Vec::from_iter(order.iter().map(|&column| column < count));
        let sources = Vec::from_iter(order.iter().copied().filter(|&column| column < count));
        let mut covariates = DenseColumns::<f64>::zeros(self.rows, &is_covariate);
        self.scan_source(batch_rows(count), &mut |rows, block| {
            covariates.set_rows(rows.start, dense_values(block.x), count.max(1), &sources);
            note_rows(rows.start, &block);
            ControlFlow::Continue(())
        })?;
        let room = room.map_or(usize::MAX, |room| room.saturating_sub(self.rows * count * size_of::<f64>()));
        let variants = calls.columns(order.iter().map(|column| column.checked_sub(count)).collect(), room)?;
        Ok(Some(joined(variants, covariates, &is_covariate)))
    }

    fn own_footprint(&self) -> Option<Footprint> {
        self.calls.as_ref().map(|calls| calls.footprint(self.rows, self.schema.covariates()))
    }

    fn can_stream(&self) -> bool {
        self.calls.is_some() || matches!(self.common.family, Family::Dense | Family::Sparse)
    }
}

impl Input {
    /// [`RowSource::scan_while`] without the variants, in blocks of so many dense rows, each with its rows.
    fn scan_source(
        &mut self,
        block_rows: usize,
        visit: &mut dyn FnMut(Range<usize>, RowBlock<'_>) -> ControlFlow<()>,
    ) -> Result<()> {
        let (schema, first_row) = (self.schema.clone(), self.first_row);
        let encoding = &schema.encoding;
        let mut fingerprint = self.fingerprint.get().is_none().then(Fingerprint::default);
        let (mut next_row, expands) = (self.first_row, encoding.expands());
        let (mut features, mut folds, sparsely) = (Predictors::default(), Vec::new(), self.expands_sparsely);
        let (mut targets, has_extras) = (Vec::new(), self.extras() != Extras::default());
        let flow = self.screened(&mut |batch| {
            // Before means and polynomials, whose last digits depend on the number of ranks.
            fingerprint.iter_mut().for_each(|fingerprint| add_batch(fingerprint, batch, next_row as u64));
            let before = next_row - first_row;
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
                visit(
                    before + rows.start..before + rows.end,
                    RowBlock { x, response, weights, folds: folds.get(rows) },
                )?;
            }
            ControlFlow::Continue(())
        })?;
        self.fingerprint.set(self.fingerprint.get().or(fingerprint.filter(|_| flow.is_continue())));
        Ok(())
    }
}

/// A table beside genotypes is handed on as dense rows.
fn dense_values(x: Rows<'_>) -> &[f64] {
    if let Rows::Dense(values) = x { values } else { &[] }
}

fn buffer_bytes(source: &dyn Source, schema: &Schema) -> u64 {
    let features = schema.feature_names.len();
    let expanded = if schema.encoding.expands() { 8 * features * batch_rows(features) } else { 0 };
    let variants = BYTES_PER_VARIANT * (features - schema.covariates());
    source.buffer_bytes() + (expanded + variants + BYTES_PER_NAME * features) as u64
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
