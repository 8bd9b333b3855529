//! Variants in several files, at several sites, and in the files of a prediction.

use super::*;

#[test]
fn the_files_of_chromosomes_are_read_in_the_order_of_their_numbers() {
    let (folder, cohort) = (Folder::new(), Cohort::draw(50, 30));
    cohort.save(&folder, "all");
    let whole = fit(&folder, 1, &format!("--genotypes all.bed {PATH}"));
    for (name, places) in [("chr1", 0..10), ("chr2", 10..29), ("chr10", 29..30)] {
        cohort.of_variants(places).save(&folder, name);
    }
    for files in [
        "--genotypes chr*.bed",
        "--genotypes chr*",
        "--genotypes chr1.bed chr1.bim chr2 chr10.bed",
        "--set data.genotypes=[chr1.bed,chr2.bed,chr10.bed]",
    ] {
        let parts = fit(&folder, 2, &format!("{files} {PATH}"));
        assert_same_path(&parts, &whole);
        assert_eq!(parts.strings("feature_names"), whole.strings("feature_names"));
    }
}

/// With variants that lack an ID, and with a repeated one.
fn awkwardly_named() -> Cohort {
    let mut cohort = Cohort::draw(150, 40);
    [6, 7].into_iter().for_each(|place| cohort.variants[place].id = ".".into());
    cohort.variants[20].id = "rs19".into();
    cohort
}

#[test]
fn sites_may_differ_in_the_order_the_alleles_and_the_choice_of_their_variants() {
    let (folder, mut cohort) = (Folder::new(), awkwardly_named());
    let [mut first, mut second] = [0..61, 61..150].map(|rows| cohort.of_people(rows));
    first.variants.pop();
    second.variants.remove(10);
    second.variants.reverse();
    second.variants.iter_mut().step_by(2).for_each(|variant| variant.swap_alleles());
    second.variants[0].swap_alleles();
    first.save(&folder, "site0");
    second.save(&folder, "site1");
    cohort.save(&folder, "all");
    cohort.variants[39].calls[..61].fill(None);
    cohort.variants[10].calls[61..].fill(None);
    cohort.save_dense(&folder, false);
    let dense = fit(&folder, 1, &format!("--data dense.h5 --response height {PATH}"));
    for (place, table) in
        ["", "--data site{rank}.tsv --response height", "--data all.tsv --response height"].iter().enumerate()
    {
        let flags = format!("--genotypes site{{rank}}.bed {table} {PATH}");
        let note = "site1.bim: of the 40 variants of all agents, 39 matched, 19 of them with swapped alleles, and 1 missing";
        assert!(folder.dlasso(1, &format!("check {flags} --ranks 2")).succeeds().stdout.contains(note));
        folder.dlasso(2, &format!("fit {flags} -o {place}.h5")).exits(0, &[note]);
        let sites = folder.open(&format!("{place}.h5"));
        assert_same_path(&sites, &dense);
        assert_close(&sites.numbers("coef"), &dense.numbers("coef"), 1e-4);
        let names = sites.strings("feature_names");
        assert_eq!([&names[6], &names[19], &names[20]], ["1:700:G:A", "rs19", "rs19#2"]);
    }
}

#[test]
fn a_prediction_turns_alleles_round_and_takes_the_mean_of_what_is_missing() {
    let (folder, mut cohort) = (Folder::new(), awkwardly_named());
    cohort.save(&folder, "all");
    let model = fit(&folder, 1, "--genotypes all.bed --lambda 0.2");
    folder.dlasso(1, "fit --genotypes all.bed --lambda 0.2").succeeds();
    let (weights, mut expected) = (model.numbers("coef"), vec![model.numbers("intercept")[0]; 150]);
    assert!([6, 20, 39].iter().all(|&place| weights[place] != 0.0));
    for (place, variant) in cohort.variants.iter().enumerate() {
        let (values, mean) = (variant.values(), variant.values().iter().sum::<f64>() / 150.0);
        expected
            .iter_mut()
            .zip(values)
            .for_each(|(sum, value)| *sum += weights[place] * if place == 39 { mean } else { value });
    }
    cohort.variants[39].alleles = ["A", "C"];
    cohort.variants[6].swap_alleles();
    cohort.variants.reverse();
    cohort.save(&folder, "new");
    folder
        .dlasso(1, "predict fit.h5 --genotypes new.bed -o out.csv")
        .exits(0, &["1 of them with swapped alleles, and 1 missing"]);
    assert_close(&last_column(&folder, "out.csv"), &expected, 1e-12);

    cohort.variants.iter_mut().for_each(|variant| variant.id = format!("other{}", variant.position));
    cohort.save(&folder, "site1");
    folder
        .dlasso(1, "predict fit.h5 --genotypes site1.bed -o out.csv")
        .refuses(&["site1.bim has none of the model's"]);
    awkwardly_named().save(&folder, "site0");
    folder.dlasso(2, "fit --genotypes site{rank}.bed").refuses(&["no variant of site0.bim"]);
}
