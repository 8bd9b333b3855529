//! Formats that users may well have and dlasso does not read, and how to convert each.

use std::path::Path;

use super::files::has_extension;

struct Foreign {
    /// How its files start, once any gzip is undone.
    signatures: &'static [&'static [u8]],
    /// How they are named, for those whose start is shared with other formats or does not tell.
    extensions: &'static [&'static str],
    /// What it is, and what to do. `FILE` stands for the path, and `STEM` for that without its extension.
    advice: &'static str,
}

macro_rules! by_pandas {
    ($what:literal, $reader:literal) => {
        concat!(
            $what,
            "; save it as CSV with: python -c \"import pandas; pandas.",
            $reader,
            ".to_csv('data.csv', index=False)\""
        )
    };
}

macro_rules! by_plink {
    ($what:literal, $input:literal) => {
        concat!(
            $what,
            "; convert it for --genotypes with: plink2 ",
            $input,
            " --max-alleles 2 --make-bed --out genotypes"
        )
    };
}

const FORMATS: [Foreign; 19] = [
    Foreign {
        signatures: &[b"\x6c\x1b\x02", b"\x6c\x1b\x03", b"\x6c\x1b\x04", b"\x6c\x1b\x10", b"\x6c\x1b\x11"],
        extensions: &["pgen"],
        advice: by_plink!("a .pgen file of PLINK 2", "--pfile STEM"),
    },
    Foreign {
        signatures: &[b"##fileformat=VCF"],
        extensions: &[],
        advice: by_plink!("a VCF file", "--vcf FILE"),
    },
    Foreign {
        signatures: &[b"BCF\x02"],
        extensions: &["bcf"],
        advice: by_plink!("a BCF file", "--bcf FILE"),
    },
    Foreign {
        signatures: &[],
        extensions: &["bgen"],
        advice: by_plink!("a BGEN file", "--bgen FILE ref-first --sample STEM.sample"),
    },
    Foreign {
        signatures: &[b"\xd0\xcf\x11\xe0"],
        extensions: &["xlsx", "xlsm", "xlsb"],
        advice: by_pandas!("an Excel workbook", "read_excel('FILE')"),
    },
    Foreign {
        signatures: &[],
        extensions: &["ods"],
        advice: by_pandas!("an OpenDocument spreadsheet", "read_excel('FILE')"),
    },
    Foreign {
        signatures: &[b"<stata_dta>"],
        extensions: &["dta"],
        advice: by_pandas!("a Stata file", "read_stata('FILE')"),
    },
    Foreign {
        signatures: &[b"\0\0\0\0\0\0\0\0\0\0\0\0\xc2\xea\x81\x60"],
        extensions: &["sas7bdat"],
        advice: by_pandas!("a SAS data set", "read_sas('FILE', format='sas7bdat', encoding='infer')"),
    },
    Foreign {
        signatures: &[b"HEADER RECORD*******LIB"],
        extensions: &[],
        advice: "a SAS transport file; save it as CSV with: \
                 Rscript -e \"write.csv(haven::read_xpt('FILE'), 'data.csv', row.names = FALSE)\"",
    },
    Foreign {
        signatures: &[b"$FL2", b"$FL3"],
        extensions: &["zsav"],
        advice: by_pandas!("an SPSS file", "read_spss('FILE')"),
    },
    Foreign {
        signatures: &[b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n"],
        extensions: &["rdata", "rda"],
        advice: "an RData file of R; save its first object as CSV with: \
                 Rscript -e \"write.csv(get(load('FILE')[1]), 'data.csv', row.names = FALSE)\"",
    },
    Foreign {
        signatures: &[b"X\n\0\0\0", b"A\n2\n19", b"A\n3\n26"],
        extensions: &["rds"],
        advice: "an RDS file of R; save it as CSV with: \
                 Rscript -e \"write.csv(readRDS('FILE'), 'data.csv', row.names = FALSE)\"",
    },
    Foreign {
        signatures: &[b"ARROW1", b"FEA1"],
        extensions: &[],
        advice: "an Arrow file; save it as Parquet with: \
                 python -c \"import pandas; pandas.read_feather('FILE').to_parquet('data.parquet')\"",
    },
    Foreign {
        signatures: &[b"\x80\x04\x95", b"\x80\x05\x95"],
        extensions: &["pkl", "pickle"],
        advice: by_pandas!("a Python pickle", "read_pickle('FILE')"),
    },
    Foreign {
        signatures: &[b"MATLAB 5.0"],
        extensions: &[],
        advice: "an older MATLAB file; save it with -v7.3",
    },
    Foreign {
        signatures: &[b"\x89PNG", b"II*\0", b"MM\0*"],
        extensions: &[],
        advice: "an image, which `dlasso spatial` reads",
    },
    Foreign {
        signatures: &[b"BZh91AY"],
        extensions: &[],
        advice: "compressed with bzip2; unpack it, or compress it with gzip",
    },
    Foreign {
        signatures: &[b"\xfd7zXZ"],
        extensions: &[],
        advice: "compressed with xz; unpack it, or compress it with gzip",
    },
    Foreign {
        signatures: &[b"\x28\xb5\x2f\xfd"],
        extensions: &[],
        advice: "compressed with zstd; unpack it, or compress it with gzip",
    },
];

/// What the file that starts with `head` is and what to do about it, if it is in such a format.
pub fn advice(path: &Path, head: &[u8]) -> Option<String> {
    // Tables of text are saved under any name.
    let is_binary = head.iter().any(|byte| (1..9).contains(byte));
    let is_it = |format: &&Foreign| {
        format.signatures.iter().any(|signature| head.starts_with(signature))
            || (is_binary && format.extensions.iter().any(|extension| has_extension(path, extension)))
    };
    let parts = FORMATS.iter().find(is_it)?.advice.split("FILE");
    let with_stem = |part: &str| part.replace("STEM", &path.with_extension("").to_string_lossy());
    Some(Vec::from_iter(parts.map(with_stem)).join(&path.to_string_lossy()))
}
