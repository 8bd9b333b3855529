//! Genotypes give the fit that their numbers give in a dense file.

use super::*;

const GENOTYPES: &str = "--genotypes all.bed --data all.tsv --set data.predictors=age";
const DENSE: &str = "--data dense.h5 --set model.unpenalized=x1";

/// With so many variants, a check of all starts from rounded residuals.
fn with_cohort() -> Folder {
    let folder = Folder::new();
    Cohort::draw(303, 1200).save(&folder, "all").save_dense(&folder, true);
    folder
}

#[test]
fn every_loss_gives_the_dense_fit_on_any_number_of_ranks() {
    let folder = with_cohort();
    let models = [
        "--response height --weights weight",
        "--response case --loss logistic --set model.standardize=false",
        "--response count --loss poisson --alpha 0.5",
        "--response class --loss multinomial",
        "--response time --loss cox",
        "--response height,count",
        "--response height --set model.lower=0",
        "--response height --method consensus",
    ];
    for (model, ranks) in models.into_iter().zip([1, 2, 3].into_iter().cycle()) {
        let packed = fit(&folder, ranks, &format!("{GENOTYPES} {model} {PATH}"));
        assert_same_path(&packed, &fit(&folder, 1, &format!("{DENSE} {model} {PATH}")));
        assert_eq!(packed.strings("feature_names")[..3], ["age", "rs0", "rs1"]);
    }
}

#[test]
fn folds_and_a_validation_set_give_the_dense_curves() {
    let folder = with_cohort();
    for validation in ["--cv 5", "--set cv.holdout=0.3 --set cv.patience=2"] {
        let flags = format!(
            "--response height --set model.n_lambda=30 --set model.lambda_min_ratio=0.05 --tol 1e-10 {validation}"
        );
        let (packed, dense) =
            (fit(&folder, 2, &format!("{GENOTYPES} {flags}")), fit(&folder, 1, &format!("{DENSE} {flags}")));
        assert_same_path(&packed, &dense);
        assert_close(&packed.numbers("cv/mean"), &dense.numbers("cv/mean"), 1e-4);
    }
}

#[test]
fn few_variants_are_fitted_from_their_moments() {
    let folder = Folder::new();
    Cohort::draw(303, 20).save(&folder, "all").save_dense(&folder, true);
    let flags = format!("--response height {PATH} --set solver.route=gram");
    assert_same_path(
        &fit(&folder, 2, &format!("{GENOTYPES} {flags}")),
        &fit(&folder, 1, &format!("{DENSE} {flags}")),
    );
}

#[test]
fn groups_come_from_a_file_of_labels_or_of_ids_and_labels() {
    let folder = Folder::new();
    Cohort::draw(101, 40).save(&folder, "all").save_dense(&folder, false);
    let label = |place: usize| if place < 30 { format!("gene{}", place / 5) } else { format!("rs{place}") };
    folder.write("labels.txt", String::from_iter((0..40).map(|place| label(place) + "\n")));
    folder.write(
        "genes.tsv",
        String::from_iter((0..30).rev().map(|place| format!("rs{place}\t{}\n", label(place)))),
    );
    let listed = format!("{:?}", Vec::from_iter((0..40).map(label))).replace(' ', "");
    let dense =
        fit(&folder, 1, &format!("--data dense.h5 --response height --set data.groups={listed} {PATH}"));
    for file in ["labels.txt", "genes.tsv"] {
        let packed = fit(&folder, 2, &format!("--genotypes all.bed --groups {file} {PATH}"));
        assert_same_path(&packed, &dense);
        assert_eq!(packed.strings("group_names"), dense.strings("group_names"));
    }
}

#[test]
fn a_checkpoint_resumes_on_other_ranks_but_not_with_other_calls() {
    let (folder, command) = (with_cohort(), format!("fit --genotypes all.bed {PATH} -o resumed.h5"));
    folder.dlasso(2, &format!("{command} --time-limit 0")).exits(4, &["--resume"]);
    let mut other = Cohort::draw(303, 1200);
    other.variants[1].calls[0] = Some(0);
    other.save(&folder, "other");
    folder
        .dlasso(1, &format!("{} --resume", command.replace("all.bed", "other.bed")))
        .refuses(&["checkpoint"]);
    folder.dlasso(3, &format!("{command} --resume")).exits(0, &["resuming"]);
    assert_same_path(&folder.open("resumed.h5"), &fit(&folder, 1, &format!("--genotypes all.bed {PATH}")));
}

#[test]
fn genotypes_beyond_the_budget_stay_in_their_file() {
    let folder = Folder::new();
    folder
        .dlasso(1, "generate genotypes --people 20002 --variants 10000 --missing 0.01 --covariates -o all")
        .succeeds();
    let flags = format!("--genotypes all.bed --data all.tsv --set data.predictors=age,sex {PATH}");
    let held = fit(&folder, 1, &flags);
    let note = "reads the rest from the file";
    let checked = folder.dlasso(1, &format!("check {flags} --ranks 2 --set solver.memory=70MB")).succeeds();
    assert!(checked.stdout.contains(note) && checked.stdout.contains("10001, 10001 rows"), "{checked:?}");
    folder.dlasso(2, &format!("fit {flags} --set solver.memory=70MB")).exits(0, &[note]);
    assert_same_path(&folder.open("fit.h5"), &held);
}
