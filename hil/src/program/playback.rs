//! How a reference's file is read and played.

use clap::{Args, ValueEnum};

use crate::files::Hints;

#[derive(Debug, Clone, Copy, Default, PartialEq, Args)]
pub(crate) struct Playback {
    #[command(flatten)]
    pub hints: Hints,
    /// How often a file's main part is played [default: 1]
    #[arg(long, value_name = "N", value_parser = repeats, allow_negative_numbers = true)]
    pub repeat: Option<u32>,
    /// How many times as fast a file's main part is played [default: 1]
    #[arg(long, value_name = "FACTOR", value_parser = speed, allow_negative_numbers = true)]
    pub speed: Option<f64>,
}

pub(crate) fn repeats(text: &str) -> Result<u32, &'static str> {
    text.parse()
        .ok()
        .filter(|count| *count > 0)
        .ok_or("give a whole number from 1; no run is endless")
}

pub(crate) fn speed(text: &str) -> Result<f64, &'static str> {
    text.parse()
        .ok()
        .filter(|factor| (1e-6..=1e6).contains(factor))
        .ok_or("give a factor above 0, such as 0.5 or 2")
}

impl Playback {
    /// The options that say it, each with its value.
    pub fn flags(&self) -> impl Iterator<Item = (&'static str, String)> {
        fn name(choice: Option<impl ValueEnum>) -> Option<String> {
            Some(choice?.to_possible_value()?.get_name().to_owned())
        }
        let flags = [
            ("unit", name(self.hints.unit)),
            ("time-unit", name(self.hints.time_unit)),
            ("decimal", name(self.hints.decimal)),
            ("repeat", self.repeat.map(|count| count.to_string())),
            ("speed", self.speed.map(|factor| factor.to_string())),
        ];
        flags.into_iter().filter_map(|(flag, value)| Some((flag, value?)))
    }
}
