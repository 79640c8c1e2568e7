//! Chooses among the faults that give the same result in a test.

use super::Diagnosis;
use crate::fault::FaultKind;
use crate::law::Mode;
use crate::supervisor::Context;
use crate::supervisor::monitors::Suspicion;

impl Diagnosis {
    /// Air flows, but too little of it in `way`'s direction.
    pub(super) fn name_weak_flow(&self, way: Mode) -> FaultKind {
        match (self.leak, way) {
            (Some(_), _) => FaultKind::Leak,
            (None, Mode::Inflate) => FaultKind::CompressorLost,
            (None, Mode::Deflate) => FaultKind::VacuumLost,
        }
    }

    /// The reading does not move, whatever the valves do.
    pub(super) fn name_silence(&self, context: &Context) -> FaultKind {
        match (self.suspicion, name_silence(context)) {
            (Suspicion::Drift(_), _) => name_jump(context),
            (_, FaultKind::NoResponse) if self.leak.is_some() => FaultKind::TubeOff,
            (_, fault) => fault,
        }
    }
}

/// The reading has jumped, and now does not move.
pub(super) fn name_jump(Context { spec, reading, .. }: &Context) -> FaultKind {
    if reading.pressure.0.abs() < spec.clear_kpa() {
        FaultKind::TubeOff
    } else {
        FaultKind::SensorFloating
    }
}

/// The reading does not move, and nothing else is known.
pub(super) fn name_silence(Context { spec, reading, .. }: &Context) -> FaultKind {
    if reading.pressure.0.abs() < spec.clear_kpa() {
        FaultKind::NoResponse
    } else {
        FaultKind::SensorBlocked
    }
}
