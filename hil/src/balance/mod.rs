//! Balances a ball on a plate. An outer PID loop computes the tilt, and the kinematics convert it
//! to lengths.
//! The length maps convert those to pressures, which the channels' law tracks.

mod camera;
mod outer_loop;
mod outside_camera;
mod path;
pub(crate) mod report;
mod task;
mod topic_camera;
mod virtual_ball;

pub(crate) use camera::Camera;

pub(crate) use outside_camera::OutsideCamera;
pub(crate) use path::{End, Path};
pub(crate) use task::{Shape, Task};
pub(crate) use topic_camera::TopicCamera;

use bipneu_cli::Status;
use bipneu_formats::{Problem, Result};
use bipneu_rig::config::PlateSettings;
use bipneu_rig::lengths::{DEFAULT_SPEED, Follower, LengthMap};
use bipneu_rig::{
    Flow, Incident, IncidentKind, Outcome, Reading, Run, Session, SessionOptions, Setpoint,
    SetpointSource,
};
use bipneu_virtual_plant::{LoadKind, Millimetres};

use outer_loop::{OuterLoop, bellows_lengths};
use path::PathSample;
use virtual_ball::VirtualBall;

/// After this time, the plate has risen and is level.
const READY_S: f64 = 2.0;
/// The longest wait for someone to put the ball on the plate.
const MAX_WAIT_S: f64 = 60.0;
/// A run goes on for this long after a virtual ball has fallen, to show the plate levelling.
const AFTER_A_FALL_S: f64 = 1.5;
/// The most losses of the ball that are listed as events.
const MAX_LOSSES: usize = 100;

/// A task that has been checked against its rig.
#[derive(Debug, Clone)]
pub(crate) struct Balance {
    pub task: Task,
    maps: Vec<LengthMap>,
    level: Millimetres,
}

impl Balance {
    /// `maps` are those of the run's channels.
    pub fn new(run: &Run, task: Task, maps: Vec<LengthMap>) -> Result<Self> {
        let (rig, plate) = (&run.rig, &run.rig.common.plate);
        let is_bellows = |number: &usize| rig.channel(*number).plant.load.kind == LoadKind::Bellows;
        if run.channels.len() != 3 || rig.is_virtual() && !run.channels.iter().all(is_bellows) {
            return Err(Problem::new(
                "the plate needs three channels, each with a bellows",
                "use --rig ball-plate, or name three with --channels",
            ));
        }
        task.check(plate.half_side_cm(), rig.is_virtual())?;
        run.check_faults_within(READY_S + task.duration_s())?;
        let level = Millimetres(
            maps.iter().map(|map| map.length_at(plate.level_pressure).0).sum::<f64>() / 3.0,
        );
        let (shortest, longest) = (level.0 - plate.travel().0, level.0 + plate.travel().0);
        for (number, [low, high]) in run.channels.iter().zip(maps.iter().map(LengthMap::lengths)) {
            if shortest < low.0 || longest > high.0 {
                return Err(Problem::new(
                    format!(
                        "the plate needs {shortest:.1} to {longest:.1} mm, but within its map and its limits channel {number} has {:.1} to {:.1} mm",
                        low.0, high.0
                    ),
                    "change `plate.level_kpa`, or lower `plate.max_tilt_deg`",
                ));
            }
        }
        Ok(Self { task, maps, level })
    }

    /// Runs the task, on a virtual ball if `camera` is `None`. The outcome has the figures
    /// `final_error_cm` and `rmse_cm`.
    pub fn execute(
        &self,
        run: &Run,
        camera: Option<&mut dyn Camera>,
        options: SessionOptions,
    ) -> Result<(Outcome, Path)> {
        let mut virtual_ball = VirtualBall::new(run, &self.task)?;
        let mut controller = BallController {
            balance: self,
            plate: &run.rig.common.plate,
            camera: camera.map_or(&mut virtual_ball as &mut dyn Camera, |camera| camera),
            outer: OuterLoop::new(run.rig.common.plate.clone()),
            followers: self
                .maps
                .iter()
                .map(|map| Follower::new(map.clone(), DEFAULT_SPEED))
                .collect(),
            started_s: None,
            fell_s: None,
            lost_s: Vec::with_capacity(MAX_LOSSES),
            path: Path::for_seconds(self.task.duration_s()),
        };
        let mut outcome = Session::run(run, options, |session| session.follow(&mut controller))?;
        let BallController { mut path, lost_s, started_s, outer, camera, .. } = controller;
        let lost = |time_s: f64| {
            let task_s = time_s - started_s.unwrap_or_default();
            let message = format!(
                "the camera lost the ball {task_s:.1} s into the task, and the plate was levelled"
            );
            Incident::new(IncidentKind::BallLost, time_s, message)
        };
        outcome.events.extend(lost_s.into_iter().map(lost));
        path.end = match Status::from(&outcome) {
            Status::Passed if camera.has_fallen() || !outer.sees_the_ball() => End::BallLost,
            Status::Passed => End::Finished,
            _ => End::Stopped,
        };
        outcome
            .figures
            .extend([("final_error_cm", path.final_error_cm()), ("rmse_cm", path.rmse_cm())]);
        Ok((outcome, path))
    }
}

struct BallController<'a> {
    balance: &'a Balance,
    plate: &'a PlateSettings,
    camera: &'a mut dyn Camera,
    outer: OuterLoop,
    followers: Vec<Follower>,
    /// When the ball was first seen, which starts the task.
    started_s: Option<f64>,
    fell_s: Option<f64>,
    lost_s: Vec<f64>,
    path: Path,
}

impl SetpointSource for BallController<'_> {
    fn update(
        &mut self,
        time_s: f64,
        readings: &[Reading],
        setpoints: &mut [Option<Setpoint>],
    ) -> Flow {
        if let Some(seen) = self.camera.poll(time_s, readings).filter(|_| time_s >= READY_S) {
            self.outer.observe(time_s, seen);
            self.started_s.get_or_insert(time_s);
        }
        let (task, task_s) =
            (&self.balance.task, self.started_s.map(|started_s| time_s - started_s));
        let saw_the_ball = self.outer.sees_the_ball();
        let tilt = self.outer.tilt(time_s, |ahead_s| task.target(task_s.unwrap_or(0.0) + ahead_s));
        if saw_the_ball && !self.outer.sees_the_ball() && self.lost_s.len() < MAX_LOSSES {
            self.lost_s.push(time_s);
        }
        for (index, length) in
            bellows_lengths(self.plate, tilt, self.balance.level).into_iter().enumerate()
        {
            setpoints[index] =
                self.followers[index].follow(time_s, Some(length), readings[index].pressure);
        }

        if let Some(task_s) = task_s {
            let (ball, is_lost) = (self.camera.ball(), !self.outer.sees_the_ball());
            self.path.add(PathSample {
                time_s: task_s,
                target: task.target(task_s),
                ball,
                is_lost,
                tilt,
            });
        }
        self.fell_s = self.fell_s.or(self.camera.has_fallen().then_some(time_s));
        let is_over = task_s.map_or(time_s > MAX_WAIT_S, |task_s| task_s >= task.duration_s())
            || self.fell_s.is_some_and(|fell_s| time_s > fell_s + AFTER_A_FALL_S);
        match (self.camera.asks_for_stop(), is_over) {
            (true, _) => Flow::EmergencyStop,
            (_, true) => Flow::Done,
            _ => Flow::Continue,
        }
    }
}
