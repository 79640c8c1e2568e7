//! What each parameter of a calibration means, in plain words for its report.

use std::collections::BTreeSet;

use bipneu_controller::Mode;
use bipneu_rig::telemetry::mode_name;

use super::MODES;
use super::calibration::spool_key;
use super::conductances::Parameter;
use super::dynamics::Dynamics;
use super::effects;

pub(super) const KEYS_NOTE: &str = "The controller uses the keys under model. Only the twin, a virtual rig with the measured values, \
    uses the keys under plant. If channels have their own tables, a key starts with channel.N, except those under plant.droop, which all channels share.";
pub(super) const HELD_OUT_NOTE: &str = "A spool map gives the flow valve's opening at each duty, and starts at the dead zone. \
    A monotone map is a table of rising points, and a cubic map is a polynomial. \
    “Held out” is a map's root mean square error at duties that it was not fitted to. \
    Unless --map names one, the map is the table from the fit of the whole record; if a log does not allow that fit, it is the map with the smaller error.";

const CONDUCTANCE_UNIT: &str = "m³/(s·Pa)";
const DROOP_UNIT: &str = "kPa per L/min";

pub(super) struct Meaning {
    /// The name in the table of values.
    pub name: String,
    pub unit: &'static str,
    /// What the parameter is, and what a larger value means for the rig.
    pub text: &'static str,
    /// `None` for a figure that no rig file holds.
    pub key: Option<String>,
}

/// The meanings, in the order of the table of values. The conductances and the dead zones are
/// always included, because the report also names those that it could not determine.
pub(super) fn of(
    found: impl Iterator<Item = Parameter>,
    dynamics: Option<&Dynamics>,
) -> Vec<Meaning> {
    let volume = Meaning {
        name: "volume_ml".to_owned(),
        unit: "mL",
        text: "The volume of air in the load, without a declared or a measured tube, as you gave it. \
            A larger volume needs more air, so its pressure changes more slowly.",
        key: Some("model.volume_ml".to_owned()),
    };
    let residual = Meaning {
        name: "residual".to_owned(),
        unit: "kPa",
        text: "The root mean square difference between the samples and the fitted model. \
            A value near the sensor's noise is a good fit, and a larger one means that the model misses an effect, such as a soft load.",
        key: None,
    };
    let parameters: BTreeSet<_> = found.chain(Parameter::CONDUCTANCES).collect();
    let fitted = parameters.into_iter().map(of_parameter).chain(MODES.map(of_dead_zone));
    [volume]
        .into_iter()
        .chain(fitted)
        .chain(dynamics.into_iter().flat_map(effects::meanings))
        .chain([residual])
        .collect()
}

fn of_parameter(parameter: Parameter) -> Meaning {
    let (table, unit, text) = match parameter {
        Parameter::Po => (
            "model",
            CONDUCTANCE_UNIT,
            "How easily air flows from the compressor to the load, through the open valve. \
             This is a sonic conductance: the largest flow for each pascal of absolute pressure upstream. \
             With a larger value, the load inflates faster.",
        ),
        Parameter::On => (
            "model",
            CONDUCTANCE_UNIT,
            "The conductance from the load to the vacuum pump, through the open valve. \
             With a larger value, the load deflates faster.",
        ),
        Parameter::Oa => (
            "model",
            CONDUCTANCE_UNIT,
            "The conductance of the leak from the load to ambient. \
             With a larger value, a sealed load above 0 kPa loses its pressure faster.",
        ),
        Parameter::Ao => (
            "model",
            CONDUCTANCE_UNIT,
            "The conductance of the leak from ambient into the load. \
             With a larger value, a sealed load below 0 kPa loses its vacuum faster.",
        ),
        Parameter::Compressor => (
            "model",
            "kPa",
            "The compressor's supply pressure, above ambient. \
             With a larger value, the load inflates faster and can reach a higher pressure.",
        ),
        Parameter::Vacuum => (
            "model",
            "kPa",
            "The vacuum pump's supply pressure, which is negative. \
             A larger value, nearer to 0 kPa, is a weaker vacuum, so the load cannot reach as low a pressure.",
        ),
        Parameter::CompressorDroop => (
            "plant.droop",
            DROOP_UNIT,
            "The compressor's droop: how far its pressure falls while air flows. \
             With a larger value, inflating is slower, most of all when several channels inflate together.",
        ),
        Parameter::VacuumDroop => (
            "plant.droop",
            DROOP_UNIT,
            "The vacuum pump's droop: how far its pressure rises towards ambient while air flows. \
             With a larger value, deflating is slower, most of all when several channels deflate together.",
        ),
        Parameter::Cooling => (
            "plant.load",
            "s",
            "Air warms when it is compressed, and its pressure falls a little as it cools again. This is the time constant of that cooling. \
             With a larger value, the pressure of a sealed load drifts more slowly and for longer.",
        ),
    };
    let name = parameter.key().to_owned();
    Meaning { key: Some(format!("{table}.{name}")), name, unit, text }
}

fn of_dead_zone(mode: Mode) -> Meaning {
    let text = match mode {
        Mode::Inflate => {
            "The duty below which the flow valve lets no air in. \
             With a larger value, the valve needs more duty before the load starts to inflate."
        }
        Mode::Deflate => {
            "The duty below which the flow valve lets no air out to the vacuum pump. \
             With a larger value, the valve needs more duty before the load starts to deflate."
        }
    };
    Meaning {
        name: format!("dead zone, {}", mode_name(mode)),
        unit: "% duty",
        text,
        key: Some(format!("model.{}", spool_key(mode))),
    }
}

#[cfg(test)]
mod tests {
    use bipneu_rig::Rig;

    use super::Parameter::{Compressor, CompressorDroop, Cooling, Vacuum, VacuumDroop};
    use super::*;

    #[test]
    fn a_rig_file_accepts_each_key() {
        let meanings =
            of([Compressor, Vacuum, CompressorDroop, VacuumDroop, Cooling].into_iter(), None);
        let keys: Vec<_> = meanings.into_iter().filter_map(|meaning| meaning.key).collect();
        assert_eq!(keys.len(), 12);
        for key in keys {
            let value = match key.as_str() {
                "model.vacuum_kpa" => "-85",
                "model.compressor_kpa" => "250",
                key if key.contains(".c_") => "1e-10",
                key if key.contains("spool") => "[[25, 0], [100, 1]]",
                _ => "10",
            };
            let loaded = Rig::load("paper", &[format!("{key}={value}")]);
            assert!(loaded.is_ok(), "{key}: {:?}", loaded.err());
        }
    }
}
