//! Tables of phenotypes as users have them, and predictions for their people.

use super::*;

#[test]
fn people_are_matched_in_any_order_and_left_out_where_they_are_incomplete() {
    let (folder, cohort) = (Folder::new(), Cohort::draw(203, 60));
    cohort.of_people(0..190).save(&folder, "all");
    let mut table = cohort.table();
    for (row, (column, mark)) in [(20, (2, "NA")), (21, (2, "-9")), (150, (9, "-9\n")), (151, (2, ""))] {
        let mut cells = Vec::from_iter(table[row + 1].split('\t'));
        cells[column] = mark;
        table[row + 1] = cells.join("\t");
    }
    let rows = (0..203).map(|k| k * 31 % 203).filter(|row| row % 7 != 3);
    let table = table[0].clone() + &String::from_iter(rows.map(|row| &*table[row + 1]));
    let kept = (0..190).filter(|row| row % 7 != 3 && ![20, 21, 150, 151].contains(row));
    cohort.of_people(kept).save_dense(&folder, true);
    let dense =
        fit(&folder, 1, &format!("--data dense.h5 --response height --set model.unpenalized=x1 {PATH}"));

    let without_families =
        String::from_iter(table.lines().map(|line| line.split_once('\t').unwrap().1.to_string() + "\n"));
    let layouts =
        [table.clone(), format!("#{without_families}"), table.replace('\t', ",").replacen('#', "", 1)];
    for (text, ranks) in layouts.into_iter().zip([3, 2, 1]) {
        folder.write("people.txt", text);
        let flags = format!(
            "--genotypes all.bed --data people.txt --response height --set data.predictors=age {PATH}"
        );
        folder
            .dlasso(ranks, &format!("fit {flags} -o {ranks}.h5"))
            .exits(0, &["163 people are in both", "11 rows without", "dropped 3 rows"]);
        assert_same_path(&folder.open(&format!("{ranks}.h5")), &dense);
    }
}

#[test]
fn zero_is_missing_among_cases_and_controls_even_for_a_rank_without_cases() {
    let (folder, mut cohort) = (Folder::new(), Cohort::draw(120, 30));
    for (row, own) in &mut cohort.people {
        own[1] = if *row % 10 == 0 {
            [0.0, -9.0][*row / 10 % 2]
        } else if *row < 60 {
            1.0
        } else {
            own[1]
        };
        own[0] = own[1];
    }
    cohort.save(&folder, "all").of_people((0..120).filter(|row| row % 10 > 0)).save_dense(&folder, false);
    let dense = fit(&folder, 1, &format!("--data dense.h5 --response case --loss logistic {PATH}"));
    for table in ["", "--data all.tsv --response case"] {
        let packed = fit(&folder, 2, &format!("--genotypes all.bed {table} --loss logistic {PATH}"));
        assert_same_path(&packed, &dense);
        assert_eq!(packed.strings("classes"), ["1", "2"]);
    }
}

#[test]
fn predictions_follow_the_table_and_name_its_people() {
    let (folder, cohort) = (Folder::new(), Cohort::draw(101, 40));
    cohort.save(&folder, "all").save_dense(&folder, true);
    for (data, name) in [
        ("--genotypes all.bed --data all.tsv --set data.predictors=age", "packed"),
        ("--data dense.h5 --set model.unpenalized=x1", "plain"),
    ] {
        folder.dlasso(1, &format!("fit {data} --response height {PATH} -o {name}.h5")).succeeds();
    }
    folder.dlasso(1, "predict plain.h5 dense.h5 -o plain.csv").succeeds();
    cohort.of_people(0..90).save(&folder, "some");
    folder.write("people.tsv", cohort.of_people([95, 50, 7, 8].into_iter()).table().concat());
    folder
        .dlasso(1, "predict packed.h5 people.tsv --genotypes some.bed -o packed.csv")
        .exits(0, &["left 1 prediction blank"]);
    let (plain, packed) = (last_column(&folder, "plain.csv"), last_column(&folder, "packed.csv"));
    assert_close(&packed[1..], &[plain[50], plain[7], plain[8]], 1e-4);
    assert_eq!(rows_of(&folder, "packed.csv")[0], ["f95", "095", ""]);
    folder.dlasso(1, "predict packed.h5 people.tsv --genotypes some.bed -o out.h5").succeeds();
    assert_eq!(folder.open("out.h5").strings("IID"), ["095", "050", "07", "08"]);

    folder.dlasso(1, "predict packed.h5 --genotypes some.bed -o a.csv").refuses(&["covariates age"]);
    folder.dlasso(1, "predict packed.h5 people.tsv -o a.csv").refuses(&["--genotypes"]);
    folder
        .dlasso(1, "predict plain.h5 people.tsv --genotypes some.bed -o a.csv")
        .refuses(&["not fitted on genotypes"]);
}

#[test]
fn a_model_without_variants_predicts_the_mean_for_everyone() {
    let (folder, cohort) = (Folder::new(), Cohort::draw(21, 10));
    cohort.save(&folder, "all");
    folder.dlasso(1, "fit --genotypes all --lambda 100 --scores none.score").succeeds();
    folder.dlasso(1, "predict fit.h5 --genotypes all -o out.csv").succeeds();
    let mean = cohort.people.iter().map(|(_, own)| own[0]).sum::<f64>() / 21.0;
    assert_close(&last_column(&folder, "out.csv"), &[mean; 21], 1e-12);
    assert_eq!(std::fs::read(folder.path("none.score")).unwrap(), b"");
}
