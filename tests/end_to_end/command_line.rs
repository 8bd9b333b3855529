//! What every command shares.

use crate::support::Folder;

#[test]
fn the_version_names_the_libraries_and_is_printed_once() {
    let output = Folder::new().dlasso(3, "--version").succeeds().stdout;
    assert_eq!(output.lines().count(), 1);
    assert!(output.contains("MPI") && output.contains("HDF5"), "{output}");
}

#[test]
fn completions_know_the_commands_and_flags() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Folder::new().dlasso(1, &format!("completions {shell}")).succeeds().stdout;
        assert!(["robust", "example", "resume"].iter().all(|word| script.contains(word)), "{shell}");
    }
}

#[test]
fn every_example_runs_by_the_commands_it_prints() {
    let list = Folder::new().dlasso(1, "example").succeeds().stdout;
    let names: Vec<_> = list.lines().map_while(|line| line.split_whitespace().next()).collect();
    assert!(names.contains(&"birthwt"), "{list}");
    for name in names {
        let folder = Folder::new();
        let instructions = folder.dlasso(1, &format!("example {name} -o .")).succeeds().stdout;
        let commands: Vec<_> = instructions.lines().filter_map(|line| line.split_once("dlasso ")).collect();
        assert!(!commands.is_empty() && instructions.contains("Data: "), "{instructions}");
        for (launcher, arguments) in commands {
            let ranks = launcher.split_whitespace().last().map_or(1, |ranks| ranks.parse().unwrap());
            folder.dlasso(ranks, arguments).succeeds();
        }
    }
}

#[test]
fn an_example_never_replaces_an_edited_file() {
    let folder = Folder::new();
    folder.dlasso(2, "example birthwt").succeeds();
    folder.dlasso(1, "example birthwt").succeeds();
    folder.write("birthwt/birthwt.toml", "# mine");
    folder.dlasso(1, "example birthwt").refuses(&["birthwt/birthwt.toml", "-o"]);
    assert_eq!(std::fs::read(folder.path("birthwt/birthwt.toml")).unwrap(), b"# mine");
    folder.dlasso(1, "example birthwgt").refuses(&["birthwt"]);
}
