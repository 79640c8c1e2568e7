//! A spool curve's key, which takes a cubic or a table.

use bipneu_controller::{Mode, ModelParameters, Percent, SpoolPoint};
use bipneu_virtual_plant::{self as plant, ValveConfig};
use toml_edit::Value;

use super::kinds::{numbers, show_list, show_number};

const EXPECTED: &str = "a cubic's four terms, each under 1000, as in [-1.48, 0.0896, -0.00109, 4.38e-6]; or two or more rows of \
    [duty, opening] in which the duty rises and the opening, from 0 up to 1, never falls, as in [[22, 0], [40, 0.6], [100, 1]]";

#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[serde(untagged)]
#[doc(hidden)]
pub enum Curve {
    Cubic([f64; 4]),
    /// Rows of percent duty and opening.
    Table(Vec<[f64; 2]>),
}

impl Curve {
    fn read(value: &Value) -> Option<Self> {
        if let Some(cubic) = numbers::<4>(value) {
            return cubic.iter().all(|term| term.abs() < 1e3).then_some(Self::Cubic(cubic));
        }
        let rows: Vec<[f64; 2]> = value.as_array()?.iter().map(numbers).collect::<Option<_>>()?;
        let is_valid = matches!(rows[..], [[0.0..=100.0, 0.0], .., [0.0..=100.0, 0.0..=1.0]])
            && rows.is_sorted_by(|a, b| a[0] < b[0] && a[1] <= b[1]);
        is_valid.then_some(Self::Table(rows))
    }

    pub fn to_toml(&self) -> String {
        match self {
            Self::Cubic(cubic) => show_list(cubic.map(show_number)),
            Self::Table(rows) => show_list(rows.iter().map(|row| show_list(row.map(show_number)))),
        }
    }

    fn of(cubic: [f64; 4], rows: impl Iterator<Item = [f64; 2]>) -> Self {
        let rows: Vec<_> = rows.collect();
        if rows.is_empty() { Self::Cubic(cubic) } else { Self::Table(rows) }
    }

    fn store<Row>(self, cubic: &mut [f64; 4], table: &mut Vec<Row>, row: fn([f64; 2]) -> Row) {
        table.clear();
        match self {
            Self::Cubic(terms) => *cubic = terms,
            Self::Table(rows) => table.extend(rows.into_iter().map(row)),
        }
    }
}

/// The controller's model, or the plant's valve.
#[doc(hidden)]
pub trait HasCurves {
    fn curve(&self, mode: Mode) -> Curve;
    fn set_curve(&mut self, mode: Mode, curve: Curve);
}

impl HasCurves for ModelParameters {
    fn curve(&self, mode: Mode) -> Curve {
        Curve::of(
            self.spool[mode],
            self.spool_table[mode].iter().map(|row| [row.duty.0, row.opening]),
        )
    }

    fn set_curve(&mut self, mode: Mode, curve: Curve) {
        curve.store(&mut self.spool[mode], &mut self.spool_table[mode], |[duty, opening]| {
            SpoolPoint::new(Percent(duty), opening)
        });
    }
}

impl HasCurves for ValveConfig {
    fn curve(&self, mode: Mode) -> Curve {
        let (cubic, table) = match mode {
            Mode::Inflate => (self.spool_inflate, &self.table_inflate),
            Mode::Deflate => (self.spool_deflate, &self.table_deflate),
        };
        Curve::of(cubic, table.iter().map(|(duty, opening)| [duty.0, *opening]))
    }

    fn set_curve(&mut self, mode: Mode, curve: Curve) {
        let (cubic, table) = match mode {
            Mode::Inflate => (&mut self.spool_inflate, &mut self.table_inflate),
            Mode::Deflate => (&mut self.spool_deflate, &mut self.table_deflate),
        };
        curve.store(cubic, table, |[duty, opening]| (plant::Percent(duty), opening));
    }
}

/// Is used like a [`Kind`](super::kinds::Kind), but sets only one mode's part of its field.
pub(super) struct Spool(pub Mode);

impl Spool {
    pub fn assign(&self, field: &mut impl HasCurves, value: &Value) -> Result<(), String> {
        field.set_curve(self.0, Curve::read(value).ok_or(EXPECTED)?);
        Ok(())
    }

    pub fn show(&self, field: &impl HasCurves) -> String {
        field.curve(self.0).to_toml()
    }
}
