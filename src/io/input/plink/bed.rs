//! A `.bed` file: three bytes that mark it, and then ⌈people/4⌉ bytes for each variant.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::paths::refuse_foreign;
use crate::error::{Result, bad_input, require};
use crate::io::input::files::unreadable;
use crate::io::interruption;
use crate::text::counted;

const MARK: [u8; 3] = [0x6c, 0x1b, 0x01];
const MARK_BY_PEOPLE: [u8; 3] = [0x6c, 0x1b, 0x00];

pub struct Bed {
    path: PathBuf,
    file: File,
    people: usize,
    pub variants: usize,
}

impl Bed {
    /// Refuses a file that is none.
    pub fn check_mark(path: &Path) -> Result<File> {
        let (file, shown) = (File::open(path).map_err(|error| unreadable(path, error))?, path.display());
        let mut mark = [0; 3];
        require!(file.read_exact_at(&mut mark, 0).is_ok(), "{shown} is empty or cut off");
        require!(
            mark != MARK_BY_PEOPLE,
            "{shown} is stored person by person, as by very old programs; convert it with: \
             plink2 --bfile {} --make-bed --out genotypes",
            path.with_extension("").display()
        );
        if mark != MARK {
            refuse_foreign(path)?;
            return Err(bad_input!(
                "{shown} is no PLINK .bed file: it does not start with the bytes 6c 1b 01"
            ));
        }
        Ok(file)
    }

    /// `file` is at `path`, whose `.fam` and `.bim` list so many `people` and `variants`.
    pub fn new(path: &Path, file: File, people: usize, variants: usize) -> Result<Self> {
        let found = file.metadata().map_err(|error| unreadable(path, error))?.len();
        let needed = (MARK.len() + variants * people.div_ceil(4)) as u64;
        require!(
            found == needed,
            "{} has {found} bytes, but the {} of {} and the {people} people of {} need {needed}; {}",
            path.display(),
            counted(variants, "variant"),
            path.with_extension("bim").display(),
            path.with_extension("fam").display(),
            if found < needed {
                "it is cut off, or belongs to other files"
            } else {
                "it belongs to other files, or they are cut off"
            }
        );
        Ok(Self { path: path.into(), file, people, variants })
    }

    /// Fills `bytes` with those of a variant from `first_byte` on.
    pub fn read(&self, variant: usize, first_byte: usize, bytes: &mut [u8]) -> Result<()> {
        interruption::check()?;
        let offset = MARK.len() + variant * self.people.div_ceil(4) + first_byte;
        self.file.read_exact_at(bytes, offset as u64).map_err(|error| match error.kind() {
            std::io::ErrorKind::UnexpectedEof => {
                bad_input!("{} changed while it was being read", self.path.display())
            }
            _ => unreadable(&self.path, error),
        })
    }

    /// The size does not show that up to three people are absent from the `.fam`, but their calls do.
    pub fn note_on_padding(&self) -> Result<Option<String>> {
        const SAMPLE: usize = 64;
        let (mut paddings, mut last) = (Vec::new(), [0]);
        for variant in (0..self.variants).step_by(self.variants.div_ceil(SAMPLE).max(1)) {
            self.read(variant, (self.people - 1) / 4, &mut last)?;
            paddings.push(u32::from(last[0]) >> (2 * ((self.people - 1) % 4 + 1)));
        }
        Ok(paddings.iter().any(|&padding| padding != paddings[0]).then(|| {
            format!(
                "{} has calls after its last person; if {} has lost lines, the calls belong to the wrong people",
                self.path.display(),
                self.path.with_extension("fam").display()
            )
        }))
    }
}
