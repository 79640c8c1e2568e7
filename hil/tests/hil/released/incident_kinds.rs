//! The `kind` of a fault or an event keeps its released value.
//!
//! Kinds that need real time are asserted where they arise: in `linux`, `remote` and `serving`, and
//! in a served rig's status in `json_keys`.

use super::fixtures;

/// A kind, and the arguments of a `hil run` that raises it.
const RUNS: &[(&str, &str)] = &[
    ("sensor-open", "--reference steps:0,100,0,0:1 --fault sensor-open@1.1"),
    ("sensor-stuck", "--reference steps:0,100,0,0:1 --fault sensor-stuck@1.1"),
    ("bus-stuck", "--reference steps:0,100,0,0:1 --fault bus-stuck@1.1"),
    ("valve-stuck-open", "--reference steps:0,100,100:1 --fault valve-stuck-open@1.1"),
    ("valve-stuck-shut", "--reference steps:0,100,0,0:1 --fault valve-stuck-shut@1.1"),
    ("polarity-stuck", "--reference steps:0,100,0,0:1 --fault polarity-stuck@1.1"),
    ("supply-loss", "--reference steps:0,100,100,100:1 --fault supply-loss@1.1"),
    ("e-stop", "--reference steps:50:1 --fault e-stop@0.5"),
    ("leak", "--reference steps:80:6 --fault leak@1"),
    ("nack", "--reference steps:50:2 --fault nack@1"),
    ("adc-reset", "--reference steps:50:2 --fault adc-reset@1"),
    ("pwm-reset", "--reference steps:50:2 --fault pwm-reset@1"),
    ("pressure-remains", "--reference steps:100:2 --fault sensor-open@1"),
    ("cut-the-air", "--reference steps:0,100,100:1 --fault valve-stuck-open@1.1"),
    (
        "valves-out-of-reach",
        "--reference steps:50 --fault bus-stuck@1 --set bus.output_enable_line=none",
    ),
    ("over-pressure", "--drive inflate.csv --set limits.max_kpa=50"),
    ("under-pressure", "--drive deflate.csv --set limits.min_kpa=-20"),
    ("model-mismatch", "--reference steps:60,-30 --set plant.load.volume_ml=200"),
    ("sensor-offset", "--reference steps:40:1 --rig full --set plant.sensor.offset_kpa=12"),
    ("not-zeroed", "--reference steps:40:1 --rig full --set plant.initial_kpa=60"),
    ("chip-missing", "--reference steps:40:1 --set channel.1.plant.wiring.adc_address=0x49"),
    ("telemetry-lost", "--reference steps:100:60 --out /dev/full"),
];

#[test]
fn each_fault_and_event_of_a_run_keeps_its_kind() {
    let dir = fixtures();
    for (kind, arguments) in RUNS {
        let run = dir.hil(&format!("run {arguments} --json")).json();
        let mut incidents = run["events"].as_array().unwrap().iter().chain([&run["fault"]]);
        assert!(incidents.any(|incident| incident["kind"] == *kind), "no `{kind}` in {run:#}");
    }
}

/// These kinds are hard to raise from the command line.
#[test]
fn the_controllers_other_faults_keep_their_names() {
    use bipneu_hil::controller::{FaultKind, Kpa};

    for (kind, name) in [
        (FaultKind::BadSetup("a channel"), "bad-setup"),
        (FaultKind::SensorLost, "sensor-lost"),
        (FaultKind::Runaway, "runaway"),
        (FaultKind::ReferenceRefused(Kpa(999.0)), "reference-refused"),
        (FaultKind::Stalled(std::time::Duration::from_secs(1)), "stalled"),
        (FaultKind::Overrun, "overrun"),
        (FaultKind::NotVented, "not-vented"),
    ] {
        assert_eq!(kind.name(), name);
    }
}
