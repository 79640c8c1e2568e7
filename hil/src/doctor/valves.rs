//! Tests each channel's valves at low pressure, and reports how the pressure responded.

use bipneu_controller::{Command, FlowModel, Kpa, Millilitres, Mode};
use bipneu_rig::{IncidentKind, Run, Session};
use bipneu_virtual_plant::LoadKind;

use super::finding::{FindingKind, Findings, Severity};
use super::valve_bench::{
    CLEAR_CHANGE_KPA, LARGE_OPENING, MAX_CLIPPED_S, SMALL_OPENING, Stroke, ValveBench,
};

/// The share of a limit that a test may use; the rest is for the overshoot.
const SHARE_OF_LIMIT: f64 = 0.6;
/// While no sensor responds, a valve stays open only until the modelled load would reach this
/// pressure, or the test pressure if that is lower.
const MAX_PROBE_KPA: f64 = 30.0;
/// The lowest acceptable flow, as a fraction of the modelled flow. A healthy 35 mL load with weak
/// valves has 0.4.
const MIN_FLOW: f64 = 0.33;
/// The lowest acceptable fraction if the load's volume is known. It is also the lowest acceptable
/// ratio between the flows of the two directions.
const MIN_KNOWN_FLOW: f64 = 0.65;
/// The highest acceptable leak, as a multiple of the modelled leak.
const MAX_LEAK: f64 = 2.8;

pub(super) fn test_all(
    session: &mut Session,
    run: &Run,
    selected: &[usize],
    pressure: Kpa,
    findings: &mut Findings,
) {
    // Until the wiring is verified, any valve may be connected to the weakest load.
    let limits = || run.rig.channels.iter().map(|channel| channel.control.limits);
    let high_kpa = limits().map(|limits| SHARE_OF_LIMIT * limits.max.0).fold(pressure.0, f64::min);
    let low_kpa = limits().map(|limits| SHARE_OF_LIMIT * limits.min.0).fold(-pressure.0, f64::max);
    let (mut last_kpa, mut is_wiring_verified) = (Vec::new(), true);
    for (driven, number) in
        run.channels.iter().enumerate().filter(|(_, number)| selected.contains(number))
    {
        let channel = run.rig.channel(*number);
        let known_volume = match (run.rig.is_virtual(), channel.fitted_load) {
            (true, _) if channel.plant.load.kind == LoadKind::Fixed => {
                Some(Millilitres(channel.plant.load.volume.0))
            }
            (false, Some(LoadKind::Fixed)) => Some(channel.fitted_volume),
            _ => None,
        };
        let mut model = channel.control.model.clone();
        model.volume = known_volume.unwrap_or(model.volume);
        let mut test = ValveTest {
            bench: ValveBench::new(
                session.open_loop(driven),
                channel.rates.sample,
                FlowModel::new(&model),
            ),
            numbers: &run.channels,
            driven,
            high_kpa,
            low_kpa,
            min_flow: if known_volume.is_some() { MIN_KNOWN_FLOW } else { MIN_FLOW },
            // Without the run's valve test, a long wait ends in a diagnosis that takes the valves.
            max_clipped_s: if run.skips_valve_test { 0.0 } else { MAX_CLIPPED_S },
            is_wiring_verified: false,
            findings,
        };
        let ended_early = test.run().is_none();
        (last_kpa, is_wiring_verified) =
            (test.bench.readings(), test.is_wiring_verified || !ended_early);
        if ended_early {
            break;
        }
    }
    if is_wiring_verified
        && !findings.0.iter().any(|finding| {
            matches!(
                finding.kind,
                FindingKind::WiresSwapped | FindingKind::Incident(IncidentKind::PolarityStuck)
            )
        })
    {
        return;
    }
    for (number, kpa) in
        run.channels.iter().zip(last_kpa).filter(|(_, kpa)| kpa.abs() > CLEAR_CHANGE_KPA)
    {
        let message = format!(
            "the wiring may be wrong, so the load on this sensor is sealed at about {kpa:.0} kPa"
        );
        findings.add(
            Severity::Warning,
            IncidentKind::PressureRemains,
            Some(*number),
            message,
            "Release it by hand",
        );
    }
    session.skip_venting();
}

struct ValveTest<'a> {
    bench: ValveBench<'a>,
    numbers: &'a [usize],
    driven: usize,
    high_kpa: f64,
    low_kpa: f64,
    min_flow: f64,
    max_clipped_s: f64,
    /// Whether the valves have been seen to fill their own sensor's load.
    is_wiring_verified: bool,
    findings: &'a mut Findings,
}

impl ValveTest<'_> {
    fn problem(&mut self, kind: impl Into<FindingKind>, message: impl Into<String>, remedy: &str) {
        self.findings.add(
            Severity::Problem,
            kind,
            Some(self.numbers[self.driven]),
            message,
            remedy,
        );
    }

    fn run(&mut self) -> Option<()> {
        if self.high_kpa < 2.0 * CLEAR_CHANGE_KPA {
            self.problem(
                FindingKind::Untestable,
                "the limits are too narrow to test the valves",
                "Test them on a rigid load, with a higher limits.max_kpa",
            );
            return Some(());
        }
        self.bench.rest()?;
        let before = self.findings.0.len();
        if let Some(sensor) = self.find_sensor()? {
            self.is_wiring_verified = sensor == self.driven;
            self.measure(sensor, before)?;
        }
        Some(())
    }

    /// The sensor that the valves fill, if they fill one.
    fn find_sensor(&mut self) -> Option<Option<usize>> {
        if let Some((sensor, _)) = self.bench.probe(Command::shut(Mode::Inflate), 0.08, 0.0)? {
            let message = format!(
                "air reaches sensor {} when only the polarity valve is switched",
                self.numbers[sensor]
            );
            self.problem(FindingKind::WiresSwapped, message, "Its output drives a flow valve. Swap the two valves' wires, or correct flow_output and polarity_output");
            return Some(None);
        }
        let probe_s = |bench: &ValveBench, mode, kpa: f64| {
            kpa.abs().min(MAX_PROBE_KPA)
                / (SMALL_OPENING * bench.model.open_rate(mode, Kpa(0.0)).0.abs())
        };
        let [inflate, deflate] =
            [Mode::Inflate, Mode::Deflate].map(|mode| self.bench.open(mode, SMALL_OPENING));
        match self.bench.probe(
            inflate,
            probe_s(&self.bench, Mode::Inflate, self.high_kpa),
            self.max_clipped_s,
        )? {
            Some((sensor, Mode::Inflate)) => {
                if sensor != self.driven {
                    let message = format!(
                        "its valves fill the load of channel {}'s sensor",
                        self.numbers[sensor]
                    );
                    self.problem(FindingKind::WiresSwapped, message, "Swap the two channels' sensor wires, tubes or valve wires, or correct their `wiring` tables");
                }
                return Some(Some(sensor));
            }
            Some((_, Mode::Deflate)) => {
                let remedy = "The polarity valve stays on the vacuum. Check it and its wire, and that the two supply hoses are not swapped";
                self.problem(IncidentKind::PolarityStuck, "inflating draws air out", remedy);
            }
            None => match self.bench.probe(
                deflate,
                probe_s(&self.bench, Mode::Deflate, self.low_kpa),
                self.max_clipped_s,
            )? {
                Some((sensor, _)) => {
                    self.problem(
                        IncidentKind::SupplyLoss,
                        "air can be drawn out, but none comes in",
                        "Check the compressor, its regulator and its hose",
                    );
                    self.bench.vent(sensor)?;
                }
                None => {
                    let remedy = "Check the flow valve, its wire and its 24 V, the OE line, both supplies, the tubes, and that the sensor is not frozen";
                    self.problem(
                        IncidentKind::ValveStuckShut,
                        "no sensor responds to its valves, so the flow valve seems dead",
                        remedy,
                    );
                }
            },
        }
        Some(None)
    }

    /// `before` is the number of findings before this channel's.
    fn measure(&mut self, sensor: usize, before: usize) -> Option<()> {
        let (high_kpa, low_kpa) = (self.high_kpa, self.low_kpa);
        // A very small load is already full after the search for its sensor.
        let has_headroom = self.bench.kpa(sensor) < 0.6 * high_kpa;
        let opening = if has_headroom { LARGE_OPENING } else { SMALL_OPENING };
        let fill =
            if has_headroom { Some(self.bench.drive_to(sensor, high_kpa, opening)?) } else { None };
        let leak = self.bench.watch_leak(sensor)?;
        let full_kpa = self.bench.kpa(sensor);
        let empty = self.bench.drive_to(sensor, low_kpa.min(full_kpa - 1.0), opening)?;
        if empty.to_kpa > full_kpa + CLEAR_CHANGE_KPA / 2.0 {
            let message = format!(
                "deflating lets air in, and the load is left at {:.0} kPa",
                self.bench.kpa(sensor)
            );
            self.problem(IncidentKind::PolarityStuck, message, "The polarity valve stays on the compressor. Release the load by hand, then check the valve and its MOSFET");
            return Some(());
        }
        self.bench.vent(sensor)?;

        let model = &self.bench.model;
        let share = |stroke: Stroke, mode| {
            stroke.slope.map(|(slope, kpa)| slope / (opening * model.open_rate(mode, Kpa(kpa)).0))
        };
        let (inflow, outflow) =
            (fill.and_then(|fill| share(fill, Mode::Inflate)), share(empty, Mode::Deflate));
        let leak_share =
            leak.slope.map_or(0.0, |(slope, kpa)| slope / model.leak_rate(Kpa(kpa)).0.min(-0.5));
        // A small load makes both the leak and the flow faster, so the leak is compared with the
        // flow.
        let leaks = leak_share / inflow.or(outflow).unwrap_or(1.0).max(1.0) > MAX_LEAK;
        let is_weak = |flow: Option<f64>, other: Option<f64>| {
            flow.is_some_and(|flow| {
                flow < self.min_flow || other.is_some_and(|other| flow < MIN_KNOWN_FLOW * other)
            })
        };
        let filled_kpa = fill.map_or(high_kpa, |fill| fill.to_kpa);
        let weak_compressor = fill.is_some_and(|fill| fill.to_kpa < high_kpa && !fill.was_clipped)
            || is_weak(inflow, outflow);
        let weak_vacuum = empty.to_kpa > low_kpa && !empty.was_clipped || is_weak(outflow, inflow);
        let percent = |share: Option<f64>| {
            share.map_or("an unknown share".to_owned(), |share| format!("{:.0} %", 100.0 * share))
        };

        if leaks {
            self.problem(
                IncidentKind::Leak,
                format!("the load leaks {leak_share:.0} times as fast as its model"),
                "Find the leak with soapy water: the load, its tube, the fittings",
            );
            return Some(());
        }
        if weak_compressor {
            let message = format!(
                "the supply is weak: the load fills to {filled_kpa:.0} kPa, at {} of the modelled flow",
                percent(inflow)
            );
            self.problem(
                FindingKind::SupplyWeak,
                message,
                "Check the compressor's regulator and hose, and that model.volume_ml is the load's",
            );
        }
        if weak_vacuum {
            let message = format!(
                "the vacuum is weak: the load empties to {:.0} kPa, at {} of the modelled flow",
                empty.to_kpa,
                percent(outflow)
            );
            self.problem(
                FindingKind::SupplyWeak,
                message,
                "Check the vacuum pump and its hose, and that model.volume_ml is the load's",
            );
        }
        if self.findings.0.len() == before {
            let message = format!(
                "the valves work: {} of the modelled flow in, {} out, {leak_share:.1} times the leak",
                percent(inflow),
                percent(outflow)
            );
            self.findings.ok(FindingKind::Valves, Some(self.numbers[self.driven]), message);
        }
        Some(())
    }
}
