//! Converts a message's numbers to target lengths.

use std::ops::RangeInclusive;

use bipneu_cli::{choice, positive};
use bipneu_formats::{LengthUnit, PressureUnit, Problem, Result};
use bipneu_rig::lengths::LengthMap;
use bipneu_rig::{Kpa, Millimetres};
use clap::{Args, ValueEnum};

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Input {
    Lengths,
    Pressures,
}

#[derive(Debug, Clone, Args)]
pub(crate) struct DecoderOptions {
    /// What the source sends
    #[arg(long, value_name = "WHAT", default_value = "lengths")]
    input: Input,
    /// The unit of the source's lengths [default: mm]
    #[arg(long, value_name = "UNIT", ignore_case = true, value_parser = choice::<LengthUnit>())]
    length_unit: Option<LengthUnit>,
    /// The unit of the source's pressures. With kg and s, a scene in mm uses kpa, one in cm uses hpa, and one in m uses pa
    #[arg(long, value_name = "UNIT", ignore_case = true, value_parser = choice::<PressureUnit>())]
    pressure_unit: Option<PressureUnit>,
    /// The scene's time step, by which SOFA scales its pressures; 1 for pressures that are not scaled
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    sofa_dt: Option<f64>,
    /// Use only these values of each message, such as 2-4
    #[arg(long, value_name = "FIRST-LAST", value_parser = fields)]
    fields: Option<RangeInclusive<usize>>,
}

fn fields(text: &str) -> std::result::Result<RangeInclusive<usize>, &'static str> {
    let (first, last) = text.split_once('-').unwrap_or((text, text));
    match (first.trim().parse(), last.trim().parse()) {
        (Ok(first @ 1..), Ok(last)) if first <= last => Ok(first..=last),
        _ => Err("count the values from 1, as in 2 or 2-4"),
    }
}

#[derive(Debug, Clone, Copy)]
enum Quantity {
    Length(LengthUnit),
    Pressure { unit: PressureUnit, step_s: f64 },
}

#[derive(Debug, Clone)]
pub(crate) struct Decoder {
    quantity: Quantity,
    fields: Option<RangeInclusive<usize>>,
    /// Each channel's number and length map.
    maps: Vec<(usize, LengthMap)>,
}

/// Targets for the first channels, in order. The map converts a pressure to a length.
#[derive(Debug)]
pub(crate) struct Command {
    pub targets: Vec<Millimetres>,
    /// A warning, if a value was out of range.
    pub clamped: Option<String>,
}

impl DecoderOptions {
    pub fn resolve(&self, channels: &[usize], maps: &[LengthMap]) -> Result<Decoder> {
        let refuse = |message: &str, remedy: &str| Err(Problem::new(message, remedy));
        let quantity = match (self.input, self.length_unit, self.pressure_unit, self.sofa_dt) {
            (Input::Lengths, unit, None, None) => Quantity::Length(unit.unwrap_or(LengthUnit::Mm)),
            (Input::Pressures, None, Some(unit), Some(step_s)) => {
                Quantity::Pressure { unit, step_s }
            }
            (Input::Lengths, ..) => {
                return refuse(
                    "--pressure-unit and --sofa-dt are for pressures",
                    "add --input pressures, or leave them out",
                );
            }
            (Input::Pressures, Some(_), ..) => {
                return refuse("--length-unit is for lengths", "leave it out");
            }
            (Input::Pressures, ..) => {
                return refuse(
                    "SOFA's pressures have no fixed unit and are scaled by its time step, and neither is guessed",
                    "give both, as in --pressure-unit kpa --sofa-dt 0.01; for plain pressures, --sofa-dt 1",
                );
            }
        };
        if self
            .fields
            .as_ref()
            .is_some_and(|fields| fields.end() - fields.start() >= channels.len())
        {
            return refuse(
                "--fields names more values than there are channels",
                "name fewer, or use a larger rig",
            );
        }
        Ok(Decoder {
            quantity,
            fields: self.fields.clone(),
            maps: channels.iter().copied().zip(maps.iter().cloned()).collect(),
        })
    }
}

impl Decoder {
    pub fn channels(&self) -> usize {
        self.maps.len()
    }

    /// How many values a good message may have.
    pub fn max_values(&self) -> usize {
        self.fields.as_ref().map_or(self.channels(), |_| usize::MAX)
    }

    pub fn command(&self, values: &[f64]) -> std::result::Result<Command, String> {
        let count = values.len();
        let values = match &self.fields {
            Some(fields) => values
                .get(fields.start() - 1..*fields.end())
                .ok_or_else(|| format!("it has only {count} value(s)"))?,
            None if count > self.channels() => {
                return Err(format!(
                    "it has {count} values, for {} channel(s). Use a larger rig, or --fields",
                    self.channels()
                ));
            }
            None if count == 0 => return Err("it has no number".to_owned()),
            None => values,
        };
        // A value that is not finite means that the sender's solver has diverged.
        if let Some(value) = values.iter().find(|value| !value.is_finite()) {
            return Err(format!("it holds {value}"));
        }
        let mut clamped = None;
        let target = |(value, (number, map)): (&f64, &(usize, LengthMap))| {
            let mut clamp = |value: f64, [low, high]: [f64; 2], unit: &str| {
                if !(low - 1e-6..=high + 1e-6).contains(&value) {
                    let value = if value.abs() < 1e6 {
                        format!("{value:.2}")
                    } else {
                        format!("{value:.1e}")
                    };
                    clamped.get_or_insert(format!("{value} {unit} for channel {number} is clamped to its range of {low:.1} to {high:.1} {unit}"));
                }
                value.clamp(low, high)
            };
            match self.quantity {
                Quantity::Length(unit) => Millimetres(clamp(
                    unit.to_millimetres(*value),
                    map.lengths().map(|mm| mm.0),
                    "mm",
                )),
                Quantity::Pressure { unit, step_s } => {
                    let [low, high] = map.pressures();
                    map.length_at(Kpa(clamp(
                        unit.to_kpa(value / step_s),
                        [low.0.min(0.0), high.0.max(0.0)],
                        "kPa",
                    )))
                }
            }
        };
        let targets = values.iter().zip(&self.maps).map(target).collect();
        Ok(Command { targets, clamped })
    }
}
