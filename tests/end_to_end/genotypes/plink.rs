//! Files that PLINK itself wrote, by `scripts/make_genotype_fixtures.sh`.

use super::*;
use crate::support::project_file;

fn with_fixtures() -> Folder {
    let folder = Folder::new();
    for file in std::fs::read_dir(project_file("tests/fixtures/genotypes")).unwrap() {
        folder.copy(&format!("tests/fixtures/genotypes/{}", file.unwrap().file_name().to_str().unwrap()));
    }
    folder
}

#[test]
fn the_filesets_of_both_programs_give_the_fit_of_the_counts_that_plink_exports() {
    let folder = with_fixtures();
    let exported =
        "--data counts.raw --response PHENOTYPE --set data.drop=FID,IID,PAT,MAT,SEX --set data.missing=mean";
    let counts = fit(&folder, 1, &format!("{exported} {PATH}"));
    let [first, second] =
        ["plink1", "plink2"].map(|name| fit(&folder, 2, &format!("--genotypes {name}.bed {PATH}")));
    assert_same_path(&first, &counts);
    assert_same_path(&second, &counts);
    // PLINK 1.9 puts the minor allele first, and its export names the one that it counts.
    assert_ne!(first.strings("variants/allele"), second.strings("variants/allele"));
    let named = first.strings("variants/id").into_iter().zip(first.strings("variants/allele"));
    assert_eq!(
        Vec::from_iter(named.map(|(id, allele)| format!("{id}_{allele}"))),
        counts.strings("feature_names")
    );
    assert_close(&first.numbers("coef"), &counts.numbers("coef"), 1e-4);
}

#[test]
fn plink2_scores_people_as_predict_does() {
    let folder = with_fixtures();
    folder.dlasso(1, "fit --genotypes plink1.bed --lambda 0.1 --tol 1e-12 --scores own.score").succeeds();
    let [own, given] = ["own.score", "model.score"].map(|name| {
        let text = std::fs::read_to_string(folder.path(name)).unwrap();
        let lines = text.lines().map(|line| line.rsplit_once('\t').unwrap());
        lines
            .map(|(names, weight)| (names.to_string(), weight.parse::<f64>().unwrap()))
            .unzip::<_, _, Vec<_>, Vec<_>>()
    });
    assert_eq!(own.0, given.0);
    assert_close(&own.1, &given.1, 1e-6);

    folder.dlasso(1, "predict fit.h5 --genotypes plink2.bed -o out.csv").succeeds();
    let intercept = folder.open("fit.h5").numbers("intercept")[0];
    let genetic = Vec::from_iter(last_column(&folder, "out.csv").iter().map(|value| value - intercept));
    assert_close(&genetic, &last_column(&folder, "plink2.sscore"), 1e-5);
}
