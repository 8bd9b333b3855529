//! No files of `src` import each other in a circle.
//!
//! A name is followed through re-exports to the file that defines it. A file may use what its
//! enclosing modules define, since it is a part of them. Tests may import anything.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

/// A path from the crate's root, such as `["robust", "solve"]`.
type Name = Vec<String>;

/// The words of each module's file, by the module's name.
type Modules = BTreeMap<Name, Vec<String>>;

fn read_modules(folder: &Path, parent: &Name, modules: &mut Modules) {
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let stem = path.file_stem().unwrap().to_str().unwrap();
        let own = [parent.clone(), vec![stem.to_string()]].concat();
        if path.is_dir() && stem != "tests" {
            read_modules(&path, &own, modules);
        } else if path.extension().is_some_and(|end| end == "rs") && !["main", "tests"].contains(&stem) {
            let name = if ["mod", "lib"].contains(&stem) { parent.clone() } else { own };
            modules.insert(name, words(&fs::read_to_string(&path).unwrap()));
        }
    }
}

/// Splits the code above a file's tests into paths and punctuation.
fn words(source: &str) -> Vec<String> {
    let code = source.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let mut spaced = String::new();
    for letter in code.lines().flat_map(|line| line.split("//").next().unwrap().chars().chain([' '])) {
        match letter {
            '{' | '}' | ',' | ';' => spaced.extend([' ', letter, ' ']),
            _ if letter.is_alphanumeric() || "_:".contains(letter) => spaced.push(letter),
            _ => spaced.push(' '),
        }
    }
    spaced.split_whitespace().map(String::from).collect()
}

/// The paths that a file spells out, with `a::{b, c}` as `a::b` and `a::c`.
fn paths(words: &[String]) -> Vec<String> {
    let (mut prefixes, mut paths) = (Vec::<String>::new(), Vec::new());
    for (place, word) in words.iter().enumerate() {
        let path = format!("{}{word}", prefixes.last().map_or("", String::as_str));
        match word.as_str() {
            "}" => drop(prefixes.pop()),
            "{" | "," | ";" => {}
            _ if word.ends_with("::") && words.get(place + 1).is_some_and(|next| next == "{") => {
                prefixes.push(path)
            }
            _ if path.contains("::") => paths.push(path),
            _ => {}
        }
    }
    paths
}

/// The module that defines what `path` names in the module `from`; `None` for other crates' items.
fn definer(modules: &Modules, from: &Name, path: &str) -> Option<Name> {
    let mut module = from.clone();
    for (place, part) in path.split("::").enumerate() {
        let child = [module.clone(), vec![part.to_string()]].concat();
        match part {
            "crate" => module.clear(),
            "super" => drop(module.pop()),
            "self" => {}
            _ if modules.contains_key(&child) => module = child,
            _ if place == 0 => return None,
            _ => {
                let imports = paths(modules.get(&module)?);
                let imports =
                    imports.iter().filter(|other| other.ends_with(&format!("::{part}")) && module != *from);
                return imports
                    .filter_map(|other| definer(modules, &module, other))
                    .next()
                    .or(Some(module.clone()));
            }
        }
    }
    Some(module)
}

/// The modules that lie on a circle.
fn circling(modules: &Modules) -> Vec<String> {
    let imports_of = |(name, words): (&Name, &Vec<String>)| {
        let is_re_export = |statement: &[String]| statement.windows(2).any(|pair| pair == ["pub", "use"]);
        let statements = words.split(|word| word == ";").filter(|statement| !is_re_export(statement));
        let used = statements.flat_map(paths).filter_map(|path| definer(modules, name, &path));
        (name.clone(), used.filter(|other| !name.starts_with(other)).collect())
    };
    let imports: BTreeMap<Name, BTreeSet<Name>> = modules.iter().map(imports_of).collect();
    let reaches_itself = |start: &&Name| {
        let (mut seen, mut pending) = (BTreeSet::new(), vec![*start]);
        while let Some(module) = pending.pop() {
            pending.extend(imports[module].iter().filter(|&next| seen.insert(next)));
        }
        seen.contains(start)
    };
    imports.keys().filter(reaches_itself).map(|name| name.join("::")).collect()
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let mut modules = Modules::new();
    read_modules(&Path::new(env!("CARGO_MANIFEST_DIR")).join("src"), &Name::new(), &mut modules);
    assert!(modules.contains_key(&vec!["error".to_string()]));
    assert_eq!(circling(&modules), [""; 0]);
}

#[test]
fn a_circle_is_found_through_a_re_export() {
    let files = [
        ("top", "mod a; mod b; mod c; pub use a::A; pub use b::{B, Other}; pub struct Top;"),
        ("top a", "use super::{Top, b::B}; pub struct A;"),
        ("top b", "pub struct B(crate::top::A);"),
        ("top c", "use super::{A, B}; // super::c::C"),
    ];
    let modules = files.map(|(name, source)| (name.split(' ').map(String::from).collect(), words(source)));
    assert_eq!(circling(&modules.into()), ["top::a", "top::b"]);
}
