//! `dlasso example`. The configs and data of `configs/` are built into the program, so that an
//! installed copy needs no checkout.

use std::fs;
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::PossibleValuesParser;

use super::console::print;
use crate::error::{Result, bad_input, require};
use crate::io::Draft;

#[derive(Args)]
pub struct Arguments {
    /// The example to write
    #[arg(value_parser = PossibleValuesParser::new(EXAMPLES.iter().map(|example| example.name)))]
    name: Option<String>,

    /// The folder to write it in [default: a new one of the example's name]
    #[arg(short, long, value_name = "FOLDER", requires = "name")]
    output: Option<PathBuf>,
}

struct Example {
    name: &'static str,
    about: &'static str,
    /// Paths within the example's folder, with their contents.
    files: &'static [(&'static str, &'static [u8])],
    commands: &'static [&'static str],
    credit: &'static str,
}

macro_rules! from_configs {
    ($($path:literal),*) => {
        &[$(($path, include_bytes!(concat!("../../configs/", $path)))),*]
    };
}

const BIRTHS: &str = "Hosmer and Lemeshow (1989), Baystate Medical Center; via R's MASS";
const SYNTHETIC: &str = "synthetic";

const EXAMPLES: &[Example] = &[
    Example {
        name: "birthwt",
        about: "fit: a group Lasso path of 189 birth weights, with cross-validation",
        files: from_configs!["birthwt.toml", "data/birthwt.h5"],
        commands: &["mpirun -n 2 dlasso fit birthwt.toml --cv 5"],
        credit: BIRTHS,
    },
    Example {
        name: "table",
        about: "fit: the same births from a CSV file, without a config, and predictions",
        files: from_configs!["data/birthwt.csv"],
        commands: &[
            "dlasso fit --data data/birthwt.csv --response bwt --cv 10 -o fit.h5",
            "dlasso predict fit.h5 data/birthwt.csv -o predictions.csv",
        ],
        credit: BIRTHS,
    },
    Example {
        name: "srbct",
        about: "fit: the Lasso selects 32 of 2,308 genes from 63 tumours",
        files: from_configs!["srbct.toml", "data/srbct.h5"],
        commands: &["mpirun -n 2 dlasso fit srbct.toml --lambda 3.8686"],
        credit: "Khan et al. (2001); via ISLP",
    },
    Example {
        name: "genotypes",
        about: "fit: a polygenic score from the PLINK files of 4,000 people, with covariates",
        files: from_configs!["genotypes.toml"],
        commands: &[
            "dlasso generate genotypes --people 4000 --variants 10000 --covariates -o data/cohort",
            "mpirun -n 2 dlasso fit genotypes.toml --scores cohort.score -o fit.h5",
            "dlasso predict fit.h5 data/cohort.tsv --genotypes data/cohort.bed -o predictions.csv",
            "dlasso report fit.h5",
        ],
        credit: SYNTHETIC,
    },
    Example {
        name: "robust",
        about: "robust: eight signals from readings of which some are grossly wrong",
        files: from_configs!["robust-small.toml", "robust-ring.toml", "data/robust-small.h5"],
        commands: &["dlasso robust robust-small.toml", "mpirun -n 2 dlasso robust robust-ring.toml"],
        credit: SYNTHETIC,
    },
    Example {
        name: "recovery",
        about: "robust: a planted signal is recovered exactly",
        files: from_configs!["robust-recovery.toml"],
        commands: &[
            "dlasso generate robust -M 60 -o data/robust-recovery.h5",
            "mpirun -n 2 dlasso robust robust-recovery.toml",
        ],
        credit: SYNTHETIC,
    },
    Example {
        name: "denoise",
        about: "spatial: noise is removed from a photograph",
        files: from_configs!["spatial-denoise.toml", "data/camera-noisy.png"],
        commands: &[
            "mpirun -n 2 dlasso spatial spatial-denoise.toml --image coded.png",
            "mpirun -n 2 dlasso spatial --data data/camera-noisy.png --denoise --image denoised.png -o denoised.h5",
        ],
        credit: "Lav Varshney, CC0; via scikit-image",
    },
    Example {
        name: "textures",
        about: "dictionary, spatial: atoms are learned for three textures, and label a mosaic",
        files: from_configs![
            "dictionary-textures.toml",
            "spatial-textures.toml",
            "data/textures-training.png",
            "data/textures-training-mask.png",
            "data/textures-mosaic.png"
        ],
        commands: &[
            "mpirun -n 2 dlasso dictionary dictionary-textures.toml -o data/textures-dictionary.h5",
            "mpirun -n 2 dlasso spatial spatial-textures.toml --labels labels.png",
        ],
        credit: "brick, grass and gravel, CC0; via scikit-image",
    },
];

pub fn run(Arguments { name, output }: Arguments) -> Result<()> {
    let Some(example) = EXAMPLES.iter().find(|example| Some(example.name) == name.as_deref()) else {
        let list: String = EXAMPLES.iter().map(|it| format!("{:10}{}\n", it.name, it.about)).collect();
        print(&format!("{list}\n`dlasso example NAME` writes one, with its data, to the folder NAME."));
        return Ok(());
    };
    let folder = output.unwrap_or_else(|| example.name.into());
    example.write(&folder)?;
    print(&format!("Wrote the example to {}. {}", folder.display(), example.instructions()));
    Ok(())
}

impl Example {
    fn instructions(&self) -> String {
        format!("In that folder, run:\n\n    {}\n\nData: {}.\n", self.commands.join("\n    "), self.credit)
    }

    /// Writes nothing if that would replace a file of the user's, such as an edited config.
    fn write(&self, folder: &Path) -> Result<()> {
        let readme =
            format!("{}\n\n{}", self.about, self.instructions().replace("that folder", "this folder"));
        let mut files = vec![(folder.join(format!("README-{}.txt", self.name)), readme.into_bytes())];
        files.extend(
            self.files.iter().map(|&(name, contents)| (folder.join(name), relocated(name, contents))),
        );
        for (path, contents) in &files {
            require!(
                !path.exists() || fs::read(path).is_ok_and(|found| found == *contents),
                "{} exists and differs from the example's; choose another folder with -o",
                path.display()
            );
        }
        fs::create_dir_all(folder.join("data"))
            .map_err(|error| bad_input!("cannot write to the folder {}: {error}", folder.display()))?;
        files.iter().try_for_each(|(path, contents)| Draft::write(path, contents))
    }
}

/// The commands in a config's comments are written for the root of a checkout.
fn relocated(name: &str, contents: &[u8]) -> Vec<u8> {
    if name.ends_with(".toml") {
        String::from_utf8_lossy(contents).replace("configs/", "").into_bytes()
    } else {
        contents.to_vec()
    }
}
