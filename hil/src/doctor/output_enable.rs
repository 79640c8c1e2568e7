//! Proves that the output-enable (OE) line switches the valves off: a command that lets air in
//! while the line is low must let none in while it is high.

use std::collections::BTreeSet;

use bipneu_controller::{Command, FlowModel, Kpa, Mode};
use bipneu_rig::config::Settings;
use bipneu_rig::{Channel, Run, Session};

use super::finding::{FindingKind, Findings, Severity};
use super::valve_bench::{CLEAR_CHANGE_KPA, SMALL_OPENING, ValveBench};

/// If its sensor does not respond, the valve stays open until the modelled load would reach this.
const MAX_PULSE_KPA: f64 = 30.0;

/// Tests each PWM chip with the first of its `selected` channels. Those channels must have passed
/// the valve test, because a pulse ends by their sensors.
pub(super) fn test_all(
    session: &mut Session,
    run: &Run,
    selected: &[usize],
    findings: &mut Findings,
) -> Option<()> {
    let mut tested = BTreeSet::new();
    for (index, number) in run.channels.iter().enumerate() {
        let channel = run.rig.channel(*number);
        let (bus, address) = (channel.bus_number, channel.control.wiring.pwm_address);
        let Some(line) = run.rig.buses[bus - 1].bus.output_enable_line else { continue };
        if !selected.contains(number) || !tested.insert((bus, address)) {
            continue;
        }
        let chip = format!("the PCA9685 at {address:#04x} on bus {bus}");
        match test(session, index, channel)? {
            Verdict::SwitchesOff => findings.ok(
                FindingKind::OutputEnable,
                None,
                format!("OE switches off the valves of {chip}"),
            ),
            Verdict::HasNoEffect => findings.add(
                Severity::Problem,
                FindingKind::OutputEnable,
                None,
                format!("the valves of {chip} still open while OE (line {line}) is high"),
                "Check the wire to its OE pin, gpio.chip and bus.output_enable_line. For a board with no OE pin, see docs/raspberry-pi.md",
            ),
            Verdict::Unknown => findings.add(
                Severity::Warning,
                FindingKind::OutputEnable,
                None,
                format!("OE was not tested on {chip}, because channel {number} fills too slowly"),
                "Check that model.volume_ml is the load's, or choose another channel with --channels",
            ),
        }
    }
    Some(())
}

enum Verdict {
    SwitchesOff,
    HasNoEffect,
    Unknown,
}

fn bench<'a>(session: &'a mut Session, index: usize, channel: &Settings) -> ValveBench<'a> {
    let model = FlowModel::new(&channel.control.model);
    ValveBench::new(session.open_loop(index), channel.rates.sample, model)
}

/// `index` is that of the channel in the run. Returns `None` once the session has ended.
fn test(session: &mut Session, index: usize, channel: &Settings) -> Option<Verdict> {
    let model = FlowModel::new(&channel.control.model);
    let inflate = Command::new(Mode::Inflate, model.duty_for(Mode::Inflate, SMALL_OPENING));
    // Returns how long the pressure took to rise, if it rose. It then shuts the valve and vents.
    let pulse = |session: &mut Session, max_s: f64, is_disabled: bool| {
        let threshold = session.channels()[index].pressure().0.max(0.0) + CLEAR_CHANGE_KPA;
        let mut rise_s = None;
        session.hold_outputs_off(is_disabled);
        let held = session.open_loop(index).hold(inflate, |channels: &[Channel], seconds| {
            rise_s = (channels[index].pressure().0 > threshold).then_some(seconds);
            rise_s.is_some() || seconds >= max_s
        });
        let rested = held.ok().and_then(|()| bench(session, index, channel).rest());
        session.hold_outputs_off(false);
        rested?;
        let has_risen_late = session.channels()[index].pressure().0 > threshold;
        bench(session, index, channel).vent(index)?;
        Some(rise_s.or(has_risen_late.then_some(max_s)))
    };
    let max_s = MAX_PULSE_KPA / (SMALL_OPENING * model.open_rate(Mode::Inflate, Kpa(0.0)).0);
    let Some(rise_s) = pulse(session, max_s, false)? else { return Some(Verdict::Unknown) };
    // With twice the time, noise cannot hide the rise from a valve that opens.
    Some(match pulse(session, 2.0 * rise_s, true)? {
        Some(_) => Verdict::HasNoEffect,
        None => Verdict::SwitchesOff,
    })
}
