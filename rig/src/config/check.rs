//! The rules that span several keys.

use bipneu_controller::{BusBudget, FlowModel, Kpa, Mode};
use bipneu_formats::{Problem, Result};

use super::entry::{Entry, Target};
use super::follow::sensor_limits;
use super::settings::VIRTUAL;
use super::{Rig, Settings};

/// The depth that a load may reach for a moment, even with a lower limit of 0 kPa.
const TESTING_VACUUM: Kpa = Kpa(-15.0);

impl Rig {
    pub(super) fn check(&self) -> Result<()> {
        self.check_targets()?;
        self.check_alternatives()?;
        self.check_devices()?;
        self.channels.iter().try_for_each(|channel| self.check_channel(channel))?;
        self.channels.iter().try_for_each(|channel| self.check_hardware(channel))?;
        (0..self.buses.len()).try_for_each(|bus| self.check_rates(bus))
    }

    /// Returns an error that points at the latest entry, for `target` or for the whole rig, whose
    /// key starts with one of `keys`.
    fn refuse(
        &self,
        target: Target,
        keys: &[&str],
        message: String,
        remedy: impl Into<String>,
    ) -> Result<()> {
        let problem = Problem::new(message, remedy);
        let mut entries = self
            .entries
            .iter()
            .rev()
            .filter(|entry| entry.target == target || entry.target == Target::Rig);
        Err(match entries.find(|entry| keys.iter().any(|key| entry.key.name.starts_with(key))) {
            Some(entry) => entry.origin.locate(problem),
            None => problem.within(&self.name),
        })
    }

    fn check_targets(&self) -> Result<()> {
        for entry in &self.entries {
            let (what, number, count) = match entry.target {
                Target::Rig => continue,
                Target::Bus(number) => ("bus", number, self.buses.len()),
                Target::Channel(number) => ("channel", number, self.channels.len()),
            };
            if !(1..=count).contains(&number) {
                let remedy = format!(
                    "they count from 1, and its last is {what} {count}; `channels` sets how many channels there are"
                );
                return Err(entry
                    .origin
                    .locate(Problem::new(format!("the rig has no {what} {number}"), remedy)));
            }
        }
        Ok(())
    }

    /// Refuses one table that describes a thing in two ways, because one of them would be lost.
    fn check_alternatives(&self) -> Result<()> {
        let given = |key: &'static str| {
            self.entries
                .iter()
                .filter(move |entry| entry.key.name == key && entry.shown_value() != "\"none\"")
        };
        for [first, second] in
            [["actuator.volume_ml", "actuator.curve"], ["sensor.part", "sensor.points"]]
        {
            let has_both = |entry: &&Entry| {
                given(first).any(|other| (other.target, other.layer) == (entry.target, entry.layer))
            };
            if let Some(entry) = given(second).find(has_both) {
                let problem = Problem::new(
                    format!("`{first}` and `{second}` are both given"),
                    "keep one of them",
                );
                return Err(entry.origin.locate(problem));
            }
        }
        Ok(())
    }

    fn check_devices(&self) -> Result<()> {
        if self.is_virtual() {
            return Ok(());
        }
        for (index, Settings { bus, emergency_stop_line, .. }) in self.buses.iter().enumerate() {
            let (number, earlier) = (index + 1, &self.buses[..index]);
            if bus.device == VIRTUAL || earlier.iter().any(|other| other.bus.device == bus.device) {
                let remedy = format!(
                    "a bus takes two boards; name the next one's device in a [bus.{number}] table"
                );
                let message = format!("bus {number} of this physical rig has no device of its own");
                return self.refuse(
                    Target::Bus(number),
                    &["bus.device", "channels", "boards_per_bus"],
                    message,
                    remedy,
                );
            }
            let mut taken = earlier
                .iter()
                .map(|other| other.bus.output_enable_line)
                .chain([*emergency_stop_line]);
            if let Some(line) =
                bus.output_enable_line.filter(|line| taken.any(|other| other == Some(*line)))
            {
                let keys = ["bus.output_enable_line", "gpio.emergency_stop_line"];
                return self.refuse(
                    Target::Bus(number),
                    &keys,
                    format!("GPIO line {line} is used twice"),
                    "give each signal a line of its own",
                );
            }
        }
        Ok(())
    }

    fn check_channel(&self, channel: &Settings) -> Result<()> {
        let (control, supply) = (&channel.control, channel.world.supply);
        let refuse = |keys: &[&str], message: String, remedy: &str| {
            self.refuse(Target::Channel(control.number), keys, message, remedy)
        };
        let (number, wiring) = (control.number, control.wiring);
        if wiring.flow_output == wiring.polarity_output {
            return refuse(
                &["wiring."],
                format!("channel {number} has both valves on one output"),
                "give each valve an output of its own",
            );
        }
        let remapped = self.entries.iter().any(|entry| {
            entry.target == Target::Channel(number) && entry.key.name.starts_with("wiring.")
        });
        let mut others = self
            .on_bus(channel.bus_number - 1)
            .map(|other| &other.control)
            .filter(|other| other.number != number);
        if let Some(other) = others.find(|other| remapped && other.wiring.shares_a_pin_with(wiring))
        {
            let message = format!(
                "channels {number} and {} share a PWM output or an ADC input",
                other.number
            );
            return refuse(&["wiring."], message, "to swap two wires, remap both channels");
        }
        let model = FlowModel::new(&control.model);
        for (mode, key) in
            [(Mode::Inflate, "model.spool_inflate"), (Mode::Deflate, "model.spool_deflate")]
        {
            if !model.has_dead_zone(mode) {
                return refuse(
                    &[key],
                    format!("`{key}` is not a valid spool curve"),
                    "it must be 0 or less at 0 % duty, and rise above 0 before 100 %",
                );
            }
        }
        for (table, vacuum, ambient) in [
            ("model", control.model.vacuum.0, control.model.atmosphere_absolute.0),
            ("plant", supply.vacuum.0, supply.atmosphere_absolute.0),
        ] {
            if vacuum < -ambient {
                let keys = [format!("{table}.vacuum_kpa"), format!("{table}.atmosphere_kpa")];
                let message = format!(
                    "a vacuum of {vacuum} kPa is below a perfect one at an ambient pressure of {ambient} kPa"
                );
                return refuse(&[&keys[0], &keys[1]], message, &format!("raise `{}`", keys[0]));
            }
        }
        if !(supply.vacuum..=supply.compressor).contains(&channel.plant.initial_pressure) {
            let remedy = format!("keep it from {} to {} kPa", supply.vacuum.0, supply.compressor.0);
            return refuse(
                &["plant.initial_kpa"],
                "the initial pressure is outside the range of the supplies".to_owned(),
                &remedy,
            );
        }
        Ok(())
    }

    /// Checks a channel's name, tube, sensor and ADC.
    fn check_hardware(&self, channel: &Settings) -> Result<()> {
        let (control, number) = (&channel.control, channel.control.number);
        let target = Target::Channel(number);
        let refuse = |keys: &[&str], message: String, remedy: &str| {
            self.refuse(target, keys, message, remedy)
        };
        let lower_case = |settings: &Settings| settings.name.as_deref().map(str::to_lowercase);
        let mut earlier = self.channels[..number - 1].iter();
        if let Some(other) =
            earlier.find(|other| other.name.is_some() && lower_case(other) == lower_case(channel))
        {
            let message =
                format!("channels {} and {number} have the same name", other.control.number);
            return refuse(&["name"], message, "give each channel a name of its own");
        }
        let is_given = |key: &str| {
            self.entries
                .iter()
                .any(|entry| entry.key.name == key && [Target::Rig, target].contains(&entry.target))
        };
        let has_bore = is_given("actuator.tube.bore_mm") || is_given("model.tube.bore_mm");
        if control.model.tube.length.0 > 0.0 && !has_bore {
            let remedy = "give its inner diameter as `actuator.tube.bore_mm`";
            return refuse(
                &["actuator.tube.", "model.tube."],
                "the tube has a length but no bore".to_owned(),
                remedy,
            );
        }
        if is_given("actuator.tube.bore_mm") && !is_given("actuator.tube.length_m") {
            return refuse(
                &["actuator.tube."],
                "the tube has a bore but no length".to_owned(),
                "give `actuator.tube.length_m`, or 0 for no tube",
            );
        }
        if channel.sensor_is_absolute.is_some() && !is_given("sensor.points") {
            let message =
                "`sensor.reference` describes `sensor.points`, and there are none".to_owned();
            return refuse(
                &["sensor.reference"],
                message,
                "give the points, or name the sensor with `sensor.part` alone",
            );
        }
        if channel.sensor_points.is_some() && channel.sensor_is_absolute.is_none() {
            let message = "`sensor.points` does not say what its pressures are measured against";
            return refuse(
                &["sensor.points"],
                message.to_owned(),
                "set `sensor.reference` to \"absolute\" or \"gauge\"",
            );
        }
        let rated = control.sensor.part.rated_range(control.model.atmosphere_absolute);
        if !rated.contains(&Kpa(0.0)) {
            let remedy =
                "give the points at the two ends of its range, and check `sensor.reference`";
            return refuse(
                &["sensor."],
                "the sensor's range does not include a vented load".to_owned(),
                remedy,
            );
        }
        let (sensor, ambient) = (control.sensor, control.model.atmosphere_absolute);
        if control.model.has_vacuum()
            && !sensor.part.can_read(TESTING_VACUUM, sensor.supply, ambient)
        {
            let message = format!(
                "the sensor cannot read {} kPa, which the vacuum pump causes in a test or a stop",
                TESTING_VACUUM.0
            );
            return refuse(
                &["sensor."],
                message,
                "use a sensor that reads a vacuum; or take the pump off, and set model.vacuum_kpa = 0",
            );
        }
        if channel.sensor_is_absolute == Some(true)
            && channel.sensor_points.iter().flatten().any(|row| row[1] < 0.0)
        {
            return refuse(
                &["sensor."],
                "an absolute pressure cannot be below 0 kPa".to_owned(),
                "check `sensor.points` and `sensor.reference`",
            );
        }
        let [lowest, highest] = sensor_limits(channel);
        for (key, limit) in
            [("limits.min_kpa", control.limits.min), ("limits.max_kpa", control.limits.max)]
        {
            if !(lowest..=highest).contains(&limit) {
                let message =
                    format!("`{key}` cannot be {}, which the sensor does not read", limit.0);
                let remedy = format!(
                    "it must be from {} to {}, or name another sensor with `sensor.part`",
                    lowest.0, highest.0
                );
                return refuse(&[key], message, &remedy);
            }
        }
        let mut sharing = self.on_bus(channel.bus_number - 1).map(|other| &other.control);
        if let Some(other) = sharing.find(|other| {
            other.wiring.adc_address == control.wiring.adc_address
                && other.sensor.adc != control.sensor.adc
                && other.number < number
        }) {
            let message = format!(
                "channels {} and {number} share an ADC, but differ in `sensor.adc`",
                other.number
            );
            return refuse(
                &["sensor.adc"],
                message,
                "set it for all channels of that ADC, as in [channel.1-4.sensor]",
            );
        }
        Ok(())
    }

    fn check_rates(&self, index: usize) -> Result<()> {
        let (rates, bus) = (self.common.rates, &self.buses[index].bus);
        let channels = self.on_bus(index).map(|channel| &channel.control);
        let budget = BusBudget::of_channels(channels.clone(), bus.clock, bus.overhead);
        // Samples are taken on ticks, so asking for more of them asks for as many ticks.
        let mut needed = rates;
        needed.control.0 = rates.control.0.max(rates.sample.0);
        let keys = [
            "rates.control_hz",
            "rates.sample_hz",
            "bus.clock_hz",
            "bus.overhead_us",
            "sensor.adc",
            "channels",
            "boards_per_bus",
        ];
        if !budget.carries(needed) {
            let message = format!(
                "bus {} cannot carry its {} channel(s) with control at {} Hz and samples at {} Hz",
                index + 1,
                channels.count(),
                needed.control.0,
                needed.sample.0
            );
            let remedy = match budget.fastest_within(needed) {
                Some(fastest) => format!(
                    "it can carry {0} Hz: set rates.control_hz = {0} and rates.sample_hz = {1}, or spread the boards over more buses",
                    fastest.control.0, fastest.sample.0
                ),
                None => "it cannot even carry 20 Hz: raise bus.clock_hz, or spread the boards over more buses".to_owned(),
            };
            return self.refuse(Target::Bus(index + 1), &keys, message, remedy);
        }
        if needed != rates {
            let message = format!(
                "samples at {} Hz are more than the control ticks at {} Hz",
                rates.sample.0, rates.control.0
            );
            return self.refuse(
                Target::Rig,
                &keys[..2],
                message,
                "samples are taken on ticks: raise rates.control_hz or lower rates.sample_hz",
            );
        }
        Ok(())
    }
}
