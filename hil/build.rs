//! Keeps what the binary carries up to date.

fn main() {
    println!("cargo::rerun-if-changed=features");
}
