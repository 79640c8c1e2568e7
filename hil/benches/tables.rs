//! How long the whole `hil` process takes to load a large reference.
#![allow(clippy::unwrap_used)]

use std::io::{BufWriter, Write};
use std::process::Command;
use std::time::Instant;

fn main() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("table.csv");
    for (form, delimiter, mark) in
        [("commas", ",", "."), ("semicolons and decimal commas", ";", ",")]
    {
        for rows in [1_000_000, 10_000_000] {
            let mut file = BufWriter::new(std::fs::File::create(&path).unwrap());
            writeln!(file, "time_s{delimiter}pressure_kpa").unwrap();
            for row in 0..rows {
                // The last row is past the limit, so that the run is refused once all has been read.
                let kpa = if row + 1 == rows { 999 } else { row % 100 };
                writeln!(
                    file,
                    "{}{mark}{:02}{delimiter}{kpa}{mark}{:03}",
                    row / 100,
                    row % 100,
                    row % 997
                )
                .unwrap();
            }
            drop(file);
            let started = Instant::now();
            let run = Command::new(env!("CARGO_BIN_EXE_hil"))
                .args(["run", "--reference"])
                .arg(&path)
                .output()
                .unwrap();
            assert!(String::from_utf8_lossy(&run.stderr).contains("past its limit"));
            println!("{rows:>8} rows with {form}: {:.2} s", started.elapsed().as_secs_f64());
        }
    }
}
