//! Checks the emergency stop's wiring.

use std::time::Duration;

use bipneu_controller::Clock;
use bipneu_rig::{IncidentKind, interrupted};
use embedded_hal::digital::InputPin;

use super::finding::{FindingKind, Findings, Severity};

const MAX_WAIT: Duration = Duration::from_secs(20);
const POLL: Duration = Duration::from_millis(10);

/// The line has a pull-up, so it is low only through a closed contact. Returns whether it is low.
pub(super) fn check_closed(line: &mut impl InputPin, findings: &mut Findings) -> bool {
    let is_closed = line.is_low().unwrap_or(false);
    if is_closed {
        let message = "the emergency stop's circuit is closed".to_owned();
        findings.ok(FindingKind::EmergencyStop, None, message);
    } else {
        findings.add(
            Severity::Problem,
            IncidentKind::EmergencyStop,
            None,
            "the emergency stop is pressed, or it is not wired to its line",
            "Release it. Otherwise check its wires, that its contact is normally closed, and gpio.emergency_stop_line",
        );
    }
    is_closed
}

/// Asks for the button to be pressed. Only that shows that the line is not shorted to ground.
pub(super) fn check_press(
    line: &mut impl InputPin,
    clock: &mut impl Clock,
    findings: &mut Findings,
) {
    let seconds = MAX_WAIT.as_secs();
    errln!("Press the emergency stop within {seconds} s.");
    let deadline = clock.now() + MAX_WAIT;
    while !interrupted() {
        if line.is_high().unwrap_or(false) {
            let message = "pressing the emergency stop opens its circuit".to_owned();
            return findings.ok(FindingKind::EmergencyStop, None, message);
        }
        if clock.now() >= deadline {
            return findings.add(
                Severity::Problem,
                FindingKind::EmergencyStop,
                None,
                format!("the emergency stop's line stayed low for {seconds} s"),
                "If you pressed the button, look for a short circuit to ground, and check gpio.emergency_stop_line",
            );
        }
        clock.wait(POLL);
    }
}
