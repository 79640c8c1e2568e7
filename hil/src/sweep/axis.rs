//! One `--vary KEY=VALUES`.

use bipneu_formats::{Problem, Result};
use bipneu_rig::Rig;
use bipneu_rig::config::{for_both_modes, is_plant};

const DEFAULT_POINTS: usize = 5;
const MAX_POINTS: usize = 10_000;
const FORMS: &str = "write KEY=A,B,C, KEY=FROM..TO, KEY=FROM..TO:POINTS or KEY=FROM..TO:POINTS:log";

#[derive(Debug)]
pub(crate) struct Axis {
    /// The rig key. A `*` in it stands for both modes.
    pub key: String,
    /// The values, as TOML text.
    pub values: Vec<String>,
}

impl Axis {
    pub fn parse(text: &str) -> Result<Self> {
        let bad = |what: &str| Problem::new(format!("--vary {text} needs {what}"), FORMS);
        let (key, values) = text.split_once('=').ok_or_else(|| bad("values"))?;
        let values = match values.split_once("..") {
            None => list(values),
            Some((from, rest)) => {
                let mut parts = rest.split(':').map(str::trim);
                let end = |text: Option<&str>| {
                    let number = text.and_then(|text| text.parse::<f64>().ok());
                    number
                        .filter(|number| number.is_finite())
                        .ok_or_else(|| bad("a number at each end"))
                };
                let (from, to) = (end(Some(from.trim()))?, end(parts.next())?);
                let points = parts.next().map_or(Some(DEFAULT_POINTS), |text| text.parse().ok());
                let points = points
                    .filter(|points| (2..=MAX_POINTS).contains(points))
                    .ok_or_else(|| bad(&format!("from 2 to {MAX_POINTS} points")))?;
                let shares = (0..points).map(|point| point as f64 / (points - 1) as f64);
                match parts.collect::<Vec<_>>()[..] {
                    [] => shares
                        .map(|share| format_rounded(from * (1.0 - share) + to * share, to - from))
                        .collect(),
                    ["log"] if from > 0.0 && to > 0.0 => shares
                        .map(|share| from * libm::pow(to / from, share))
                        .map(|value| format_rounded(value, value))
                        .collect(),
                    ["log"] => return Err(bad("both ends above 0")),
                    _ => return Err(bad("`log` or nothing after its points")),
                }
            }
        };
        Ok(Self { key: key.trim().to_owned(), values })
    }

    /// Whether the axis varies the plant, which a tuning must tolerate, and not the tuning itself.
    pub fn is_plant(&self) -> bool {
        is_plant(&self.key)
    }

    pub fn keys(&self) -> Vec<String> {
        for_both_modes(&self.key)
    }

    pub fn apply(&self, rig: Rig, value: usize) -> Result<Rig> {
        self.keys().iter().try_fold(rig, |rig, key| rig.with_everywhere(key, &self.values[value]))
    }
}

/// Splits a list at its commas. Commas inside brackets belong to a value.
fn list(values: &str) -> Vec<String> {
    let mut depth = 0;
    let ends_a_value = |c: char| {
        depth += i32::from(c == '[') - i32::from(c == ']');
        c == ',' && depth == 0
    };
    values.split(ends_a_value).map(|value| value.trim().to_owned()).collect()
}

/// Formats `value` to about five significant digits of `scale`, so that a replay command stays
/// readable.
fn format_rounded(value: f64, scale: f64) -> String {
    let digits = (4.0 + (value / scale).abs().log10().ceil()).clamp(-1.0, 15.0);
    let rounded =
        if digits >= 0.0 { format!("{value:.0$e}", digits as usize) } else { "0".to_owned() };
    let text = format!("{:?}", rounded.parse().unwrap_or(value));
    text.strip_suffix(".0").unwrap_or(&text).to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_form_gives_its_values() {
        for (values, expected) in [
            ("-1.5..1.5", "-1.5 -0.75 0 0.75 1.5"),
            ("0.8..1.2:3", "0.8 1 1.2"),
            ("-0.1..0.2:4", "-0.1 0 0.1 0.2"),
            ("1..100:3:log", "1 10 100"),
            ("1e-10..4e-10:3:log", "1e-10 2e-10 4e-10"),
            ("25000001..25000003:3", "25000001 25000002 25000003"),
            ("7..7:2", "7 7"),
            ("fixed, bellows", "fixed bellows"),
            ("[1,2],[3,4]", "[1,2] [3,4]"),
        ] {
            assert_eq!(Axis::parse(&format!("key={values}")).unwrap().values.join(" "), expected);
        }
    }
}
