//! One channel of a session: its demand, and its latest sample.

use bipneu_controller::{Command, Demand, Kpa, Millilitres};
use bipneu_virtual_plant::Probe;

use crate::metrics::WindowCounter;
use crate::setpoint::Setpoint;
use crate::telemetry::Row;

/// One channel of a [`Session`](crate::Session). A demand stays in force until another is set.
#[derive(Debug)]
pub struct Channel {
    pub(super) demand: Demand,
    pub(super) row: Row,
    pub(super) pressure: Kpa,
    pub(super) diagnoses: u32,
    /// `None` once the caller numbers the windows.
    pub(super) windows: Option<WindowCounter>,
}

impl Channel {
    pub(super) fn new(number: usize) -> Self {
        Self {
            demand: Demand::Drive(Command::default()),
            row: Row { channel: number, ..Row::default() },
            pressure: Kpa(0.0),
            diagnoses: 0,
            windows: Some(WindowCounter::default()),
        }
    }

    /// The channel's number on the rig, which counts from 1.
    pub fn number(&self) -> usize {
        self.row.channel
    }

    /// Makes the control law follow a set point, such as `Kpa(40.0)`.
    pub fn track(&mut self, setpoint: impl Into<Setpoint>) {
        let Setpoint { pressure, slope, length } = setpoint.into();
        self.set_demand(Demand::Track(pressure, slope));
        self.row.target_length = length;
    }

    /// Sets the valves directly, in open loop. The supervisor still watches the limits. A served rig refuses this.
    pub fn drive(&mut self, command: Command) {
        self.set_demand(Demand::Drive(command));
    }

    /// Vents the load to 0 kPa, and then shuts its valve.
    pub fn rest(&mut self) {
        self.set_demand(Demand::Rest);
    }

    /// The general form of [`Self::track`], [`Self::drive`] and [`Self::rest`].
    #[inline]
    pub fn set_demand(&mut self, demand: Demand) {
        self.demand = demand;
        self.row.target_length = None;
        self.row.reference = match demand {
            Demand::Track(reference, _) => Some(reference),
            Demand::Rest => Some(Kpa(0.0)),
            _ => None,
        };
    }

    /// Counts the next ticks in the metrics window with this number, or in none. Metrics are taken
    /// in each window, and then averaged.
    ///
    /// Until this is first called, a new window starts whenever the set point changes after holding
    /// for half a second. A served rig always numbers its windows in that way.
    #[inline]
    pub fn set_window(&mut self, window: Option<u32>) {
        (self.row.window, self.windows) = (window, None);
    }

    /// The latest sample, or 0 kPa before the first one.
    pub fn pressure(&self) -> Kpa {
        self.pressure
    }

    /// The telemetry of the latest tick. It has the true pressure on a virtual rig, and a measured
    /// pressure only if a sample was taken on that tick.
    pub fn row(&self) -> &Row {
        &self.row
    }

    #[inline]
    pub(super) fn set_truth(&mut self, probe: &Probe) {
        self.row.truth = Some(Kpa(probe.pressure.0));
        self.row.volume = Some(Millilitres(probe.volume.0));
        self.row.length = probe.length;
    }

    /// The pressure that the law is to follow, if there is one.
    pub(super) fn tracked(&self) -> Option<Kpa> {
        match self.demand {
            Demand::Track(reference, _) => Some(reference),
            _ => None,
        }
    }
}
