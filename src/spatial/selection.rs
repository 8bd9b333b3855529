//! The codes that a certificate stands for: the points, with each group cut to a share of its length.

use rayon::prelude::*;

use super::codes::Codes;
use super::gap::Certificate;
use super::tile::{Lengths, Tile};
use crate::linalg::{LANES, Lanes};

pub struct Selection {
    /// By tile and group.
    pub shares: Vec<Lanes>,
    /// By tile.
    pub supports: Vec<Support>,
}

/// What the groups' lengths say of the codes in one tile.
#[derive(Clone, Copy, Default)]
pub struct Support {
    pub strongest: [usize; LANES],
    pub strength: Lanes,
    pub selected: usize,
}

/// The best codes so far, with the best bounds.
pub struct Incumbent {
    pub certificate: Certificate,
    /// By tile.
    points: Vec<Lanes>,
    shares: Vec<Lanes>,
}

impl Selection {
    pub fn of_lengths(codes: &mut Codes, lengths: Lengths<'_>) -> Self {
        let mut shares = vec![Lanes::ZERO; codes.tiles() * codes.frame.groups.len()];
        find_shares(codes, lengths, &mut shares);
        Self::of_shares(codes, shares)
    }

    fn of_shares(codes: &mut Codes, shares: Vec<Lanes>) -> Self {
        let mut supports = vec![Support::default(); codes.tiles()];
        codes.visit(
            (shares.par_chunks(codes.frame.groups.len()), &mut supports),
            |mut tile, (shares, support)| {
                tile.work.shares.copy_from_slice(shares);
                tile.measure_codes();
                *support = Support::of(tile);
            },
        );
        Self { shares, supports }
    }
}

impl Incumbent {
    /// [`Self::update`] gives it its codes.
    pub fn new(codes: &Codes) -> Self {
        let zeros = |count: usize| vec![Lanes::ZERO; codes.tiles() * count];
        Self {
            certificate: Certificate::NONE,
            points: zeros(codes.frame.atoms),
            shares: zeros(codes.frame.groups.len()),
        }
    }

    /// Takes whichever of the `latest` bounds are better, and with the upper one its codes.
    pub fn update(&mut self, latest: Certificate, codes: &mut Codes, lengths: Lengths<'_>) {
        if latest.has_better_codes_than(&self.certificate) {
            find_shares(codes, lengths, &mut self.shares);
            codes.visit(self.points.par_chunks_mut(codes.frame.atoms), |tile, kept| {
                kept.copy_from_slice(tile.points)
            });
        }
        self.certificate = latest.best_of(self.certificate);
    }

    /// Puts its points back.
    pub fn restore(self, codes: &mut Codes) -> Selection {
        codes
            .visit(self.points.par_chunks(codes.frame.atoms), |tile, kept| tile.points.copy_from_slice(kept));
        Selection::of_shares(codes, self.shares)
    }
}

fn find_shares(codes: &mut Codes, lengths: Lengths<'_>, shares: &mut [Lanes]) {
    codes.visit(shares.par_chunks_mut(codes.frame.groups.len()), |mut tile, shares| {
        tile.cut(lengths);
        shares.copy_from_slice(&tile.work.shares);
    });
}

impl Support {
    /// The tile's `work.norms` are its codes' lengths.
    fn of(mut tile: Tile<'_>) -> Self {
        let lengths = &tile.work.norms;
        let selected = lengths.iter().flat_map(|group| group.0).filter(|&length| length > 0.0).count();
        let strength = lengths.iter().fold(Lanes::ZERO, |largest, own| own.at_least(largest));
        if strength.0.contains(&0.0) {
            tile.measure_data();
        }
        let strongest = std::array::from_fn(|lane| {
            let scores = if strength.0[lane] > 0.0 { &tile.work.norms } else { &tile.work.correlations };
            let score = |group: usize| scores[group].0[lane];
            (1..scores.len()).fold(0, |best, group| if score(group) > score(best) { group } else { best })
        });
        Self { strongest, strength, selected }
    }
}
