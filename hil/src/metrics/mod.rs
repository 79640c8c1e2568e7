//! The paper's metrics: taken in each window, then averaged over the windows.

mod meter;
mod of_file;
mod stager;

pub(crate) use meter::Meter;
pub(crate) use of_file::measure_file;
pub(crate) use stager::Stager;

use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::console;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Metric {
    SteadyStateError,
    AverageError,
    PeakError,
    Itae,
    PwmEnergy,
    Switches,
}

impl Metric {
    pub const ALL: [Self; 6] = [
        Self::SteadyStateError,
        Self::AverageError,
        Self::PeakError,
        Self::Itae,
        Self::PwmEnergy,
        Self::Switches,
    ];

    /// Its JSON key, its name in a step, and its unit.
    fn describe(self) -> (&'static str, &'static str, &'static str) {
        match self {
            Self::SteadyStateError => ("ess_kpa", "steady-state error", "kPa"),
            Self::AverageError => ("ae_kpa", "average error", "kPa"),
            Self::PeakError => ("max_error_kpa", "peak error", "kPa"),
            Self::Itae => ("itae_kpa_s2", "ITAE", "kPa·s²"),
            Self::PwmEnergy => ("pwm_energy_pct_s", "PWM energy", "%·s"),
            Self::Switches => ("switches", "mode switches", ""),
        }
    }

    pub fn key(self) -> &'static str {
        self.describe().0
    }

    pub fn name(self) -> &'static str {
        self.describe().1
    }

    pub fn unit(self) -> &'static str {
        self.describe().2
    }

    pub fn name_with_unit(self) -> String {
        format!("{}, {}", self.name(), self.unit()).trim_end_matches(", ").to_owned()
    }
}

/// What a metric is taken on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Pressure {
    Measured,
    True,
}

impl std::fmt::Display for Pressure {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(if *self == Self::True { "true" } else { "measured" })
    }
}

/// Which window a value is from.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Stage {
    pub number: u32,
    pub start_s: f64,
    pub end_s: f64,
    /// The reference, if it is constant.
    pub level_kpa: Option<f64>,
}

impl std::fmt::Display for Stage {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Self { number, start_s, end_s, level_kpa } = self;
        match level_kpa {
            Some(level) => write!(f, "stage {number} ({level} kPa, {start_s:.1} to {end_s:.1} s)"),
            None => write!(f, "stage {number} ({start_s:.1} to {end_s:.1} s)"),
        }
    }
}

/// One metric over the windows, in constant memory.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Spread {
    pub windows: u32,
    pub mean: f64,
    squares: f64,
    pub worst: f64,
    pub worst_stage: Stage,
}

impl Spread {
    /// Of values that belong to no stage; `None` if there are none.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Option<Self> {
        let mut spread = Self::default();
        values.into_iter().for_each(|value| spread.add(value, Stage::default()));
        Some(spread).filter(|spread| spread.windows > 0)
    }
    fn add(&mut self, value: f64, stage: Stage) {
        if self.windows == 0 || value > self.worst {
            (self.worst, self.worst_stage) = (value, stage);
        }
        self.windows += 1;
        let surprise = value - self.mean;
        self.mean += surprise / f64::from(self.windows);
        self.squares += surprise * (value - self.mean);
    }

    /// Of the population, as in the paper.
    pub fn deviation(&self) -> f64 {
        (self.squares / f64::from(self.windows)).sqrt()
    }
}

/// The metrics of the measured pressure, or of the true one.
#[derive(Debug, Clone, Default)]
pub(crate) struct Metrics([Spread; Metric::ALL.len()]);

impl Metrics {
    pub fn get(&self, metric: Metric) -> Option<&Spread> {
        Some(&self.0[metric as usize]).filter(|spread| spread.windows > 0)
    }
}

impl Serialize for Metrics {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        for metric in Metric::ALL {
            map.serialize_entry(metric.key(), &self.get(metric).map(|spread| spread.mean))?;
        }
        for metric in Metric::ALL {
            map.serialize_entry(
                &format!("{}_std", metric.key()),
                &self.get(metric).map(Spread::deviation),
            )?;
        }
        map.end()
    }
}

#[derive(Debug, Clone, serde::Serialize)]
pub(crate) struct ChannelMetrics {
    pub channel: usize,
    pub sample_rate_hz: f64,
    pub measured: Option<Metrics>,
    #[serde(rename = "true")]
    pub truth: Option<Metrics>,
}

/// For the terminal: each mean, with its standard deviation over the windows.
pub(crate) fn table(channels: &[ChannelMetrics]) -> String {
    let heading =
        ["channel", "pressure", "samples/s"].into_iter().chain(Metric::ALL.map(Metric::key));
    let mut rows = vec![heading.map(str::to_owned).collect::<Vec<_>>()];
    for channel in channels {
        let rate = format!("{:.1}", channel.sample_rate_hz);
        let truth = channel.truth.as_ref().map(|metrics| ("true", String::new(), Some(metrics)));
        for (pressure, rate, metrics) in
            [("measured", rate, channel.measured.as_ref())].into_iter().chain(truth)
        {
            let cell = |metric| match metrics.and_then(|metrics| metrics.get(metric)) {
                Some(spread) => format!("{:.2} ± {:.2}", spread.mean, spread.deviation()),
                None => "-".to_owned(),
            };
            rows.push(
                [channel.channel.to_string(), pressure.to_owned(), rate]
                    .into_iter()
                    .chain(Metric::ALL.map(cell))
                    .collect(),
            );
        }
    }
    console::table(&rows)
}
