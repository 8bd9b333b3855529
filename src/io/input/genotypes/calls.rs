//! This rank's people's calls of the agreed variants, as packed columns or as rows.

use std::ops::Range;
use std::rc::Rc;

use crate::error::Result;
use crate::io::input::plink::{Fileset, Match};
use crate::linalg::genotypes::{Selection, Tally, Variant, packed_bytes, set_missing, swap_alleles};
use crate::linalg::{Footprint, GenotypeColumns};
use crate::network::Network;

/// For rows, the calls of as many people are read at a time as fill this.
const STRIPE_BYTES: usize = 16 << 20;

#[derive(Clone)]
pub struct Calls {
    files: Rc<(Fileset, Vec<Option<Match>>)>,
    /// Rising places in the `.fam`, one for each row.
    pub people: Vec<usize>,
    /// For each variant, what a missing call counts as, unless these people are known to have none.
    pub fills: Vec<Option<f64>>,
}

/// The calls of some consecutive rows.
#[derive(Default)]
pub struct Stripe {
    rows: Range<usize>,
    codes: Vec<u8>,
}

impl Calls {
    /// `matches` tells where `fileset` has each variant.
    pub fn new(fileset: Fileset, matches: Vec<Option<Match>>) -> Self {
        Self { fills: vec![None; matches.len()], files: Rc::new((fileset, matches)), people: Vec::new() }
    }

    pub fn variants(&self) -> usize {
        self.fills.len()
    }

    /// What so many `rows` take with so many `covariates`.
    pub fn footprint(&self, rows: usize, covariates: usize) -> Footprint {
        let bytes = self.variants() * packed_bytes(rows) + rows * covariates * size_of::<f64>();
        Footprint {
            entries: rows * (self.variants() + covariates),
            sparse_entries: 0,
            bytes,
            is_packed: true,
        }
    }

    /// Writes the codes that `people` have of a variant.
    fn reader(&self, people: &[usize]) -> impl FnMut(usize, &mut [u8]) -> Result<()> + use<> {
        let (files, selection, mut room) = (self.files.clone(), Selection::new(people), Vec::new());
        move |variant, codes| {
            let Some(Match { place, is_swapped }) = files.1[variant] else {
                set_missing(codes, selection.people());
                return Ok(());
            };
            selection.take(|first, bytes| files.0.read(place, first, bytes), &mut room, codes)?;
            if is_swapped {
                swap_alleles(codes, selection.people());
            }
            Ok(())
        }
    }

    /// Collective: each variant's mean over all agents' people, which from now on fills its missing calls; and the
    /// missing calls of each.
    pub fn find_means(&mut self, network: &mut Network) -> Result<[Vec<f64>; 2]> {
        let (mut read, mut codes) = (self.reader(&self.people), vec![0; packed_bytes(self.people.len())]);
        let tallies =
            (0..self.variants()).map(|variant| read(variant, &mut codes).map(|()| Tally::of(&codes)));
        let tallies: Vec<Tally> = network.agree(tallies.collect())?;
        let (mut means, mut missing): (Vec<_>, Vec<_>) =
            tallies.iter().map(|tally| (tally.copies() as f64, tally.missing as f64)).unzip();
        let mut people = [self.people.len() as f64];
        network.sum_together(&mut [&mut means, &mut missing, &mut people])?;
        means.iter_mut().zip(&missing).for_each(|(mean, missing)| *mean /= (people[0] - missing).max(1.0));
        self.fills =
            tallies.iter().zip(&means).map(|(tally, &mean)| (tally.missing > 0).then_some(mean)).collect();
        Ok([means, missing])
    }

    /// The design whose column k is the variant `variants[k]`, where that is one.
    pub fn columns(&self, variants: Vec<Option<usize>>, room: usize) -> Result<GenotypeColumns> {
        let columns = Vec::from_iter((0..variants.len()).filter(|&column| variants[column].is_some()));
        let fills = variants.iter().map(|&variant| self.fills[variant?]).collect();
        let mut read = self.reader(&self.people);
        let read =
            move |column: usize, codes: &mut [u8]| variants[column].map_or(Ok(()), |own| read(own, codes));
        GenotypeColumns::load(self.people.len(), &columns, fills, Box::new(read), room)
    }

    /// Sets `values` to the dense `rows`: their `covariates`, and then the variants. Rows are asked for in order.
    pub fn decode(
        &self,
        rows: Range<usize>,
        covariates: &[f64],
        stripe: &mut Stripe,
        values: &mut Vec<f64>,
    ) -> Result<()> {
        if rows.end > stripe.rows.end {
            let people = (4 * STRIPE_BYTES / self.variants().max(1)).max(rows.len());
            stripe.rows = rows.start..self.people.len().min(rows.start + people);
            stripe.codes.resize(self.variants() * packed_bytes(stripe.rows.len()), 0);
            let (mut read, stride) =
                (self.reader(&self.people[stripe.rows.clone()]), packed_bytes(stripe.rows.len()));
            let mut variants = stripe.codes.chunks_mut(stride).enumerate();
            variants.try_for_each(|(variant, codes)| read(variant, codes))?;
        }
        let first = covariates.len() / rows.len();
        let width = first + self.variants();
        values.resize(rows.len() * width, 0.0);
        for (row, own) in values.chunks_mut(width.max(1)).zip(covariates.chunks(first.max(1))) {
            row[..first].copy_from_slice(own);
        }
        let variants = stripe.codes.chunks(packed_bytes(stripe.rows.len())).zip(&self.fills);
        for (column, (codes, &fill)) in (first..).zip(variants) {
            let cells = values[column..].iter_mut().step_by(width);
            Variant { codes, fill, center: 0.0 }.decode(rows.start - stripe.rows.start, cells);
        }
        Ok(())
    }
}
