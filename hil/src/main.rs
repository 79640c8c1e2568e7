//! The `hil` command.

fn main() -> std::process::ExitCode {
    bipneu_hil::Hil::new().main()
}
