//! `dlasso generate genotypes`.

use std::ops::Range;
use std::path::PathBuf;

use clap::Args;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use crate::cli::console::print;
use crate::error::{Result, require};
use crate::io::{DataPath, Draft, Spool, prepare_output};
use crate::network::even_share;
use crate::regression::cohort::{Genome, Person, Phenotype, Variant};
use crate::regression::{FAMILIES, Family, Response};
use crate::text::counted;

const CHROMOSOME_PLACEHOLDER: &str = "{chromosome}";
/// What stands for the chromosome in the names of the tables.
const ALL_CHROMOSOMES: &str = "all";
/// PLINK takes higher numbers for the sex chromosomes.
const AUTOSOMES: usize = 22;
const USUAL_CAUSAL: usize = 20;
const MOST_PEOPLE: usize = 100_000_000;
const MOST_VARIANTS: usize = 100_000_000;
/// How a `.bed` file starts that holds one variant after the other.
const BED_SIGNATURE: [u8; 3] = [0x6c, 0x1b, 0x01];

#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct Arguments {
    /// Writes PREFIX.bed, .bim and .fam, the table PREFIX.tsv, and the planted effects in PREFIX.truth.tsv.
    /// With {chromosome}, each has a fileset, and the tables have `all` there. With --shards, it needs {rank}
    #[arg(short, long, value_name = "PREFIX")]
    output: PathBuf,

    /// People in all
    #[arg(long, default_value_t = 1000)]
    people: usize,

    /// Variants in all, with allele frequencies from 0.01 to 0.5
    #[arg(long, default_value_t = 5000)]
    variants: usize,

    /// Variants with an effect [default: 20, or all if there are fewer]
    #[arg(long)]
    causal: Option<usize>,

    /// The share of the variance that the variants explain: of y, or of the liability behind it
    #[arg(long, value_name = "SHARE", default_value_t = 0.5)]
    heritability: f64,

    /// The correlation of neighbouring variants within a block, which has 20 of them on average
    #[arg(long, default_value_t = 0.8)]
    linkage: f64,

    /// The share of all calls that are missing
    #[arg(long, value_name = "SHARE", default_value_t = 0.0)]
    missing: f64,

    /// The loss that y suits. Classes are numbered from 1. For cox, y is the time, and the table has `event` too
    #[arg(long, default_value = "squared", value_parser = FAMILIES.map(|family| family.name()))]
    loss: String,

    /// Let y depend a little on age and sex, and put them in the table
    #[arg(long)]
    covariates: bool,

    /// Chromosomes that share the variants [default: 22, or one for each variant if there are fewer]
    #[arg(long)]
    chromosomes: Option<usize>,

    /// Split the people over this many sites, each with files of its own
    #[arg(long, default_value_t = 1)]
    shards: usize,

    /// The same seed gives the same people, however many files hold them
    #[arg(long, default_value_t = 0)]
    seed: u64,
}

/// The people of one shard, and the prefix of their files, which may still hold `{chromosome}`.
struct Site {
    people: Range<usize>,
    prefix: String,
}

/// The variants that go into one `.bed` file at each site.
struct Fileset {
    /// What stands for `{chromosome}`.
    name: String,
    /// Each one's number, and the indices of its variants.
    chromosomes: Vec<(usize, Range<usize>)>,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let Arguments { people, variants, heritability, linkage, missing, covariates, .. } = arguments;
    arguments.validate()?;
    let (sites, filesets) = (arguments.sites()?, arguments.filesets());
    for site in &sites {
        let plink =
            filesets.iter().flat_map(|set| ["bed", "bim", "fam"].map(|end| site.path(&set.name, end)));
        let tables = ["tsv", "truth.tsv"].map(|end| site.path(ALL_CHROMOSOMES, end));
        plink.chain(tables).try_for_each(|path| prepare_output(&path, &[]))?;
    }

    let mut random = ChaCha8Rng::seed_from_u64(arguments.seed);
    let causal = arguments.causal.unwrap_or(USUAL_CAUSAL.min(variants));
    let mut genome = Genome::new(people, linkage, missing, &mut random);
    let mut phenotype = Phenotype::new(people, variants, causal, &mut random);
    let (mut drafts, mut planted) = (Vec::new(), Vec::new());
    for fileset in &filesets {
        drafts.extend(fileset.write(&sites, &mut genome, |index, variant, genome| {
            planted.extend(phenotype.observe(index, genome).then_some((index, variant.alleles[0])));
        })?);
    }

    let family = arguments.family();
    let (everyone, effects) = phenotype.finish(family, heritability, covariates);
    for site in &sites {
        for fileset in &filesets {
            drafts.push(site.write_fam(fileset, &everyone)?);
        }
        drafts.push(site.write_table(&everyone, family.response() == Response::Survival, covariates)?);
        drafts.push(site.write_truth(&planted, &effects)?);
    }
    drafts.into_iter().try_for_each(Draft::publish)?;
    print(&format!(
        "wrote {} of {people} {} to {}.bed ({}), with {causal} causal",
        counted(variants, "variant"),
        if people == 1 { "person" } else { "people" },
        arguments.prefix(),
        counted(sites.len() * filesets.len(), "fileset"),
    ));
    Ok(())
}

impl Arguments {
    fn validate(&self) -> Result<()> {
        let counts = [
            ("--people", Some(self.people), MOST_PEOPLE),
            ("--variants", Some(self.variants), MOST_VARIANTS),
            ("--chromosomes", self.chromosomes, AUTOSOMES.min(self.variants)),
            ("--shards", Some(self.shards), self.people),
        ];
        for (flag, count, most) in counts {
            let Some(count) = count else { continue };
            require!((1..=most).contains(&count), "{flag} must be from 1 to {most}, got {count}");
        }
        if let Some(causal) = self.causal {
            require!(
                causal <= self.variants,
                "--causal must be at most --variants, {}, got {causal}",
                self.variants
            );
        }
        for (flag, share) in
            [("--heritability", self.heritability), ("--linkage", self.linkage), ("--missing", self.missing)]
        {
            require!((0.0..=1.0).contains(&share), "{flag} must be between 0 and 1, got {share}");
        }
        Ok(())
    }

    fn family(&self) -> &'static dyn Family {
        FAMILIES.into_iter().find(|family| family.name() == self.loss).expect("the flag is one of them")
    }

    fn prefix(&self) -> String {
        let output = self.output.to_string_lossy();
        output.strip_suffix(".bed").unwrap_or(&output).into()
    }

    fn sites(&self) -> Result<Vec<Site>> {
        let prefix = self.prefix();
        require!(self.output.to_str().is_some(), "the output's name {prefix} is not UTF-8");
        require!(
            !matches!(prefix.rsplit('/').next(), Some("" | "." | "..")),
            "the output '{}' names no files; give a prefix such as data/cohort",
            self.output.display()
        );
        let pattern = DataPath(prefix.into());
        require!(self.shards == 1 || pattern.is_per_agent(), "--shards needs {{rank}} in the output's name");
        let site = |shard| Site {
            people: even_share(self.people, shard, self.shards),
            prefix: pattern.of_rank(shard).to_string_lossy().into(),
        };
        Ok((0..self.shards).map(site).collect())
    }

    fn filesets(&self) -> Vec<Fileset> {
        let count = self.chromosomes.unwrap_or(AUTOSOMES.min(self.variants));
        let chromosomes = (0..count).map(|index| (index + 1, even_share(self.variants, index, count)));
        if self.prefix().contains(CHROMOSOME_PLACEHOLDER) {
            chromosomes.map(|own| Fileset { name: own.0.to_string(), chromosomes: vec![own] }).collect()
        } else {
            vec![Fileset { name: ALL_CHROMOSOMES.into(), chromosomes: chromosomes.collect() }]
        }
    }
}

impl Fileset {
    /// Draws the variants into each site's `.bed` and `.bim`, and shows each to `visit` with its index.
    fn write(
        &self,
        sites: &[Site],
        genome: &mut Genome,
        mut visit: impl FnMut(usize, Variant, &Genome),
    ) -> Result<Vec<Draft>> {
        let open = |site: &Site| ["bed", "bim"].map(|end| Spool::new(&site.path(&self.name, end)));
        let (mut files, mut calls) = (Vec::from_iter(sites.iter().map(open)), Vec::new());
        files.iter_mut().try_for_each(|[bed, _]| bed.append(BED_SIGNATURE))?;
        for (chromosome, variants) in &self.chromosomes {
            genome.begin_chromosome(variants.len());
            for index in variants.clone() {
                let variant @ Variant { position, alleles: [first, second] } = genome.advance();
                let line = format!("{chromosome}\t{}\t0\t{position}\t{first}\t{second}\n", variant_id(index));
                for (site, [bed, bim]) in sites.iter().zip(&mut files) {
                    genome.pack(site.people.clone(), &mut calls);
                    bed.append(&calls)?;
                    bim.append(&line)?;
                }
                visit(index, variant, genome);
            }
        }
        files.into_iter().flatten().map(Spool::finish).collect()
    }
}

impl Site {
    fn path(&self, chromosome: &str, extension: &str) -> PathBuf {
        format!("{}.{extension}", self.prefix.replace(CHROMOSOME_PLACEHOLDER, chromosome)).into()
    }

    fn write_fam(&self, fileset: &Fileset, everyone: &[Person]) -> Result<Draft> {
        let mut fam = Spool::new(&self.path(&fileset.name, "fam"));
        for index in self.people.clone() {
            let Person { sex, response, .. } = everyone[index];
            fam.append(format!("{}\t0\t0\t{sex}\t{response}\n", person_ids(index)))?;
        }
        fam.finish()
    }

    fn write_table(&self, everyone: &[Person], has_events: bool, has_covariates: bool) -> Result<Draft> {
        let line = |start: &str, event: &str, covariates: &str| {
            let parts = [Some(start), has_events.then_some(event), has_covariates.then_some(covariates)];
            Vec::from_iter(parts.into_iter().flatten()).join("\t") + "\n"
        };
        let mut table = Spool::new(&self.path(ALL_CHROMOSOMES, "tsv"));
        table.append(line("#FID\tIID\ty", "event", "age\tsex"))?;
        for index in self.people.clone() {
            let Person { response, has_event, age, sex } = everyone[index];
            let start = format!("{}\t{response}", person_ids(index));
            table.append(line(&start, if has_event { "1" } else { "0" }, &format!("{age}\t{sex}")))?;
        }
        table.finish()
    }

    /// `planted` has the index and the first allele of each causal variant.
    fn write_truth(&self, planted: &[(usize, char)], effects: &[f64]) -> Result<Draft> {
        let mut truth = Spool::new(&self.path(ALL_CHROMOSOMES, "truth.tsv"));
        truth.append("variant\tallele\teffect\n")?;
        for (&(index, allele), effect) in planted.iter().zip(effects) {
            truth.append(format!("{}\t{allele}\t{}\n", variant_id(index), effect + 0.0))?;
        }
        truth.finish()
    }
}

fn variant_id(index: usize) -> String {
    format!("snp{}", index + 1)
}

/// The FID and the IID. Nobody has relatives.
fn person_ids(index: usize) -> String {
    format!("family{0}\tperson{0}", index + 1)
}
