//! `dlasso generate genotypes`.

use std::fs;

use crate::support::{Folder, assert_close};

fn generate(folder: &Folder, flags: &str) {
    folder.dlasso(1, &format!("generate genotypes {flags}")).succeeds();
}

fn rows(folder: &Folder, name: &str) -> Vec<Vec<String>> {
    let text = fs::read_to_string(folder.path(name)).unwrap();
    text.lines().map(|line| line.split('\t').map(String::from).collect()).collect()
}

fn column(rows: &[Vec<String>], index: usize) -> Vec<f64> {
    rows.iter().map(|row| row[index].parse().unwrap()).collect()
}

/// Each variant's counts of the first allele, with NaN for a missing call.
fn counts(folder: &Folder, prefix: &str) -> Vec<Vec<f64>> {
    let [people, variants] = ["fam", "bim"].map(|end| rows(folder, &format!("{prefix}.{end}")).len());
    let bed = fs::read(folder.path(&format!("{prefix}.bed"))).unwrap();
    assert_eq!((&bed[..3], bed.len()), (&[0x6c, 0x1b, 0x01][..], 3 + variants * people.div_ceil(4)));
    let decode = |bytes: &[u8]| {
        let code = |person: usize| usize::from(bytes[person / 4] >> (2 * (person % 4))) & 3;
        assert!((people..4 * bytes.len()).all(|padding| code(padding) == 0));
        (0..people).map(|person| [2.0, f64::NAN, 1.0, 0.0][code(person)]).collect()
    };
    bed[3..].chunks(people.div_ceil(4)).map(decode).collect()
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

fn covariance(a: &[f64], b: &[f64]) -> f64 {
    mean(&Vec::from_iter(a.iter().zip(b).map(|(a, b)| a * b))) - mean(a) * mean(b)
}

fn correlation(a: &[f64], b: &[f64]) -> f64 {
    covariance(a, b) / (covariance(a, a) * covariance(b, b)).sqrt()
}

/// What the planted effects add up to for each person.
fn scores(folder: &Folder, prefix: &str) -> Vec<f64> {
    let (counts, bim) = (counts(folder, prefix), rows(folder, &format!("{prefix}.bim")));
    let mut scores = vec![0.0; counts[0].len()];
    for row in &rows(folder, &format!("{prefix}.truth.tsv"))[1..] {
        let variant = bim.iter().position(|own| own[1] == row[0] && own[4] == row[1]).unwrap();
        let effect: f64 = row[2].parse().unwrap();
        scores.iter_mut().zip(&counts[variant]).for_each(|(score, count)| *score += effect * count);
    }
    scores
}

#[test]
fn frequencies_are_spread_and_neighbours_are_linked_in_blocks() {
    let folder = Folder::new();
    generate(&folder, "--people 10001 --variants 900 --chromosomes 3 --linkage 0.7 -o g.bed");
    let (counts, bim) = (counts(&folder, "g"), rows(&folder, "g.bim"));
    let frequencies = Vec::from_iter(counts.iter().map(|own| mean(own) / 2.0));
    assert!(frequencies.iter().all(|frequency| (0.007..0.515).contains(frequency)));
    assert!(frequencies.iter().any(|&own| own < 0.015) && frequencies.iter().any(|&own| own > 0.45));
    for (own, frequency) in counts.iter().zip(&frequencies) {
        // Hardy and Weinberg's law: a person's two haplotypes are independent.
        assert_close(&[covariance(own, own) / (2.0 * frequency * (1.0 - frequency))], &[1.0], 0.06);
    }

    let mut blocks = 1;
    for (pair, lines) in counts.windows(2).zip(bim.windows(2)) {
        let (linkage, is_same_chromosome) = (correlation(&pair[0], &pair[1]), lines[0][0] == lines[1][0]);
        let is_same_block = is_same_chromosome && linkage > 0.35;
        assert_close(&[linkage], &[if is_same_block { 0.7 } else { 0.0 }], 0.1);
        assert!(!is_same_chromosome || column(lines, 3).is_sorted_by(|a, b| a < b));
        blocks += usize::from(!is_same_block);
    }
    assert!((25..75).contains(&blocks), "{blocks}");
    assert_eq!(column(&bim, 0), [[1.0; 300], [2.0; 300], [3.0; 300]].concat());
}

#[test]
fn the_planted_effects_explain_the_heritable_share() {
    let folder = Folder::new();
    generate(&folder, "--people 10000 --variants 300 --causal 40 --heritability 0.3 --covariates -o g");
    let (table, truth) = (rows(&folder, "g.tsv"), rows(&folder, "g.truth.tsv"));
    assert_eq!(table[0], ["#FID", "IID", "y", "age", "sex"]);
    assert_eq!((truth[0].join(" ").as_str(), truth.len()), ("variant allele effect", 41));
    let ([y, age, sex], scores) = ([2, 3, 4].map(|index| column(&table[1..], index)), scores(&folder, "g"));
    assert_eq!(y, column(&rows(&folder, "g.fam"), 5));
    assert_close(&[covariance(&scores, &scores)], &[0.3], 1e-9);
    assert_close(&[covariance(&y, &y)], &[1.0], 0.05);
    assert_close(&[scores, age, sex].map(|own| correlation(&own, &y).powi(2)), &[0.3, 0.035, 0.035], 0.025);
}

#[test]
fn missing_calls_hide_their_share_and_change_nothing_else() {
    let folder = Folder::new();
    generate(&folder, "--variants 200 -o whole");
    generate(&folder, "--variants 200 --missing 0.03 -o holes");
    let [whole, holes] = ["whole", "holes"].map(|prefix| counts(&folder, prefix).concat());
    assert!(whole.iter().zip(&holes).all(|(&whole, &hole)| whole == hole || hole.is_nan() && whole >= 0.0));
    assert_close(&[mean(&Vec::from_iter(holes.iter().map(|own| f64::from(own.is_nan()))))], &[0.03], 0.002);
    assert_eq!(rows(&folder, "whole.tsv"), rows(&folder, "holes.tsv"));
}

#[test]
fn the_people_are_the_same_however_they_are_split() {
    let (folder, flags) = (Folder::new(), "--people 203 --variants 50 --chromosomes 2 --covariates");
    generate(&folder, &format!("{flags} -o one"));
    generate(&folder, &format!("{flags} --seed 1 -o other"));
    folder
        .dlasso(2, &format!("generate genotypes {flags} --shards 3 -o s{{rank}}-{{chromosome}}"))
        .succeeds();
    let (mut joined, mut fam, mut table) = (vec![Vec::new(); 50], Vec::new(), Vec::new());
    for site in 0..3 {
        let prefixes = [1, 2].map(|chromosome| format!("s{site}-{chromosome}"));
        let own = prefixes.iter().flat_map(|prefix| counts(&folder, prefix));
        joined.iter_mut().zip(own).for_each(|(all, own)| all.extend(own));
        let bim = prefixes.map(|prefix| rows(&folder, &format!("{prefix}.bim"))).concat();
        assert_eq!(bim, rows(&folder, "one.bim"));
        assert_eq!(rows(&folder, &format!("s{site}-all.truth.tsv")), rows(&folder, "one.truth.tsv"));
        fam.extend(rows(&folder, &format!("s{site}-2.fam")));
        table.extend(rows(&folder, &format!("s{site}-all.tsv")).split_off(1));
    }
    assert_eq!(joined, counts(&folder, "one"));
    assert_ne!(joined, counts(&folder, "other"));
    assert_eq!((fam, table), (rows(&folder, "one.fam"), rows(&folder, "one.tsv").split_off(1)));
}

#[test]
fn every_loss_has_a_response_of_its_kind() {
    let folder = Folder::new();
    let response = |loss: &str, header: &str| {
        generate(&folder, &format!("--variants 100 --loss {loss} -o g"));
        let table = rows(&folder, "g.tsv");
        assert_eq!(table[0].join(" "), header);
        let mut y = column(&table[1..], 2);
        let sign = if loss == "cox" { -1.0 } else { 1.0 };
        assert!(sign * correlation(&y, &scores(&folder, "g")) > 0.2, "{loss}");
        y.sort_by(f64::total_cmp);
        y.dedup();
        y
    };
    assert_eq!(response("logistic", "#FID IID y"), [1.0, 2.0]);
    assert_eq!(response("multinomial", "#FID IID y"), [1.0, 2.0, 3.0]);
    assert_eq!(response("poisson", "#FID IID y")[..4], [0.0, 1.0, 2.0, 3.0]);
    assert!(response("cox", "#FID IID y event")[0] > 0.0);
    assert!((0.6..0.8).contains(&mean(&column(&rows(&folder, "g.tsv")[1..], 3))));
}

#[test]
fn the_ends_of_every_range_give_numbers() {
    let folder = Folder::new();
    for flags in
        ["--people 1 --variants 1", "--causal 0 --linkage 0", "--heritability 1 --linkage 1 --missing 1"]
    {
        generate(&folder, &format!("{flags} -o g"));
        assert!(!counts(&folder, "g").is_empty());
        assert!(column(&rows(&folder, "g.fam"), 5).iter().all(|y| y.is_finite()), "{flags}");
    }
}

#[test]
fn bad_flags_are_refused_before_anything_is_written() {
    let folder = Folder::new();
    fs::create_dir(folder.path("site0")).unwrap();
    for (flags, word) in [
        ("--people 0 -o g", "--people"),
        ("--variants 10 --causal 11 -o g", "--causal"),
        ("--heritability 1.5 -o g", "--heritability"),
        ("--linkage -0.1 -o g", "--linkage"),
        ("--missing nan -o g", "--missing"),
        ("--chromosomes 23 -o g", "--chromosomes"),
        ("--shards 2 -o g", "{rank}"),
        ("--people 2 --shards 3 -o g{rank}", "--shards"),
        ("-o site0/", "prefix"),
        ("--shards 2 -o site{rank}/g", "site1/g.bed"),
    ] {
        folder.dlasso(1, &format!("generate genotypes {flags}")).refuses(&[word]);
    }
    assert_eq!([".", "site0"].map(|name| fs::read_dir(folder.path(name)).unwrap().count()), [1, 0]);
}
