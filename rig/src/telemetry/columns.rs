//! The cells that telemetry shares with drives and with other people's logs.

use bipneu_controller::{Command, Duty, Kpa, Mode};
use bipneu_formats::{Cells, Measured, PressureUnit, Result, Table};

use super::mode_name;

/// Far above any rig's values, and small enough that sums and plots of such numbers stay finite.
pub(super) const MAX_NUMBER: f64 = 1e12;

#[derive(Debug, Clone, Copy)]
#[doc(hidden)]
pub struct CommandColumns {
    mode: usize,
    duty: usize,
}

impl CommandColumns {
    pub fn find(table: &Table) -> Result<Self> {
        let duty = table.column("duty_pct", &["duty", "dutypct", "dutycycle", "pwm", "pwmduty"])?;
        if !table.columns()[duty].may_be_percent() {
            return Err(table.header_problem(
                "the duty is not in percent",
                "give it from 0 to 100, and call it `duty_pct`",
            ));
        }
        Ok(Self { mode: table.column("mode", &["mode"])?, duty })
    }

    pub fn read(self, cells: &Cells) -> Result<Command> {
        let (name, percent) = (cells.text(self.mode), cells.percent(self.duty)?);
        let modes = [(Mode::Inflate, 1.0), (Mode::Deflate, 0.0)];
        let named = modes.iter().find(|(mode, _)| mode_name(*mode).eq_ignore_ascii_case(name));
        let numbered =
            || modes.iter().find(|(_, number)| name.replace(',', ".").parse() == Ok(*number));
        let Some(&(mode, _)) = named.or_else(numbered) else {
            return Err(cells.problem(
                format!("`{name:.40}` is not a mode"),
                "write `inflate` or `deflate`, or 1 or 0",
            ));
        };
        if !(0.0..=100.0).contains(&percent) {
            return Err(cells.problem(
                format!("a duty of {percent} % is not possible"),
                "keep it from 0 to 100",
            ));
        }
        Ok(Command::new(mode, Duty::from_percent(percent)))
    }
}

#[doc(hidden)]
pub fn bounded(cells: &Cells, number: f64) -> Result<f64> {
    if number.abs() <= MAX_NUMBER {
        return Ok(number);
    }
    Err(cells.problem(format!("{number:e} is too large for telemetry"), "check the row"))
}

#[doc(hidden)]
pub fn optional_kpa(cells: &Cells, column: Measured<PressureUnit>) -> Result<Option<Kpa>> {
    if cells.is_empty(column.index) {
        return Ok(None);
    }
    bounded(cells, cells.kpa(column)?).map(|kpa| Some(Kpa(kpa)))
}

/// The number of a channel or a window.
#[doc(hidden)]
pub fn ordinal(cells: &Cells, column: usize) -> Result<u32> {
    let number = cells.number(column)?;
    if number >= 1.0 && number.fract() == 0.0 && number <= u32::MAX.into() {
        return Ok(number as u32);
    }
    Err(cells.problem(
        format!("{number} is not the number of a channel or a window"),
        "count them from 1",
    ))
}
