//! The release's step wordings are still understood.

use super::fixtures;

#[test]
fn every_step_wording_passes() {
    let dir = fixtures();
    let scenarios = dir.read("steps.feature").matches("Scenario:").count();
    let summary = dir.hil("test steps.feature --json").exits(0).json();
    assert_eq!(summary["passed"], scenarios, "{summary:#}");
}
