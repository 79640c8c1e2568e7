//! Checks a twin against its rig, with closed-loop runs that the twin was not fitted to.

use std::sync::Arc;

use bipneu_controller::{Hertz, Kpa, Limits};
use bipneu_formats::Result;
use bipneu_rig::program::Signal;
use bipneu_rig::{
    Incident, IncidentKind, Laws, Outcome, Rig, Run, Session, SessionOptions, Setpoint,
};
use maud::{Markup, PreEscaped, html};
use rayon::prelude::*;
use serde_json::{Value, json};

use crate::plot::{Figure, Series};

const LAWS: [&str; 3] = ["adaptive", "dm-smc", "pid"];
/// A twin whose average error differs from the rig's by more than this gets a warning.
const MAX_MISS_PCT: f64 = 20.0;
/// The twin's figure is the mean of this many runs. The rig has time for only one.
const TWIN_RUNS: u64 = 4;
/// The time that a law gets to reach the start of a reference.
const LEAD_IN_S: f64 = 0.8;
const SINE: (Hertz, Kpa) = (Hertz(0.5), Kpa(50.0));
const STAGE_S: f64 = 2.0;
/// The references stay within this share of the limits.
const LIMIT_SHARE: f64 = 0.65;

pub(crate) const EXPLANATION: &str =
    "The measured average error, in closed-loop runs that the twin was not fitted to";

/// The samples of one law on one reference: times, references and pressures.
type Samples = Vec<[f64; 3]>;

struct Comparison {
    law: &'static str,
    reference: &'static str,
    on_rig: Samples,
    on_twin: Vec<Samples>,
}

/// One channel's rig beside its twin.
pub(crate) struct Check {
    pub channel: usize,
    comparisons: Vec<Comparison>,
    /// The fault that ended the runs on the rig early, and one that did so on the twin.
    stops: [Option<Incident>; 2],
    events: Vec<Incident>,
    rig_time_s: f64,
}

impl Check {
    /// `calibrated` is the rig file that was written for `measured`.
    pub fn run(measured: &Rig, calibrated: &Rig, channel: usize, seed: u64) -> Result<Self> {
        // On a virtual rig, that file has replaced the plant which stands for the hardware.
        let mut rig = calibrated.clone();
        if rig.is_virtual() {
            rig.common.world = measured.common.world.clone();
            let pairs = rig.channels.iter_mut().zip(&measured.channels);
            pairs.for_each(|(own, original)| own.plant = original.plant.clone());
        }
        let references = references(rig.channel(channel).control.limits);
        let play_on = |rig: &Arc<Rig>, run: u64, logs_events: bool| {
            let run = Run::new(Arc::clone(rig))
                .with_channels([channel])
                .with_seed(seed.wrapping_add(run));
            play(&run, &references, logs_events)
        };
        let (on_rig, outcome) = play_on(&Arc::new(rig), 1, !measured.is_virtual())?;
        let twin = Arc::new(calibrated.twin()?);
        let on_twin = (2..2 + TWIN_RUNS).into_par_iter().map(|run| play_on(&twin, run, false));
        let on_twin: Vec<_> = on_twin.collect::<Result<_>>()?;
        let names =
            LAWS.into_iter().flat_map(|law| references.iter().map(move |each| (law, each.0)));
        let comparison = |(index, (on_rig, (law, reference))): (usize, (Samples, _))| Comparison {
            law,
            reference,
            on_rig,
            on_twin: on_twin.iter().filter_map(|run| run.0.get(index).cloned()).collect(),
        };
        Ok(Self {
            channel,
            comparisons: on_rig.into_iter().zip(names).enumerate().map(comparison).collect(),
            rig_time_s: outcome.timing.run_s,
            events: outcome.events,
            stops: [outcome.fault, on_twin.iter().find_map(|run| run.1.fault.clone())],
        })
    }

    /// A fault of the rig or of its new model. A runaway is only a warning, as a law's gains may not suit the load.
    pub fn fault(&self) -> Option<&Incident> {
        self.stops[0].as_ref().filter(|fault| fault.kind != IncidentKind::Runaway)
    }

    pub fn warning(&self) -> Option<String> {
        let describe = |each: &Comparison| {
            let miss = each.miss_pct().filter(|miss| miss.abs() > MAX_MISS_PCT)?;
            Some(format!("{miss:+.0} % for {} on the {}", each.law, each.reference))
        };
        let misses: Vec<_> = self.comparisons.iter().filter_map(describe).collect();
        let missed = (!misses.is_empty()).then(|| {
            format!(
                "the twin misses the rig's average error by {}. Do not rely on it there; check that the load is rigid and the supply steady",
                misses.join(", ")
            )
        });
        let stopped = self.stops.iter().zip(["rig", "twin"]).filter_map(|(fault, place)| {
            Some(format!(
                "the check of the twin stopped early on the {place}, with {}",
                fault.as_ref()?
            ))
        });
        let unsafe_model =
            self.fault().map(|_| "do not use the new rig file until you know the cause".to_owned());
        missed
            .into_iter()
            .chain(stopped)
            .chain(unsafe_model)
            .reduce(|first, next| format!("{first}. Also, {next}"))
    }

    /// A heading, and a row for each run.
    pub fn rows(&self) -> Vec<Vec<String>> {
        let kpa = |error: Option<f64>| error.map_or("-".to_owned(), |kpa| format!("{kpa:.2}"));
        let row = |each: &Comparison| {
            let miss = each.miss_pct().map_or("-".to_owned(), |miss| format!("{miss:+.0} %"));
            vec![
                format!("{}, {}", each.law, each.reference),
                kpa(each.rig_kpa()),
                kpa(each.twin_kpa()),
                miss,
            ]
        };
        let heading = ["run", "rig, kPa", "twin, kPa", "miss"].map(str::to_owned).to_vec();
        [heading].into_iter().chain(self.comparisons.iter().map(row)).collect()
    }

    pub fn to_json(&self) -> Value {
        let run = |each: &Comparison| {
            json!({
                "controller": each.law,
                "reference": each.reference,
                "rig_ae_kpa": each.rig_kpa(),
                "twin_ae_kpa": each.twin_kpa(),
                "miss_pct": each.miss_pct(),
            })
        };
        let runs: Vec<_> = self.comparisons.iter().map(run).collect();
        json!({ "rig_time_s": self.rig_time_s, "runs": runs, "events": self.events, "warning": self.warning() })
    }

    pub fn to_html(&self, is_open: bool) -> Result<Markup> {
        let rows = self.rows();
        Ok(html! {
            h3 { "The rig beside its twin" }
            @if let Some(warning) = self.warning() { p.incident { (warning) } }
            p.prose { (EXPLANATION) "." }
            div.sheet {
                table {
                    tr { th { (rows[0][0]) } @for heading in &rows[0][1..] { th.number { (heading) } } }
                    @for row in &rows[1..] { tr { td { (row[0]) } @for cell in &row[1..] { td.number { (cell) } } } }
                }
            }
            details open[is_open] {
                summary { "Plots of these runs" }
                div.body.grid { @for each in &self.comparisons { figure { (PreEscaped(each.figure().svg()?)) } } }
            }
        })
    }
}

impl Comparison {
    fn rig_kpa(&self) -> Option<f64> {
        average_error(std::slice::from_ref(&self.on_rig))
    }

    fn twin_kpa(&self) -> Option<f64> {
        average_error(&self.on_twin)
    }

    fn miss_pct(&self) -> Option<f64> {
        Some(100.0 * (self.twin_kpa()? / self.rig_kpa()? - 1.0))
    }

    fn figure(&self) -> Figure {
        let line = |label: &str, samples: &Samples, column: usize| {
            let start_s = samples.first().map_or(0.0, |sample| sample[0]);
            Series::lines(
                label,
                vec![samples.iter().map(|each| (each[0] - start_s, each[column])).collect()],
            )
        };
        let twin = self.on_twin.first().map(|samples| line("twin", samples, 2));
        let lines = [line("rig", &self.on_rig, 2)].into_iter().chain(twin).chain([line(
            "reference",
            &self.on_rig,
            1,
        )]);
        Figure::new(&format!("{}, {}", self.law, self.reference), "time, s", "pressure, kPa", lines)
    }
}

fn average_error(runs: &[Samples]) -> Option<f64> {
    let errors = runs.iter().flatten().map(|[_, reference, pressure]| (pressure - reference).abs());
    let (count, sum) = errors.fold((0.0, 0.0), |(count, sum), error| (count + 1.0, sum + error));
    (count > 0.0).then(|| sum / count)
}

/// A sine round 0 kPa if the limits allow that, and steps that cross their range.
fn references(limits: Limits) -> [(&'static str, Signal); 2] {
    let margin = 0.5 * (1.0 - LIMIT_SHARE) * (limits.max.0 - limits.min.0);
    let low = (LIMIT_SHARE * limits.min.0).max(limits.min.0 + 0.3 * margin);
    let high = (LIMIT_SHARE * limits.max.0).max(limits.min.0 + margin).min(limits.max.0);
    let amplitude = SINE.1.0.min(0.5 * (high - low));
    let centre = 0_f64.max(low + amplitude).min(high - amplitude);
    [
        ("sine", Signal::sine(Kpa(amplitude), SINE.0).round(Kpa(centre))),
        ("steps", Signal::steps(&[0.5 * (centre + high), high, 0.5 * (centre + low)], STAGE_S)),
    ]
}

/// Plays each reference under each law, in one session. Returns the samples of those that it completed.
fn play(
    run: &Run,
    references: &[(&str, Signal)],
    logs_events: bool,
) -> Result<(Vec<Samples>, Outcome)> {
    let (all, settings) = (Laws::default(), run.rig.channel(run.channels[0]));
    let laws: Vec<_> =
        LAWS.iter().map(|name| Ok(all.find(name)?.for_channel(settings))).collect::<Result<_>>()?;
    let options = SessionOptions::new().log_events(logs_events);
    let (options, parts) = options.collect(Vec::<Samples>::new(), |parts, _, row| {
        if let (Some(window), Some(reference), Some(measured)) =
            (row.window, row.reference, row.measured)
        {
            parts.resize_with(parts.len().max(window as usize + 1), Vec::new);
            parts[window as usize].push([row.time_s, reference.0, measured.0]);
        }
    });
    let mut completed = 0;
    let outcome = Session::run(run, options, |session| {
        for law in laws {
            session.replace_law(0, law);
            for (index, (_, signal)) in references.iter().enumerate() {
                // The steps start where the sine has ended.
                let start_s = session.wait()? + if index == 0 { LEAD_IN_S } else { 0.0 };
                while let time_s = session.wait()? - start_s
                    && time_s < signal.duration_s()
                {
                    let (channel, (kpa, slope)) =
                        (&mut session.channels_mut()[0], signal.at(time_s.max(0.0)));
                    channel.track(if time_s < 0.0 {
                        kpa.into()
                    } else {
                        Setpoint::new(kpa, slope)
                    });
                    channel.set_window((time_s >= 0.0).then_some(completed));
                    session.step()?;
                }
                completed += 1;
            }
        }
        Ok(())
    })?;
    let mut parts = parts.take();
    parts.truncate(completed as usize);
    Ok((parts, outcome))
}
