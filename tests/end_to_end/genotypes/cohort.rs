//! Genotypes and phenotypes to alter, and to save without the program's own code.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::support::Folder;

#[derive(Clone)]
pub struct Variant {
    pub id: String,
    pub position: usize,
    pub alleles: [&'static str; 2],
    /// The copies of the first allele.
    pub calls: Vec<Option<u8>>,
}

impl Variant {
    pub fn swap_alleles(&mut self) {
        self.alleles.reverse();
        self.calls.iter_mut().flatten().for_each(|copies| *copies = 2 - *copies);
    }

    /// With the mean for a missing call.
    pub fn values(&self) -> Vec<f64> {
        let called = Vec::from_iter(self.calls.iter().flatten().map(|&copies| f64::from(copies)));
        let mean = called.iter().sum::<f64>() / called.len().max(1) as f64;
        self.calls.iter().map(|call| call.map_or(mean, f64::from)).collect()
    }
}

#[derive(Clone)]
pub struct Cohort {
    /// Each one's number, from which its FID and IID are made, and its values for [`Self::COLUMNS`].
    pub people: Vec<(usize, [f64; 8])>,
    pub variants: Vec<Variant>,
}

impl Cohort {
    pub const COLUMNS: [&str; 8] = ["height", "case", "count", "class", "time", "event", "weight", "age"];

    /// Neighbours are linked, every third variant has missing calls, the second is constant, and the third has no call.
    pub fn draw(people: usize, count: usize) -> Self {
        let (mut random, mut variants) = (ChaCha8Rng::seed_from_u64(0), Vec::new());
        let mut copies = vec![0; people];
        for place in 0..count {
            let frequency = random.random_range(0.05..0.95);
            for copies in &mut copies {
                let fresh = u8::from(random.random_bool(frequency)) + u8::from(random.random_bool(frequency));
                *copies = if random.random_bool(0.4) { fresh } else { *copies };
            }
            let call = |&copies: &u8| match place {
                1 => Some(2),
                2 => None,
                _ => (place % 3 > 0 || random.random_bool(0.9)).then_some(copies),
            };
            let (id, calls) = (format!("rs{place}"), copies.iter().map(call).collect());
            variants.push(Variant { id, position: 100 * place + 100, alleles: ["A", "G"], calls });
        }
        let causal = [6, count / 2, count - 1].map(|place| variants[place].values());
        let person = |row: usize| {
            let age = random.random_range(20..70) as f64;
            let noise: f64 = random.random_range(-1.0..1.0);
            let signal = causal[0][row] - causal[1][row] + 0.7 * causal[2][row] + 0.02 * (age - 80.0) + noise;
            let class = f64::from(signal > -0.5) + f64::from(signal > 0.5);
            let (time, weight) = ((20.0 - 2.0 * signal).round(), random.random_range(0.5..2.0));
            (
                row,
                [
                    signal,
                    1.0 + f64::from(signal > 0.0),
                    (0.5 * signal).exp().floor(),
                    class,
                    time,
                    f64::from(!row.is_multiple_of(4)),
                    weight,
                    age,
                ],
            )
        };
        Self { people: (0..people).map(person).collect(), variants }
    }

    pub fn of_people(&self, rows: impl Iterator<Item = usize> + Clone) -> Self {
        let variant = |own: &Variant| Variant {
            calls: rows.clone().map(|row| own.calls[row]).collect(),
            ..own.clone()
        };
        Self {
            variants: self.variants.iter().map(variant).collect(),
            people: rows.map(|row| self.people[row]).collect(),
        }
    }

    pub fn of_variants(&self, places: Range<usize>) -> Self {
        Self { people: self.people.clone(), variants: self.variants[places].to_vec() }
    }

    /// Writes `NAME.bed`, `.bim`, `.fam` with the height, and `.tsv`.
    pub fn save(&self, folder: &Folder, name: &str) -> &Self {
        let (mut bed, mut bim) = (vec![0x6c, 0x1b, 0x01], String::new());
        for Variant { id, position, alleles: [first, second], calls } in &self.variants {
            let code = |call: &Option<u8>| call.map_or(1, |copies| [3, 2, 0][usize::from(copies)]);
            bed.extend(
                calls.chunks(4).map(|four| four.iter().rev().fold(0, |byte, call| byte << 2 | code(call))),
            );
            bim += &format!("1\t{id}\t0\t{position}\t{first}\t{second}\n");
        }
        let fam: String =
            self.people.iter().map(|(k, own)| format!("f{k} 0{k} 0 0 1 {}\n", own[0])).collect();
        folder.write(&format!("{name}.bed"), bed);
        folder.write(&format!("{name}.bim"), bim);
        folder.write(&format!("{name}.fam"), fam);
        folder.write(&format!("{name}.tsv"), self.table().concat());
        self
    }

    /// The header, and a line for each person.
    pub fn table(&self) -> Vec<String> {
        let line = |(k, own): &(usize, [f64; 8])| {
            format!("f{k}\t0{k}\t{}\n", own.map(|value| value.to_string()).join("\t"))
        };
        [format!("#FID\tIID\t{}\n", Self::COLUMNS.join("\t"))]
            .into_iter()
            .chain(self.people.iter().map(line))
            .collect()
    }

    /// Writes `dense.h5`, with the age before the variants if it is a covariate.
    pub fn save_dense(&self, folder: &Folder, has_age: bool) {
        let (file, rows) = (folder.create("dense.h5"), self.people.len());
        let column = |place: usize| Vec::from_iter(self.people.iter().map(|(_, own)| own[place]));
        let columns = Vec::from_iter(
            has_age.then(|| column(7)).into_iter().chain(self.variants.iter().map(Variant::values)),
        );
        let x = Vec::from_iter((0..rows).flat_map(|row| columns.iter().map(move |column| column[row])));
        file.put("X", &[rows, columns.len()], &x);
        for (place, name) in Self::COLUMNS.iter().enumerate() {
            file.put(name, &[rows], &column(place));
        }
    }
}
