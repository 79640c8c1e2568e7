//! Keeps the workspace layered: which crate may use which, and no circles inside a crate.
#![allow(clippy::unwrap_used)]

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use proc_macro2::{TokenStream, TokenTree};
use toml_edit::DocumentMut;

/// Each crate's folder, and the packages of the workspace that it may use.
const LAYERS: [(&str, &[&str]); 9] = [
    ("controller", &[]),
    ("virtual_plant", &[]),
    ("formats", &[]),
    ("link", &[]),
    ("rig", &["controller", "virtual-plant", "formats", "link"]),
    ("cli", &["formats", "link", "rig"]),
    ("hil", &["controller", "virtual-plant", "formats", "link", "rig", "cli"]),
    ("teleop", &["formats", "link", "rig", "cli"]),
    ("python", &["formats", "link", "rig", "cli", "hil", "teleop"]),
];

/// The modules of `hil` that may call its tools, and those that are helpers and not tools.
const TOOL_CALLERS: [&str; 3] = ["cli", "suite", "arbitrary_input"];
const HELPERS: [&str; 5] = ["batch", "least_squares", "page", "plot", "replay"];

/// For each top-level module, those that it uses.
type Imports = BTreeMap<String, BTreeSet<String>>;

fn workspace() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().unwrap()
}

fn manifest(folder: &str) -> DocumentMut {
    std::fs::read_to_string(workspace().join(folder).join("Cargo.toml")).unwrap().parse().unwrap()
}

fn rust_files(folder: &Path) -> Vec<PathBuf> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    let paths = paths.flat_map(|path| if path.is_dir() { rust_files(&path) } else { vec![path] });
    paths.filter(|path| path.extension().is_some_and(|ending| ending == "rs")).collect()
}

fn tokens_of(path: &Path) -> Vec<TokenTree> {
    std::fs::read_to_string(path).unwrap().parse::<TokenStream>().unwrap().into_iter().collect()
}

fn is_word(token: &TokenTree, word: &str) -> bool {
    matches!(token, TokenTree::Ident(ident) if ident == word)
}

fn is_mark(token: &TokenTree, mark: char) -> bool {
    matches!(token, TokenTree::Punct(punct) if punct.as_char() == mark)
}

/// Adds the first name of each path that starts at the crate's root. `depth` is how many `super`s lead there.
fn collect_root_names(tokens: &[TokenTree], depth: usize, names: &mut BTreeSet<String>) {
    for (index, token) in tokens.iter().enumerate() {
        if let TokenTree::Group(group) = token {
            let is_module = index >= 2 && is_word(&tokens[index - 2], "mod");
            collect_root_names(
                &Vec::from_iter(group.stream()),
                depth + usize::from(is_module),
                names,
            );
        }
        let starts_with = |segment: &[TokenTree], word| {
            segment.len() == 3 && is_word(&segment[0], word) && is_mark(&segment[1], ':')
        };
        let segments = || tokens[index..].chunks(3);
        let supers = segments().take_while(|segment| starts_with(segment, "super")).count();
        let skipped = match segments().next() {
            Some(segment) if starts_with(segment, "crate") => 3,
            _ if supers == depth => 3 * supers,
            _ => continue,
        };
        match tokens.get(index + skipped) {
            Some(TokenTree::Group(list)) => {
                let items = Vec::from_iter(list.stream());
                let firsts = items.split(|token| is_mark(token, ',')).filter_map(<[_]>::first);
                names.extend(firsts.map(ToString::to_string));
            }
            name => names.extend(name.map(ToString::to_string)),
        }
    }
}

/// For each name in a `use` of the crate's root, the first name of its path.
fn reexports(root: &[TokenTree]) -> BTreeMap<String, String> {
    let mut owners = BTreeMap::new();
    for statement in root.split(|token| is_mark(token, ';')) {
        let Some(at) = statement.iter().position(|token| is_word(token, "use")) else { continue };
        let text = TokenStream::from_iter(statement[at + 1..].iter().cloned()).to_string();
        let words = text.split(|c: char| !c.is_alphanumeric() && c != '_');
        let mut words = words.filter(|word| !["", "crate", "self"].contains(word));
        let module = words.next().unwrap();
        owners.extend(words.map(|name| (name.to_owned(), module.to_owned())));
    }
    owners
}

fn imports(source: &Path) -> Imports {
    let root = ["lib.rs", "main.rs"].map(|name| source.join(name));
    let owners = reexports(&tokens_of(root.iter().find(|path| path.exists()).unwrap()));
    let mut imports = Imports::new();
    for file in rust_files(source).into_iter().filter(|file| !root.contains(file)) {
        let path = file.strip_prefix(source).unwrap().with_extension("");
        let depth = path.iter().filter(|part| *part != "mod").count();
        let module = path.iter().next().unwrap().to_string_lossy().into_owned();
        collect_root_names(&tokens_of(&file), depth, imports.entry(module).or_default());
    }
    let modules: BTreeSet<_> = imports.keys().cloned().collect();
    for (module, names) in &mut imports {
        let owner = |name| modules.get(name).or(owners.get(name));
        let used = names
            .iter()
            .filter_map(owner)
            .filter(|used| *used != module && modules.contains(*used));
        *names = used.cloned().collect();
    }
    imports
}

/// The modules that are in a circle, or between two circles.
fn in_circles(mut imports: Imports) -> Imports {
    loop {
        let before = imports.clone();
        imports.retain(|module, used| {
            used.iter().any(|used| before.contains_key(used))
                && before.values().any(|others| others.contains(module))
        });
        if imports == before {
            return imports;
        }
    }
}

#[test]
fn no_crate_has_a_circle_among_its_top_level_modules() {
    for (folder, _) in LAYERS {
        let imports = imports(&workspace().join(folder).join("src"));
        assert!(imports.values().any(|used| !used.is_empty()), "no imports were found in {folder}");
        assert_eq!(in_circles(imports), Imports::new(), "in {folder}");
    }
}

#[test]
fn a_circle_is_found_through_every_form_of_import() {
    let source = tempfile::tempdir().unwrap();
    std::fs::create_dir(source.path().join("c")).unwrap();
    for (file, text) in [
        ("lib.rs", "pub use a::{First, Second};"),
        ("a.rs", "use crate::{b::Item, free};"),
        ("b.rs", "fn f() { super::c::g() }"),
        ("c/mod.rs", "mod inner;"),
        ("c/inner.rs", "use super::super::Second;"),
        ("free.rs", "// crate::a\nmod tests { use super::a; }"),
    ] {
        std::fs::write(source.path().join(file), text).unwrap();
    }
    assert_eq!(Vec::from_iter(in_circles(imports(source.path())).into_keys()), ["a", "b", "c"]);
}

#[test]
fn each_crate_uses_only_the_layers_below_it() {
    assert_eq!(manifest(".")["workspace"]["members"].as_array().unwrap().len(), LAYERS.len());
    for (folder, allowed) in LAYERS {
        let manifest = manifest(folder);
        let dependencies = manifest["dependencies"].as_table().unwrap().iter();
        for used in dependencies.filter_map(|(name, _)| name.strip_prefix("bipneu-")) {
            assert!(allowed.contains(&used), "{folder} uses {used}");
        }
    }
}

#[test]
fn no_tool_of_hil_uses_another() {
    for (module, used) in imports(&workspace().join("hil/src")) {
        let tools: Vec<_> = used.iter().filter(|used| !HELPERS.contains(&used.as_str())).collect();
        assert!(
            tools.is_empty() || TOOL_CALLERS.contains(&module.as_str()),
            "{module} uses {tools:?}"
        );
    }
}
