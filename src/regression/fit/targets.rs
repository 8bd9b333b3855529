//! What the rows hold beside their predictors, checked and put in the form that the loss takes.

use crate::error::{Result, bad_input, require};
use crate::linalg::{Extras, RowSource};
use crate::network::Network;
use crate::regression::family::{Response, Timeline};
use crate::regression::settings::Model;
use crate::text::{counted, listing};

/// Each class has a coefficient for every column, and a predictor for every row.
const MOST_CLASSES: usize = 1000;
/// More classes than this are not meant as such if they are fractions, or have under two rows each.
const FEW_CLASSES: usize = 10;

impl Model {
    /// K: how many linear predictors each row of `source` has.
    pub fn predictors(&self, source: &dyn RowSource) -> usize {
        if self.family.response() == Response::Classes { source.classes().len() } else { source.responses() }
    }

    /// Refuses a `source`, with so many rows on all agents, that does not have what the loss takes.
    pub fn check_source(&self, source: &dyn RowSource, total_rows: usize) -> Result<()> {
        let (Extras { event, stratum, offsets }, loss) = (source.extras(), self.family.name());
        let (response, predictors) = (self.family.response(), self.predictors(source));
        require!(
            source.responses() == 1 || (source.responses() > 1 && self.family.is_quadratic()),
            "data.y has {}, but the {loss} loss takes one; only the squared loss fits several responses",
            counted(source.responses(), "column")
        );
        require!(event || response != Response::Survival, "the cox loss needs data.event beside the time");
        for (key, is_given) in [("data.event", event), ("data.strata", stratum)] {
            require!(
                !is_given || response == Response::Survival,
                "{key} belongs to the cox loss, and has no meaning for the {loss} loss"
            );
        }
        if response == Response::Classes {
            check_classes(source.classes(), total_rows)?;
            require!(
                offsets != 1,
                "one offset for all classes changes no probability; data.offset needs one for each of the {predictors}"
            );
        }
        require!(
            [0, 1, predictors].contains(&offsets),
            "data.offset has {offsets} columns, but the model has {}",
            counted(predictors, "linear predictor")
        );
        require!(
            self.fusion == 0.0 || predictors == 1 || self.l1_ratio == 1.0,
            "model.fusion cannot be combined with groups, and a column's {predictors} coefficients form one; \
             model.l1_ratio = 1 parts them"
        );
        Ok(())
    }
}

fn check_classes(classes: &[String], rows: usize) -> Result<()> {
    let (count, examples) = (classes.len(), listing(classes.iter().map(|class| format!("'{class:.40}'")), 4));
    let is_fraction = |class: &String| class.parse::<f64>().is_ok_and(|value| value.fract() != 0.0);
    require!(
        count >= 2,
        "the multinomial loss needs at least two classes, but the response has only {examples}"
    );
    require!(
        count <= FEW_CLASSES || (2 * count <= rows && !classes.iter().any(is_fraction)),
        "the response has {count} different values in {rows} rows ({examples}), which look like measurements \
         or identifiers and not like classes; the squared loss fits a quantity"
    );
    require!(count <= MOST_CLASSES, "the response has {count} classes; the limit is {MOST_CLASSES}");
    Ok(())
}

/// The values of [`crate::linalg::RowBlock::response`], for all of an agent's rows.
pub struct Targets {
    /// All rows of one response after the other: an indicator for each of several classes, and for
    /// times of survival that of an event. A quadratic loss has its offsets taken off.
    pub response: Vec<f64>,
    pub offsets: Option<Vec<f64>>,
    pub timeline: Option<Timeline>,
    /// For each row, its class, or whether it is an event. Folds share out each kind evenly.
    pub kinds: Vec<usize>,
    /// Whether events were coded as R's 1 and 2.
    pub events_were_shifted: bool,
}

impl Targets {
    /// Collective. `values` has one row after the other.
    pub fn new(
        (values, weights): (&[f64], &[f64]),
        source: &dyn RowSource,
        model: &Model,
        network: &mut Network,
    ) -> Result<Self> {
        let (extras, responses, predictors) = (source.extras(), source.responses(), model.predictors(source));
        let rows = || values.chunks(source.response_width());
        let column = |place: usize| rows().map(move |row| row[place]);
        network
            .agree(column(0).try_for_each(|value| check_response(model, value, kind_count(model, source))))?;
        let offsets = (0..predictors).flat_map(|k| rows().map(move |row| extras.offset(row, k)));
        let mut own = Self {
            response: Vec::new(),
            offsets: (extras.offsets > 0).then(|| offsets.collect()),
            timeline: None,
            kinds: column(0)
                .map(|class| if model.family.has_classes() { class as usize } else { 0 })
                .collect(),
            events_were_shifted: false,
        };
        own.response = match model.family.response() {
            Response::Numbers | Response::TwoClasses => (0..responses).flat_map(column).collect(),
            Response::Classes => (0..predictors)
                .flat_map(|class| own.kinds.iter().map(move |&own| f64::from(own == class)))
                .collect(),
            Response::Survival => {
                own.events_were_shifted = are_one_and_two(column(1), network)?;
                own.kinds =
                    column(1).map(|code| code as usize - usize::from(own.events_were_shifted)).collect();
                let exits =
                    Vec::from_iter(rows().map(|row| [if extras.stratum { row[2] } else { 0.0 }, row[0]]));
                let is_event = |row: usize| own.kinds[row] == 1 && weights[row] > 0.0;
                own.timeline = Some(Timeline::new(&exits, is_event, !model.strata_are_agents, network)?);
                own.kinds.iter().map(|&kind| kind as f64).collect()
            }
        };
        let taken_off = own.offsets.take_if(|_| model.family.is_quadratic());
        own.response.iter_mut().zip(taken_off.iter().flatten()).for_each(|(value, offset)| *value -= offset);
        Ok(own)
    }
}

/// How many values [`Targets::kinds`] can have.
pub fn kind_count(model: &Model, source: &dyn RowSource) -> usize {
    match model.family.response() {
        Response::Numbers => 1,
        Response::TwoClasses | Response::Survival => 2,
        Response::Classes => source.classes().len(),
    }
}

fn check_response(model: &Model, value: f64, kinds: usize) -> Result<()> {
    let is_code = value.fract() == 0.0 && (0.0..kinds as f64).contains(&value);
    let no_class =
        (model.family.has_classes() && !is_code).then_some("the numbers of classes, counted from 0");
    no_class.or(model.family.objection_to(value)).map_or(Ok(()), |wanted| {
        Err(bad_input!(
            "the response has the value {value}, but the {} loss needs {wanted}",
            model.family.name()
        ))
    })
}

/// Collective: whether the `codes` of all agents are 1 for a censored row and 2 for an event, as R allows.
fn are_one_and_two(mut codes: impl Iterator<Item = f64>, network: &mut Network) -> Result<bool> {
    const WANTED: &str = "it must be 1 for an event and 0 for a censored row, or 2 and 1";
    let mut is_seen = [0.0; 3];
    network.agree(codes.try_for_each(|code| {
        require!([0.0, 1.0, 2.0].contains(&code), "data.event has the value {code}; {WANTED}");
        is_seen[code as usize] = 1.0;
        Ok(())
    }))?;
    network.max(&mut is_seen)?;
    require!(
        is_seen[0] * is_seen[2] == 0.0,
        "data.event has both 0 and 2, as if for several kinds of event; {WANTED}"
    );
    Ok(is_seen[2] > 0.0)
}
