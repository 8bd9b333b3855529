//! One rank's filesets as one: the same people, and the variants of each file after the other.

use std::path::PathBuf;

use super::bed::Bed;
use super::fam::Fam;
use super::variants::Variants;
use crate::error::{Result, require};
use crate::text::listing;

pub struct Fileset {
    /// Its `.bim` files, for messages.
    pub name: String,
    /// Each with the number of its first variant.
    beds: Vec<(usize, Bed)>,
    pub notes: Vec<String>,
}

impl Fileset {
    pub fn open(paths: &[PathBuf]) -> Result<(Self, Variants)> {
        let (mut beds, mut variants, mut notes, mut people) =
            (Vec::new(), Variants::default(), Vec::new(), None);
        for path in paths {
            let (file, fam, first) = (Bed::check_mark(path)?, Fam::read(path)?, variants.len());
            let people: &Fam = match &people {
                Some(people) => Fam::require_same_people(people, &fam).map(|()| people)?,
                None => people.insert(fam),
            };
            variants.append_bim(&path.with_extension("bim"))?;
            let bed = Bed::new(path, file, people.people(), variants.len() - first)?;
            notes.extend(bed.note_on_padding()?);
            beds.push((first, bed));
        }
        let name = listing(paths.iter().map(|path| path.with_extension("bim").display().to_string()), 2);
        require!(variants.len() > 0, "there are no variants in {name}");
        notes.truncate(1);
        Ok((Self { name, beds, notes }, variants))
    }

    /// Fills `bytes` with those of a variant from `first_byte` on.
    pub fn read(&self, variant: usize, first_byte: usize, bytes: &mut [u8]) -> Result<()> {
        let (first, bed) =
            &self.beds[self.beds.partition_point(|(first, bed)| first + bed.variants <= variant)];
        bed.read(variant - first, first_byte, bytes)
    }
}
