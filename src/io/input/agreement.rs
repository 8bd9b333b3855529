//! From each agent's file to the schema that all share. Only names, labels and sums travel.
//!
//! A process may stand for several agents, which is how one process inspects a whole job.

use super::census::Census;
use super::diagnosis;
use super::encoding::{Encoding, Expansion};
use super::labels::{Dictionaries, Dictionary, sorted};
use super::schema::Schema;
use super::screen::Screen;
use super::settings::{Groups, InputSettings, Missing, Purpose, Role, Share};
use super::source::{BYTES_PER_NAME, Family, Outline, Source, Wanted};
use super::terms::{self, MOST_LABELS, not_two_classes};
use crate::error::{ErrorKind, Result, bad_input, require};
use crate::io::memory::require_room;
use crate::network::Network;
use crate::text::{counted, listing};

pub struct Agreement {
    pub sources: Vec<Box<dyn Source>>,
    /// The rows that each source keeps.
    pub rows: Vec<usize>,
    pub common: Outline,
    pub schema: Schema,
    /// The codes of the schema's labels.
    pub labels: Dictionaries,
    pub notes: Vec<String>,
}

/// Collective.
pub fn reach(
    settings: &InputSettings,
    shares: Result<Vec<Share>>,
    network: &mut Network,
) -> Result<Agreement> {
    let sources =
        shares.and_then(|shares| shares.iter().map(|share| super::format::open(settings, share)).collect());
    let mut sources: Vec<Box<dyn Source>> = network.agree(sources)?;
    let common = unite_outlines(settings, &sources, network)?;
    network.agree(sources.iter_mut().try_for_each(|source| adopt(&mut **source, &common)))?;
    match settle(settings, &common, &mut sources, network) {
        Ok(Settled { rows, schema, labels, notes }) => {
            Ok(Agreement { sources, rows, common, schema, labels, notes })
        }
        Err(first) if first.kind() == ErrorKind::Input && common.family == Family::Table => {
            Err(diagnosis::complete(first, settings, &common, &mut sources, network)?)
        }
        Err(error) => Err(error),
    }
}

/// Has `source` adopt the `common` columns, unless reading them would already exceed the budget.
fn adopt(source: &mut dyn Source, common: &Outline) -> Result<()> {
    let Outline { file, columns, .. } = common;
    require_room(format_args!("the {columns} columns of {file}"), *columns, BYTES_PER_NAME)?;
    source.adopt(common)?;
    require_room(format_args!("reading {file}"), source.buffer_bytes() as usize, 1)
}

/// The parts of an [`Agreement`] that depend on the rows.
struct Settled {
    rows: Vec<usize>,
    schema: Schema,
    labels: Dictionaries,
    notes: Vec<String>,
}

/// Collective.
fn settle(
    settings: &InputSettings,
    common: &Outline,
    sources: &mut [Box<dyn Source>],
    network: &mut Network,
) -> Result<Settled> {
    let categorical = terms::categorical_columns(settings, common)?;
    let response_is_labels =
        settings.has_classes() || (settings.purpose == Purpose::Conversion && common.response_is_text);
    require!(
        !response_is_labels || common.roles[Role::Response as usize].len() == 1,
        "data.y must be one column of class labels; only the squared loss fits several responses"
    );
    let is_labels = |role: Role| match role {
        Role::Response => response_is_labels,
        _ => matches!(role, Role::Fold | Role::Stratum) && !common.roles[role as usize].is_empty(),
    };
    let dictionary = |wanted: bool| wanted.then(Dictionary::default);
    let mut labels = Dictionaries {
        roles: Role::ALL.map(is_labels).map(dictionary),
        columns: categorical.iter().copied().map(dictionary).collect(),
    };
    let is_expanded =
        |(column, &coded): (usize, &bool)| coded || settings.polynomial.contains_key(&common.name(column));
    let expanded: Vec<bool> = categorical.iter().enumerate().map(is_expanded).collect();
    let wanted = match settings.missing {
        Missing::Error if expanded.contains(&true) => Wanted::Marked(&expanded),
        Missing::Error => Wanted::Nothing,
        Missing::Drop | Missing::Mean => Wanted::All,
    };
    let (rows, census) = take_census(settings, wanted, common, sources, &mut labels, network)?;
    let [rows_read] = network.sum_scalars([sources.iter().map(|source| source.rows() as f64).sum()])?;
    let mut notes = common.notes.clone();
    notes.extend(account_for_missing(common, &census, rows_read as usize)?);

    let mut encoding = Encoding {
        named: common.names.is_some(),
        terms: terms::terms(settings, common, &categorical, &census, &mut notes)?,
        missing: settings.missing,
        means: match settings.missing {
            Missing::Mean => (0..common.columns).map(|column| census.mean(column)).collect(),
            _ => Vec::new(),
        },
        layout: common.layout,
        first_index: common.first_index(),
        matrix: settings.matrix.clone(),
        response: settings.names_of(Role::Response, |_| true).first().map(ToString::to_string),
        offsets: settings.offsets.clone().unwrap_or_default(),
        missing_values: settings.text.missing_values.clone(),
        inherited: Vec::new(),
        conventions: common.conventions.clone(),
    };
    common.conversion.iter().for_each(|conversion| encoding.inherit(conversion));
    if !settings.polynomial.is_empty() {
        fit_polynomials(&mut encoding, wanted, common, sources, &mut labels, network)?;
    }

    let mut sorted = census.roles.map(|counts| sorted(counts.keys()));
    if settings.purpose == Purpose::Classification {
        order_two_classes(settings, common, &mut sorted[Role::Response as usize])?;
    }
    let mut schema = Schema::new(settings, common, encoding)?;
    labels.columns = schema.encoding.terms.iter().map(|term| term.levels().map(Dictionary::of)).collect();
    for (dictionary, sorted) in labels.roles.iter_mut().zip(&sorted) {
        dictionary.iter_mut().for_each(|dictionary| *dictionary = Dictionary::of(sorted));
    }
    if settings.has_classes() {
        schema.classes = std::mem::take(&mut sorted[Role::Response as usize]);
    } else if common.response_names.len() > 1 {
        schema.response_names.clone_from(&common.response_names);
    }
    schema.fold_names = std::mem::take(&mut sorted[Role::Fold as usize]);
    Ok(Settled { rows, schema, labels, notes })
}

/// Puts `data.positive` second.
fn order_two_classes(settings: &InputSettings, common: &Outline, classes: &mut [String]) -> Result<()> {
    let [first, second] = &*classes else { return Err(not_two_classes(common, classes)) };
    let Some(positive) = &settings.positive else { return Ok(()) };
    let is_truth =
        |class: &String| ["true", "false"].contains(&&**positive) && class.eq_ignore_ascii_case(positive);
    let place =
        classes.iter().position(is_truth).unwrap_or_else(|| Dictionary::of(classes).text(positive) as usize);
    require!(place < 2, "data.positive is '{positive}', but the classes are '{first}' and '{second}'");
    classes.swap(place, 1);
    Ok(())
}

pub fn screen<'a>(file: &'a str, common: &'a Outline, missing: Missing) -> Screen<'a> {
    Screen { file, common, missing, keeps_rows: false }
}

fn unite_outlines(
    settings: &InputSettings,
    sources: &[Box<dyn Source>],
    network: &mut Network,
) -> Result<Outline> {
    let per_agent = settings.is_per_agent();
    let unite = |mut first: Outline, second: &Outline| {
        require!(
            per_agent || first.rows == second.rows,
            "{} has {} rows on one rank and {} on another; for one file per agent, put {{rank}} in data.path",
            first.file,
            first.rows,
            second.rows
        );
        let both = first.clone().unite(second)?;
        // The ranks have seen different rows of a shared file's phenotypes.
        first.phenotype_has = both.phenotype_has;
        Ok(if per_agent { both } else { first })
    };
    let own = sources[1..]
        .iter()
        .try_fold(sources[0].outline().clone(), |all, source| unite(all, source.outline()));
    let (_, common) = network.merge((network.rank(), own), |a, b| {
        let (first, second) = if a.0 < b.0 { (a, b) } else { (b, a) };
        (first.0, first.1.and_then(|outline| unite(outline, &second.1?)))
    })?;
    let mut common = common?;
    common.file =
        if per_agent && settings.has_table { settings.path.0.display().to_string() } else { common.file };
    if let (Some(_), Some(Groups::Labels(labels))) = (common.first_index(), &settings.groups) {
        // LIBSVM text does not show that its last columns are empty.
        common.columns = common.columns.max(labels.len());
    }
    if common.is_layout_in_doubt() {
        common.notes.push(format!(
            "the matrix in {} is square, and is read with one observation a row; if R wrote it, set \
             data.layout = \"columns\"",
            common.file
        ));
    }
    Ok(common)
}

/// The rows that each source keeps, and the census of all agents. Reads no more than it must.
fn take_census(
    settings: &InputSettings,
    wanted: Wanted<'_>,
    common: &Outline,
    sources: &mut [Box<dyn Source>],
    labels: &mut Dictionaries,
    network: &mut Network,
) -> Result<(Vec<usize>, Census)> {
    let predictors = wanted != Wanted::Nothing;
    let mut census = Census::new(if predictors { common.columns } else { 0 });
    let mut count = |source: &mut Box<dyn Source>| {
        let (before, file) = (census.rows, source.outline().file.clone());
        if predictors || labels.roles.iter().any(Option::is_some) {
            source.scan(wanted, labels, &mut |batch, labels| {
                screen(&file, common, settings.missing).apply(batch)?;
                census.add(batch, labels);
                limit_labels(settings, common, labels)
            })?;
        } else {
            census.rows += source.rows();
        }
        Ok(census.rows - before)
    };
    let rows = network.agree(sources.iter_mut().map(&mut count).collect())?;
    Ok((rows, network.merge(census.with_labels(labels), Census::merge)?))
}

/// Stops a pass as soon as it has seen more labels than any outcome allows.
fn limit_labels(settings: &InputSettings, common: &Outline, labels: &Dictionaries) -> Result<()> {
    for (role, dictionary) in Role::ALL.into_iter().zip(&labels.roles) {
        let Some(seen) = dictionary.as_ref().map(Dictionary::labels) else { continue };
        if seen.len() > MOST_LABELS && role != Role::Stratum {
            return Err(match (role, settings.purpose) {
                (Role::Response, Purpose::Classification) => not_two_classes(common, seen),
                (Role::Response, Purpose::Multiclass) => bad_input!(
                    "the response in {} has more than {MOST_LABELS} different values, which look like measurements or \
                     identifiers and not like classes; the squared loss fits a quantity",
                    common.file
                ),
                _ => bad_input!(
                    "{} names more than {MOST_LABELS} labels in {}, the limit",
                    role.key(),
                    common.file
                ),
            });
        }
    }
    for (column, dictionary) in labels.columns.iter().enumerate() {
        if let Some(dictionary) = dictionary {
            terms::check_labels(
                settings,
                &common.file,
                &common.name(column),
                dictionary.labels(),
                usize::MAX,
            )?;
        }
    }
    Ok(())
}

/// Says how many rows were dropped and values filled.
fn account_for_missing(common: &Outline, census: &Census, rows_read: usize) -> Result<Vec<String>> {
    let file = &common.file;
    require!(rows_read > 0, "{file} has no rows");
    require!(
        census.rows > 0 || common.columns > 0,
        "no row of {file} has a value in {}; --data names a table of phenotypes, and --response its column",
        listing(common.roles.iter().flatten(), 4)
    );
    require!(
        census.rows > 0,
        "every row of {file} has a missing value; name the incomplete columns in data.drop"
    );
    let mut notes = Vec::new();
    if census.rows < rows_read {
        let dropped = counted(rows_read - census.rows, "row");
        notes.push(format!("dropped {dropped} with missing values, of {rows_read}"));
    }
    let incomplete = || census.columns.iter().enumerate().filter(|(_, column)| column.missing > 0);
    if let Some((empty, _)) = incomplete().find(|(_, column)| column.missing == census.rows) {
        return Err(bad_input!("column '{}' of {file} has no values to take a mean of", common.name(empty)));
    }
    let filled: usize = incomplete().map(|(_, column)| column.missing).sum();
    if filled > 0 {
        let columns =
            incomplete().map(|(place, column)| format!("{} in '{}'", column.missing, common.name(place)));
        notes.push(format!(
            "filled {} with the column's mean: {}",
            counted(filled, "missing value"),
            listing(columns, 8)
        ));
    }
    Ok(notes)
}

fn fit_polynomials(
    encoding: &mut Encoding,
    wanted: Wanted<'_>,
    common: &Outline,
    sources: &mut [Box<dyn Source>],
    labels: &mut Dictionaries,
    network: &mut Network,
) -> Result<()> {
    let mut bases = Vec::new();
    for (column, term) in encoding.terms.iter().enumerate() {
        if let Expansion::Polynomial(basis) = &term.expansion {
            bases.push((column, basis.clone()));
        }
    }
    let outcome = sources.iter_mut().try_for_each(|source| {
        let file = source.outline().file.clone();
        source.scan(wanted, labels, &mut |batch, _| {
            screen(&file, common, encoding.missing).apply(batch)?;
            encoding.fill(&mut batch.x);
            for row in batch.x.values.chunks(common.columns) {
                bases.iter_mut().for_each(|(column, basis)| basis.add(row[*column]));
            }
            Ok(())
        })
    });
    network.agree(outcome)?;
    let bases = network.merge(bases, |mut bases, others| {
        bases.iter_mut().zip(&others).for_each(|((_, basis), (_, other))| basis.merge(other));
        bases
    })?;
    for (column, mut basis) in bases {
        let term = &mut encoding.terms[column];
        basis.finish().map_err(|supported| {
            bad_input!(
                "data.polynomial asks for degree {} of column '{}', which has too few distinct values for more \
                 than degree {supported}",
                basis.degree(),
                term.column
            )
        })?;
        term.expansion = Expansion::Polynomial(basis);
    }
    Ok(())
}
