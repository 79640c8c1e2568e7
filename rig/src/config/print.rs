//! A rig as one commented file that extends nothing.

use std::collections::BTreeSet;
use std::fmt::Write;

use super::entry::{Target, path_of};
use super::keys::{KEYS, Key, Scope};
use super::{Preset, Rig, Settings};

impl Rig {
    /// The rig as one commented rig file that extends nothing, as `hil rig` prints it.
    pub fn to_toml(&self) -> String {
        let title = Preset::named(&self.name).map_or(self.name.as_str(), |preset| preset.about());
        let mut text = format!("# {}\n", title.replace(char::is_control, " "));
        text += "# Pressures are gauge kPa. [channel.N.limits] and the like override a table for one channel.\n\n";
        let mut table = String::new();
        for (path, about, value) in self.values() {
            let (heading, name) = path.rsplit_once('.').unwrap_or(("", &path));
            if heading != table {
                heading.clone_into(&mut table);
                let _ = writeln!(text, "\n[{table}]");
            }
            let line = format!("{name} = {value}");
            let _ = if about.is_empty() {
                writeln!(text, "{line}")
            } else {
                writeln!(text, "{line:<28} # {about}")
            };
        }
        text
    }

    /// The tables of [`Self::to_toml`], as JSON.
    pub fn to_json(&self) -> serde_json::Value {
        let mut tables = serde_json::json!({});
        for (path, _, value) in self.values() {
            let slot = path.split('.').fold(&mut tables, |table, name| &mut table[name]);
            // Every value is already valid JSON, except for a hexadecimal address.
            let address =
                value.strip_prefix("0x").and_then(|digits| u8::from_str_radix(digits, 16).ok());
            *slot = serde_json::from_str(&value)
                .unwrap_or_else(|_| address.map_or(value.into(), Into::into));
        }
        tables
    }

    /// Each key's full path with its comment and its value in TOML: the rig's, then each bus's and each channel's own.
    fn values(&self) -> Vec<(String, &'static str, String)> {
        let overridden: BTreeSet<_> =
            self.entries.iter().map(|entry| (entry.target, entry.key.name)).collect();
        let shown = |target: Target, key: &Key| match target {
            Target::Rig => {
                key.scope != Scope::OneChannel
                    && (self.is_virtual()
                        || !key.name.starts_with("plant.")
                        || overridden.contains(&(target, key.name)))
            }
            Target::Bus(_) => overridden.contains(&(target, key.name)),
            // The first channel's wiring is always shown, as an example.
            Target::Channel(number) => {
                number == 1 && key.name.starts_with("wiring.")
                    || overridden.contains(&(target, key.name))
            }
        };
        let buses =
            self.buses.iter().zip(1..).map(|(settings, number)| (Target::Bus(number), settings));
        let channels = self
            .channels
            .iter()
            .zip(1..)
            .map(|(settings, number)| (Target::Channel(number), settings));
        let of = |(target, settings): (Target, &Settings)| {
            let keys = KEYS.iter().filter(|key| shown(target, key));
            keys.map(|key| (path_of(target, key.name), key.about, (key.show)(settings)))
                .collect::<Vec<_>>()
        };
        [(Target::Rig, &self.common)]
            .into_iter()
            .chain(buses)
            .chain(channels)
            .flat_map(of)
            .collect()
    }
}
