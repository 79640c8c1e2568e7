//! A virtual rig whose time passes only while it is stepped.

use bipneu_rig::controller::Millilitres;
use bipneu_rig::unstable::SAME_TIME_S;
use bipneu_rig::{Error, Outcome, Problem, Run, Session, SessionOptions};

use super::state::Reading;
use super::{Demands, State};

/// A load as an outside simulator sees it: its volume, and its compliance in mL/kPa.
pub(crate) type Load = (Millilitres, f64);

pub(crate) struct Lockstep {
    session: Session,
    time_s: f64,
}

// SAFETY: Python may hand any object to another thread. A session in virtual time is not `Send` only
// because its controllers share their plants through `Rc`. Every copy of those stays inside the
// session, which this type never lends out, so they all move together.
#[allow(unsafe_code)]
unsafe impl Send for Lockstep {}

impl Lockstep {
    pub fn open(run: &Run, options: SessionOptions) -> Result<Self, Error> {
        run.rig.require_virtual("lockstep")?;
        let mut session = Session::open(run, options.paced(false).served(None))?;
        session.step_until(0.0)?;
        Ok(Self { session, time_s: 0.0 })
    }

    pub fn time_s(&self) -> f64 {
        self.time_s
    }

    #[inline]
    pub fn set_demands(&mut self, demands: Demands) {
        demands.apply(self.session.channels_mut());
    }

    /// `None` leaves a channel's load as it is.
    pub fn set_loads(&mut self, loads: &[Option<Load>]) -> Result<(), Problem> {
        if loads.is_empty() { Ok(()) } else { self.session.set_loads(loads) }
    }

    #[inline]
    pub fn step_until(&mut self, end_s: f64) -> Result<(), Error> {
        self.session.step_until(end_s)?;
        // Snap to the tick, so that rounding errors do not add up over many steps.
        let tick_s = self.session.next_tick_s();
        self.time_s = if (tick_s - end_s).abs() <= SAME_TIME_S { tick_s } else { end_s };
        Ok(())
    }

    #[inline]
    pub fn reading(&self, index: usize) -> Reading {
        Reading::of(&self.session.channels()[index])
    }

    pub fn state(&self) -> State {
        State {
            time_s: self.time_s,
            readings: self.session.channels().iter().map(Reading::of).collect(),
        }
    }

    /// Makes the session end without its safe stop, for a simulation that nobody looks at again.
    pub fn skip_venting(&mut self) {
        self.session.skip_venting();
    }

    pub fn finish(self) -> Outcome {
        self.session.finish()
    }
}
