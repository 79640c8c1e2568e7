//! The paper's third step: an opening for each segment, and a map through them.

use std::cmp::Ordering;

use bipneu_controller::{Duty, FlowModel, Mode, ModelParameters};
use bipneu_rig::config::{Curve, HasCurves};
use clap::ValueEnum;

use super::conductances::Estimate;
use super::dynamics::{Dynamics, Unknown};
use super::log::Segment;
use super::maps::{self, Point};
use super::prediction::Predictor;
use crate::least_squares::{root_mean_square, solve};

const FOLDS: usize = 5;
const MIN_DUTIES: usize = 6;
/// At least one duty must open the valve less than this, or the dead zone's edge cannot be located.
const MAX_OPENING_NEAR_EDGE: f64 = 0.25;
/// Less than this, in percent duty, may be only an error of the map.
const MIN_STICTION_PCT: f64 = 0.5;
const MAX_STICTION_PCT: f64 = 2.5;
/// An opening with a larger uncertainty is discarded.
const MAX_UNCERTAINTY: f64 = 0.15;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum MapKind {
    /// The paper's cubic polynomial, which may decrease in places
    Cubic,
    /// A table that never decreases
    Monotone,
}

impl MapKind {
    pub fn name(self) -> &'static str {
        if self == Self::Cubic { "cubic" } else { "monotone" }
    }
}

#[derive(Debug, Clone)]
pub(crate) struct Map {
    pub kind: MapKind,
    pub curve: Curve,
    /// The root mean square error of this kind of map, fitted to some segments and tried on the others.
    /// `None` if segments cannot describe the channel.
    pub held_out_kpa: Option<f64>,
    /// The edge of the dead zone, in percent duty.
    pub dead_zone: Estimate,
}

#[derive(Debug, Default)]
pub(crate) struct Spool {
    pub(super) points: Vec<Point>,
    /// The fitted maps, with the chosen map first. Empty if the points do not determine a map.
    pub maps: Vec<Map>,
}

impl Spool {
    pub(super) fn fit(
        mode: Mode,
        predictor: &Predictor,
        segments: &[Segment],
        noise_kpa: f64,
        wanted: Option<MapKind>,
    ) -> Self {
        let point = |(index, segment): (usize, &Segment)| {
            let [observed, leaked, open] = predictor.changes(segment);
            let initial_guess = if open == leaked {
                0.0
            } else {
                ((observed - leaked) / (open - leaked)).clamp(0.0, 1.0)
            };
            let solution =
                solve(&[initial_guess], |opening| predictor.residuals(segment, opening[0]))?;
            let uncertainty = solution.sensitivities[0] * solution.residual_deviation(1, noise_kpa);
            let (duty, opening) = (segment.command.duty.percent(), solution.values[0]);
            (uncertainty < MAX_UNCERTAINTY && (-0.5..2.0).contains(&opening)).then_some(Point {
                segment: index,
                duty,
                opening,
                uncertainty,
            })
        };
        let of_mode = segments.iter().enumerate().filter(|(_, segment)| {
            segment.command.mode == mode && segment.command.duty != Duty::OFF
        });
        let mut points: Vec<_> = of_mode.filter_map(point).collect();
        points.sort_by(|a, b| a.duty.total_cmp(&b.duty));

        let flowing = maps::flowing(&points);
        let duties: Vec<_> =
            flowing.chunk_by(|a, b| a.duty == b.duty).map(|same| same[0].duty).collect();
        let mut maps = Vec::new();
        if duties.len() >= MIN_DUTIES && flowing[0].opening < MAX_OPENING_NEAR_EDGE {
            let validation = CrossValidation { mode, predictor, segments, points: &points, duties };
            maps.extend(
                [MapKind::Cubic, MapKind::Monotone]
                    .into_iter()
                    .filter_map(|kind| validation.map(kind)),
            );
            maps.sort_by(|a, b| {
                a.held_out_kpa.partial_cmp(&b.held_out_kpa).unwrap_or(Ordering::Equal)
            });
            // A cubic can fit every opening well, and still run on far below the duties that left the valve shut.
            let last_shut_pct =
                points[..points.len() - flowing.len()].last().map_or(0.0, |point| point.duty);
            maps.sort_by_key(|map| last_shut_pct - map.dead_zone.value > MAX_STICTION_PCT);
            maps.sort_by_key(|map| wanted.is_some_and(|wanted| wanted != map.kind));
        }
        Self { points, maps }
    }

    /// Replaces the monotone map by the more exact one from the whole record. Only `wanted` can then
    /// choose a cubic.
    pub(super) fn refine(&mut self, mode: Mode, dynamics: &Dynamics, wanted: Option<MapKind>) {
        let Some(dead_zone) = dynamics.get(Unknown::Edge(mode)) else { return };
        let valve = &dynamics.channel.valves[mode];
        let earlier = self.maps.iter().position(|map| map.kind == MapKind::Monotone);
        let held_out_kpa = earlier.and_then(|index| self.maps.remove(index).held_out_kpa);
        if self.maps.is_empty() && wanted == Some(MapKind::Cubic) {
            let point = |&[duty, opening]: &[f64; 2]| Point {
                segment: 0,
                duty,
                opening,
                uncertainty: 0.001,
            };
            let cubic = maps::cubic(&valve.rows.iter().map(point).collect::<Vec<_>>());
            let cubic = cubic.map(|curve| (model_with(mode, &curve), curve));
            self.maps.extend(cubic.filter(|each| each.0.has_dead_zone(mode)).map(
                |(model, curve)| {
                    let dead_zone =
                        Estimate { value: model.duty_for(mode, 0.0).percent(), ..dead_zone };
                    Map { kind: MapKind::Cubic, curve, held_out_kpa: None, dead_zone }
                },
            ));
        }
        self.maps.insert(
            0,
            Map { kind: MapKind::Monotone, curve: valve.curve(1.0), held_out_kpa, dead_zone },
        );
        self.maps.sort_by_key(|map| wanted.is_some_and(|wanted| wanted != map.kind));
    }

    /// The highest duty that left a shut valve shut.
    fn last_shut_pct(&self) -> Option<f64> {
        Some(self.points[..self.points.len() - maps::flowing(&self.points).len()].last()?.duty)
    }

    /// How much more than the dead zone's edge a shut valve needs to open, if that is clear.
    pub(super) fn stiction_pct(&self) -> Option<f64> {
        Some(self.last_shut_pct()? - self.maps.first()?.dead_zone.value)
            .filter(|pct| *pct > MIN_STICTION_PCT)
    }

    /// The opening in a segment. A valve that sticks stays shut a little way past the map's edge.
    pub(super) fn opening(&self, predictor: &Predictor, segment: &Segment) -> f64 {
        let stays_shut =
            self.last_shut_pct().is_some_and(|pct| segment.command.duty.percent() <= pct);
        if stays_shut { 0.0 } else { predictor.opening(segment) }
    }
}

struct CrossValidation<'a> {
    mode: Mode,
    predictor: &'a Predictor<'a>,
    segments: &'a [Segment],
    points: &'a [Point],
    /// The duties at which air flows.
    duties: Vec<f64>,
}

impl CrossValidation<'_> {
    /// Fits a map and scores it by cross-validation. Each fold holds out every fifth duty, but
    /// never the highest.
    fn map(&self, kind: MapKind) -> Option<Map> {
        let fitted = |points: &[Point]| {
            let curve =
                if kind == MapKind::Cubic { maps::cubic(points) } else { maps::monotone(points) }?;
            let model = model_with(self.mode, &curve);
            model.has_dead_zone(self.mode).then_some((curve, model))
        };
        let edge = |model: &FlowModel| model.duty_for(self.mode, 0.0).percent();
        let (curve, full_model) = fitted(self.points)?;
        let (mut residuals, mut edges) = (Vec::new(), Vec::new());
        for fold in 0..FOLDS {
            let is_held = |point: &Point| {
                let rank = self.duties.binary_search_by(|duty| duty.total_cmp(&point.duty));
                rank.is_ok_and(|rank| rank % FOLDS == fold && rank + 1 < self.duties.len())
            };
            let (held, kept): (Vec<_>, Vec<_>) = self.points.iter().copied().partition(is_held);
            let (_, model) = fitted(&kept)?;
            for segment in held.iter().map(|point| &self.segments[point.segment]) {
                residuals.extend(
                    self.predictor
                        .residuals(segment, model.opening(self.mode, segment.command.duty)),
                );
            }
            edges.push(edge(&model) - edge(&full_model));
        }
        // The jackknife's standard error.
        let uncertainty = root_mean_square(&edges) * ((FOLDS - 1) as f64).sqrt();
        Some(Map {
            kind,
            curve,
            held_out_kpa: Some(root_mean_square(&residuals)),
            dead_zone: Estimate { value: edge(&full_model), uncertainty },
        })
    }
}

pub(super) fn model_with(mode: Mode, curve: &Curve) -> FlowModel {
    let mut parameters = ModelParameters::default();
    parameters.set_curve(mode, curve.clone());
    FlowModel::new(&parameters)
}
