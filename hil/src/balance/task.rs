//! Where the ball should be. Positions are in cm from the plate's centre.

use std::f64::consts::TAU;

use bipneu_cli::positive;
use bipneu_formats::{Problem, Result};
use clap::{Args, ValueEnum};
use nalgebra::Vector2;

pub(crate) type Cm = Vector2<f64>;

const MAX_DURATION_S: f64 = 3600.0;
const CENTRING_S: f64 = 10.0;
const LAPS: f64 = 3.0;
/// The distance from the plate's edge to the ball's start, and to the widest path allowed.
const MARGIN_CM: f64 = 2.0;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Shape {
    #[value(alias = "center")]
    Centre,
    Triangle,
    Circle,
}

#[derive(Debug, Clone, Args)]
pub(crate) struct Task {
    /// Hold the ball at the centre, or move it along a path
    #[arg(long = "task", value_name = "TASK")]
    pub shape: Shape,
    /// The circle's diameter, or the triangle's side
    #[arg(long, value_name = "CM", default_value_t = 20.0, value_parser = positive)]
    pub size: f64,
    /// The time for one lap
    #[arg(long, value_name = "SECONDS", default_value_t = 8.0, value_parser = positive)]
    pub lap: f64,
    /// The task's duration, from when the ball is first seen [default: 10 s at the centre, or three laps]
    #[arg(long, value_name = "SECONDS", value_parser = positive)]
    pub duration: Option<f64>,
    /// Where a virtual ball is placed, in cm [default: 2 cm from an edge, or where the path starts]
    #[arg(long, value_name = "X,Y", value_parser = pair, allow_hyphen_values = true)]
    pub start: Option<[f64; 2]>,
    /// Give a virtual ball this speed in cm/s, this long after it was placed; repeatable
    #[arg(long = "push", value_name = "X,Y@SECONDS", value_parser = push, allow_hyphen_values = true)]
    pub pushes: Vec<([f64; 2], f64)>,
    /// Cover a virtual camera between these times
    #[arg(long, value_name = "FROM,TO", value_parser = pair)]
    pub cover_camera: Option<[f64; 2]>,
}

fn number(text: &str) -> Option<f64> {
    text.trim().parse().ok().filter(|number: &f64| number.abs() <= 1e4)
}

fn pair(text: &str) -> std::result::Result<[f64; 2], &'static str> {
    let both =
        text.split_once(',').and_then(|(first, second)| Some([number(first)?, number(second)?]));
    both.ok_or("give two numbers with a comma between, such as 5,7.5")
}

fn push(text: &str) -> std::result::Result<([f64; 2], f64), &'static str> {
    let both =
        text.split_once('@').and_then(|(speed, time)| Some((pair(speed).ok()?, number(time)?)));
    both.ok_or("give a speed along x and y and a time, such as 20,0@5")
}

impl Task {
    pub fn new(shape: Shape) -> Self {
        Self {
            shape,
            size: 20.0,
            lap: 8.0,
            duration: None,
            start: None,
            pushes: Vec::new(),
            cover_camera: None,
        }
    }

    pub fn duration_s(&self) -> f64 {
        self.duration.unwrap_or(if self.shape == Shape::Centre {
            CENTRING_S
        } else {
            LAPS * self.lap
        })
    }

    pub fn target(&self, time_s: f64) -> Cm {
        let round = |laps: f64| {
            let (sine, cosine) = libm::sincos(TAU * laps);
            Cm::new(cosine, sine)
        };
        let laps = time_s / self.lap;
        match self.shape {
            Shape::Centre => Cm::zeros(),
            Shape::Circle => round(laps) * (self.size / 2.0),
            Shape::Triangle => {
                let side = (3.0 * laps).floor();
                let [from, to] = [side, side + 1.0].map(|corner| round(0.25 + corner / 3.0));
                from.lerp(&to, 3.0 * laps - side) * (self.size / 3_f64.sqrt())
            }
        }
    }

    pub fn start_on(&self, half_side_cm: f64) -> Cm {
        match (self.start, self.shape) {
            (Some(start), _) => start.into(),
            (None, Shape::Centre) => Cm::new(MARGIN_CM - half_side_cm, half_side_cm / 3.0),
            (None, _) => self.target(0.0),
        }
    }

    pub fn check(&self, half_side_cm: f64, is_virtual: bool) -> Result<()> {
        let (duration_s, side) = (self.duration_s(), 2.0 * half_side_cm);
        let mut times = self
            .pushes
            .iter()
            .map(|(_, time_s)| *time_s)
            .chain(self.cover_camera.map(|[from, _]| from));
        let (message, remedy) = if self.target(0.0).amax() > half_side_cm - MARGIN_CM {
            (
                format!(
                    "a path of {} cm comes within {MARGIN_CM} cm of the edge of a plate of {side:.1} cm",
                    self.size
                ),
                "give a smaller --size",
            )
        } else if self.lap < 1.0 || !(1.0..=MAX_DURATION_S).contains(&duration_s) {
            (
                format!("a lap takes at least 1 s, and a task from 1 to {MAX_DURATION_S} s"),
                "change --lap or --duration",
            )
        } else if !is_virtual && (self.start.is_some() || times.clone().next().is_some()) {
            (
                "a real ball cannot be placed, pushed or hidden from here".to_owned(),
                "leave --start, --push and --cover-camera out",
            )
        } else if self.start_on(half_side_cm).amax() >= half_side_cm {
            (
                format!("the ball would start off the plate, which is {side:.1} cm wide"),
                "give --start in cm from the centre",
            )
        } else if times.any(|time_s| !(0.0..duration_s).contains(&time_s))
            || self.cover_camera.is_some_and(|[from, to]| from >= to)
        {
            (
                format!("a time in --push or --cover-camera is outside the task's {duration_s} s"),
                "change its time, or --duration",
            )
        } else {
            return Ok(());
        };
        Err(Problem::new(message, remedy))
    }

    /// The flags that reproduce this task, each with its value.
    pub fn flags(&self) -> Vec<(&'static str, String)> {
        let shape = self.shape.to_possible_value().map(|value| value.get_name().to_owned());
        let path = |value: f64| (self.shape != Shape::Centre).then(|| value.to_string());
        let pair = |[first, second]: [f64; 2]| format!("{first},{second}");
        let flags = [
            ("task", shape),
            ("size", path(self.size)),
            ("lap", path(self.lap)),
            ("duration", self.duration.map(|seconds| seconds.to_string())),
            ("start", self.start.map(pair)),
            ("cover-camera", self.cover_camera.map(pair)),
        ];
        let pushes = self
            .pushes
            .iter()
            .map(|(speed, time_s)| ("push", format!("{}@{time_s}", pair(*speed))));
        flags.into_iter().filter_map(|(flag, value)| Some((flag, value?))).chain(pushes).collect()
    }
}
