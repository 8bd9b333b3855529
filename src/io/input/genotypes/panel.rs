//! The variants of a model, as a result stores them under `/variants`.

use crate::io::input::plink::{Variant, Variants};
use crate::io::{H5File, Writer};

const TEXTS: [&str; 4] = ["variants/id", "variants/chromosome", "variants/allele", "variants/other_allele"];

#[derive(Clone, Debug, Default)]
pub struct Panel {
    pub variants: Variants,
    /// Over the people of the fit.
    pub means: Vec<f64>,
}

impl Panel {
    /// Only the variants at these `places`.
    pub fn part(&self, places: &[usize]) -> Self {
        let mut part =
            Self { means: places.iter().map(|&place| self.means[place]).collect(), ..Self::default() };
        places.iter().for_each(|&place| part.variants.push(self.variants.get(place)));
        part
    }

    pub fn write(&self, writer: &mut Writer) {
        for (field, name) in TEXTS.into_iter().enumerate() {
            let text =
                |Variant { id, chromosome, alleles: [a, b], .. }| [id, chromosome, a, b][field].to_string();
            writer.strings(name, &Vec::from_iter(self.variants.iter().map(text)));
        }
        writer.integers("variants/position", self.variants.iter().map(|variant| variant.position));
        writer.vector("variants/mean", &self.means);
    }

    /// What [`Self::write`] wrote, if it is intact.
    pub fn read(file: &H5File) -> Option<Self> {
        let (positions, means) =
            (file.numbers("variants/position").ok()?, file.numbers("variants/mean").ok()?);
        let texts =
            TEXTS.map(|name| file.array(name).ok()?.read_text().ok().filter(|all| all.len() == means.len()));
        let [Some(ids), Some(chromosomes), Some(alleles), Some(others)] = &texts else { return None };
        let is_whole = positions.len() == means.len() && means.iter().all(|mean| (0.0..=2.0).contains(mean));
        let mut panel = is_whole.then(|| Self { means, ..Self::default() })?;
        for (k, &position) in positions.iter().enumerate() {
            let (id, chromosome, position) = (&*ids[k], &*chromosomes[k], position as usize);
            panel.variants.push(Variant { id, chromosome, position, alleles: [&alleles[k], &others[k]] });
        }
        Some(panel)
    }
}
