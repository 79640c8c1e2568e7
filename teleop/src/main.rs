//! The `teleop` command.

fn main() -> std::process::ExitCode {
    bipneu_teleop::main().into()
}
