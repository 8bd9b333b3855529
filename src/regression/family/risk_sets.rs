//! The sums over risk sets behind Cox's partial likelihood, for one weighting of the rows.
//!
//! With r = w·e^η, the m events of a slot, whose weights add up to d, contribute
//!
//! ```text
//! (d/m)·Σₗ log(rest + aₗ·tied) − Σ w·η,    aₗ = 1 − l/m for l = 0 … m − 1,
//! ```
//!
//! where `tied` is the sum of their r, and `rest` that of the others at risk. Breslow's rule takes
//! every aₗ as 1. Agents add up r by *cell*: one for each slot, one for the rows that are never at
//! risk, and under Efron's rule one more for the events of each slot that has several.

use std::borrow::Cow;
use std::cell::RefCell;
use std::iter::zip;

use faer::{Mat, MatRef};

use super::ceilings::{Ceilings, WIDEST_PREDICTOR};
use super::pools::Pools;
use super::timeline::Timeline;
use crate::error::Result;
use crate::linalg::{add_gram, exp, mirror_lower, vectorized};
use crate::network::Network;

/// How events at one time are counted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ties {
    #[default]
    Efron,
    Breslow,
}

#[derive(Clone, Copy)]
struct Slot {
    /// d.
    weight: f64,
    /// m, or 1 where the events count as one.
    steps: u32,
    /// The cell of its events.
    cell: u32,
}

impl Slot {
    /// The shares aₗ.
    fn shares(self) -> impl Iterator<Item = f64> {
        let steps = if self.weight > 0.0 { self.steps } else { 0 };
        (0..steps).map(move |step| if step == 0 { 1.0 } else { f64::from(steps - step) / f64::from(steps) })
    }
}

/// What the rows of a cell need to know of all others. Risks are in the unit of its slot: see [`Ceilings`].
#[derive(Clone, Copy, Default)]
pub struct Exposure {
    /// The cumulative baseline hazard Σ d/S, and Σ d/S², over the slots at which they are at risk.
    pub hazard: f64,
    pub squares: f64,
    /// For events: the mean over l of S/(aₗ·d), and that of its logarithm.
    pub crowding: f64,
    pub log_crowding: f64,
}

impl Exposure {
    fn after_fall(self, fall: f64) -> Self {
        Self { hazard: fall * self.hazard, squares: fall * fall * self.squares, ..self }
    }
}

pub struct RiskSets<'a> {
    timeline: &'a Timeline,
    slots: Vec<Slot>,
    /// Of each row.
    cells: Vec<u32>,
    /// By cell, at the last predictor that the agents have seen together.
    sums: RefCell<Vec<f64>>,
    exposures: RefCell<Vec<Exposure>>,
    ceilings: RefCell<Ceilings>,
}

impl<'a> RiskSets<'a> {
    /// Collective.
    pub fn new(
        timeline: &'a Timeline,
        (events, weights): (&[f64], &[f64]),
        ties: Ties,
        network: &mut Network,
    ) -> Result<Self> {
        let is_event = |row: usize| events[row] * weights[row] > 0.0;
        let mut totals = vec![[0.0; 2]; timeline.len()];
        for row in (0..events.len()).filter(|&row| is_event(row)) {
            let [weight, count] = &mut totals[timeline.slots[row] as usize];
            (*weight, *count) = (*weight + weights[row], *count + 1.0);
        }
        timeline.pool(totals.as_flattened_mut(), network)?;
        let mut last_cell = timeline.len() as u32;
        let slot = |(own, [weight, count]): (u32, [f64; 2])| {
            let steps = if ties == Ties::Efron { (count as u32).max(1) } else { 1 };
            last_cell += u32::from(steps > 1);
            Slot { weight, steps, cell: if steps > 1 { last_cell } else { own } }
        };
        let slots: Vec<Slot> = (0..).zip(totals).map(slot).collect();
        let cell = |(row, &slot): (usize, &u32)| if is_event(row) { slots[slot as usize].cell } else { slot };
        Ok(Self {
            timeline,
            cells: timeline.slots.iter().enumerate().map(cell).collect(),
            slots,
            sums: vec![0.0; last_cell as usize + 1].into(),
            exposures: vec![Exposure::default(); last_cell as usize + 1].into(),
            ceilings: RefCell::default(),
        })
    }

    /// This agent's share of the infimum of the loss, for weights that are `scale` times the data's.
    pub fn least_loss(&self, scale: f64, network: &Network) -> f64 {
        let of_slot = |slot: &Slot| {
            let logarithms: f64 = slot.shares().map(|share| (share * slot.weight / scale).ln()).sum();
            slot.weight * logarithms / f64::from(slot.steps)
        };
        if self.counts_slots(network) { self.slots.iter().map(of_slot).sum() } else { 0.0 }
    }

    /// Collective: writes each row's r, and renews the exposures.
    pub fn renew(
        &self,
        weights: &[f64],
        predictor: &[f64],
        risks: &mut [f64],
        network: &mut Network,
    ) -> Result<()> {
        self.ceilings.take();
        if !self.sum_risks(weights, predictor, risks, network)? {
            self.ceilings.replace(Ceilings::new(self.timeline, weights, predictor, network)?);
            self.sum_risks(weights, &self.lowered(predictor), risks, network)?;
        }
        let (mut sums, mut exposures) = (self.sums.borrow_mut(), self.exposures.borrow_mut());
        self.accumulate(&mut sums);
        let (ceilings, mut before) = (self.ceilings.borrow(), Exposure::default());
        for (index, &slot) in self.slots.iter().enumerate() {
            before = match self.timeline.opens_stratum[index] {
                true => Exposure::default(),
                false => before.after_fall(ceilings.fall_at(index)),
            };
            let mut own = Exposure { crowding: 0.0, log_crowding: 0.0, ..before };
            let part = if slot.steps > 1 { f64::from(slot.steps).recip() } else { 1.0 };
            for share in slot.shares() {
                let at_risk = self.at_risk(&sums, index, share);
                let (inverse, crowding) = (at_risk.recip(), at_risk / (share * slot.weight));
                let hazard = part * slot.weight * inverse;
                (before.hazard, before.squares) = (before.hazard + hazard, before.squares + hazard * inverse);
                own.hazard += share * hazard;
                own.squares += share * share * hazard * inverse;
                own.crowding += part * crowding;
                own.log_crowding += part * crowding.ln();
            }
            exposures[index] = before;
            exposures[slot.cell as usize] = own;
        }
        Ok(())
    }

    /// The logarithms of the rows' risks at `predictor`, for a weight of 1 and in the units of the last renewal.
    pub fn lowered<'p>(&self, predictor: &'p [f64]) -> Cow<'p, [f64]> {
        self.ceilings.borrow().lowered(self.timeline, predictor)
    }

    /// Collective: the pools at a `predictor` with this `curvature`.
    pub fn pools(
        &self,
        weights: &[f64],
        predictor: &[f64],
        curvature: &[f64],
        network: &mut Network,
    ) -> Result<Pools> {
        let mut hazards = vec![0.0; predictor.len()];
        self.renew(weights, predictor, &mut hazards, network)?;
        let (ceilings, exposures) = (self.ceilings.borrow(), self.exposures.borrow());
        let unit = |row: usize| ceilings.unit(self.timeline.slots[row] as usize);
        self.for_each_row(|row, exposure| hazards[row] = exposure.hazard / unit(row));
        let of_slots =
            (0..self.slots.len()).map(|slot| exposures[slot].hazard / ceilings.unit(slot)).collect();
        Pools::new(hazards, of_slots, curvature, network)
    }

    /// Shows `visit` each row with its exposure at the last renewal.
    pub fn for_each_row(&self, mut visit: impl FnMut(usize, &Exposure)) {
        let exposures = self.exposures.borrow();
        self.cells.iter().enumerate().for_each(|(row, &cell)| visit(row, &exposures[cell as usize]));
    }

    /// Collective: this agent's share of Σ (d/m)·x̄x̄', where x̄ is the mean of `columns` over a risk set,
    /// weighted by the `risks` of the last renewal.
    pub fn spread_of_means(
        &self,
        risks: &[f64],
        columns: MatRef<'_, f64>,
        network: &mut Network,
    ) -> Result<Mat<f64>> {
        let (sums, count) = (self.sums.borrow(), columns.ncols());
        let mut moments = vec![0.0; count * sums.len()];
        for (column, moments) in zip(columns.col_iter(), moments.chunks_mut(sums.len())) {
            self.add_by_cell(zip(column.iter(), risks).map(|(x, risk)| x * risk), moments);
        }
        self.timeline.pool(&mut moments, network)?;
        let mut spread = Mat::zeros(count, count);
        if !self.counts_slots(network) {
            return Ok(spread);
        }
        moments.chunks_mut(sums.len()).for_each(|moments| self.accumulate(moments));
        let term = |index: usize, slot: Slot, share: f64| {
            (index, share, (slot.weight / f64::from(slot.steps)).sqrt() / self.at_risk(&sums, index, share))
        };
        let slots = self.slots.iter().enumerate();
        let terms = Vec::from_iter(
            slots.flat_map(|(index, &slot)| slot.shares().map(move |share| term(index, slot, share))),
        );
        let root = Mat::from_fn(terms.len(), count, |term, j| {
            let (index, share, factor) = terms[term];
            factor * self.at_risk(&moments[j * sums.len()..], index, share)
        });
        add_gram(spread.as_mut(), root.as_ref());
        mirror_lower(spread.as_mut());
        Ok(spread)
    }

    /// What all agents know alike is counted by one of them.
    fn counts_slots(&self, network: &Network) -> bool {
        network.is_root() || !self.timeline.is_shared
    }

    /// Collective: writes each row's r, and adds them up by cell. Returns whether they are all in range.
    fn sum_risks(
        &self,
        weights: &[f64],
        predictor: &[f64],
        risks: &mut [f64],
        network: &mut Network,
    ) -> Result<bool> {
        let (weights, predictor) = (&weights[..risks.len()], &predictor[..risks.len()]);
        let is_wide = vectorized(
            #[inline(always)]
            || {
                (0..risks.len()).for_each(|row| risks[row] = weights[row] * exp(predictor[row]));
                predictor.iter().fold(false, |is_wide, value| is_wide | (value.abs() > WIDEST_PREDICTOR))
            },
        );
        let (mut sums, never_at_risk) = (self.sums.borrow_mut(), self.slots.len());
        self.add_by_cell(risks.iter().copied(), &mut sums);
        // That cell has no sum of its own to send.
        sums[never_at_risk] = f64::from(is_wide);
        self.timeline.pool(&mut sums, network)?;
        Ok(std::mem::take(&mut sums[never_at_risk]) == 0.0)
    }

    fn add_by_cell(&self, values: impl Iterator<Item = f64>, sums: &mut [f64]) {
        sums.fill(0.0);
        zip(&self.cells, values).for_each(|(&cell, value)| sums[cell as usize] += value);
        sums[self.slots.len()] = 0.0;
    }

    /// Adds to each slot's own cell all that is at risk later in its stratum.
    fn accumulate(&self, sums: &mut [f64]) {
        let (ceilings, mut later) = (self.ceilings.borrow(), 0.0);
        for index in (0..self.slots.len()).rev() {
            sums[index] += later;
            later = match self.timeline.opens_stratum[index] {
                true => 0.0,
                false => ceilings.fall_at(index) * self.at_risk(sums, index, 1.0),
            };
        }
    }

    /// rest + share·tied, from accumulated `sums`.
    #[inline]
    fn at_risk(&self, sums: &[f64], index: usize, share: f64) -> f64 {
        let Slot { steps, cell, .. } = self.slots[index];
        if steps > 1 { sums[index] + share * sums[cell as usize] } else { sums[index] }
    }
}
