//! The library as a lab's own program uses it.
#![allow(clippy::unwrap_used)]

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::Duration;

use bipneu_rig::metrics::{Metric, Pressure, measure_file};
use bipneu_rig::program::Reference;
use bipneu_rig::telemetry::{Row, Telemetry, TelemetryWriter};
use bipneu_rig::virtual_plant::Fault;
use bipneu_rig::*;

fn run_on(rig: &str) -> Run {
    Run::new(Rig::load(rig, &[]).unwrap())
}

fn recorded() -> (SessionOptions, Collected<Vec<Row>>) {
    SessionOptions::new().collect(Vec::new(), |rows, _, row| rows.push(*row))
}

fn fill(session: &mut Session) {
    session.channels_mut()[0].track(Kpa(80.0));
    session.step_for(2.0).unwrap();
    assert!((session.channels()[0].pressure().0 - 80.0).abs() < 3.0);
}

#[track_caller]
fn assert_vented(rows: Collected<Vec<Row>>) {
    let last = *rows.take().last().unwrap();
    assert!(last.truth.unwrap().0.abs() < 4.0 && last.command.duty == Duty::OFF, "{last:?}");
}

#[test]
fn dropping_a_session_vents_the_load() {
    let (options, rows) = recorded();
    fill(&mut Session::open(&run_on("syringe"), options).unwrap());
    assert_vented(rows);
}

#[test]
fn a_panic_in_the_callers_loop_vents_the_load() {
    let (options, rows) = recorded();
    let panicked = catch_unwind(AssertUnwindSafe(|| {
        let mut session = Session::open(&run_on("syringe"), options).unwrap();
        fill(&mut session);
        std::panic::resume_unwind(Box::new(()))
    }));
    assert!(panicked.is_err());
    assert_vented(rows);
}

#[test]
fn a_panic_in_a_row_watcher_stops_the_run_and_vents_the_load() {
    let options = SessionOptions::new().on_row(|_, row| assert!(row.time_s < 1.0));
    let mut session = Session::open(&run_on("syringe"), options).unwrap();
    session.channels_mut()[0].track(Kpa(80.0));
    assert!(session.step_for(2.0).is_err());
    let outcome = session.finish();
    assert_eq!(outcome.fault.unwrap().kind, IncidentKind::Panic);
    assert!(outcome.truths[0].peak_kpa > 70.0 && outcome.truths[0].final_kpa.abs() < 4.0);
}

#[test]
fn a_callers_loop_gives_the_same_pressures_as_the_same_reference_played() {
    let run = run_on("lab").with_seed(7);
    let run = run.with_reference(&Reference::parse("sine:0.5").unwrap(), None).unwrap();
    let (options, played) = recorded();
    Session::play(&run, options).unwrap();

    let mut session = Session::open(&run_on("lab").with_seed(7), SessionOptions::new()).unwrap();
    let program::Program::Track { signals, .. } = &run.program else { unreachable!() };
    for expected in &played.take()[..300] {
        let (pressure, slope) = signals[0].at(session.wait().unwrap());
        session.channels_mut()[0].track(Setpoint::new(pressure, slope));
        session.step().unwrap();
        let row = session.channels()[0].row().rounded();
        assert_eq!(
            (row.time_s, row.measured, row.truth),
            (expected.time_s, expected.measured, expected.truth)
        );
    }
}

#[test]
fn a_telemetry_file_gives_the_outcomes_metrics() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.csv");
    let options = SessionOptions::new().telemetry(TelemetryWriter::create(&path).unwrap());
    let mut session = Session::open(&run_on("syringe"), options).unwrap();
    for kpa in [40.0, -30.0] {
        session.channels_mut()[0].track(Kpa(kpa));
        session.step_for(1.5).unwrap();
    }
    let (_, live) = session.finish().worst(Pressure::Measured, Metric::AverageError).unwrap();
    let channels = measure_file(&Telemetry::read(&path, Hints::default()).unwrap(), None).unwrap();
    let stored = channels[0].measured.as_ref().unwrap().get(Metric::AverageError).unwrap();
    assert_eq!((live.windows, live.mean), (2, stored.mean));
}

#[test]
fn a_fault_ends_every_later_call_and_is_in_the_outcome() {
    let mut session = Session::open(&run_on("syringe"), SessionOptions::new()).unwrap();
    fill(&mut session);
    session.inject(Injection::new(Fault::SensorOpen, None, Duration::ZERO)).unwrap();
    for result in [session.step_for(1.0), session.step(), session.wait().map(drop)] {
        assert!(
            matches!(result, Err(Error::Fault(fault)) if fault.kind == IncidentKind::SensorOpen)
        );
    }
    assert_eq!(session.finish().fault.unwrap().channel, Some(1));
}

#[test]
fn a_set_point_past_a_limit_or_not_a_number_stops_the_run() {
    for kpa in [250.0, -200.0, f64::NAN, f64::INFINITY] {
        let mut session = Session::open(&run_on("syringe"), SessionOptions::new()).unwrap();
        session.channels_mut()[0].track(Kpa(kpa));
        assert!(session.step_for(0.1).is_err(), "{kpa}");
        let outcome = session.finish();
        assert_eq!(outcome.fault.unwrap().kind, IncidentKind::ReferenceRefused);
        assert!(outcome.truths[0].peak_kpa < 4.0);
    }
}

#[test]
fn the_emergency_stop_vents_the_load() {
    let (options, rows) = recorded();
    let mut session = Session::open(&run_on("syringe"), options).unwrap();
    fill(&mut session);
    session.emergency_stop();
    assert_eq!(session.finish().fault.unwrap().kind, IncidentKind::EmergencyStop);
    assert_vented(rows);
}

#[test]
fn an_open_loop_moves_one_channel_only() {
    let mut session =
        Session::open(&run_on("full").with_channels([3, 4]), SessionOptions::new()).unwrap();
    let mut valves = session.open_loop(1);
    let inflate = Command::new(Mode::Inflate, Duty::from_percent(50.0));
    valves
        .hold(inflate, |channels, seconds| channels[1].pressure().0 > 30.0 || seconds > 1.0)
        .unwrap();
    assert!(valves.time_s() < 1.0 && valves.channels()[0].pressure().0.abs() < 2.0);
}

#[test]
fn a_run_whose_parts_do_not_fit_is_refused() {
    let sine = run_on("full").with_reference(&Reference::parse("sine:0.5").unwrap(), None).unwrap();
    for run in [
        run_on("syringe").with_channels([]),
        run_on("syringe").with_channels([0]),
        run_on("syringe").with_channels([2]),
        run_on("full").with_channels([1, 1]),
        run_on("syringe").with_faults([Injection::new(Fault::Leak, Some(9), Duration::ZERO)]),
        run_on("syringe").with_faults([Injection::new(Fault::Leak, None, Duration::MAX)]),
        sine.with_channels([1, 2]),
    ] {
        assert!(
            matches!(Session::open(&run, SessionOptions::new()), Err(Error::Input(_))),
            "{:?}",
            run.channels
        );
    }
}

#[test]
fn a_law_that_reports_a_failure_stops_the_run_with_its_message() {
    struct GivesUp(bool);
    impl controller::Law for GivesUp {
        fn update(&mut self, seen: &controller::Observation) -> Command {
            self.0 = seen.pressure.0 > 50.0;
            Command::from_signed_percent(40.0, seen.applied.mode)
        }
        fn failure(&self) -> Option<&str> {
            self.0.then_some("too high for me")
        }
    }
    let run = run_on("syringe").with_law(NamedLaw::new("gives-up", |_, _| GivesUp(false)));
    let (options, rows) = recorded();
    let outcome = Session::run(&run, options, |session| {
        session.channels_mut()[0].track(Kpa(80.0));
        session.step_for(2.0)
    });
    let fault = outcome.unwrap().fault.unwrap();
    assert_eq!((fault.kind, fault.message.as_str()), (IncidentKind::LawFailed, "too high for me"));
    assert_vented(rows);
}

#[test]
fn a_sensor_that_fails_on_a_sealed_load_is_found_once_air_is_wanted_or_the_run_stops() {
    for wants_air in [false, true] {
        let outcome = Session::run(&run_on("syringe"), SessionOptions::new(), |session| {
            fill(session);
            session.channels_mut()[0].drive(Command::default());
            session.inject(Injection::new(Fault::SensorFloating, None, Duration::ZERO))?;
            for _ in 0..100 {
                session.step()?;
                assert_eq!(session.channels()[0].row().command.duty, Duty::OFF);
            }
            if wants_air {
                session.channels_mut()[0].drive(Command::from_signed_percent(100.0, Mode::Inflate));
                assert!(session.step_for(2.0).is_err());
            }
            Ok(())
        });
        let outcome = outcome.unwrap();
        let kind = outcome.fault.unwrap().kind;
        assert!(
            matches!(kind, IncidentKind::SensorFloating | IncidentKind::SensorBlocked),
            "{kind}"
        );
        assert!(outcome.truths[0].peak_kpa < if wants_air { 215.0 } else { 100.0 });
    }
}

#[test]
fn an_airtight_load_is_vented_after_duties_in_the_dead_zone() {
    for (seed, (rig, shift, duty, seconds)) in (1..).zip([
        ("syringe", 0.0, -25.0, 0.5),
        ("syringe", 2.5, -28.0, 5.0),
        ("paper", 0.0, -24.0, 20.0),
        ("paper", -2.0, -23.5, 0.3),
        ("full", 0.0, -25.5, 1.0),
    ]) {
        let settings =
            ["plant.leak_scale=0".to_owned(), format!("plant.valve.dead_zone_shift_pct={shift}")];
        let run = Run::new(Rig::load(rig, &settings).unwrap()).with_seed(seed);
        let (options, rows) = recorded();
        let outcome = Session::run(&run, options, |session| {
            session.channels_mut()[0].track(Kpa(50.0));
            session.step_for(1.0)?;
            session.channels_mut()[0].drive(Command::from_signed_percent(duty, Mode::Deflate));
            session.step_for(seconds)
        });
        assert_eq!(outcome.unwrap().fault, None, "{rig} {duty}");
        assert_vented(rows);
    }
}
