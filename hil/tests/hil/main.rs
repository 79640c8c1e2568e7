//! The `hil` binary, tested as a user runs it.
#![allow(clippy::unwrap_used)]

mod bad_input;
mod balance;
mod channels;
mod controller_on_plant;
mod doctor;
mod files;
mod identify;
mod linux;
mod relay;
mod remote;
mod rigs;
mod running;
mod safety;
mod scenarios;
mod served;
mod serving;
mod snapshots;
mod studies;
mod tables;
mod trajectories;

use std::path::PathBuf;
use std::process::{Command, Stdio};

use serde_json::Value;

const HIL: &str = env!("CARGO_BIN_EXE_hil");

/// An empty folder to run in.
struct Lab(tempfile::TempDir);

struct Finished {
    status: i32,
    out: String,
    err: String,
}

impl Lab {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
        self
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// `hil` with these arguments, split as a shell would. `$HIL` stands for the binary.
    fn command(&self, arguments: &str) -> Command {
        // Set when the tests are built for another CPU, and run under an emulator.
        let runner = std::env::var("HIL_TEST_RUNNER").unwrap_or_default();
        let words = shlex::split(&format!("{runner} $HIL {arguments}")).unwrap();
        let mut words = words.iter().map(|word| word.replace("$HIL", HIL));
        let mut command = Command::new(words.next().unwrap());
        command.args(words).current_dir(self.0.path()).stdin(Stdio::null());
        command
    }

    fn hil(&self, arguments: &str) -> Finished {
        let output = self.command(arguments).output().unwrap();
        let [out, err] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Finished { status: output.status.code().unwrap(), out, err }
    }

    /// A telemetry file's rows, by cell.
    fn rows(&self, name: &str) -> Vec<Vec<String>> {
        self.read(name)
            .lines()
            .skip(1)
            .map(|row| row.split(',').map(str::to_owned).collect())
            .collect()
    }
}

impl Finished {
    #[track_caller]
    fn exits(self, status: i32) -> Self {
        assert_eq!(self.status, status, "\n{}\n{}", self.out, self.err);
        self
    }

    #[track_caller]
    fn says(self, phrases: &[&str]) -> Self {
        for phrase in phrases {
            assert!(
                self.out.contains(phrase) || self.err.contains(phrase),
                "no `{phrase}` in\n{}\n{}",
                self.out,
                self.err
            );
        }
        self
    }

    fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap()
    }
}

fn number(cell: &str) -> f64 {
    cell.parse().unwrap()
}

fn value(json: &Value, pointer: &str) -> f64 {
    json.pointer(pointer).unwrap().as_f64().unwrap()
}
