//! Reads the loads that an outside simulator gives with a step.

use bipneu_rig::Run;
use bipneu_rig::controller::Millilitres;
use pyo3::prelude::*;

use super::lockstep::Load;
use crate::errors::refuse;
use crate::numbers::read_optional;

/// Empty if no load is given. A channel with `None` keeps its load.
pub(super) fn read_loads(
    volume_ml: Option<&Bound<PyAny>>,
    compliance: Option<&Bound<PyAny>>,
    count: usize,
) -> PyResult<Vec<Option<Load>>> {
    let Some(volume_ml) = volume_ml else {
        return compliance.map_or(Ok(Vec::new()), |_| {
            refuse("`compliance_ml_per_kpa` needs `volume_ml`", "give both")
        });
    };
    let volumes = read_optional(volume_ml, "volume_ml", count)?;
    let compliances = compliance.map_or(Ok(vec![None; count]), |compliance| {
        read_optional(compliance, "compliance_ml_per_kpa", count)
    })?;
    let load = |(volume, compliance): (Option<f64>, Option<f64>)| {
        Some((Millilitres(volume?), compliance.unwrap_or(0.0)))
    };
    Ok(volumes.into_iter().zip(compliances).map(load).collect())
}

/// The limiter plans for the declared volume, so a smaller load can overshoot its bound.
pub(super) fn warn_of_small(run: &Run, loads: &[Option<Load>]) {
    for (number, load) in run.channels.iter().zip(loads) {
        let control = &run.rig.channel(*number).control;
        // With a curve, the model's volume includes the load's growth, which a simulator's does not.
        let on_curve = control.model.curve.iter().map(|point| point.volume.0);
        let declared_ml = on_curve.fold(control.model.volume.0, f64::min);
        let is_small = |(volume, _): &Load| volume.0 < control.tolerances.min_volume * declared_ml;
        if let Some((Millilitres(volume_ml), _)) = load.filter(is_small) {
            tracing::warn!(
                "the load of {} has {volume_ml:.1} mL, and the controller assumes {declared_ml:.1} mL. Set `actuator.volume_ml`",
                run.rig.describe_channel(*number)
            );
        }
    }
}
