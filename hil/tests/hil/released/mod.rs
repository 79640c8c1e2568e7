//! The two promises to users: a release's files still open whole, and its interfaces still work.
//! `tests/released/README.md` describes the fixtures.

mod command_line;
mod files;
mod incident_kinds;
mod json_keys;
mod library;
mod steps;

use serde_json::Value;

use crate::TestDir;

const FIXTURES: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released/0.1.0");

/// A folder with a copy of each fixture, so that no command can change the originals.
fn fixtures() -> TestDir {
    let dir = TestDir::new();
    for entry in std::fs::read_dir(FIXTURES).unwrap().map(Result::unwrap) {
        dir.write(entry.file_name().to_str().unwrap(), std::fs::read(entry.path()).unwrap());
    }
    dir
}

fn read_json(dir: &TestDir, name: &str) -> Value {
    serde_json::from_str(&dir.read(name)).unwrap()
}
