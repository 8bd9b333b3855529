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

    /// What [`Self::write`] wrote, or the name of a dataset that is damaged.
    pub fn read(file: &H5File) -> Result<Self, &'static str> {
        let numbers = |name: &'static str, is_valid: &dyn Fn(&[f64]) -> bool| {
            file.numbers(name).ok().filter(|all| is_valid(all)).ok_or(name)
        };
        let means = numbers("variants/mean", &|all| all.iter().all(|mean| (0.0..=2.0).contains(mean)))?;
        let positions = numbers("variants/position", &|all| {
            all.len() == means.len() && all.iter().all(|position| position.abs() <= u64::MAX as f64)
        })?;
        let text = |name| file.array(name).ok()?.read_text().ok().filter(|all| all.len() == means.len());
        let [ids, chromosomes, alleles, others] = TEXTS.map(|name| text(name).ok_or(name));
        let (ids, chromosomes, alleles, others) = (ids?, chromosomes?, alleles?, others?);
        let mut panel = Self { means, ..Self::default() };
        for (k, &position) in positions.iter().enumerate() {
            let (id, chromosome, position) = (&*ids[k], &*chromosomes[k], position as usize);
            panel.variants.push(Variant { id, chromosome, position, alleles: [&alleles[k], &others[k]] });
        }
        Ok(panel)
    }
}
