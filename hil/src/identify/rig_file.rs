//! The rig file that a calibration writes: the model, and the twin of what was measured.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::path::Path;

use bipneu_rig::Rig;
use bipneu_rig::config::{HasCurves, Settings, is_plant};

use super::calibration::{Calibration, spool_key};
use super::conductances::Parameter;
use super::prediction::{DROOP_TIME_S, Physics};
use super::{Findings, MODES, effects, rounded};

/// The variance, in kPa², that the ADC's quantisation adds to the sensor's own noise.
const ROUNDING_VARIANCE: f64 = 0.005;

/// The true rate of a PCA9685 that is set to 100 Hz, with the twin's oscillator of 25 MHz.
const TWIN_PWM_HZ: f64 = 25e6 / (4096.0 * 61.0);

/// Values in TOML, by table and then by key.
pub(super) struct Tables(BTreeMap<String, BTreeMap<String, String>>);

impl Tables {
    /// Starts with the `--set` values that `keeps` accepts, so that limits from the command line are
    /// not lost.
    pub fn from_flags(rig: &Rig, keeps: impl Fn(&str) -> bool) -> Self {
        let mut tables = Self(BTreeMap::new());
        rig.flag_values()
            .filter(|(path, _)| !is_plant(path) && keeps(path))
            .for_each(|(path, value)| tables.set(&path, value));
        tables
    }

    /// The file's text. Its comment also lists what was not identified.
    pub fn into_text(self, heading: &str, rig: &Rig, all: &[impl Findings], out: &Path) -> String {
        let mut text = heading.to_owned();
        for each in all {
            for (_, message) in each.unidentified() {
                let _ = writeln!(
                    text,
                    "# On {}, {message}. It stays as it was.",
                    rig.describe_channel(each.channel())
                );
            }
        }
        let _ = writeln!(text, "extends = {}", toml_edit::Value::from(rig.name_from(out)));
        for (table, keys) in &self.0 {
            if !table.is_empty() {
                let _ = writeln!(text, "\n[{table}]");
            }
            keys.iter().for_each(|(key, value)| _ = writeln!(text, "{key} = {value}"));
        }
        text
    }

    pub fn set(&mut self, path: &str, value: impl ToString) {
        let (table, key) = path.rsplit_once('.').unwrap_or(("", path));
        self.0.entry(table.to_owned()).or_default().insert(key.to_owned(), value.to_string());
    }
}

pub(super) fn compose(rig: &Rig, calibrations: &[Calibration], out: &Path) -> String {
    let mut tables = Tables::from_flags(rig, |_| true);
    let heading = "# Written by `hil identify`. [model] is what the controller believes. [plant] is a twin of what was\n\
         # measured, which a physical rig runs with --set bus.device=virtual.\n\
         # The volume was given, not measured: every conductance is in proportion to it.\n";
    for calibration in calibrations {
        // A channel's own table would override the rig's shared table.
        let is_shared = rig.channels.len() == 1 && !rig.has_own_model_or_plant(calibration.channel);
        let prefix =
            if is_shared { String::new() } else { format!("channel.{}.", calibration.channel) };
        let mut set = |key: &str, value: String| tables.set(&format!("{prefix}{key}"), value);
        set("model.volume_ml", format!("{:?}", calibration.model().volume.0));
        calibration.model_settings().into_iter().for_each(|(key, value)| set(&key, value));
        twin(calibration, rig.channel(calibration.channel))
            .into_iter()
            .for_each(|(key, value)| set(&format!("plant.{key}"), value));
    }
    shared_twin(calibrations, &mut tables);
    tables.into_text(heading, rig, calibrations, out)
}

/// The twin's plant settings. They replace all those of the plant that the file extends, so that the
/// twin of a virtual rig knows only what was measured or declared.
fn twin(calibration: &Calibration, declared: &Settings) -> Vec<(String, String)> {
    let model = calibration.model();
    let noise = (calibration.noise_kpa.powi(2) - ROUNDING_VARIANCE).clamp(0.0, 100.0).sqrt();
    let numbers = [
        ("c_po", model.c_po.0),
        ("c_on", model.c_on.0),
        ("c_oa", model.c_oa.0),
        ("c_ao", model.c_ao.0),
        ("flow_scale", 1.0),
        ("leak_scale", 1.0),
        ("valve.dead_zone_shift_pct", 0.0),
        ("valve.dead_zone_drift_pct", 0.0),
        ("valve.inflate_dead_zone_pct_per_kpa", 0.0),
        ("valve.deflate_dead_zone_pct_per_kpa", 0.0),
        ("valve.stiction_pct", calibration.spools.inflate.stiction_pct().unwrap_or(0.0)),
        (
            "load.cooling_time_s",
            calibration.get(Parameter::Cooling).map_or(0.0, |found| found.value),
        ),
        ("initial_kpa", 0.0),
        ("tube.length_m", 1e-3 * model.tube.length.0),
        ("tube.bore_mm", model.tube.bore.0),
        ("tube.fittings_ml", model.tube.fittings.0),
        ("sensor.lag_ms", 1e3 * model.sensor_lag.as_secs_f64()),
        ("sensor.supply_v", declared.control.sensor.supply.0),
        ("sensor.offset_kpa", 0.0),
        ("sensor.gain_error_pct", 0.0),
        ("sensor.noise_kpa", rounded(noise, 2)),
    ];
    let numbers = numbers.map(|(key, value)| (key.to_owned(), format!("{:?}", rounded(value, 4))));
    let dynamics = calibration.dynamics.as_ref();
    // A pulsed valve's curve is in times, with 100 µs as 1 %, so it can hold only duties at 100 Hz.
    let is_pulsed =
        declared.rates.pwm.0 == 100.0 && dynamics.is_none_or(|found| found.channel.is_pulsed);
    let duty_factor = if is_pulsed { 100.0 / TWIN_PWM_HZ } else { 1.0 };
    let curves = MODES.map(|mode| {
        let curve = dynamics.map_or_else(
            || model.curve(mode),
            |found| found.channel.valves[mode].curve(duty_factor),
        );
        (format!("valve.{}", spool_key(mode)), curve.to_toml())
    });
    let load = [
        ("valve.model", if is_pulsed { "\"pulsed\"" } else { "\"averaged\"" }.to_owned()),
        ("load.kind", "\"fixed\"".to_owned()),
        ("load.volume_ml", format!("{:?}", model.volume.0)),
    ];
    numbers
        .into_iter()
        .chain(curves)
        .chain(load.map(|(key, value)| (key.to_owned(), value)))
        .chain(dynamics.into_iter().flat_map(effects::for_twin))
        .collect()
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    let last = values.len().checked_sub(1)?;
    Some(values[last / 2].midpoint(values[last.div_ceil(2)]))
}

/// Sets the twin's keys that all channels share. The measured curves already include any PWM clock
/// error.
fn shared_twin(calibrations: &[Calibration], tables: &mut Tables) {
    // A channel whose valve was not measured gives no information on its supply. Some channels may
    // mistake a weak supply for droop, so the median is used.
    let mut set_median = |key: &str, valve: Parameter, of: fn(&Physics) -> f64| {
        let measured = calibrations.iter().filter(|each| each.get(valve).is_some());
        if let Some(median) = median(measured.map(|each| of(&each.physics)).collect()) {
            tables.set(key, format!("{:?}", rounded(median, 4)));
        }
    };
    set_median("plant.compressor_kpa", Parameter::Po, |physics| physics.model.compressor.0);
    set_median("plant.vacuum_kpa", Parameter::On, |physics| physics.model.vacuum.0);
    set_median("plant.atmosphere_kpa", Parameter::On, |physics| {
        physics.model.atmosphere_absolute.0
    });
    set_median("plant.droop.compressor_kpa_per_lpm", Parameter::Po, |physics| {
        physics.droop.inflate
    });
    set_median("plant.droop.vacuum_kpa_per_lpm", Parameter::On, |physics| physics.droop.deflate);
    tables.set("plant.droop.time_ms", 1e3 * DROOP_TIME_S);
    tables.set("plant.pwm_oscillator_hz", "25e6");
    tables.set("plant.adc_time_scale", "1.0");
}
