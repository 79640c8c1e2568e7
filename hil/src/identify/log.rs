//! A channel's commands and samples, which are the only input of a calibration.

use std::collections::BTreeMap;
use std::ops::Range;

use bipneu_controller::{Command, Duty, Kpa};
use bipneu_formats::{ExpectedHeader, Result, Role, Roles, Table};
use bipneu_rig::telemetry::{CommandColumns, bounded, optional_kpa, ordinal};

use super::edge_ramps::RAMP_STEP_S;

const HEADER: &str = "time_s,mode,duty_pct,pressure_kpa";
/// A segment's first samples still show the previous command, so this fraction of the segment is
/// skipped.
const SKIPPED_SHARE: f64 = 0.15;
const SKIPPED_S: (f64, f64) = (0.024, 0.15);
/// A decay segment ends this near 0 kPa. Later samples add no information, and the leak model is
/// not smooth at 0 kPa, which disturbs a fit.
const DECAY_END_KPA: f64 = 2.0;
/// The lower bound of the noise estimate. It is below the ADC's quantisation noise.
const MIN_NOISE_KPA: f64 = 0.02;

#[derive(Debug, Clone, Copy)]
pub(super) struct Sample {
    pub time_s: f64,
    pub kpa: f64,
    /// The command that was active before this sample.
    pub command: Command,
}

/// An interval with a constant command, and at least two samples that no other command affects.
#[derive(Debug, Clone)]
pub(super) struct Segment {
    pub command: Command,
    pub samples: Range<usize>,
}

#[derive(Debug, Clone, Default)]
pub(crate) struct Log {
    pub(super) samples: Vec<Sample>,
    /// Each new command, with its time.
    changes: Vec<(f64, Command)>,
    span_s: Option<(f64, f64)>,
}

impl Log {
    pub const EXPECTED_HEADER: ExpectedHeader = ExpectedHeader::time(HEADER);

    /// Reads each channel's log. The key is `None` if the table has no channel column.
    pub fn from_table(table: &Table) -> Result<BTreeMap<Option<usize>, Self>> {
        let mut roles = Roles::of(table)?;
        let (mut timeline, command) = (roles.time()?, CommandColumns::find(table, &mut roles)?);
        let channel = roles.optional(Role::Channel)?;
        let pressure = table.pressure(roles.required(Role::Measured)?)?;
        roles.report_if_any_is_unused();
        let mut logs = BTreeMap::<_, Self>::new();
        table.for_each_row(|cells| {
            let number = channel.map(|column| ordinal(cells, column)).transpose()?;
            let log = logs.entry(number.map(|number| number as usize)).or_default();
            let time_s = bounded(cells, timeline.seconds(cells)?)?;
            if let Some((_, last_s)) = log.span_s.filter(|span| time_s < span.1) {
                let message = format!("time goes back, from {last_s} s to {time_s} s");
                return Err(cells.problem(
                    message,
                    "keep one run of a channel in a file, with its rows in order",
                ));
            }
            log.add(time_s, optional_kpa(cells, pressure)?, command.read(cells)?);
            Ok(())
        })?;
        let lacks_time_unit = timeline.is_unit_assumed();
        if let Some(gap_s) =
            logs.values().map(Self::sample_gap_s).find(|gap_s| lacks_time_unit && *gap_s >= 1.0)
        {
            let message = format!(
                "the time names no unit, and in seconds the samples would be {gap_s:.1} s apart"
            );
            return Err(
                table.header_problem(message, "give it with --time-unit, as in --time-unit ms")
            );
        }
        Ok(logs)
    }

    /// Adds a row. `command` applies from `time_s` on, so `measured` belongs to the previous
    /// command.
    pub fn add(&mut self, time_s: f64, measured: Option<Kpa>, command: Command) {
        self.span_s = Some((self.span_s.map_or(time_s, |span| span.0), time_s));
        let before = self.changes.last().map(|last| last.1).unwrap_or_default();
        self.samples.extend(measured.map(|Kpa(kpa)| Sample { time_s, kpa, command: before }));
        // The mode of a shut valve makes no difference.
        let command = if command.duty == Duty::OFF { Command::default() } else { command };
        if self.changes.last().is_none_or(|last| last.1 != command) {
            self.changes.push((time_s, command));
        }
    }

    pub(super) fn changes(&self) -> &[(f64, Command)] {
        &self.changes
    }

    /// The log's first seconds.
    pub(super) fn first(&self, seconds: f64) -> Self {
        let span_s = self.span_s.map(|(first_s, last_s)| (first_s, last_s.min(first_s + seconds)));
        let end_s = span_s.map_or(0.0, |span| span.1);
        Self {
            samples: self.samples.iter().copied().take_while(|each| each.time_s <= end_s).collect(),
            changes: self.changes.iter().copied().take_while(|each| each.0 <= end_s).collect(),
            span_s,
        }
    }

    pub fn duration_s(&self) -> f64 {
        self.span_s.map_or(0.0, |(first, last)| last - first)
    }

    /// The mean time from one sample to the next.
    pub(super) fn sample_gap_s(&self) -> f64 {
        self.duration_s() / self.samples.len().saturating_sub(1).max(1) as f64
    }

    pub(super) fn segments(&self) -> Vec<Segment> {
        let ends = self
            .changes
            .iter()
            .skip(1)
            .map(|change| change.0)
            .chain(self.span_s.map(|span| span.1));
        let segment = |(&(start_s, command), end_s): (&(f64, Command), f64)| {
            let from_s =
                start_s + (SKIPPED_SHARE * (end_s - start_s)).clamp(SKIPPED_S.0, SKIPPED_S.1);
            let [first, end] = [from_s, end_s]
                .map(|time_s| self.samples.partition_point(|sample| sample.time_s <= time_s));
            let has_decayed =
                |sample: &Sample| command.duty == Duty::OFF && sample.kpa.abs() < DECAY_END_KPA;
            let samples = self.samples.get(first..end).unwrap_or_default();
            let end = samples.iter().position(has_decayed).map_or(end, |decayed| first + decayed);
            (end >= first + 2).then_some(Segment { command, samples: first..end })
        };
        // In a ramp, a valve that sticks has two openings at one duty.
        let is_part_open =
            |command: Command| command.duty != Duty::OFF && command.duty != Duty::FULL;
        let is_in_ramp = |index: usize, (start_s, command): (f64, Command), end_s: f64| {
            let neighbours =
                [index.wrapping_sub(1), index + 1].map(|other| self.changes.get(other));
            end_s - start_s < 1.5 * RAMP_STEP_S
                && is_part_open(command)
                && neighbours.into_iter().flatten().any(|other| is_part_open(other.1))
        };
        let spans = self.changes.iter().zip(ends).enumerate();
        let steady = spans.filter(|(index, (change, end_s))| !is_in_ramp(*index, **change, *end_s));
        steady.filter_map(|(_, span)| segment(span)).collect()
    }

    pub(super) fn of(&self, segment: &Segment) -> &[Sample] {
        &self.samples[segment.samples.clone()]
    }

    /// A sample's standard deviation, from second differences while the valve is shut.
    pub(super) fn noise_kpa(&self, segments: &[Segment]) -> Option<f64> {
        let shut = segments.iter().filter(|segment| segment.command.duty == Duty::OFF);
        let second_differences = shut
            .flat_map(|segment| self.of(segment).windows(3))
            .map(|three| three[0].kpa - 2.0 * three[1].kpa + three[2].kpa);
        let (count, sum) = second_differences.fold((0.0, 0.0), |(count, sum), difference| {
            (count + 1.0, sum + difference * difference)
        });
        (count > 0.0).then(|| (sum / (6.0 * count)).sqrt().max(MIN_NOISE_KPA))
    }
}
