//! The people of a fileset.

use std::path::{Path, PathBuf};

use super::fields::{Records, for_each_line};
use crate::error::{Result, require};

pub struct Fam {
    pub path: PathBuf,
    people: Records,
}

impl Fam {
    /// What [`Self::person`] gives, by PLINK's names.
    pub const COLUMNS: [&str; 4] = ["FID", "IID", "SEX", "PHENO1"];

    /// That beside `bed`.
    pub fn read(bed: &Path) -> Result<Self> {
        let (path, mut people) = (bed.with_extension("fam"), Records::default());
        for_each_line(
            &path,
            "FID, IID, father, mother, sex and phenotype",
            |[family, own, _, _, sex, phenotype]| {
                people.push(&[family, own, if sex == "0" { "" } else { sex }, phenotype]);
                Ok(())
            },
        )?;
        require!(people.len() > 0, "{} lists no people", path.display());
        Ok(Self { path, people })
    }

    pub fn people(&self) -> usize {
        self.people.len()
    }

    pub fn person(&self, index: usize) -> [&str; 4] {
        self.people.get(index)
    }

    pub fn require_same_people(&self, other: &Self) -> Result<()> {
        let (first, second) = (self.path.display(), other.path.display());
        let rule = "all files of data.genotypes must have the same people in the same order";
        let (ours, theirs) = (self.people(), other.people());
        require!(ours == theirs, "{first} lists {ours} people, but {second} lists {theirs}; {rule}");
        for index in 0..ours {
            let (ours, theirs) = (self.people.get::<2>(index), other.people.get::<2>(index));
            require!(
                ours == theirs,
                "person {} is '{}' in {first}, but '{}' in {second}; {rule}",
                index + 1,
                ours.join(" "),
                theirs.join(" ")
            );
        }
        Ok(())
    }
}
