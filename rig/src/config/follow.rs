//! The keys that follow another key, so that a rig file says each thing once.
//!
//! A key's own value overrides the key that it follows, unless that one comes later: in a file that
//! extends the first, with `--set`, or in a channel's table where the first is for the whole rig.

use bipneu_controller::{Kpa, SensorPart, Volts};
use bipneu_virtual_plant::{self as plant, BellowsPoint, LoadKind};

use super::entry::{Entry, Target};
use super::settings::Settings;

/// A curve's smaller volumes count as this, because the fittings hold air even when an actuator is flat.
const MIN_CURVE_ML: f64 = 1.0;
/// The limits that every rig file may have with the default sensor, although it is rated for less.
const DEFAULT_SENSOR_LIMITS: [Kpa; 2] = [Kpa(-120.0), Kpa(300.0)];

/// The lowest and the highest limit that a channel's sensor allows.
pub(super) fn sensor_limits(settings: &Settings) -> [Kpa; 2] {
    let (part, ambient) =
        (settings.control.sensor.part, settings.control.model.atmosphere_absolute);
    if part == SensorPart::default() {
        return DEFAULT_SENSOR_LIMITS;
    }
    let rated = part.rated_range(ambient);
    [Kpa(rated.start().0.ceil().min(0.0)), Kpa(rated.end().0.floor().max(0.0))]
}

/// Completes the settings of one channel, or those of the whole rig.
pub(super) fn complete(mut settings: Settings, entries: &[Entry], target: Target) -> Settings {
    let mut follower = Follower { settings: &mut settings, entries, target };
    follower.sensor();
    follower.limits();
    follower.load();
    follower.tube();
    settings
}

struct Follower<'a> {
    settings: &'a mut Settings,
    entries: &'a [Entry],
    target: Target,
}

impl Follower<'_> {
    /// Orders the keys by how late they were given. `None` if no entry has this key.
    fn rank(&self, key: &str) -> Option<(usize, bool)> {
        let applies = |entry: &&Entry| {
            entry.key.name == key && [Target::Rig, self.target].contains(&entry.target)
        };
        self.entries
            .iter()
            .filter(applies)
            .map(|entry| (entry.layer, entry.target != Target::Rig))
            .max()
    }

    /// Whether `key` takes its value from `leader`. Either answer is recorded.
    fn follows(&mut self, key: &'static str, leader: &'static str) -> bool {
        let own = self.rank(key);
        let follows = own.is_none() || own < self.rank(leader);
        let list =
            if follows { &mut self.settings.followers } else { &mut self.settings.overrides };
        list.push((key, leader));
        follows
    }

    fn sensor(&mut self) {
        let points = self.settings.sensor_points.zip(self.settings.sensor_is_absolute);
        let points = points.filter(|_| self.rank("sensor.points") >= self.rank("sensor.part"));
        let name = self.settings.control.sensor.part.name();
        let mut emulated = plant::SensorPart::ALL.iter().find(|part| part.name() == name).copied();
        if let Some((points, is_absolute)) = points {
            let part = SensorPart::from_points(
                points.map(|[volts, kpa]| (Volts(volts), Kpa(kpa))),
                is_absolute,
            );
            self.settings.control.sensor.part = part.unwrap_or_default();
            self.settings.followers.push(("sensor.part", "sensor.points"));
            let points = points.map(|[volts, kpa]| (plant::Volts(volts), plant::Kpa(kpa)));
            emulated = plant::SensorPart::from_points(points, is_absolute);
        } else if self.rank("sensor.points") < self.rank("sensor.part") {
            self.settings.sensor_points = None;
        }
        // These two stand for a mistake in the hardware, so no later key takes them back.
        if self.rank("plant.sensor.part").is_none() {
            self.settings.plant.sensor.part = emulated.unwrap_or_default();
            self.settings.followers.push(("plant.sensor.part", "sensor.part"));
        }
        if self.rank("plant.sensor.adc").is_none() {
            let name = self.settings.control.sensor.adc.name();
            let emulated = plant::AdcPart::ALL.iter().find(|part| part.name() == name);
            self.settings.plant.sensor.adc = emulated.copied().unwrap_or_default();
            self.settings.followers.push(("plant.sensor.adc", "sensor.adc"));
        }
    }

    /// Limits only ever get narrower here. An own limit that the sensor does not allow is refused later.
    fn limits(&mut self) {
        let sensor =
            if self.settings.sensor_points.is_some() { "sensor.points" } else { "sensor.part" };
        let ([lowest, highest], limits) =
            (sensor_limits(self.settings), self.settings.control.limits);
        if limits.max > highest
            && self.rank(sensor).is_some()
            && self.follows("limits.max_kpa", sensor)
        {
            self.settings.control.limits.max =
                Kpa((highest - limits.margin_above).0.max(0.5 * highest.0));
        }
        if !self.settings.control.model.has_vacuum() {
            self.settings.control.limits.min = Kpa(0.0);
            self.settings.followers.push(("limits.min_kpa", "model.vacuum_kpa"));
            if self.follows("plant.vacuum_kpa", "model.vacuum_kpa") {
                self.settings.world.supply.vacuum = plant::Kpa(0.0);
            }
        } else if limits.min < lowest && self.follows("limits.min_kpa", sensor) {
            self.settings.control.limits.min = lowest;
        }
    }

    fn load(&mut self) {
        let actuator = &self.settings.actuator;
        let is_soft = !actuator.curve.is_empty()
            && (actuator.volume.is_none()
                || self.rank("actuator.curve") >= self.rank("actuator.volume_ml"));
        if is_soft {
            self.settings.actuator.volume = None;
            return self.soft_load();
        }
        self.settings.actuator.curve.clear();
        let (Some(volume), leader) = (self.settings.actuator.volume, "actuator.volume_ml") else {
            return;
        };
        self.kind(LoadKind::Fixed, leader);
        if self.follows("model.volume_ml", leader) {
            self.settings.control.model.volume = volume;
        }
        if self.follows("fitted.volume_ml", leader) {
            self.settings.fitted_volume = volume;
        }
        if self.follows("plant.load.volume_ml", leader) {
            self.settings.plant.load.volume = plant::Millilitres(volume.0);
        }
    }

    fn soft_load(&mut self) {
        let (leader, mut curve) = ("actuator.curve", self.settings.actuator.curve.clone());
        curve.iter_mut().for_each(|row| row.volume.0 = row.volume.0.max(MIN_CURVE_ML));
        self.kind(LoadKind::Bellows, leader);
        if self.rank("plant.load.volume_ml") >= self.rank(leader)
            && self.rank("plant.load.kind") < self.rank(leader)
        {
            self.settings.plant.load.kind = LoadKind::Fixed;
        }
        // A plant's own table has its own dead volume too.
        if self.follows("plant.load.bellows", leader) {
            let (load, empty_ml) = (&mut self.settings.plant.load, curve[0].volume.0);
            let rows = curve.iter().map(|row| {
                let volume = plant::Millilitres(row.volume.0 - empty_ml);
                BellowsPoint::new(plant::Kpa(row.pressure.0), volume, plant::Millimetres(0.0))
            });
            load.bellows = rows.collect();
            if self.follows("plant.load.dead_volume_ml", leader) {
                self.settings.plant.load.dead_volume = plant::Millilitres(empty_ml);
            }
        }
        if self.follows("model.volume_ml", leader) {
            let control = &mut self.settings.control;
            control.model.curve = curve;
            let smallest = control.model.smallest_effective_volume(control.limits.upper_bound());
            control.model.volume = smallest.unwrap_or(control.model.volume);
        }
    }

    fn kind(&mut self, kind: LoadKind, leader: &'static str) {
        if self.follows("fitted.load", leader) {
            self.settings.fitted_load = Some(kind);
        }
        if self.follows("plant.load.kind", leader) {
            self.settings.plant.load.kind = kind;
        }
    }

    fn tube(&mut self) {
        let declared = self.settings.actuator.tube;
        if self.follows("model.tube.length_m", "actuator.tube.length_m") {
            self.settings.control.model.tube.length = declared.length;
        }
        if self.follows("model.tube.bore_mm", "actuator.tube.bore_mm") {
            self.settings.control.model.tube.bore = declared.bore;
        }
        if self.follows("model.tube.fittings_ml", "actuator.tube.fittings_ml") {
            self.settings.control.model.tube.fittings = declared.fittings;
        }
        if self.follows("plant.tube.length_m", "actuator.tube.length_m") {
            self.settings.plant.tube.length.0 = declared.length.0;
        }
        if self.follows("plant.tube.bore_mm", "actuator.tube.bore_mm") {
            self.settings.plant.tube.bore.0 = declared.bore.0;
        }
        if self.follows("plant.tube.fittings_ml", "actuator.tube.fittings_ml") {
            self.settings.plant.tube.fittings.0 = declared.fittings.0;
        }
    }
}
