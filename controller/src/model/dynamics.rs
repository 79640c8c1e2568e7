//! The flow model with its derivatives, for the laws that need them. Pressures are gauge kPa.

use super::CRITICAL_RATIO;
use crate::law::{Mode, PerMode};

/// Flow is proportional to the square root of a small pressure difference, whose slope is infinite
/// at 0. Below this value of φ², about 0.4 % of the absolute pressure, a cubic replaces the root.
const ROUNDED_BELOW: f64 = 0.01;

/// `dP/dt = x·open + (1 − x)·leak`, with each conductance as a rate in 1/s.
#[derive(Debug, Clone, Copy)]
pub struct Dynamics {
    pub valve: PerMode<f64>,
    pub leak_out: f64,
    pub leak_in: f64,
    /// The pressures of the compressor's line and of the vacuum line.
    pub line: PerMode<f64>,
    /// The absolute ambient pressure.
    pub room: f64,
}

/// A pressure rate in kPa/s, with its derivatives by the load's pressure and the line's pressure.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Rate {
    pub value: f64,
    pub by_load: f64,
    pub by_line: f64,
}

impl Dynamics {
    #[inline(always)]
    pub(crate) fn leak(&self, pressure: f64) -> Rate {
        if pressure > 0.0 {
            self.outflow(self.leak_out, pressure, 0.0)
        } else {
            self.inflow(self.leak_in, pressure, 0.0)
        }
    }

    #[inline(always)]
    pub(crate) fn open(&self, mode: Mode, pressure: f64) -> Rate {
        match mode {
            Mode::Inflate => self.inflow(self.valve.inflate, pressure, self.line.inflate),
            Mode::Deflate => self.outflow(self.valve.deflate, pressure, self.line.deflate),
        }
    }

    #[inline(always)]
    fn inflow(&self, conductance: f64, load: f64, line: f64) -> Rate {
        let [value, by_line, by_load] =
            orifice(self.room + line, self.room + load).map(|part| conductance * part);
        Rate { value, by_load, by_line }
    }

    #[inline(always)]
    fn outflow(&self, conductance: f64, load: f64, line: f64) -> Rate {
        let [value, by_load, by_line] =
            orifice(self.room + load, self.room + line).map(|part| -conductance * part);
        Rate { value, by_load, by_line }
    }
}

/// `upstream·φ`, and its derivatives by the two absolute pressures.
#[inline(always)]
fn orifice(upstream: f64, downstream: f64) -> [f64; 3] {
    const STRETCH: f64 = 1.0 / (1.0 - CRITICAL_RATIO);
    if upstream <= downstream {
        return [0.0; 3];
    } else if downstream <= CRITICAL_RATIO * upstream {
        return [upstream, 1.0, 0.0];
    }
    let ratio = downstream / upstream;
    let excess = (ratio - CRITICAL_RATIO) * STRETCH;
    let squared = 1.0 - excess * excess;
    let (shape, slope) = if squared >= ROUNDED_BELOW {
        let root = libm::sqrt(squared);
        (root, 0.5 / root)
    } else {
        let (share, root) = (squared / ROUNDED_BELOW, libm::sqrt(ROUNDED_BELOW));
        (root * share * share * (2.5 - 1.5 * share), share * (5.0 - 4.5 * share) / root)
    };
    let by_downstream = -2.0 * excess * STRETCH * slope;
    [upstream * shape, shape - ratio * by_downstream, by_downstream]
}

#[cfg(test)]
mod tests {
    use crate::law::Mode;
    use crate::model::{FlowModel, ModelParameters};
    use crate::units::Kpa;

    #[test]
    fn matches_the_flow_model_outside_the_rounded_region() {
        let model = FlowModel::new(&ModelParameters::default());
        for kpa in (-90..=197).map(f64::from) {
            assert!((model.dynamics().leak(kpa).value - model.leak_rate(Kpa(kpa)).0).abs() < 1e-9);
            for mode in [Mode::Inflate, Mode::Deflate] {
                let open = model.dynamics().open(mode, kpa).value;
                assert!((open - model.open_rate(mode, Kpa(kpa)).0).abs() < 1e-9);
            }
        }
    }

    #[test]
    fn derivatives_match_finite_differences() {
        let dynamics = FlowModel::new(&ModelParameters::default()).dynamics();
        for kpa in [-90.98, -60.0, -0.2, 0.3, 50.0, 198.5] {
            let slope = (dynamics.leak(kpa + 1e-7).value - dynamics.leak(kpa).value) / 1e-7;
            assert!((slope - dynamics.leak(kpa).by_load).abs() < 1e-3);
            for mode in [Mode::Inflate, Mode::Deflate] {
                let (rate, mut moved) = (dynamics.open(mode, kpa), dynamics);
                moved.line[mode] += 1e-7;
                let slope = |other: super::Rate| (other.value - rate.value) / 1e-7;
                assert!((slope(dynamics.open(mode, kpa + 1e-7)) - rate.by_load).abs() < 1e-3);
                assert!((slope(moved.open(mode, kpa)) - rate.by_line).abs() < 1e-3);
            }
        }
    }
}
