//! What every subcommand has: the log, and shell completions.

use super::*;

#[test]
fn verbose_adds_a_log_on_standard_error_and_leaves_the_json_alone() {
    let dir = TestDir::new();
    let quiet = dir.hil("run --reference steps:30:1 --json").exits(0);
    assert_eq!(quiet.err, "");
    for arguments in
        ["run --reference steps:30:1 --json --verbose", "-vv run --reference steps:30:1 --json"]
    {
        let verbose = dir.hil(arguments).exits(0).says(&["opening a session"]);
        assert_eq!(verbose.json()["channels"], quiet.json()["channels"]);
    }
}

#[test]
fn each_shell_gets_completions_for_subcommands_and_flags() {
    for shell in ["bash", "zsh", "fish", "elvish", "powershell"] {
        TestDir::new()
            .hil(&format!("completions {shell}"))
            .exits(0)
            .says(&["identify", "move-valves"]);
    }
}
