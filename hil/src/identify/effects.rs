//! The effects that only the fit of the whole record measures, with their keys and their meanings.

use bipneu_controller::Mode;

use super::conductances::Estimate;
use super::dynamics::{Dynamics, Unknown};
use super::meanings::Meaning;
use super::rounded;

/// A shorter lag is the bus's own delay, or nearly. The tolerances cover it, and with any declared lag
/// the limiter may slow a channel under vacuum.
const MIN_DECLARED_LAG_MS: f64 = 5.0;

struct Effect {
    unknown: Unknown,
    /// Its name in the table and in JSON.
    name: &'static str,
    unit: &'static str,
    decimals: usize,
    /// Its key under `plant`, and the value there if the channel lacks the effect.
    twin: (&'static str, f64),
    /// Its key, if the controller uses it too.
    controller: Option<&'static str>,
    meaning: &'static str,
}

const EFFECTS: [Effect; 9] = [
    Effect {
        unknown: Unknown::Lag,
        name: "sensor_lag_ms",
        unit: "ms",
        decimals: 1,
        twin: ("sensor.lag_ms", 0.0),
        controller: Some("model.sensor_lag_ms"),
        meaning: "The time constant with which the reading follows the pressure, including any delay of the valve beyond its dead zone. \
            With a larger value, a law overshoots more.",
    },
    Effect {
        unknown: Unknown::TubeLength,
        name: "tube_length_m",
        unit: "m",
        decimals: 2,
        twin: ("tube.length_m", 0.0),
        controller: Some("model.tube.length_m"),
        meaning: "The length of the tube from the valves to the load. The data show the tube's resistance well, but its length and its bore only roughly.",
    },
    Effect {
        unknown: Unknown::TubeBore,
        name: "tube_bore_mm",
        unit: "mm",
        decimals: 2,
        twin: ("tube.bore_mm", 1.0),
        controller: Some("model.tube.bore_mm"),
        meaning: "The tube's inner diameter. With a smaller value, the load follows the valves more slowly.",
    },
    Effect {
        unknown: Unknown::TubeFittings,
        name: "tube_fittings_ml",
        unit: "mL",
        decimals: 2,
        twin: ("tube.fittings_ml", 1.0),
        controller: Some("model.tube.fittings_ml"),
        meaning: "The air in the fittings and the sensor, before the tube. With a smaller value, the reading runs further ahead of the load.",
    },
    Effect {
        unknown: Unknown::Slope(Mode::Inflate),
        name: "inflate_dead_zone_pct_per_kpa",
        unit: "% duty per kPa",
        decimals: 4,
        twin: ("valve.inflate_dead_zone_pct_per_kpa", 0.0),
        controller: None,
        meaning: "How much the inflating dead zone grows for each kPa above 0 kPa. Of the control laws, only `adaptive` learns this.",
    },
    Effect {
        unknown: Unknown::Slope(Mode::Deflate),
        name: "deflate_dead_zone_pct_per_kpa",
        unit: "% duty per kPa",
        decimals: 4,
        twin: ("valve.deflate_dead_zone_pct_per_kpa", 0.0),
        controller: None,
        meaning: "How much the deflating dead zone grows for each kPa of vacuum. With a negative value, it shrinks.",
    },
    Effect {
        unknown: Unknown::Stiction,
        name: "stiction_pct",
        unit: "% duty",
        decimals: 2,
        twin: ("valve.stiction_pct", 0.0),
        controller: None,
        meaning: "How much more duty a shut valve needs to open than an open one needs to stay open.",
    },
    Effect {
        unknown: Unknown::Drift,
        name: "dead_zone_drift_pct",
        unit: "% duty",
        decimals: 2,
        twin: ("valve.dead_zone_drift_pct", 0.0),
        controller: None,
        meaning: "How far both dead zones move after the start of a run, as when the valve warms up.",
    },
    Effect {
        unknown: Unknown::DriftTime,
        name: "drift_time_s",
        unit: "s",
        decimals: 0,
        twin: ("valve.drift_time_s", 120.0),
        controller: None,
        meaning: "The time constant of that drift.",
    },
];

impl Effect {
    fn is_for_controller(&self, found: Estimate) -> bool {
        let is_short_lag = self.unknown == Unknown::Lag && found.value < MIN_DECLARED_LAG_MS;
        self.controller.is_some() && !is_short_lag
    }

    fn estimate(&self, dynamics: &Dynamics) -> Option<Estimate> {
        let found = dynamics.get(self.unknown)?;
        let lowest = if self.unknown == Unknown::Lag { 0.0 } else { f64::MIN };
        Some(Estimate { value: found.value.max(lowest), ..found })
    }
}

fn measured(dynamics: &Dynamics) -> impl Iterator<Item = (&'static Effect, Estimate)> {
    EFFECTS.iter().filter_map(|effect| Some((effect, effect.estimate(dynamics)?)))
}

fn as_toml(value: f64) -> String {
    format!("{:?}", rounded(value, 4))
}

/// Each effect's name. An effect that was not seen has no estimate.
pub(super) fn estimates(
    dynamics: Option<&Dynamics>,
) -> impl Iterator<Item = (&'static str, Option<Estimate>)> {
    EFFECTS
        .iter()
        .map(move |effect| (effect.name, dynamics.and_then(|found| effect.estimate(found))))
}

pub(super) fn for_controller(dynamics: &Dynamics) -> impl Iterator<Item = (String, String)> {
    measured(dynamics).filter_map(|(effect, found)| {
        let value = if effect.is_for_controller(found) { found.value } else { 0.0 };
        Some((effect.controller?.to_owned(), as_toml(value)))
    })
}

/// Every effect's key under `plant`, so that a twin inherits none of them.
pub(super) fn for_twin(dynamics: &Dynamics) -> impl Iterator<Item = (String, String)> {
    EFFECTS.iter().map(|effect| {
        let (key, absent) = effect.twin;
        (key.to_owned(), as_toml(effect.estimate(dynamics).map_or(absent, |found| found.value)))
    })
}

pub(super) fn rows(dynamics: &Dynamics) -> impl Iterator<Item = [String; 4]> {
    measured(dynamics).map(|(effect, found)| {
        let (Effect { name, decimals, .. }, Estimate { value, uncertainty }) = (effect, found);
        let remark = if effect.is_for_controller(found) { "" } else { "for the twin only" };
        let uncertainty = uncertainty.max(0.1_f64.powi(*decimals as i32));
        [
            name.to_string(),
            format!("{value:.decimals$}"),
            format!("± {uncertainty:.decimals$}"),
            remark.to_owned(),
        ]
    })
}

pub(super) fn meanings(dynamics: &Dynamics) -> impl Iterator<Item = Meaning> {
    measured(dynamics).map(|(effect, _)| Meaning {
        name: effect.name.to_owned(),
        unit: effect.unit,
        text: effect.meaning,
        key: Some(effect.controller.map_or(format!("plant.{}", effect.twin.0), str::to_owned)),
    })
}
