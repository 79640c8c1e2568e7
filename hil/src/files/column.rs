//! What a column's heading says: `Pressure (psi)`, `time [ms]`, `p_bar`.

use super::units::{PressureUnit, TimeUnit};

const TIME_NAMES: [&str; 11] = [
    "",
    "t",
    "time",
    "times",
    "timestamp",
    "elapsed",
    "elapsedtime",
    "zeit",
    "temps",
    "tiempo",
    "tempo",
];
/// Words that may follow a unit.
const QUALIFIERS: [&str; 9] =
    ["g", "gauge", "gage", "rel", "a", "abs", "absolute", "ch", "channel"];
/// Units that show a column not to be a pressure, whatever `--unit` says.
const OTHER_UNITS: [&str; 18] = [
    "%", "pct", "percent", "mm", "cm", "m", "ml", "l", "n", "v", "mv", "ma", "°c", "k", "°", "deg",
    "hz", "counts",
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Unit {
    Unstated,
    Time(TimeUnit),
    Gauge(PressureUnit),
    Absolute,
    Other,
}

#[derive(Debug, Clone)]
pub(crate) struct Column {
    /// As it is written.
    pub heading: String,
    /// Its letters and digits in lower case, without the unit.
    pub name: String,
    pub(super) unit: Unit,
}

impl Column {
    pub fn new(heading: &str) -> Self {
        let lower = heading.to_lowercase();
        let mut words = words(&lower);
        // A unit in brackets may stand anywhere. Any other ends the heading, but for a qualifier or a number.
        let bracketed = lower
            .split(['(', '['])
            .skip(1)
            .map(|rest| self::words(rest.split([')', ']']).next().unwrap_or_default()));
        let named =
            bracketed.filter_map(|inside| last_unit(&inside)).last().or_else(|| last_unit(&words));
        let (mut unit, mut name) = (Unit::Unstated, words.concat());
        if let Some((word, found)) = named {
            let at = words.iter().rposition(|other| *other == word).unwrap_or_default();
            let says_absolute = words.iter().any(|word| matches!(*word, "abs" | "absolute"))
                || words.get(at + 1) == Some(&"a") && lower.contains(['(', '[']);
            unit = if says_absolute && matches!(found, Unit::Gauge(_)) {
                Unit::Absolute
            } else {
                found
            };
            words.remove(at);
            name = words.into_iter().filter(|word| !matches!(*word, "in" | "gauge")).collect();
        } else if let Some((stem, found)) = glued_unit(&name) {
            (name, unit) = (stem.to_owned(), found);
        }
        Self { heading: heading.to_owned(), name, unit }
    }

    pub fn is_time(&self) -> bool {
        match self.unit {
            Unit::Time(_) => TIME_NAMES.contains(&self.name.as_str()),
            Unit::Unstated => TIME_NAMES[1..].contains(&self.name.as_str()),
            _ => false,
        }
    }

    pub fn states_a_pressure(&self) -> bool {
        matches!(self.unit, Unit::Gauge(_) | Unit::Absolute)
    }

    /// Whether it is nothing but a unit, as in a row of units under the names.
    pub(super) fn is_only_a_unit(&self) -> bool {
        self.name.is_empty() && self.unit != Unit::Unstated
    }
}

fn words(text: &str) -> Vec<&str> {
    text.split(|c: char| !(c.is_alphanumeric() || "%°".contains(c)))
        .filter(|word| !word.is_empty())
        .collect()
}

fn last_unit<'a>(words: &[&'a str]) -> Option<(&'a str, Unit)> {
    let is_number =
        |word: &str| word.trim_start_matches("ch").bytes().all(|byte| byte.is_ascii_digit());
    let word = words.iter().rev().find(|word| !QUALIFIERS.contains(word) && !is_number(word))?;
    let suffixed = |suffix: char| word.strip_suffix(suffix).and_then(PressureUnit::named);
    let unit = (PressureUnit::named(word).or(suffixed('g')).map(Unit::Gauge))
        .or(suffixed('a').map(|_| Unit::Absolute))
        .or(TimeUnit::named(word).map(Unit::Time))
        .or(OTHER_UNITS.contains(word).then_some(Unit::Other))?;
    Some((word, unit))
}

/// As in `pressureKPa` or `timeMs`. Most units are too like the ends of words for this.
fn glued_unit(name: &str) -> Option<(&str, Unit)> {
    let pressure = |unit: PressureUnit| {
        Some((name.strip_suffix(&unit.symbol().to_lowercase())?, Unit::Gauge(unit)))
    };
    let time = || Some(("time", Unit::Time(TimeUnit::named(name.strip_prefix("time")?)?)));
    pressure(PressureUnit::Kpa).or(pressure(PressureUnit::Psi)).or_else(time)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heading_gives_its_name_and_its_unit() {
        use PressureUnit::*;
        for (heading, name, unit) in [
            ("Pressure (psi)", "pressure", Unit::Gauge(Psi)),
            ("time [ms]", "time", Unit::Time(TimeUnit::Ms)),
            ("t / µs", "t", Unit::Time(TimeUnit::Us)),
            ("TimeMs", "time", Unit::Time(TimeUnit::Ms)),
            ("p_bar", "p", Unit::Gauge(Bar)),
            ("left_bar_kpa", "leftbar", Unit::Gauge(Kpa)),
            ("bar left", "barleft", Unit::Unstated),
            ("crowbar", "crowbar", Unit::Unstated),
            ("P [mbar] thumb", "pthumb", Unit::Gauge(Mbar)),
            ("kPa_2", "2", Unit::Gauge(Kpa)),
            ("ch1kPa", "ch1", Unit::Gauge(Kpa)),
            ("Measured in psig", "measured", Unit::Gauge(Psi)),
            ("finger_a_kpa", "fingera", Unit::Gauge(Kpa)),
            ("p (psia)", "p", Unit::Absolute),
            ("p [bar(a)]", "pa", Unit::Absolute),
            ("p_abs_kpa", "pabs", Unit::Absolute),
            ("Duty (%)", "duty", Unit::Other),
        ] {
            let column = Column::new(heading);
            assert_eq!((column.name.as_str(), column.unit), (name, unit), "{heading}");
        }
    }
}
