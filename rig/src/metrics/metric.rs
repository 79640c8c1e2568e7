//! The table of metrics. To add one, add a row. The JSON, the tables in the terminal, `hil sweep`
//! and the Then steps all follow from it.

use std::collections::VecDeque;

/// What has been gathered about one pressure over one window. It has at least one sample.
pub(super) struct WindowTotals<'a> {
    pub duration_s: f64,
    /// The mean and the largest absolute error, in kPa.
    pub mean_error: f64,
    pub peak_error: f64,
    /// The mean of the absolute error times the seconds since the window started.
    pub mean_time_weighted_error: f64,
    /// The time and the absolute error of each sample in the window's last second.
    pub last_second: &'a VecDeque<(f64, f64)>,
    /// The integral of the duty, in %·s.
    pub duty_integral: f64,
    pub mode_switches: u32,
}

macro_rules! metrics {
    ($($(#[$doc:meta])* $variant:ident: $key:literal, $name:literal, $unit:literal, $value:expr;)*) => {
        /// A measure of how well a channel tracked its reference. It is taken in each window.
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum Metric {
            $($(#[$doc])* $variant,)*
        }

        impl Metric {
            /// Every metric.
            pub const ALL: &[Self] = &[$(Self::$variant),*];



            /// The key in JSON and CSV, such as `ae_kpa`.
            pub fn key(self) -> &'static str {
                match self { $(Self::$variant => $key,)* }
            }

            /// The name in a step, such as `average error`.
            pub fn name(self) -> &'static str {
                match self { $(Self::$variant => $name,)* }
            }

            /// The unit, which is empty for a count.
            pub fn unit(self) -> &'static str {
                match self { $(Self::$variant => $unit,)* }
            }

            /// `None` if the window has no value for this metric.
            pub(super) fn value_in(self, window: &WindowTotals) -> Option<f64> {
                let value: fn(&WindowTotals) -> Option<f64> = match self { $(Self::$variant => $value,)* };
                value(window)
            }
        }
    };
}

metrics! {
    /// The mean absolute error over the window's last second (ess).
    SteadyStateError: "ess_kpa", "steady-state error", "kPa", steady_state_error;
    /// The mean absolute error (AE).
    AverageError: "ae_kpa", "average error", "kPa", |window| Some(window.mean_error);
    /// The largest absolute error.
    PeakError: "max_error_kpa", "peak error", "kPa", |window| Some(window.peak_error);
    /// The integral of the time-weighted absolute error.
    Itae: "itae_kpa_s2", "ITAE", "kPa·s²",
        |window| Some(window.mean_time_weighted_error * window.duration_s);
    /// The integral of the flow valve's duty.
    PwmEnergy: "pwm_energy_pct_s", "PWM energy", "%·s", |window| Some(window.duty_integral);
    /// How often the polarity valve switched.
    Switches: "switches", "mode switches", "", |window| Some(window.mode_switches.into());
}

fn steady_state_error(window: &WindowTotals) -> Option<f64> {
    let errors = window.last_second.iter().map(|(_, error)| error);
    (errors.len() > 0).then(|| errors.sum::<f64>() / window.last_second.len() as f64)
}

impl Metric {
    /// The name and the unit, for a heading.
    pub fn name_with_unit(self) -> String {
        format!("{}, {}", self.name(), self.unit()).trim_end_matches(", ").to_owned()
    }
}
