//! Rows as the messages of the topics, and back.

use std::time::Duration;

use bipneu_controller::{Command, Duty, Estimates, Kpa, Millilitres, Mode, Percent};
use bipneu_link::unstable::{Message, MultiArray, Topic};
use bipneu_virtual_plant::Millimetres;

use super::columns::MAX_NUMBER;
use super::{ESTIMATE_COLUMNS, Row, estimate_values};

/// `row` counts from the rig's start, so that a reader can tell what it has missed.
const COLUMNS: &str = "time_s,channel,reference_kpa,measured_kpa,true_kpa,duty_pct,mode,window,\
                       volume_ml,target_mm,length_mm,at_rest,row";
const WIDTH: usize = 18;
/// How many of the first columns a message must have.
const REQUIRED: usize = 7;
/// A sample that is older than this is published as NaN.
const STALE_S: f64 = 0.12;

fn all_columns() -> String {
    format!("{COLUMNS},{ESTIMATE_COLUMNS}")
}

/// Gathers rows, and gives them out as messages.
#[derive(Debug, Default)]
#[doc(hidden)]
pub struct Frame {
    /// For each channel, starting with channel 1: its latest row, and its latest sample with that
    /// sample's time.
    latest: Vec<(Row, Option<(f64, Kpa)>)>,
    rows: Vec<Row>,
    rows_before: u64,
}

impl Frame {
    pub fn add(&mut self, row: &Row) {
        self.latest.resize(self.latest.len().max(row.channel), Default::default());
        let (last, sample) = &mut self.latest[row.channel - 1];
        (*last, *sample) = (*row, row.measured.map(|kpa| (row.time_s, kpa)).or(*sample));
        self.rows.push(*row);
    }

    /// The rows added since the last [`Self::take`].
    pub fn rows(&self) -> &[Row] {
        &self.rows
    }

    pub fn has_a_sample(&self) -> bool {
        self.rows.iter().any(|row| row.measured.is_some())
    }

    pub fn references(&self) -> Message {
        Message::floats(self.latest.iter().map(|(row, _)| row.reference.map(|kpa| kpa.0)))
    }

    /// The state of each channel, and every row since the last call.
    pub fn take(&mut self) -> [(Topic, Message); 4] {
        let pressures = self.latest.iter().map(|(row, sample)| {
            sample.filter(|(time_s, _)| row.time_s - time_s <= STALE_S).map(|(_, kpa)| kpa.0)
        });
        let commands = || self.latest.iter().map(|(row, _)| row.command);
        let modes: Vec<_> =
            commands().map(|command| i32::from(command.mode == Mode::Inflate)).collect();
        let cells =
            self.rows.iter().zip(self.rows_before..).flat_map(|(row, serial)| cells(row, serial));
        let table =
            MultiArray::table(&all_columns(), cells.map(|cell| cell.unwrap_or(f64::NAN)).collect());
        self.rows_before += self.rows.len() as u64;
        self.rows.clear();
        [
            (Topic::RealTimePressures, Message::floats(pressures)),
            (
                Topic::ControllerCommand,
                Message::floats(commands().map(|command| Some(command.duty.percent()))),
            ),
            (Topic::ControllerMode, Message::Integers(modes.into())),
            (Topic::RigTelemetry, Message::Doubles(table)),
        ]
    }
}

fn cells(row: &Row, serial: u64) -> impl Iterator<Item = Option<f64>> {
    let [reference, measured, truth] =
        [row.reference, row.measured, row.truth].map(|kpa| kpa.map(|kpa| kpa.0));
    let own = [
        Some(row.time_s),
        Some(row.channel as f64),
        reference,
        measured,
        truth,
        Some(row.command.duty.percent()),
        Some(f64::from(row.command.mode == Mode::Inflate)),
        row.window.map(f64::from),
        row.volume.map(|ml| ml.0),
        row.target_length.map(|mm| mm.0),
        row.length.map(|mm| mm.0),
        Some(f64::from(row.at_rest)),
        Some(serial as f64),
    ];
    own.into_iter().chain(estimate_values(row))
}

/// The rows of a `/rig_telemetry` message, each with its serial number. Columns are found by name.
#[doc(hidden)]
pub fn rows_of(message: &Message) -> Result<Vec<(u64, Row)>, String> {
    let Message::Doubles(table) = message else { return Err("it is not a table".to_owned()) };
    let given: Vec<_> = table.columns().unwrap_or_default().split(',').collect();
    let mut places = [None; WIDTH];
    for (index, name) in all_columns().split(',').enumerate() {
        places[index] = given.iter().position(|other| *other == name);
        if places[index].is_none() && index < REQUIRED {
            return Err(format!("it has no column `{name}`"));
        }
    }
    if table.data.len() % given.len() != 0 || table.data.iter().any(|cell| cell.abs() > MAX_NUMBER)
    {
        return Err("a row is cut short, or a number is too large".to_owned());
    }
    let read = |cells: &[f64]| {
        row(places.map(|place| Some(cells[place?]).filter(|cell| !cell.is_nan())))
            .ok_or_else(|| "a row lacks its time, its channel or its command".to_owned())
    };
    table.data.chunks(given.len()).map(read).collect()
}

fn row(cells: [Option<f64>; WIDTH]) -> Option<(u64, Row)> {
    let [time_s, channel, reference, measured, truth, duty, mode, window, rest @ ..] = cells;
    let [volume, target_length, length, at_rest, serial, estimated @ ..] = rest;
    let mode = if mode? == 1.0 { Mode::Inflate } else { Mode::Deflate };
    let row = Row {
        time_s: time_s?,
        channel: Some(channel? as usize)
            .filter(|number| (1..=usize::from(u16::MAX)).contains(number))?,
        reference: reference.map(Kpa),
        measured: measured.map(Kpa),
        truth: truth.map(Kpa),
        command: Command::new(mode, Duty::from_percent(duty?)),
        window: window.map(|number| number as u32),
        volume: volume.map(Millilitres),
        target_length: target_length.map(Millimetres),
        length: length.map(Millimetres),
        at_rest: at_rest == Some(1.0),
        estimates: estimates(estimated),
    };
    Some((serial.unwrap_or(0.0) as u64, row))
}

fn estimates([inflate, deflate, flow, leak, lag_ms]: [Option<f64>; 5]) -> Option<Estimates> {
    let mut found = Estimates::default();
    (found.dead_zone_shift.inflate, found.dead_zone_shift.deflate) =
        (Percent(inflate?), Percent(deflate?));
    (found.flow_scale, found.leak_scale) = (flow?, leak?);
    found.lag = Duration::try_from_secs_f64(lag_ms? / 1e3).ok()?;
    Some(found)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rows_come_back_whole_and_counted() {
        let full = Row {
            time_s: 86_400.005,
            channel: 3,
            reference: Some(Kpa(1.0)),
            measured: Some(Kpa(2.0)),
            truth: Some(Kpa(3.0)),
            command: Command::new(Mode::Inflate, Duty::from_percent(4.0)),
            window: Some(5),
            volume: Some(Millilitres(6.0)),
            target_length: Some(Millimetres(7.0)),
            length: Some(Millimetres(8.0)),
            at_rest: true,
            estimates: estimates([9.0, 10.0, 11.0, 12.0, 13.0].map(Some)),
        };
        let (bare, mut frame) = (Row { channel: 1, ..Row::default() }, Frame::default());
        frame.add(&bare);
        assert_eq!(rows_of(&frame.take()[3].1), Ok(vec![(0, bare)]));
        frame.add(&full);
        assert_eq!(rows_of(&frame.take()[3].1), Ok(vec![(1, full)]));
    }

    #[test]
    fn a_sample_is_held_until_it_is_stale() {
        let mut frame = Frame::default();
        let published =
            [(0.0, Some(Kpa(7.0))), (0.1, None), (0.2, None)].map(|(time_s, measured)| {
                frame.add(&Row { time_s, channel: 1, measured, ..Row::default() });
                let [(_, Message::Floats(pressures)), ..] = frame.take() else { unreachable!() };
                pressures.values().unwrap()[0]
            });
        assert_eq!(published, [Some(7.0), Some(7.0), None]);
    }
}
