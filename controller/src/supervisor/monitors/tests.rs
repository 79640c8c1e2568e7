//! Each monitor has a test that fails when it is off, and a healthy case that raises nothing.

use alloc::vec::Vec;
use core::f64::consts::TAU;
use core::time::Duration;

use super::{Alarm, Monitors, SensorMonitor, Suspicion};
use crate::chips::Sample;
use crate::fault::FaultKind;
use crate::law::{Command, Estimates, Mode};
use crate::limiter::simulation::{Failure, Simulation, channel, command};
use crate::limiter::{Purpose, Request};
use crate::setup::{ChannelSetup, Rates};
use crate::supervisor::tests::context;
use crate::units::{Kpa, KpaPerSecond};
use crate::zeroing::Calibration;

/// A simulated channel and its monitors.
struct Monitored {
    rig: Simulation,
    monitors: Monitors,
    /// `None` is an open loop.
    reference: Option<f64>,
    estimates: Option<Estimates>,
}

impl Monitored {
    /// 20 mL with the default limits, which are far away.
    fn at(pressure: f64, reference: Option<f64>) -> Self {
        Self::new(Simulation::new(&ChannelSetup::default(), pressure, 1), reference)
    }

    /// 20 mL with an upper limit of 30 kPa, after its valve test.
    fn with_low_limit(reference: Option<f64>) -> Self {
        let mut rig = Simulation::new(&channel(20.0, 30.0, 0), 0.0, 1);
        assert!(rig.find_dead_zones());
        Self::new(rig, reference)
    }

    fn new(rig: Simulation, reference: Option<f64>) -> Self {
        Self { rig, monitors: Monitors::default(), reference, estimates: None }
    }

    fn failing(mut self, failure: Failure) -> Self {
        self.rig.load.failure = Some(failure);
        self
    }

    /// The first alarm within `seconds`. `law` may also move the load's pressure, as a hand would.
    fn first_alarm(
        &mut self,
        seconds: f64,
        mut law: impl FnMut(&mut Self) -> Command,
    ) -> Option<Alarm> {
        let until_s = self.rig.now_s + seconds;
        while self.rig.now_s < until_s {
            let command = law(self);
            if self.rig.tick(Request { command, purpose: Purpose::Moving, aim: None }) {
                let context = context(&self.rig, self.reference);
                let alarm = match self.reference {
                    Some(_) => self.monitors.check_tracking(&context, self.estimates),
                    None => self.monitors.check_open_loop(&context, command),
                };
                if alarm.is_some() {
                    return alarm;
                }
            }
        }
        None
    }

    fn stable_law(&mut self) -> Command {
        self.rig.towards(self.reference.unwrap())
    }

    /// Keeps the valve shut, and forces the pressure to a value.
    fn force(&mut self, pressure: f64) -> Command {
        self.rig.load.pressure = pressure;
        Command::default()
    }
}

fn suspect(suspicion: Suspicion) -> Option<Alarm> {
    Some(Alarm::Suspect(suspicion))
}

#[test]
fn a_healthy_loop_raises_nothing_on_steps_and_holds() {
    let mut channel = Monitored::at(0.0, None);
    for reference in [0.0, 60.0, 150.0, 20.0, -60.0, 0.0] {
        channel.reference = Some(reference);
        assert_eq!(channel.first_alarm(10.0, Monitored::stable_law), None, "at {reference} kPa");
        assert!((channel.rig.load.pressure - reference).abs() < 5.0);
    }
}

fn sealed_suspicion(mut channel: Monitored, mode: Mode, seconds: f64) -> Option<Suspicion> {
    let Monitored { rig, monitors, .. } = &mut channel;
    let request = Request { command: Command::shut(mode), purpose: Purpose::Careful, aim: None };
    let mut suspicion = None;
    while suspicion.is_none() && rig.now_s < seconds {
        if rig.tick(request) {
            suspicion = monitors.check_sealed(&context(rig, Some(0.0)));
        }
    }
    suspicion
}

#[test]
fn drift_finds_a_valve_that_is_stuck_open() {
    for mode in Mode::BOTH {
        let channel = Monitored::at(0.0, None).failing(Failure::ValveStuckOpen);
        assert_eq!(sealed_suspicion(channel, mode, 0.5), Some(Suspicion::Drift(mode)));
    }
}

#[test]
fn drift_finds_a_puncture_while_tracking() {
    let mut channel = Monitored::at(100.0, Some(100.0)).failing(Failure::Leak(20.0));
    let alarm = channel.first_alarm(0.5, |_| Command::shut(Mode::Inflate));
    assert_eq!(alarm, suspect(Suspicion::Drift(Mode::Deflate)));
}

#[test]
fn drift_ignores_what_an_open_loop_did() {
    for way in Mode::BOTH {
        let mut channel = Monitored::at(0.0, Some(0.0));
        assert_eq!(channel.first_alarm(0.5, |_| Command::shut(way.opposite())), None);
        channel.reference = None;
        assert_eq!(channel.first_alarm(0.3, |_| command(way, 60.0)), None);
        assert_eq!(channel.first_alarm(0.3, |_| Command::shut(way.opposite())), None);
        assert!(way.sign() * channel.rig.load.pressure > 15.0);
        assert_eq!(sealed_suspicion(channel, way.opposite(), 2.0), None, "{way:?}");
    }
}

#[test]
fn drift_ignores_noise_and_a_healthy_leak() {
    for pressure in [-70.0, 0.0, 150.0] {
        assert_eq!(sealed_suspicion(Monitored::at(pressure, None), Mode::Deflate, 120.0), None);
    }
}

/// The pressure stays on its reference, so only the duty that this takes can show a fault.
fn alarm_while_holding(percent: f64) -> Option<Alarm> {
    Monitored::at(50.0, Some(50.0)).first_alarm(5.0, |channel| {
        channel.force(50.0);
        command(Mode::Inflate, percent)
    })
}

#[test]
fn response_finds_air_that_goes_missing() {
    assert_eq!(alarm_while_holding(40.0), suspect(Suspicion::NoResponse));
}

#[test]
fn response_ignores_the_air_for_a_healthy_leak() {
    assert_eq!(alarm_while_holding(22.5), None);
}

#[test]
fn response_reports_a_load_that_is_far_slower_than_its_model() {
    let alarm = |flow_scale| {
        let mut channel = Monitored::at(0.0, Some(150.0));
        (channel.rig.load.flow_scale, channel.rig.load.failure) =
            (flow_scale, Some(Failure::Leak(flow_scale)));
        channel.first_alarm(4.0, Monitored::stable_law)
    };
    assert_eq!(alarm(0.12), Some(Alarm::OffModel));
    assert_eq!(alarm(0.8), None);
}

/// The duty is so low that no air is surely due.
fn alarm_under_weak_law(mut channel: Monitored) -> Option<Alarm> {
    channel.first_alarm(3.0, |_| command(Mode::Inflate, 23.0))
}

#[test]
fn response_finds_a_large_error_that_stalls() {
    let channel = Monitored::at(0.0, Some(100.0)).failing(Failure::ValveStuckShut);
    assert_eq!(alarm_under_weak_law(channel), suspect(Suspicion::NoResponse));
}

#[test]
fn response_ignores_a_large_error_that_shrinks_slowly() {
    assert_eq!(alarm_under_weak_law(Monitored::at(0.0, Some(100.0))), None);
}

#[test]
fn response_doubts_a_sensor_that_the_limiter_waits_for() {
    for reference in [None, Some(0.0)] {
        let mut channel = Monitored::with_low_limit(reference).failing(Failure::SensorBlocked);
        let alarm = channel.first_alarm(3.0, |_| command(Mode::Inflate, 26.0));
        assert_eq!(alarm, suspect(Suspicion::SensorInDoubt), "reference {reference:?}");
    }
}

#[test]
fn response_does_not_doubt_a_sensor_that_moves() {
    let mut rig = Simulation::new(&channel(20.0, 100.0, 0), 0.0, 1);
    assert!(rig.find_dead_zones());
    let mut channel = Monitored::new(rig, None);
    for way in Mode::BOTH.repeat(5) {
        let from = channel.rig.reading.along(way);
        assert_eq!(channel.first_alarm(0.5, |_| command(way, 28.0 - 2.0 * way.sign())), None);
        assert!(channel.rig.reading.along(way) > from + 5.0);
    }
}

#[test]
fn runaway_finds_a_law_with_the_wrong_sign() {
    for way in Mode::BOTH {
        let mut channel = Monitored::at(0.0, Some(-way.sign() * 10.0));
        let alarm = channel.first_alarm(2.0, |_| command(way, 35.0));
        assert_eq!(alarm, Some(Alarm::Fault(FaultKind::Runaway)), "{way:?}");
    }
}

#[test]
fn runaway_ignores_a_law_that_turns_a_little_late() {
    let mut channel = Monitored::at(60.0, Some(20.0));
    assert_eq!(channel.first_alarm(0.05, |_| command(Mode::Inflate, 35.0)), None);
    assert_eq!(channel.first_alarm(3.0, Monitored::stable_law), None);
}

#[test]
fn runaway_finds_an_open_loop_that_pushes_against_a_bound() {
    let mut channel = Monitored::with_low_limit(None);
    // A wait for the sensor on the way up would raise another alarm first.
    channel.rig.limiter.trusts_sensor = true;
    let alarm = channel.first_alarm(10.0, |_| command(Mode::Inflate, 100.0));
    assert!(matches!(alarm, Some(Alarm::Fault(FaultKind::OverPressure(_)))), "{alarm:?}");
    assert!(channel.rig.load.highest < channel.rig.spec.limits.upper_bound().0);

    let mut channel = Monitored::with_low_limit(None);
    let alarm = channel.first_alarm(10.0, |_| command(Mode::Deflate, 100.0));
    assert!(matches!(alarm, Some(Alarm::Fault(FaultKind::UnderPressure(_)))), "{alarm:?}");
    assert!(channel.rig.load.lowest > channel.rig.spec.limits.lower_bound().0);
}

#[test]
fn runaway_ignores_an_open_loop_that_ends_at_a_supply_inside_the_bound() {
    let mut channel = Monitored::at(0.0, None);
    assert_eq!(channel.first_alarm(5.0, |_| command(Mode::Inflate, 100.0)), None);
    assert!(channel.rig.load.pressure > 190.0);
}

/// All alarms while the valves swing the pressure at 4 Hz. Each suspicion is cleared, as by a diagnosis.
fn alarms_while_swinging(amplitude_kpa: f64, reference: impl Fn(f64) -> f64) -> Vec<Alarm> {
    let (mut channel, mut alarms) = (Monitored::at(50.0, Some(50.0)), Vec::new());
    while channel.rig.now_s < 4.0 {
        let alarm = channel.first_alarm(0.1, |channel| {
            let phase = TAU * 4.0 * channel.rig.now_s;
            channel.reference = Some(50.0 + reference(phase));
            channel.force(50.0 + amplitude_kpa * libm::sin(phase));
            command(if libm::cos(phase) > 0.0 { Mode::Inflate } else { Mode::Deflate }, 27.0)
        });
        if let Some(Alarm::Suspect(suspicion)) = alarm {
            channel.monitors.hold_off(suspicion, channel.rig.now_s);
        }
        alarms.extend(alarm);
    }
    alarms
}

#[test]
fn oscillation_suspects_a_swinging_loop() {
    assert_eq!(alarms_while_swinging(10.0, |_| 0.0).first().copied(), suspect(Suspicion::Swinging));
}

#[test]
fn oscillation_reports_once_a_loop_that_keeps_swinging() {
    let mut alarms = alarms_while_swinging(10.0, |_| 0.0);
    alarms.retain(|alarm| *alarm != Alarm::Suspect(Suspicion::Swinging));
    let [Alarm::Oscillation(amplitude)] = alarms[..] else { panic!("{alarms:?}") };
    assert!((7.0..13.0).contains(&amplitude.0), "{amplitude:?}");
}

#[test]
fn oscillation_ignores_a_small_ripple() {
    assert_eq!(alarms_while_swinging(1.0, |_| 0.0), []);
}

#[test]
fn oscillation_ignores_a_pressure_that_lags_behind_a_moving_reference() {
    assert_eq!(alarms_while_swinging(20.0, |phase| 20.0 * libm::sin(phase + 0.4)), []);
}

fn alarm_for_estimates(pressure: f64, estimates: Estimates) -> Option<Alarm> {
    let mut channel = Monitored::at(pressure, Some(pressure));
    channel.estimates = Some(estimates);
    channel.first_alarm(3.0, Monitored::stable_law)
}

#[test]
fn estimator_leak_finds_a_leak_that_only_the_estimates_show() {
    let unexplained = |rate| Estimates { unexplained: KpaPerSecond(rate), ..Estimates::default() };
    let leaking = Estimates { leak_scale: 15.0, ..Estimates::default() };
    for (pressure, estimates) in
        [(80.0, leaking), (80.0, unexplained(-80.0)), (-60.0, unexplained(80.0))]
    {
        assert_eq!(alarm_for_estimates(pressure, estimates), suspect(Suspicion::Leaking));
    }
}

#[test]
fn estimator_leak_needs_a_lasting_sign_while_the_reference_moves() {
    let alarm_if_shown_for = |seconds: f64| {
        let mut channel = Monitored::at(80.0, Some(80.0));
        let start_s = channel.rig.now_s;
        channel.first_alarm(5.0, |channel| {
            let time_s = channel.rig.now_s - start_s;
            channel.reference = Some(80.0 + 20.0 * libm::sin(0.25 * TAU * time_s));
            let leak_scale = if time_s < seconds { 15.0 } else { 1.0 };
            channel.estimates = Some(Estimates { leak_scale, ..Estimates::default() });
            channel.stable_law()
        })
    };
    assert_eq!(alarm_if_shown_for(1.0), None);
    assert_eq!(alarm_if_shown_for(5.0), suspect(Suspicion::Leaking));
}

#[test]
fn estimator_leak_ignores_a_small_load_and_a_tolerated_leak() {
    for (flow_scale, leak_scale) in [(1.0, 1.0), (1.0, 1.5), (15.0, 15.0)] {
        let estimates = Estimates { flow_scale, leak_scale, ..Estimates::default() };
        assert_eq!(alarm_for_estimates(80.0, estimates), None, "{estimates:?}");
    }
}

/// The load is held at this pressure. Its bounds are at -87 and 45 kPa.
fn alarm_at(pressure: f64, is_open_loop: bool, seconds: f64) -> Option<Alarm> {
    let rig = Simulation::new(&channel(20.0, 30.0, 0), pressure, 1);
    let reference = (!is_open_loop).then_some(pressure.clamp(-80.0, 30.0));
    Monitored::new(rig, reference).first_alarm(seconds, |channel| channel.force(pressure))
}

#[test]
fn bounds_find_a_reading_over_the_upper_bound_at_once() {
    let alarm = alarm_at(50.0, false, 0.02);
    let Some(Alarm::Suspect(Suspicion::PastBound(fault))) = alarm else { panic!("{alarm:?}") };
    assert!(matches!(fault, FaultKind::OverPressure(_)), "{fault:?}");
    let alarm = alarm_at(50.0, true, 0.02);
    assert!(matches!(alarm, Some(Alarm::Fault(FaultKind::OverPressure(_)))), "{alarm:?}");
}

#[test]
fn bounds_find_a_reading_that_stays_under_the_lower_bound() {
    let alarm = alarm_at(-90.0, false, 1.0);
    let Some(Alarm::Suspect(Suspicion::PastBound(fault))) = alarm else { panic!("{alarm:?}") };
    assert!(matches!(fault, FaultKind::UnderPressure(_)), "{fault:?}");
    let alarm = alarm_at(-90.0, true, 1.0);
    assert!(matches!(alarm, Some(Alarm::Fault(FaultKind::UnderPressure(_)))), "{alarm:?}");
}

#[test]
fn bounds_ignore_a_reading_within_a_margin_and_a_short_undershoot() {
    for is_open_loop in [false, true] {
        assert_eq!(alarm_at(36.0, is_open_loop, 3.0), None);
        assert_eq!(alarm_at(-83.0, is_open_loop, 3.0), None);
        assert_eq!(alarm_at(-90.0, is_open_loop, 0.04), None);
    }
}

/// The first fault in three seconds of samples, for a sensor that had this noise at the start.
fn sensor_fault(noise_kpa: f64, sample: impl Fn(u32) -> Sample) -> Option<FaultKind> {
    let mut monitor = SensorMonitor::new(&ChannelSetup::default(), Rates::default());
    monitor.calibrate(Calibration { offset: Kpa(0.0), noise: Kpa(noise_kpa), rejected: None });
    (0..180).find_map(|count| {
        let now = count * Duration::from_secs(1) / 60;
        monitor.record(now, sample(count));
        let fault = monitor.fault();
        assert!(fault.is_none() || !monitor.is_usable(now.as_secs_f64()));
        fault
    })
}

fn noisy_sample(count: u32) -> Sample {
    Sample::Good(Kpa(120.0 + 0.5 * f64::from(count % 3)))
}

#[test]
fn sensor_finds_an_adc_that_no_longer_answers() {
    assert_eq!(sensor_fault(0.5, |_| Sample::NoResponse), Some(FaultKind::SensorLost));
}

#[test]
fn sensor_finds_a_voltage_that_stays_out_of_range() {
    assert_eq!(sensor_fault(0.5, |_| Sample::OutOfRange), Some(FaultKind::SensorOpen));
}

#[test]
fn sensor_ignores_short_bursts_of_bad_samples() {
    for bad in [Sample::NoResponse, Sample::OutOfRange] {
        let sample = |count| if count % 20 < 2 { bad } else { noisy_sample(count) };
        assert_eq!(sensor_fault(0.5, sample), None);
    }
}

#[test]
fn sensor_finds_a_noisy_reading_that_freezes() {
    assert_eq!(
        sensor_fault(0.5, |count| noisy_sample(count.min(60))),
        Some(FaultKind::SensorStuck)
    );
}

#[test]
fn sensor_ignores_a_few_repeats_and_a_quiet_sensor_that_never_changes() {
    assert_eq!(sensor_fault(0.5, |count| noisy_sample(count / 4)), None);
    assert_eq!(sensor_fault(0.0, |_| noisy_sample(0)), None);
}
