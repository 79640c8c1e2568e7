//! The release's subcommands, flags and flag values are still accepted.

use super::fixtures;
use crate::TestDir;

#[test]
fn every_subcommand_flag_and_value_is_accepted() {
    let dir = fixtures();
    for arguments in dir.read("flags.txt").lines() {
        // The arguments before `--help` are parsed, and nothing runs.
        dir.hil(&format!("{arguments} --help")).exits(0).says(&["Usage"]);
    }
    dir.hil("--version").exits(0).says(&[env!("CARGO_PKG_VERSION")]);
}

#[test]
fn help_does_not_hide_an_unknown_subcommand_flag_or_value() {
    for arguments in ["unknown", "run --unknown", "run --unit unknown", "run --json 1"] {
        TestDir::new().hil(&format!("{arguments} --help")).exits(2);
    }
}

#[test]
fn every_preset_law_and_metric_keeps_its_name() {
    let dir = TestDir::new();
    for preset in ["paper", "syringe", "bellows", "full", "lab", "ball-plate", "pi"] {
        dir.hil(&format!("rig {preset}")).exits(0);
    }
    for law in ["pid", "dm-smc", "adaptive", "nmpc", "mi-nmpc"] {
        let run = dir.hil(&format!("run --controller {law} --reference steps:10:0.1 --json"));
        assert_eq!(run.exits(0).json()["controller"], law);
    }
    for metric in
        ["ess_kpa", "ae_kpa", "max_error_kpa", "itae_kpa_s2", "pwm_energy_pct_s", "switches"]
    {
        dir.hil(&format!("sweep --metric {metric} --reference steps:10:0.5 --seeds 1")).exits(0);
    }
}
