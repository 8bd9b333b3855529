//! Files that are damaged, do not belong together, or are of another format.

use std::fs;

use super::*;

#[test]
fn a_fileset_that_is_cut_off_or_disagrees_is_refused_by_name() {
    let (folder, cohort) = (Folder::new(), Cohort::draw(42, 20));
    let without_lines = |count: usize| {
        move |text: Vec<u8>| {
            text.split_inclusive(|&byte| byte == b'\n').skip(count).flatten().copied().collect()
        }
    };
    type Damage<'a> = &'a dyn Fn(Vec<u8>) -> Vec<u8>;
    let cases: [(&str, Damage<'_>, &[&str]); 8] = [
        ("bed", &|bytes| bytes[..100].to_vec(), &["all.bed has 100 bytes", "cut off"]),
        ("bed", &|_| Vec::new(), &["all.bed is empty"]),
        ("bed", &|_| b"chr1\t100\t200\n".to_vec(), &["all.bed is no PLINK .bed file"]),
        (
            "bed",
            &|bytes| [&[0x6c, 0x1b, 0], &bytes[3..]].concat(),
            &["person by person", "plink2 --bfile all"],
        ),
        ("bim", &without_lines(1), &["19 variants of all.bim"]),
        ("bim", &|text| text[..text.len() - 4].to_vec(), &["all.bim, line 20", "4 of the six fields"]),
        ("fam", &without_lines(4), &["38 people of all.fam"]),
        ("fam", &|_| Vec::new(), &["all.fam lists no people"]),
    ];
    for (extension, damage, words) in cases {
        cohort.save(&folder, "all");
        let name = format!("all.{extension}");
        folder.write(&name, damage(fs::read(folder.path(&name)).unwrap()));
        folder.dlasso(2, "fit --genotypes all.bed").refuses(words);
    }
    cohort.save(&folder, "all");
    folder.write("all.fam", without_lines(1)(fs::read(folder.path("all.fam")).unwrap()));
    folder.dlasso(1, "fit --genotypes all.bed").exits(0, &["calls after its last person"]);
    fs::remove_file(folder.path("all.bim")).unwrap();
    folder.dlasso(1, "fit --genotypes all.bed").refuses(&["cannot read all.bim"]);
}

#[test]
fn what_does_not_belong_together_is_refused() {
    let (folder, mut cohort) = (Folder::new(), Cohort::draw(42, 20));
    cohort.save(&folder, "all").save_dense(&folder, false);
    cohort.of_people((0..42).rev()).save(&folder, "reversed");
    let table = cohort.table();
    folder.write("twice.tsv", table.concat() + &table[5]);
    folder.write("nameless.tsv", table[1..].concat());
    folder.write("strangers.tsv", table.concat().replace("\nf", "\ng"));
    cohort.people.iter_mut().for_each(|(_, own)| own[0] = -9.0);
    cohort.save(&folder, "blank");
    for (flags, words) in [
        ("--genotypes all.bed reversed.bed", &["person 1 is 'f0 00' in all.fam", "reversed.fam"][..]),
        ("--genotypes none*.bed", &["no .bed file matches none*.bed"]),
        ("--genotypes blank.bed", &["no row of blank.fam has a value", "--data"]),
        ("--genotypes all.bed --data twice.tsv --response height", &["'04' twice, in rows 5 and 43"]),
        ("--genotypes all.bed --data nameless.tsv --response height", &["no column IID"]),
        (
            "--genotypes all.bed --data strangers.tsv --response height",
            &["no person of strangers.tsv", "'g0 00'"],
        ),
        ("--genotypes all.bed --data dense.h5", &["must be a table"]),
        ("--genotypes all.bed --scores all.bim", &["is the input all.bim"]),
        ("--genotypes all.bed -o all.bed", &["is the input all.bed"]),
        ("--genotypes all.bed --set data.groups=[1,2]", &["2 labels", "20 variants"]),
        ("--data all.bed", &["--genotypes"]),
        ("--data dense.h5 --response height --scores a.score", &["needs data.genotypes"]),
    ] {
        folder.dlasso(2, &format!("fit {flags}")).refuses(words);
    }
}

#[test]
fn other_formats_of_genotypes_get_the_line_that_converts_them() {
    let folder = Folder::new();
    folder.write("a.pgen", [0x6c, 0x1b, 0x10, 1, 0, 0, 0]);
    folder.write("a.vcf", "##fileformat=VCFv4.2\n");
    folder.write("a.bgen", b"\x14\0\0\0\x14\0\0\0\x01\0\0\0\x01\0\0\0bgen");
    for (name, input) in
        [("a.pgen", "--pfile a"), ("a", "--pfile a"), ("*.vcf", "--vcf a.vcf"), ("a.bgen", "--bgen a.bgen")]
    {
        folder
            .dlasso(1, &format!("fit --genotypes {name}"))
            .refuses(&[&format!("plink2 {input} "), "--make-bed"]);
    }
}
