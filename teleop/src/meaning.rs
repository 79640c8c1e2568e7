//! What a message's numbers stand for.

use std::ops::RangeInclusive;

use bipneu_controller::Kpa;
use bipneu_hil::unstable::{
    LengthMap, LengthUnit, Millimetres, PressureUnit, Problem, Result, positive,
};
use clap::{Args, ValueEnum};

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Input {
    Lengths,
    Pressures,
}

#[derive(Debug, Clone, Args)]
pub(crate) struct MeaningOptions {
    /// What the source sends
    #[arg(long, value_name = "WHAT", default_value = "lengths")]
    input: Input,
    /// The unit of its lengths [default: mm]
    #[arg(long, value_name = "UNIT")]
    length_unit: Option<LengthUnit>,
    /// The unit of its pressures. With kg and s, a scene in mm has kpa, in cm hpa, and in m pa
    #[arg(long, value_name = "UNIT")]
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
pub(crate) struct Meaning {
    quantity: Quantity,
    fields: Option<RangeInclusive<usize>>,
    /// With each channel's number.
    maps: Vec<(usize, LengthMap)>,
}

/// For the first channels, in order. A pressure is held as the length that the map gives it.
#[derive(Debug)]
pub(crate) struct Command {
    pub targets: Vec<Millimetres>,
    /// A warning, if a value was out of range.
    pub clamped: Option<String>,
}

impl MeaningOptions {
    pub fn resolve(&self, channels: &[usize], maps: &[LengthMap]) -> Result<Meaning> {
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
        Ok(Meaning {
            quantity,
            fields: self.fields.clone(),
            maps: channels.iter().copied().zip(maps.iter().cloned()).collect(),
        })
    }
}

impl Meaning {
    pub fn channels(&self) -> usize {
        self.maps.len()
    }

    /// How many values a good message may have.
    pub fn most_values(&self) -> usize {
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
        // From a solver, that means that it has diverged.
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
