//! A list of variants, and how those of one list are found in another.

use std::collections::{HashMap, VecDeque};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::fields::{Records, for_each_line};
use crate::error::Result;

/// What stands for an ID that a variant lacks, and for an allele that nobody in a file has.
const NO_ID: &str = ".";
const NO_ALLELE: [&str; 2] = ["0", "."];

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Variants {
    /// ID, chromosome and both alleles.
    texts: Records,
    positions: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Variant<'a> {
    pub id: &'a str,
    pub chromosome: &'a str,
    pub position: usize,
    /// The one that is counted, and the other.
    pub alleles: [&'a str; 2],
}

/// Where a variant is in another list, and whether that counts its other allele.
#[derive(Clone, Copy)]
pub struct Match {
    pub place: usize,
    pub is_swapped: bool,
}

impl<'a> Variant<'a> {
    /// Whether `other` has these alleles the other way round; `None` if it has others.
    fn is_swapped_in(&self, other: &Variant<'_>) -> Option<bool> {
        let agree =
            |a: &str, b: &str| a.eq_ignore_ascii_case(b) || NO_ALLELE.contains(&a) || NO_ALLELE.contains(&b);
        let ([a, b], [c, d]) = (self.alleles, other.alleles);
        // An unknown allele is at least not the one that is known.
        let fits = |c: &str, d: &str| {
            let crosses = |a: &str, d: &str| a.eq_ignore_ascii_case(d) && !NO_ALLELE.contains(&a);
            agree(a, c) && agree(b, d) && (a == b || !(crosses(a, d) || crosses(b, c)))
        };
        [(c, d), (d, c)].into_iter().position(|(c, d)| fits(c, d)).map(|way| way == 1)
    }

    /// Its ID and where it is.
    fn full_key(&self) -> Option<(&'a str, &'a str, usize)> {
        Some((self.id, self.chromosome.strip_prefix("chr").unwrap_or(self.chromosome), self.position))
    }

    fn id_key(&self) -> Option<(&'a str, &'a str, usize)> {
        (self.id != NO_ID).then_some((self.id, "", 0))
    }
}

impl Variants {
    pub fn len(&self) -> usize {
        self.positions.len()
    }

    pub fn get(&self, index: usize) -> Variant<'_> {
        let [id, chromosome, allele, other] = self.texts.get(index);
        Variant { id, chromosome, position: self.positions[index], alleles: [allele, other] }
    }

    pub fn iter(&self) -> impl Iterator<Item = Variant<'_>> {
        (0..self.len()).map(|index| self.get(index))
    }

    pub fn push(&mut self, Variant { id, chromosome, position, alleles: [allele, other] }: Variant<'_>) {
        self.texts.push(&[id, chromosome, allele, other]);
        self.positions.push(position);
    }

    pub(super) fn append_bim(&mut self, path: &Path) -> Result<()> {
        for_each_line(
            path,
            "chromosome, ID, centimorgans, position and two alleles",
            |[chromosome, id, _, position, a, b]| {
                // R writes 100000 as 1e+05.
                let number = position
                    .parse::<f64>()
                    .map_err(|_| format!("the position '{position:.40}' is not a number"))?;
                self.push(Variant { id, chromosome, position: number.abs() as usize, alleles: [a, b] });
                Ok(())
            },
        )
    }

    /// A name for each that no other has: its ID, or for want of one `chromosome:position:other:counted`. The
    /// second of a name gets `#2`.
    pub fn names(&self) -> Vec<String> {
        let name = |Variant { id, chromosome, position, alleles: [counted, other] }| match id {
            NO_ID => format!("{chromosome}:{position}:{other}:{counted}"),
            _ => id.to_string(),
        };
        let mut names = Vec::from_iter(self.iter().map(name));
        let mut counts = HashMap::<&str, usize>::with_capacity(names.len());
        let repeats = Vec::from_iter(
            names.iter().map(|name| *counts.entry(name).and_modify(|count| *count += 1).or_insert(1)),
        );
        names
            .iter_mut()
            .zip(repeats)
            .filter(|own| own.1 > 1)
            .for_each(|(name, count)| *name += &format!("#{count}"));
        names
    }

    /// Where each of these is in `other`: by its ID, among the variants with its alleles. Its position
    /// tells those without an ID, and those of one ID, apart.
    pub fn find_in(&self, other: &Self) -> Vec<Option<Match>> {
        /// More variants of one key than these are no repeats of one variant.
        const MOST_RIVALS: usize = 32;
        if self == other {
            return Vec::from_iter((0..self.len()).map(|place| Some(Match { place, is_swapped: false })));
        }
        let (mut matches, mut is_taken) = (vec![None; self.len()], vec![false; other.len()]);
        for key in [Variant::full_key, Variant::id_key] {
            let mut free = HashMap::<_, VecDeque<usize>>::new();
            for place in (0..other.len()).filter(|&place| !is_taken[place]) {
                key(&other.get(place))
                    .into_iter()
                    .for_each(|key| free.entry(key).or_default().push_back(place));
            }
            for (variant, found) in self.iter().zip(&mut matches).filter(|own| own.1.is_none()) {
                let Some(rivals) = key(&variant).and_then(|key| free.get_mut(&key)) else { continue };
                let fitting = rivals.iter().take(MOST_RIVALS).enumerate();
                let fitting = fitting
                    .filter_map(|(k, &place)| Some((variant.is_swapped_in(&other.get(place))?, k, place)));
                if let Some((is_swapped, k, place)) = fitting.min() {
                    rivals.remove(k);
                    (*found, is_taken[place]) = (Some(Match { place, is_swapped }), true);
                }
            }
        }
        matches
    }

    /// These, with the alleles that only `other` knows, and then the variants that only it has.
    pub fn united(self, other: &Self) -> Self {
        if self == *other {
            return self;
        }
        let (mut all, mut is_new) = (Self::default(), vec![true; other.len()]);
        for (mut variant, found) in self.iter().zip(self.find_in(other)) {
            if let Some(Match { place, is_swapped }) = found {
                is_new[place] = false;
                for (k, allele) in
                    variant.alleles.iter_mut().enumerate().filter(|own| NO_ALLELE.contains(own.1))
                {
                    *allele = other.get(place).alleles[k ^ usize::from(is_swapped)];
                }
            }
            all.push(variant);
        }
        other.iter().zip(is_new).filter(|own| own.1).for_each(|(variant, _)| all.push(variant));
        all
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn list(variants: &[(&str, usize, &str, &str)]) -> Variants {
        let mut list = Variants::default();
        for &(id, position, a, b) in variants {
            list.push(Variant { id, chromosome: "1", position, alleles: [a, b] });
        }
        list
    }

    #[test]
    fn variants_are_found_by_id_and_alleles_and_else_by_position() {
        let ours = list(&[
            ("a", 1, "A", "G"),
            ("b", 2, "C", "T"),
            ("b", 2, "G", "T"),
            (".", 3, "A", "C"),
            (".", 4, "A", "C"),
            ("c", 5, "A", "G"),
            ("d", 6, "A", "G"),
        ]);
        let theirs = list(&[
            (".", 4, "C", "A"),
            ("b", 2, "G", "T"),
            ("a", 101, "g", "a"),
            ("b", 2, "C", "T"),
            ("c", 5, "0", "A"),
            ("d", 6, "A", "C"),
        ]);
        let found = Vec::from_iter(
            ours.find_in(&theirs).into_iter().map(|found| found.map(|own| (own.place, own.is_swapped))),
        );
        assert_eq!(
            found,
            [
                Some((2, true)),
                Some((3, false)),
                Some((1, false)),
                None,
                Some((0, true)),
                Some((4, true)),
                None
            ]
        );
        assert_eq!(ours.names(), ["a", "b", "b#2", "1:3:C:A", "1:4:C:A", "c", "d"]);
        let all = theirs.united(&ours);
        assert_eq!((all.len(), all.get(4).alleles), (8, ["G", "A"]));
    }
}
