//! Compiles the library that `hil plant` preloads. The binary embeds it, because `cargo install`
//! installs only binaries.

use std::env;
use std::error::Error;
use std::process::Command;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=features");
    println!("cargo::rerun-if-changed=preload");
    let mut rustc = Command::new(env::var("RUSTC")?);
    rustc.args([
        "preload/lib.rs",
        "--crate-name=bipneu_preload",
        "--crate-type=cdylib",
        "--edition=2024",
    ]);
    rustc.args(["-Copt-level=2", "-Cpanic=abort", "-Cstrip=symbols", "-Clto"]);
    rustc.args([
        "--target",
        &env::var("TARGET")?,
        "-o",
        &format!("{}/preload.so", env::var("OUT_DIR")?),
    ]);
    if let Ok(linker) = env::var("RUSTC_LINKER") {
        rustc.arg(format!("-Clinker={linker}"));
    }
    if rustc.status()?.success() { Ok(()) } else { Err("preload/lib.rs did not compile".into()) }
}
