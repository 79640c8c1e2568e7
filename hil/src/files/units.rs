//! The units that a file may be in.

use clap::ValueEnum;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum PressureUnit {
    Kpa,
    Psi,
    Bar,
    Mbar,
    Pa,
    Hpa,
    Mpa,
    Atm,
    #[value(alias = "torr")]
    Mmhg,
    Inhg,
    Cmh2o,
}

impl PressureUnit {
    pub fn named(name: &str) -> Option<Self> {
        Self::from_str(name, true).ok()
    }

    /// How it is written, and its size in kPa.
    fn describe(self) -> (&'static str, f64) {
        match self {
            Self::Kpa => ("kPa", 1.0),
            Self::Psi => ("psi", 6.894_757_293_168),
            Self::Bar => ("bar", 100.0),
            Self::Mbar => ("mbar", 0.1),
            Self::Pa => ("Pa", 1e-3),
            Self::Hpa => ("hPa", 0.1),
            Self::Mpa => ("MPa", 1e3),
            Self::Atm => ("atm", 101.325),
            Self::Mmhg => ("mmHg", 0.133_322_387_415),
            Self::Inhg => ("inHg", 3.386_388_640_341),
            Self::Cmh2o => ("cmH2O", 0.098_066_5),
        }
    }

    pub fn symbol(self) -> &'static str {
        self.describe().0
    }

    pub fn to_kpa(self, value: f64) -> f64 {
        if self == Self::Kpa { value } else { tidy(value * self.describe().1) }
    }

    pub fn of_kpa(self, kpa: f64) -> f64 {
        kpa / self.describe().1
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum TimeUnit {
    #[value(aliases = ["sec", "secs", "second", "seconds"])]
    S,
    #[value(aliases = ["msec", "msecs", "millis", "milliseconds"])]
    Ms,
    #[value(aliases = ["µs", "μs", "usec", "micros", "microseconds"])]
    Us,
    #[value(alias = "nanoseconds")]
    Ns,
    #[value(aliases = ["mins", "minutes"])]
    Min,
    #[value(aliases = ["hr", "hours"])]
    H,
}

impl TimeUnit {
    pub fn named(name: &str) -> Option<Self> {
        Self::from_str(name, true).ok()
    }

    /// Parts a cell such as `0.5 sec`, as MATLAB writes a timetable's.
    pub fn ending(cell: &str) -> Option<(&str, Self)> {
        let (number, name) = cell.rsplit_once(' ')?;
        Some((number, Self::named(name)?))
    }

    pub fn to_seconds(self, value: f64) -> f64 {
        match self {
            Self::S => value,
            Self::Ms => value / 1e3,
            Self::Us => value / 1e6,
            Self::Ns => value / 1e9,
            Self::Min => tidy(value * 60.0),
            Self::H => tidy(value * 3600.0),
        }
    }
}

/// 1.1 bar must not come out a rounding above a limit of 110 kPa.
fn tidy(value: f64) -> f64 {
    if value.abs() < 1e7 { (value * 1e8).round() / 1e8 } else { value }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum LengthUnit {
    #[value(aliases = ["millimetres", "millimeters"])]
    Mm,
    #[value(aliases = ["centimetres", "centimeters"])]
    Cm,
    #[value(aliases = ["metres", "meters"])]
    M,
    #[value(alias = "inches")]
    Inch,
}

impl LengthUnit {
    pub fn named(name: &str) -> Option<Self> {
        Self::from_str(name, true).ok()
    }

    pub fn to_millimetres(self, value: f64) -> f64 {
        tidy(value * [1.0, 10.0, 1e3, 25.4][self as usize])
    }
}
