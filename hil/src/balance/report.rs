//! The report of `hil balance`, with an animated picture of the ball's path and its target.

use bipneu_formats::Result;
use bipneu_rig::Outcome;
use bipneu_rig::config::PlateSettings;
use maud::{Markup, PreEscaped, html};

use super::path::{End, Path, PathSample};
use super::task::Cm;
use super::{Shape, Task};
use crate::page::{VERSION, document};
use crate::plot::{self, Figure, Series, Trace};

/// The most samples that are drawn. A longer run is downsampled.
const MAX_DRAWN_SAMPLES: usize = 3000;
const BALL_RADIUS_CM: f64 = 2.0;

pub(crate) fn picture(path: &Path, plate: &PlateSettings) -> Markup {
    let samples: Vec<_> = path
        .samples
        .iter()
        .step_by(path.samples.len().div_ceil(MAX_DRAWN_SAMPLES).max(1))
        .collect();
    // In SVG, the y axis points down.
    let point = |cm: Cm| format!("{:.2},{:.2}", cm.x, -cm.y);
    let joined = |between: &str, of: &mut dyn FnMut(&PathSample) -> Option<String>| {
        samples.iter().filter_map(|sample| of(sample)).collect::<Vec<_>>().join(between)
    };
    let mut last_seen = None;
    let held = joined(";", &mut |sample| {
        last_seen = sample.ball.or(last_seen);
        Some(point(last_seen.unwrap_or_default()))
    });
    let lasts = format!("{:.2}s", path.duration_s().max(0.1));
    let moving = |values: &str| {
        html! {
            animateTransform attributeName="transform" type="translate" values=(values) dur=(lasts) repeatCount="indefinite" {}
        }
    };
    let (half, radius) = (plate.half_side_cm(), plate.bellows_radius.0 / 10.0);
    let edge = half.max(radius + 2.0) + 1.0;
    let cm = |value: f64| format!("{value:.2}");
    html! {
        svg.plate viewBox=([-edge, -edge, 2.0 * edge, 2.0 * edge + 2.5].map(cm).join(" ")) role="img" font-size="1" text-anchor="middle" {
            title { "The ball's path over its target" }
            rect x=(cm(-half)) y=(cm(-half)) width=(cm(2.0 * half)) height=(cm(2.0 * half)) rx="0.3" fill="#f3f7fb" stroke="#8d97a6" stroke-width="0.1" {}
            @for place in 0..3 {
                @let (sine, cosine) = (120.0 * f64::from(place)).to_radians().sin_cos();
                g transform={ "translate(" (point(Cm::new(cosine, sine) * radius)) ")" } {
                    circle r="1.6" fill="#dfe5ee" {}
                    text y="0.35" fill="#767d8a" { (place + 1) }
                }
            }
            polyline points=(joined(" ", &mut |sample| Some(point(sample.target)))) fill="none" stroke="#282c34" stroke-width="0.1" {}
            @for stretch in samples.split(|sample| sample.is_unknown()).filter(|stretch| !stretch.is_empty()) {
                @let points: Vec<_> = stretch.iter().filter_map(|sample| sample.ball.map(point)).collect();
                polyline points=(points.join(" ")) fill="none" stroke="#d03a2f" stroke-width="0.1" stroke-linejoin="round" {}
            }
            @if !samples.is_empty() {
                circle r=(BALL_RADIUS_CM) fill="#d03a2f" fill-opacity="0.45" {
                    (moving(&held))
                    animate attributeName="opacity" calcMode="discrete" dur=(lasts) repeatCount="indefinite"
                        values=(joined(";", &mut |sample| Some(if sample.ball.is_some() { "1" } else { "0.2" }.to_owned()))) {}
                }
                path d="M-.7,0H.7M0,-.7V.7" stroke="#282c34" stroke-width="0.14" {
                    (moving(&joined(";", &mut |sample| Some(point(sample.target)))))
                }
                rect x=(cm(-half)) y=(cm(edge - 0.4)) height="0.3" fill="#8d97a6" {
                    animate attributeName="width" from="0" to=(cm(2.0 * half)) dur=(lasts) repeatCount="indefinite" {}
                }
            }
            text y=(cm(edge + 1.5)) fill="#5b6270" {
                "Red: the ball. Black: its target. " (format!("{:.1} cm wide, {:.0} s", 2.0 * half, path.duration_s()))
            }
        }
    }
}

/// The result that the paper measured on its hardware.
pub(crate) fn published(shape: Shape) -> &'static str {
    match shape {
        Shape::Centre => "a final error of 1.4 cm",
        Shape::Triangle => "an RMSE of 3.0 cm",
        Shape::Circle => "an RMSE of 3.3 cm",
    }
}

pub(crate) fn figures(path: &Path) -> String {
    match path.end {
        End::Finished => {
            let [last, rmse] = [path.final_error_cm(), path.rmse_cm()]
                .map(|cm| if cm.is_nan() { "unknown".to_owned() } else { format!("{cm:.2} cm") });
            let unseen = (path.unseen_s() > 0.0)
                .then(|| format!(", out of sight for {:.1} s", path.unseen_s()));
            format!("final error {last}, RMSE {rmse}{}", unseen.unwrap_or_default())
        }
        End::BallLost => "the ball was lost".to_owned(),
        End::Stopped => "the run was stopped".to_owned(),
    }
}

pub(crate) struct Page<'a> {
    pub task: &'a Task,
    pub plate: &'a PlateSettings,
    pub path: &'a Path,
    pub outcome: &'a Outcome,
    pub traces: &'a [Trace],
    pub is_virtual: bool,
    pub replay: String,
}

impl Page<'_> {
    pub fn html(&self) -> Result<String> {
        let Self { task, plate, path, outcome, traces, is_virtual, replay } = self;
        let points = |samples: &[PathSample], of: &dyn Fn(&PathSample) -> Option<f64>| {
            samples.iter().filter_map(|sample| Some((sample.time_s, of(sample)?))).collect()
        };
        let tilt = |axis: usize| {
            let degrees = points(&path.samples, &|sample| Some(sample.tilt[axis].to_degrees()));
            Series::lines(["along x", "along y"][axis], vec![degrees])
        };
        let known =
            path.samples.split(PathSample::is_unknown).filter(|stretch| !stretch.is_empty());
        let errors = known.map(|stretch| points(stretch, &PathSample::error_cm)).collect();
        let plots = [
            Figure::new(
                "Distance from the target",
                "time, s",
                "cm",
                [Series::lines("error", errors)],
            ),
            Figure::new("Commanded tilt, downhill", "time, s", "degrees", [0, 1].map(tilt)),
        ];
        let is_good = !path.rmse_cm().is_nan();
        let body = html! {
            h1 { "The ball on the plate" }
            div.totals { span class=(if is_good { "passed" } else { "failed" }) { (figures(path)) } }
            p.facts {
                (if *is_virtual { "Simulated" } else { "By the camera" }) ", on " (outcome.rig) " with hil " (VERSION)
                ". The paper measured " (published(task.shape)) " on its hardware."
                br; "Replay: " code { (replay) } " · " a href="ball.csv" { "the path as CSV" }
            }
            @for incident in outcome.fault.iter().chain(outcome.events.iter().take(20)) { p.incident { (incident) } }
            div.sheet.grid {
                (picture(path, plate))
                div { @for plot in plots.iter().filter(|_| !path.samples.is_empty()) { (PreEscaped(plot.svg()?)) } }
            }
            h2 { "The three channels" }
            p.prose { "Their time starts as the plate rises, before the ball is on it." }
            div.sheet { (PreEscaped(plot::svg(traces)?)) }
        };
        Ok(document("the ball on the plate", body))
    }
}
