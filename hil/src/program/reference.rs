//! References by name or from a table, and their check against a rig's limits.

use std::path::Path;
use std::sync::Arc;

use bipneu_controller::{Hertz, Kpa};

use super::{LONGEST_RUN_S, Program, Signal, next_time, require_duration, select_channels};
use crate::error::{Problem, Result};
use crate::files::Table;
use crate::rig::Rig;

const MULTI_STEP_KPA: [f64; 13] =
    [0.0, 50.0, 100.0, 150.0, 200.0, 150.0, 100.0, 50.0, 0.0, -40.0, -80.0, -40.0, 0.0];
const STAGE_S: f64 = 5.0;
const SINE_AMPLITUDE_KPA: f64 = 50.0;
const FORMS: &str = "a reference is `multi-step`, `sine:HZ[:KPA]`, `steps:KPA,KPA…[:SECONDS]` or the path of a table";

#[derive(Debug)]
pub(crate) struct Reference {
    name: String,
    /// One for each pressure column.
    signals: Vec<Signal>,
    /// The table that it came from, with the offset of each row.
    source: Option<(Table, Vec<usize>)>,
}

impl Reference {
    pub fn parse(name: &str) -> Result<Self> {
        let bad = |what: &str| Problem::new(format!("`{name}` needs {what}"), FORMS);
        let number =
            |text: &str| text.trim().parse::<f64>().ok().filter(|number| number.is_finite());
        let optional = |rest: &[&str], default: f64| match rest {
            [] => Some(default),
            [text] => number(text),
            _ => None,
        };
        let signal = match name.split(':').collect::<Vec<_>>()[..] {
            ["multi-step"] => Signal::steps(&MULTI_STEP_KPA, STAGE_S).without_first_window(),
            ["sine", hz, ref rest @ ..] => {
                let hz = number(hz).filter(|hz| (3.0 / LONGEST_RUN_S..=10.0).contains(hz));
                let hz = hz.ok_or_else(|| {
                    bad("a frequency of at most 10 Hz, at which three periods take at most 30 days")
                })?;
                Signal::sine(
                    Kpa(optional(rest, SINE_AMPLITUDE_KPA)
                        .ok_or_else(|| bad("an amplitude in kPa"))?),
                    Hertz(hz),
                )
            }
            ["steps", levels, ref rest @ ..] => {
                let levels: Vec<_> = levels
                    .split(',')
                    .map(number)
                    .collect::<Option<_>>()
                    .ok_or_else(|| bad("pressures in kPa"))?;
                let stage_s = optional(rest, STAGE_S)
                    .filter(|s| *s >= 0.05 && s * levels.len() as f64 <= LONGEST_RUN_S);
                Signal::steps(
                    &levels,
                    stage_s.ok_or_else(|| {
                        bad("stages of at least 0.05 s, and at most 30 days in all")
                    })?,
                )
            }
            _ if !Path::new(name).exists() => {
                return Err(Problem::new(
                    format!("there is no reference or file called `{name}`"),
                    FORMS,
                ));
            }
            _ => return Self::from_table(Table::read(Path::new(name))?),
        };
        Ok(Self { name: name.to_owned(), signals: vec![signal], source: None })
    }

    pub fn from_table(table: Table) -> Result<Self> {
        let time = table.column("time_s", "time_s,pressure_kpa")?;
        let pressures: Vec<_> = (0..table.columns.len()).filter(|column| *column != time).collect();
        let remedy = "give `time_s` and one column for each channel, each named for its unit, as in `time_s,ch1_kpa,ch2_kpa`";
        if let Some(name) = pressures
            .iter()
            .map(|column| &table.columns[*column])
            .find(|name| !name.ends_with("kpa"))
        {
            return Err(table.header_problem(
                format!("column `{name}` is not named as a pressure in kPa"),
                remedy,
            ));
        } else if pressures.is_empty() {
            return Err(table.header_problem("the table has no pressure column", remedy));
        }
        let (mut times, mut offsets, mut columns) =
            (Vec::new(), Vec::new(), vec![Vec::new(); pressures.len()]);
        table.for_each_row(|cells| {
            times.push(next_time(cells, time, &times)?);
            offsets.push(cells.offset());
            pressures
                .iter()
                .zip(&mut columns)
                .try_for_each(|(column, values)| cells.number(*column).map(|kpa| values.push(kpa)))
        })?;
        require_duration(&table, &times)?;
        let times: Arc<[f64]> = times.into();
        let signals =
            columns.into_iter().map(|kpa| Signal::rows(Arc::clone(&times), kpa)).collect();
        Ok(Self { name: table.name().to_owned(), signals, source: Some((table, offsets)) })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    /// One column serves every channel, and as many as there are channels go to them in order.
    /// Otherwise column *n* is channel *n*'s.
    pub fn signals_for(&self, channels: &[usize]) -> Result<Vec<Signal>> {
        let columns = self.signals.len();
        match columns {
            1 => Ok(vec![self.signals[0].clone(); channels.len()]),
            _ if columns == channels.len() => Ok(self.signals.clone()),
            _ => channels
                .iter()
                .map(|number| self.signals.get(number - 1).cloned())
                .collect::<Option<_>>()
                .ok_or_else(|| {
                    let message = format!(
                        "{} has {columns} pressure columns, for {} channel(s)",
                        self.name,
                        channels.len()
                    );
                    Problem::new(
                        message,
                        "give one column for each channel, or a single column for all",
                    )
                }),
        }
    }

    /// The channels and the program of a run, once each pressure has been checked against its
    /// channel's limits. With no list, the run has a channel for each column.
    pub fn assign(&self, rig: &Rig, list: Option<&str>) -> Result<(Vec<usize>, Program)> {
        let (columns, available) = (self.signals.len(), rig.channels.len());
        let channels = match list {
            Some(list) => select_channels(list, available)?,
            None if columns <= available => (1..=columns).collect(),
            None => {
                let message = format!(
                    "{} has {columns} pressure columns, and the rig {available} channel(s)",
                    self.name
                );
                return Err(Problem::new(
                    message,
                    "use a larger rig, or pick columns with --channels",
                ));
            }
        };
        let signals = self.signals_for(&channels)?;
        channels
            .iter()
            .zip(&signals)
            .try_for_each(|(number, signal)| self.check_limits(signal, *number, rig))?;
        Ok((channels, Program::Track { name: self.name.clone(), signals }))
    }

    fn check_limits(&self, signal: &Signal, number: usize, rig: &Rig) -> Result<()> {
        let limits = rig.channel(number).control.limits;
        let corners = signal.corners();
        let Some(row) = corners.iter().position(|kpa| !limits.allow(Kpa(*kpa))) else {
            return Ok(());
        };
        let kpa = corners[row];
        let (key, limit) = if kpa > limits.max.0 {
            ("limits.max_kpa", limits.max)
        } else {
            ("limits.min_kpa", limits.min)
        };
        let problem = Problem::new(
            format!(
                "{} asks channel {number} for {kpa} kPa, past its limit of {} kPa",
                self.name, limit.0
            ),
            format!("stay within the limit, or move `{key}` if the load can bear it"),
        );
        Err(match &self.source {
            Some((table, offsets)) => problem.at(table.place(offsets[row])),
            None => problem,
        })
    }
}
