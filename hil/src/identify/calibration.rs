//! Fits one channel's model to its log.

use std::path::Path;

use bipneu_controller::{Duty, Mode, ModelParameters, PerMode};
use bipneu_formats::Result;
use bipneu_rig::Rig;
use bipneu_rig::config::HasCurves;
use bipneu_rig::telemetry::mode_name;
use maud::Markup;
use serde_json::{Value, json};

use super::conductances::{Conductances, Estimate, Parameter};
use super::dynamics::{Dynamics, NoFit, Unknown};
use super::effects;
use super::log::{Log, Segment};
use super::prediction::{Physics, Predictor};
use super::spool::{MapKind, Spool};
use super::{Findings, MODES, report, rig_file, rounded};
use crate::least_squares::root_mean_square;

pub(super) const TYPICAL_NOISE_KPA: f64 = 0.5;

/// A supply within this share of its declared pressure stays as it is declared. The tolerances cover
/// that, and a little more pressure could make the limiter slow a channel for nothing.
const SUPPLY_TOLERANCE: f64 = 0.02;

/// A tube's volume makes all conductances uncertain together, which does no harm. So only this share
/// of a leak's uncertainty then counts against it.
const OWN_UNCERTAINTY_WITH_TUBE: f64 = 0.4;

pub(crate) struct Calibration {
    pub channel: usize,
    pub log: Log,
    pub(super) segments: Vec<Segment>,
    /// The initial model, updated with every identified value.
    pub(super) physics: Physics,
    pub found: Vec<(Parameter, Estimate)>,
    pub(super) alternatives: Vec<(Parameter, Estimate)>,
    /// The keys that were fitted, and then dropped because the model misses the log by this many kPa.
    discarded: Vec<(String, f64)>,
    pub spools: PerMode<Spool>,
    pub noise_kpa: f64,
    /// The model's root mean square error over the segments that it covers; `None` if it covers none.
    pub residual_kpa: Option<f64>,
    /// A supply whose measured pressure is too near the declared one to replace it in the controller's model.
    as_declared: Vec<Parameter>,
    /// The fit of the whole record, if the log allows one.
    pub(super) dynamics: Option<Dynamics>,
    /// Why that fit gave nothing, if it was tried.
    pub(super) no_fit: Option<NoFit>,
}

/// Whether a model misses the samples by more than their noise explains.
pub(super) fn exceeds_noise(residual_kpa: f64, noise_kpa: f64) -> bool {
    residual_kpa > 1.3 * noise_kpa + 0.1
}

pub(super) fn spool_key(mode: Mode) -> String {
    format!("spool_{}", mode_name(mode))
}

/// The fits have the cooling as a rate, and a rig file as a time.
fn as_in_rig_file((parameter, found): (Parameter, Estimate)) -> (Parameter, Estimate) {
    let time =
        Estimate { value: 1.0 / found.value, uncertainty: found.uncertainty / found.value.powi(2) };
    (parameter, if parameter == Parameter::Cooling { time } else { found })
}

impl Calibration {
    /// Fits a model. The volume, the ambient pressure and each mode's opening at 100 % duty come
    /// from `given`.
    pub fn fit(channel: usize, log: Log, given: &ModelParameters, map: Option<MapKind>) -> Self {
        let segments = log.segments();
        Self::fit_segments(channel, log, segments, given, map, true).fit_whole_record(given, map)
    }

    /// Like [`Self::fit`], for a caller that needs no twin. The fit of the whole record takes most of
    /// the time, so it is left out if the paper's steps describe the channel.
    pub fn fit_model(channel: usize, log: Log, given: &ModelParameters) -> Self {
        let segments = log.segments();
        let found = Self::fit_segments(channel, log, segments, given, None, true);
        let is_complete = found.unidentified().is_empty() && found.poor_fit_warning().is_none();
        if is_complete && given.tube.length.0 == 0.0 {
            found
        } else {
            found.fit_whole_record(given, None)
        }
    }

    fn fit_whole_record(self, given: &ModelParameters, map: Option<MapKind>) -> Self {
        let (channel, mut found) = (self.channel, self);
        let no_fit = match Dynamics::fit(&found.log, &found.starting_point(given), found.noise_kpa)
        {
            Ok(dynamics) => return found.with_dynamics(dynamics, given, map),
            Err(no_fit) => Some(no_fit),
        };
        // A soft load can be mistaken for a weak supply, and a law would never try to exceed that
        // supply's pressure. So a poor fit is repeated with the supplies fixed.
        if found.poor_fit_warning().is_some() {
            found = Self::fit_segments(channel, found.log, found.segments, given, map, false);
        }
        if let Some(kpa) = found.residual_kpa.filter(|_| found.is_unusable()) {
            found.discarded.extend(
                found.model_settings().into_iter().map(|(key, _)| (key.replace("model.", ""), kpa)),
            );
            (found.found, found.spools) = Default::default();
            found.physics = Physics::new(given);
        }
        Self { no_fit, ..found }
    }

    /// What the fit of the whole record starts from. A tube or a lag can mislead the paper's steps
    /// about the supplies, so those stay as they are declared.
    fn starting_point(&self, given: &ModelParameters) -> Physics {
        let mut start = Physics { droop: PerMode::default(), ..self.physics.clone() };
        (start.model.compressor, start.model.vacuum) = (given.compressor, given.vacuum);
        for mode in MODES {
            start.model.set_curve(mode, given.curve(mode));
        }
        start
    }

    /// Takes the values of the fit of the whole record.
    fn with_dynamics(
        mut self,
        dynamics: Dynamics,
        given: &ModelParameters,
        map: Option<MapKind>,
    ) -> Self {
        (self.physics, self.discarded) = (dynamics.channel.physics.clone(), Vec::new());
        self.found.clear();
        for (unknown, mut estimate) in dynamics.estimates.iter().copied() {
            let Unknown::Basic(parameter) = unknown else { continue };
            let is_leak = matches!(parameter, Parameter::Oa | Parameter::Ao);
            let field = parameter.field(&mut self.physics);
            let share = if dynamics.channel.has_tube() { OWN_UNCERTAINTY_WITH_TUBE } else { 1.0 };
            let own = Estimate { uncertainty: share * estimate.uncertainty, ..estimate };
            if is_leak && !parameter.is_identified(own, given) {
                *field = *parameter.field(&mut Physics::new(given));
                continue;
            } else if is_leak {
                (*field, estimate.value) = (field.max(0.0), estimate.value.max(0.0));
            }
            let declared = *parameter.field(&mut Physics::new(given));
            let is_supply = matches!(parameter, Parameter::Compressor | Parameter::Vacuum);
            if is_supply && (estimate.value / declared - 1.0).abs() < SUPPLY_TOLERANCE {
                self.as_declared.push(parameter);
            }
            self.found.push(as_in_rig_file((parameter, estimate)));
        }
        let found = &self.found;
        self.alternatives.retain(|(other, _)| found.iter().all(|each| each.0 != *other));
        self.spools = PerMode::default();
        if dynamics.is_plain() {
            self.fit_spools(map);
        }
        for mode in MODES {
            self.spools[mode].refine(mode, &dynamics, map);
            let chosen = self.spools[mode].maps.iter().take(1);
            chosen.for_each(|map| self.physics.model.set_curve(mode, map.curve.clone()));
        }
        let residual_kpa = if dynamics.is_plain() {
            self.residual_of_segments()
        } else {
            Some(root_mean_square(&dynamics.errors_kpa))
        };
        Self { dynamics: Some(dynamics), residual_kpa, ..self }
    }

    fn fit_segments(
        channel: usize,
        log: Log,
        segments: Vec<Segment>,
        given: &ModelParameters,
        map: Option<MapKind>,
        fits_supplies: bool,
    ) -> Self {
        let (physics, noise_kpa) =
            (Physics::new(given), log.noise_kpa(&segments).unwrap_or(TYPICAL_NOISE_KPA));
        let mut conductances = Conductances {
            log: &log,
            segments: &segments,
            noise_kpa,
            physics,
            found: Vec::new(),
            alternatives: Vec::new(),
            rejected: Vec::new(),
        };
        conductances.fit(fits_supplies);
        let Conductances { physics, mut found, alternatives, rejected, .. } = conductances;
        // A fit that is as close as the noise allows was rejected for too little data.
        let misfits = rejected.into_iter().filter(|(_, kpa)| exceeds_noise(*kpa, noise_kpa));
        let discarded = misfits.map(|(parameter, kpa)| (parameter.key().to_owned(), kpa)).collect();
        found.sort_by_key(|each| each.0);
        let mut calibration = Self {
            channel,
            log,
            segments,
            physics,
            found: found.into_iter().map(as_in_rig_file).collect(),
            alternatives,
            discarded,
            spools: PerMode::default(),
            noise_kpa,
            residual_kpa: None,
            as_declared: Vec::new(),
            dynamics: None,
            no_fit: None,
        };
        calibration.fit_spools(map);
        Self { residual_kpa: calibration.residual_of_segments(), ..calibration }
    }

    /// The paper's third step.
    fn fit_spools(&mut self, map: Option<MapKind>) {
        let Self { log, segments, physics, found, spools, noise_kpa, .. } = self;
        let predictor = Predictor::new(physics, log);
        let has = |wanted: Parameter| found.iter().any(|each| each.0 == wanted);
        for mode in MODES.into_iter().filter(|mode| {
            has(Parameter::of_valve(*mode)) && (has(Parameter::Oa) || has(Parameter::Ao))
        }) {
            spools[mode] = Spool::fit(mode, &predictor, segments, *noise_kpa, map);
            spools[mode]
                .maps
                .iter()
                .take(1)
                .for_each(|map| physics.model.set_curve(mode, map.curve.clone()));
        }
    }

    fn residual_of_segments(&self) -> Option<f64> {
        let Self { log, segments, physics, spools, .. } = self;
        let (predictor, has) = (Predictor::new(physics, log), |wanted| self.get(wanted).is_some());
        let is_covered = |segment: &&Segment| match segment.command.duty {
            Duty::OFF => {
                has(if log.of(segment)[0].kpa > 0.0 { Parameter::Oa } else { Parameter::Ao })
            }
            Duty::FULL => has(Parameter::of_valve(segment.command.mode)),
            _ => !spools[segment.command.mode].maps.is_empty(),
        };
        let covered = segments.iter().filter(is_covered);
        let residuals: Vec<_> = covered
            .flat_map(|segment| {
                predictor
                    .residuals(segment, spools[segment.command.mode].opening(&predictor, segment))
            })
            .collect();
        Some(root_mean_square(&residuals)).filter(|residual| residual.is_finite())
    }

    pub fn model(&self) -> &ModelParameters {
        &self.physics.model
    }

    pub fn get(&self, parameter: Parameter) -> Option<Estimate> {
        self.found.iter().find(|each| each.0 == parameter).map(|each| each.1)
    }

    /// The identified keys that the controller uses, with their values in TOML.
    pub fn model_settings(&self) -> Vec<(String, String)> {
        let numbers = self
            .found
            .iter()
            .filter(|each| !each.0.is_twin_only() && !self.as_declared.contains(&each.0));
        let numbers = numbers.map(|(parameter, found)| {
            (parameter.key().to_owned(), format!("{:?}", rounded(found.value, 4)))
        });
        let curves = MODES.into_iter().filter_map(|mode| {
            Some((spool_key(mode), self.spools[mode].maps.first()?.curve.to_toml()))
        });
        let model = numbers.chain(curves).map(|(key, value)| (format!("model.{key}"), value));
        model.chain(self.dynamics.iter().flat_map(effects::for_controller)).collect()
    }
}

impl Findings for Calibration {
    const NOTE: &str = "Volume cannot be told apart from conductance, so model.volume_ml is taken as given. \
        If it is wrong, the conductances are wrong in proportion, and the model still holds for that same load.";

    fn channel(&self) -> usize {
        self.channel
    }

    fn log(&self) -> &Log {
        &self.log
    }

    fn is_empty(&self) -> bool {
        self.found.is_empty()
    }

    fn warning(&self) -> Option<String> {
        self.warnings()
    }

    fn details(&self, is_open: bool) -> Result<Markup> {
        report::details(self, is_open)
    }

    fn rig_file(rig: &Rig, all: &[Self], out: &Path) -> String {
        rig_file::compose(rig, all, out)
    }

    fn unidentified(&self) -> Vec<(String, String)> {
        // With no vacuum pump, the load never gets below ambient pressure.
        let is_needed = |each: &Parameter| *each != Parameter::Ao || self.model().has_vacuum();
        let conductances = Parameter::CONDUCTANCES
            .into_iter()
            .filter(is_needed)
            .filter(|each| self.get(*each).is_none());
        let conductances = conductances.map(|each| {
            (
                each.key().to_owned(),
                format!("{}; on a rig, wider limits or another volume may allow one", each.needs()),
            )
        });
        let spools = MODES.into_iter().filter(|mode| self.spools[*mode].maps.is_empty()).map(|mode| {
            let valve = Parameter::of_valve(mode).key();
            (spool_key(mode), format!("{valve}, a leak, and six steady duties or more from just past the dead zone upwards"))
        });
        let sentence = |(key, needs): (String, String)| {
            let sentence = match self.discarded.iter().find(|each| each.0 == key) {
                Some((_, kpa)) => format!(
                    "`{key}` was fitted but is not kept, because the model misses the samples by {kpa:.1} kPa"
                ),
                None => format!("the data cannot determine `{key}`: that needs {needs}"),
            };
            (key, sentence)
        };
        conductances.chain(spools).map(sentence).collect()
    }

    fn rows(&self) -> Vec<[String; 4]> {
        let row = |name: &str, value: String, uncertainty: String, remark: &str| {
            [name.to_owned(), value, uncertainty, remark.to_owned()]
        };
        let mut rows = vec![row(
            "volume_ml",
            self.model().volume.0.to_string(),
            String::new(),
            "given, not measured",
        )];
        for (parameter, Estimate { value, uncertainty }) in &self.found {
            rows.push(match parameter {
                _ if parameter.is_twin_only() => row(
                    parameter.key(),
                    format!("{value:.2}"),
                    format!("± {uncertainty:.2}"),
                    "for the twin only",
                ),
                Parameter::Compressor | Parameter::Vacuum => row(
                    parameter.key(),
                    format!("{value:.1}"),
                    format!("± {uncertainty:.1}"),
                    if self.as_declared.contains(parameter) {
                        "for the twin only"
                    } else {
                        "differs from the rig file"
                    },
                ),
                _ => row(
                    parameter.key(),
                    format!("{value:.3e}"),
                    format!("± {uncertainty:.1e}"),
                    "m³/(s·Pa)",
                ),
            });
        }
        for mode in MODES {
            let maps = &self.spools[mode].maps;
            let scores: Vec<_> = maps
                .iter()
                .filter_map(|map| Some(format!("{} {:.3} kPa", map.kind.name(), map.held_out_kpa?)))
                .collect();
            rows.extend(maps.first().map(|map| {
                let Estimate { value, uncertainty } = map.dead_zone;
                let sticks = self.spools[mode]
                    .stiction_pct()
                    .map(|pct| format!("; a shut valve needs {pct:.1} % more"));
                let (kind, sticks) = (map.kind.name(), sticks.unwrap_or_default());
                let remark = match self.dynamics {
                    Some(_) => format!("{kind} map"),
                    None => format!("{kind} map; held out: {}{sticks}", scores.join(", ")),
                };
                row(
                    &format!("dead zone, {}", mode_name(mode)),
                    format!("{value:.2} %"),
                    format!("± {:.2}", uncertainty.max(0.01)),
                    &remark,
                )
            }));
        }
        rows.extend(self.dynamics.iter().flat_map(effects::rows));
        let how = if self.log.noise_kpa(&self.segments).is_some() { "" } else { "taken to be " };
        let noise = format!("the noise is {how}{:.2} kPa", self.noise_kpa);
        rows.extend(
            self.residual_kpa.map(|residual| {
                row("residual", format!("{residual:.2} kPa"), String::new(), &noise)
            }),
        );
        rows
    }

    fn own_json(&self) -> Value {
        let mut parameters = json!({});
        let optional = self.found.iter().map(|each| each.0);
        for parameter in Parameter::CONDUCTANCES.into_iter().chain(optional) {
            parameters[parameter.key()] = json!(self.get(parameter));
        }
        for mode in MODES {
            let maps = &self.spools[mode].maps;
            let scores: serde_json::Map<_, _> = maps
                .iter()
                .filter_map(|map| Some((map.kind.name().to_owned(), map.held_out_kpa?.into())))
                .collect();
            parameters[spool_key(mode)] = json!(maps.first().map(|map| {
                json!({ "map": map.kind.name(), "curve": map.curve, "dead_zone_pct": map.dead_zone, "held_out_kpa": scores })
            }));
        }
        for (name, estimate) in effects::estimates(self.dynamics.as_ref()) {
            parameters[name] = json!(estimate);
        }
        json!({
            "volume_ml": self.model().volume.0,
            "parameters": parameters,
            "noise_kpa": self.noise_kpa,
            "residual_kpa": self.residual_kpa,
        })
    }
}
