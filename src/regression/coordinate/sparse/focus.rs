//! Nested and nearly equal columns make flat valleys, along which sweeps crawl, and so do classes that nearly
//! separate. Few columns take part in those: the ones that keep moving. They are the *focus*, which is
//! minimised over between two sweeps, on its own sparse Gram matrix and with one message.

use super::columns::Unit;
use super::fits::Fits;
use super::gram::GramHessian;
use super::hessian::{HessianOf, Schedule, SparseHessian};
use super::model::{Models, Route};
use super::pace::Pace;
use crate::error::Result;
use crate::linalg::Singles;
use crate::network::Network;
use crate::regression::loss::Loss;
use crate::regression::problem::Problem;

/// A unit's heat is its share in the moves of a sweep, over its share in the cost. Above the first of these it
/// is in the focus. Above the second it is if there is room, which is the third as a share of the cost.
const HOT: f64 = 2.0;
const WARM: f64 = 0.1;
const ROOM: f64 = 0.02;
/// What a column's updates in a turn cost, counted in entries.
const UPDATES: f64 = 100.0;
/// As shares of a sweep over all columns: the most that one over the focus may cost, and all of a turn.
const COST_OF_SWEEP: f64 = 0.2;
const COST_OF_TURN: f64 = 0.5;
/// After so many in a turn, they go there and back.
const ONE_WAY_SWEEPS: usize = 4;
/// A turn ends at this share of its first force, or of the step's goal.
const REDUCTION: f32 = 0.2;
const SHARE_OF_GOAL: f32 = 0.5;

/// `P` is what the Hessian of all swept columns needs to serve it.
#[derive(Default)]
pub struct Focus<P> {
    part: P,
    hessian: GramHessian,
    models: Models,
    /// Whether those are the models of the current step.
    is_current: bool,
    /// Those of its columns among all swept ones.
    places: Vec<usize>,
    /// Their products, which then become their changes.
    buffer: Vec<Singles>,
}

/// The units for a focus, the hottest first. Only the lanes count in which `open` is 1.
pub fn hottest(schedule: &Schedule, models: &Models, open: Singles) -> Vec<Unit> {
    let cost = |unit: &Unit| unit.entries + UPDATES * unit.coefficients.len() as f64;
    let (mut moves, whole) = (models.shares_of_move(open), schedule.units.iter().map(cost).sum::<f64>());
    let mut ranked = Vec::new();
    for unit in &schedule.units {
        let heat = f64::from(moves.by_ref().take(unit.coefficients.len()).sum::<f32>()) * whole / cost(unit);
        ranked.extend((heat > WARM).then_some((heat, unit)));
    }
    let (mut taken, mut room) = (Vec::new(), ROOM * whole);
    let hotter = |a: &(f64, &Unit), b: &(f64, &Unit)| {
        b.0.total_cmp(&a.0).then(a.1.coefficients.start.cmp(&b.1.coefficients.start))
    };
    let most = ranked.iter().filter(|own| own.0 >= HOT).count().max((room / UPDATES) as usize + 1);
    if most < ranked.len() {
        ranked.select_nth_unstable_by(most, hotter);
        ranked.truncate(most);
    }
    ranked.sort_unstable_by(hotter);
    for (heat, unit) in ranked {
        if heat >= HOT || cost(unit) <= room {
            room -= cost(unit);
            taken.push(unit.clone());
        }
    }
    taken
}

impl<P: Default> Focus<P> {
    /// Collective: takes as many of the first `units` as it can afford to sweep.
    pub fn turn_to<L, H: HessianOf<L, Part = P>>(
        &mut self,
        mut units: Vec<Unit>,
        (problems, whole): (&[&Problem<L>], &H),
        network: &mut Network,
    ) -> Result<()> {
        let most = (COST_OF_SWEEP * whole.sweep_cost() / GramHessian::PAIR_COST) as usize;
        while !units.is_empty() {
            let mut fullest_first = units.clone();
            fullest_first.sort_by(Unit::fullest_first);
            let schedule = Schedule::one_by_one(problems, fullest_first);
            self.places = whole.schedule().places_of(&schedule.columns);
            if let Some((part, triangle)) = whole.part(problems, &self.places, most, network)? {
                (self.part, self.hessian, self.is_current) =
                    (part, GramHessian::new(schedule, triangle), false);
                self.buffer.resize(self.places.len(), Singles::ZERO);
                return Ok(());
            }
            units.truncate(units.len() / 2);
        }
        *self = Self::default();
        Ok(())
    }

    /// Collective: a step begins, with other models and perhaps other columns. It lets go of those that have left.
    pub fn restart<L, H: HessianOf<L, Part = P>>(
        &mut self,
        (problems, whole): (&[&Problem<L>], &H),
        network: &mut Network,
    ) -> Result<()> {
        let (own, schedule) = (self.hessian.schedule(), whole.schedule());
        (self.places, self.is_current) = (schedule.places_of(&own.columns), false);
        if self.places.len() == own.columns.len() {
            return Ok(());
        }
        let units = own.units.iter().filter(|unit| schedule.place_of(unit.coefficients.start).is_some());
        self.turn_to(units.cloned().collect(), (problems, whole), network)
    }

    /// Collective: lowers `models` over its columns. Returns the alignment of that move.
    pub fn take_turn<L: Loss, H: HessianOf<L, Part = P>>(
        &mut self,
        (models, whole): (&mut Models, &mut H),
        fits: &Fits<'_, L>,
        goals: Singles,
        network: &mut Network,
    ) -> Result<Singles> {
        if self.places.is_empty() {
            return Ok(Singles::ZERO);
        }
        if !std::mem::replace(&mut self.is_current, true) {
            whole.weigh_part((&mut self.part, &self.places), &mut self.hessian.triangle, network)?;
            self.hessian.find_diagonal(self.places.iter().map(|&place| whole.diagonals()[place].sum));
            self.models.narrow(models, &self.places, &self.hessian);
        }
        whole.part_products((&self.part, &self.places), &mut self.buffer, network)?;
        self.hessian.restart_from(&self.buffer);
        self.models.catch_up(models, &self.places);
        let budget = (COST_OF_TURN * whole.sweep_cost() / (2.0 * self.hessian.cost())) as usize;
        let mut pace = Pace::new(REDUCTION.into(), budget).down_to(goals * SHARE_OF_GOAL).wary_after(0);
        loop {
            let route = if pace.sweeps < ONE_WAY_SWEEPS { Route::There } else { Route::ThereAndBack };
            self.models.push(&mut self.hessian, pace.momentum());
            if !pace.goes_on(self.models.sweep(&mut self.hessian, fits, route, network)?) {
                break;
            }
        }
        let alignment = models.adopt(&self.models, &self.places, &mut self.buffer);
        whole.advance_part((&self.part, &self.places), &self.buffer);
        Ok(alignment)
    }
}
