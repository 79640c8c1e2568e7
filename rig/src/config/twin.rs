//! A physical rig's twin: a virtual rig whose plant is what the rig file says of the hardware.

use bipneu_formats::Result;
use bipneu_virtual_plant::LoadKind;

use super::entry::{Target, path_of};
use super::keys::KEYS;
use super::{Rig, Settings};

/// Each key of a plant, and the key that declares the same thing of a physical rig.
const DECLARED_BY: [(&str, &str); 10] = [
    ("plant.c_po", "model.c_po"),
    ("plant.c_on", "model.c_on"),
    ("plant.c_oa", "model.c_oa"),
    ("plant.c_ao", "model.c_ao"),
    ("plant.valve.spool_inflate", "model.spool_inflate"),
    ("plant.valve.spool_deflate", "model.spool_deflate"),
    ("plant.sensor.lag_ms", "model.sensor_lag_ms"),
    ("plant.sensor.supply_v", "sensor.supply_v"),
    ("plant.relief_kpa", "fitted.relief_kpa"),
    ("plant.load.volume_ml", "model.volume_ml"),
];
/// The same for the keys that all channels share.
const SHARED_DECLARED_BY: [(&str, &str); 3] = [
    ("plant.compressor_kpa", "model.compressor_kpa"),
    ("plant.vacuum_kpa", "model.vacuum_kpa"),
    ("plant.atmosphere_kpa", "model.atmosphere_kpa"),
];

fn show(name: &str, settings: &Settings) -> String {
    KEYS.iter().find(|key| key.name == name).map(|key| (key.show)(settings)).unwrap_or_default()
}

impl Rig {
    /// A virtual rig to stand in for this one. A virtual rig is its own twin.
    ///
    /// The twin of a physical rig keeps the `plant` keys that its file sets, as from `hil identify`.
    /// The other `plant` keys follow `model`, `fitted` and `sensor`.
    pub fn twin(&self) -> Result<Self> {
        if self.is_virtual() {
            return Ok(self.clone());
        }
        let mut settings = vec!["bus.device=virtual".to_owned()];
        settings
            .extend((1..=self.buses.len()).map(|number| format!("bus.{number}.device=virtual")));
        let mut set = |target: Target, key: &str, value: String, given: &Settings| {
            let is_set = self.entries.iter().any(|entry| {
                entry.key.name == key && [Target::Rig, target].contains(&entry.target)
            });
            if !is_set && value != show(key, given) {
                settings.push(format!("{}={value}", path_of(target, key)));
            }
        };
        set(Target::Rig, "plant.valve.model", "\"pulsed\"".to_owned(), &self.common);
        // All channels share the supplies, so the strongest that any channel declares counts.
        let strongest = self
            .channels
            .iter()
            .max_by(|a, b| a.control.model.compressor.0.total_cmp(&b.control.model.compressor.0));
        for (key, source) in SHARED_DECLARED_BY {
            set(Target::Rig, key, show(source, strongest.unwrap_or(&self.common)), &self.common);
        }
        for channel in &self.channels {
            let target = Target::Channel(channel.control.number);
            for (key, source) in DECLARED_BY {
                let is_fitted =
                    source == "model.volume_ml" && channel.fitted_load == Some(LoadKind::Fixed);
                // Where the two volumes disagree, the smaller is the more dangerous.
                let source = if is_fitted && channel.fitted_volume < channel.control.model.volume {
                    "fitted.volume_ml"
                } else {
                    source
                };
                set(target, key, show(source, channel), channel);
            }
            if channel.fitted_load.is_some() {
                set(target, "plant.load.kind", show("fitted.load", channel), channel);
            }
        }
        self.with(&settings)
    }

    /// A rig with only this channel, as its channel 1, for simulating that channel alone. The rig must be virtual.
    pub(crate) fn only_channel(&self, number: usize) -> Self {
        let mut channel = self.channel(number).clone();
        let buses = vec![self.buses[channel.bus_number - 1].clone()];
        (channel.control.number, channel.bus_number) = (1, 1);
        (channel.control.wiring, channel.plant.wiring) =
            (self.common.control.wiring, self.common.plant.wiring);
        Self { channels: vec![channel], buses, ..self.clone() }
    }
}
