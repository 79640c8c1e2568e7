//! The keys of a rig file. This one list reads them, checks them, suggests them and documents them.

use bipneu_controller::{AdcPart, KpaPerSecond, Millilitres, Mode, SensorPart};
use bipneu_virtual_plant::{self as plant, LoadKind, ValveModel};
use toml_edit::Value;

use super::channels::Name;
use super::kinds::{
    Address, Device, GpioChip, GpioLine, Kind, Metres, Named, Number, OrNone, OrUnknown, Time,
    Whole,
};
use super::rows::{BellowsTable, SensorPoints, VolumeCurve};
use super::settings::{Settings, VIRTUAL};
use super::spool::Spool;

pub(super) const MAX_CHANNELS: usize = 256;

/// Where a key may appear.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scope {
    Rig,
    /// Also in a `[bus.N]` table.
    Bus,
    /// Also under `[channel.N]`.
    Channel,
    /// Only under `[channel.N]`.
    OneChannel,
}

#[derive(Debug)]
pub(super) struct Key {
    pub name: &'static str,
    pub scope: Scope,
    pub about: &'static str,
    /// The error says what the value must be.
    pub set: fn(&mut Settings, &Value) -> Result<(), String>,
    pub show: fn(&Settings) -> String,
}

macro_rules! keys {
    ($($scope:ident $name:literal: $kind:expr => ($($field:tt)+), $about:literal;)*) => {
        &[$(Key {
            name: $name,
            scope: Scope::$scope,
            about: $about,
            set: |settings, value| $kind.assign(&mut settings.$($field)+, value),
            show: |settings| $kind.show(&settings.$($field)+),
        }),*]
    };
}

const CONDUCTANCE: Number = Number(1e-14, 1e-7);
const LEAK: Number = Number(0.0, 1e-7);
const VOLUME: Number = Number(0.1, 1e5);
const RELIEF: OrNone<plant::Kpa> = OrNone(Number(1.0, 1e3), plant::Kpa, |kpa| kpa.0);
const TUBE_LENGTH: Metres = Metres(Number(0.0, 100.0));
const BORE: Number = Number(0.2, 20.0);
const PER_KPA: Number = Number(-1.0, 1.0);
const REFERENCES: OrUnknown<Named<bool>> =
    OrUnknown(Named(&[true, false], |is_absolute| if *is_absolute { "absolute" } else { "gauge" }));
const GAIN: Number = Number(0.0, 1e4);
const LAMBDA: Number = Number(1e-3, 1e4);
const PASCAL_GAIN: Number = Number(0.0, 1e9);
const BOUNDARY_LAYER: Number = Number(1e-3, 1e9);
const SLOW_TIME: Time = Time(Number(0.1, 1e5), 1e9);
const PLATE: Number = Number(100.0, 5e3);
const BELLOWS_RADIUS: Number = Number(5.0, 1e3);
const AMBIENT: Number = Number(50.0, 120.0);
const SENSOR_SUPPLY: Number = Number(2.0, 5.5);
const VALVES: Named<ValveModel> = Named(&[ValveModel::Averaged, ValveModel::Pulsed], |model| {
    if *model == ValveModel::Pulsed { "pulsed" } else { "averaged" }
});
const LOADS: Named<LoadKind> = Named(LoadKind::ALL, |kind| kind.name());
const SENSORS: Named<SensorPart> = Named(SensorPart::ALL, SensorPart::name);
const PLANT_SENSORS: Named<plant::SensorPart> = Named(plant::SensorPart::ALL, |part| part.name());
const FITTED: OrUnknown<Named<LoadKind>> = OrUnknown(LOADS);

/// Keys of one table are listed together, in the order that `hil rig` prints them.
pub(super) const KEYS: &[Key] = keys! {
    Rig "channels": Whole(1, MAX_CHANNELS as i64) => (channels), "the number of channels; a board has eight";
    Rig "boards_per_bus": Whole(1, 2) => (boards_per_bus), "an ADS1015 has four addresses, so a bus takes two at most";

    Rig "rates.control_hz": Number(20.0, 2000.0) => (rates.control.0), "control ticks";
    Rig "rates.sample_hz": Number(20.0, 2000.0) => (rates.sample.0), "samples of each channel; no more than control_hz";
    Rig "rates.pwm_hz": Number(24.0, 1526.0) => (rates.pwm.0), "the valves' PWM; the spool curves are valid at 100";

    Bus "bus.device": Device(VIRTUAL) => (bus.device), "\"virtual\", or the I²C device of a physical rig";
    Bus "bus.clock_hz": Number(1e4, 1e6) => (bus.clock.0), "the bus's speed; on a Pi, config.txt sets it";
    Bus "bus.overhead_us": Time(Number(0.0, 1e4), 1e3) => (bus.overhead), "what the kernel adds to each transfer";
    Bus "bus.timeout_ms": Time(Number(10.0, 1e3), 1e6) => (bus.timeout), "how long a stuck bus blocks, with the valves as they were";
    Bus "bus.output_enable_line": GpioLine => (bus.output_enable_line), "the GPIO line to the PWM chips' output enable (OE) pins";

    Rig "gpio.chip": GpioChip => (gpio_chip), "the GPIO chip's label or path; \"auto\" finds a Raspberry Pi's header";
    Rig "gpio.emergency_stop_line": GpioLine => (emergency_stop_line), "low through a closed contact; high stops the rig";

    Rig "live.timeout_s": Time(Number(0.2, 3600.0), 1e9) => (command_timeout), "when a client or teleop's source is silent for this long, its channels return to 0 kPa";

    Channel "actuator.volume_ml": OrNone(VOLUME, Millilitres, |ml| ml.0) => (actuator.volume), "a rigid actuator's volume; this table sets model, plant and fitted together";
    Channel "actuator.curve": VolumeCurve => (actuator.curve), "or a soft actuator's rows of [kPa, mL]";
    Channel "actuator.tube.length_m": TUBE_LENGTH => (actuator.tube.length.0), "from the valves and the sensor to the actuator; 0 is no tube";
    Channel "actuator.tube.bore_mm": BORE => (actuator.tube.bore.0), "its inner diameter";
    Channel "actuator.tube.fittings_ml": VOLUME => (actuator.tube.fittings.0), "the air in the fittings and the sensor, at the valves' end";

    Channel "limits.min_kpa": Number(-120.0, 0.0) => (control.limits.min.0), "the lowest reference";
    Channel "limits.max_kpa": Number(0.0, 1e3) => (control.limits.max.0), "the highest reference; it must be within the sensor's range";
    Channel "limits.max_rate_kpa_s": OrNone(Number(0.01, 1e5), KpaPerSecond, |rate| rate.0) => (control.limits.max_rate), "the fastest that the reference moves, or \"none\"";
    Channel "limits.margin_below_kpa": Number(0.0, 100.0) => (control.limits.margin_below.0), "the lower bound is this far under min_kpa";
    Channel "limits.margin_above_kpa": Number(0.0, 100.0) => (control.limits.margin_above.0), "the upper bound is this far over max_kpa";

    Channel "sensor.part": SENSORS => (control.sensor.part), "the sensor's part number";
    Channel "sensor.points": SensorPoints => (sensor_points), "or any other sensor's two rows of [volts, kPa], at the ends of its range";
    Channel "sensor.reference": REFERENCES => (sensor_is_absolute), "whether those kPa are \"absolute\" or \"gauge\"";
    Channel "sensor.adc": Named(AdcPart::ALL, AdcPart::name) => (control.sensor.adc), "\"ads1015\" or \"ads1115\"";
    Channel "sensor.supply_v": SENSOR_SUPPLY => (control.sensor.supply.0), "as the ADC sees it; 1 % off is 1 kPa at rest";
    Channel "sensor.max_offset_kpa": Number(0.0, 30.0) => (control.sensor.max_offset.0), "the largest steady reading that is zeroed at the start; 0 never zeroes";

    Channel "fitted.load": FITTED => (fitted_load), "the load connected to a physical channel: \"fixed\", \"bellows\" or \"unknown\"";
    Channel "fitted.volume_ml": VOLUME => (fitted_volume.0), "the volume of a fixed load";
    Channel "fitted.relief_kpa": RELIEF => (fitted_relief), "where the load's relief valve opens, or \"none\"";

    Channel "model.volume_ml": VOLUME => (control.model.volume.0), "the load's volume, which overrides [actuator]; this table is what the controller assumes";
    Channel "model.c_po": CONDUCTANCE => (control.model.c_po.0), "sonic conductance in m³/(s·Pa), compressor to load";
    Channel "model.c_on": CONDUCTANCE => (control.model.c_on.0), "load to vacuum";
    Channel "model.c_oa": LEAK => (control.model.c_oa.0), "the leak out";
    Channel "model.c_ao": LEAK => (control.model.c_ao.0), "the leak in";
    Channel "model.compressor_kpa": Number(1.0, 1e3) => (control.model.compressor.0), "the compressor's supply pressure";
    Channel "model.vacuum_kpa": Number(-120.0, 0.0) => (control.model.vacuum.0), "the vacuum pump's supply pressure; 0 is no pump, with that port open to the air";
    Channel "model.atmosphere_kpa": AMBIENT => (control.model.atmosphere_absolute.0), "the ambient pressure, absolute";
    Channel "model.spool_inflate": Spool(Mode::Inflate) => (control.model), "opening by percent duty: a cubic, constant term first, or rows of [duty, opening]";
    Channel "model.spool_deflate": Spool(Mode::Deflate) => (control.model), "the same while deflating";

    Channel "model.sensor_lag_ms": Time(Number(0.0, 1e3), 1e6) => (control.model.sensor_lag), "the time constant of the sensor and its own tube";

    Channel "model.tube.length_m": TUBE_LENGTH => (control.model.tube.length.0), "what the controller assumes for the same keys in [actuator.tube]";
    Channel "model.tube.bore_mm": BORE => (control.model.tube.bore.0), "";
    Channel "model.tube.fittings_ml": VOLUME => (control.model.tube.fittings.0), "";

    Channel "tolerances.dead_zone_below_pct": Number(0.0, 20.0) => (control.tolerances.dead_zone_below.0), "how much less duty than in the model may already open the valve";
    Channel "tolerances.dead_zone_above_pct": Number(0.0, 30.0) => (control.tolerances.dead_zone_above.0), "how much more duty may be needed";
    Channel "tolerances.valve_slope_pct": Number(1.0, 100.0) => (control.tolerances.valve_slope.0), "the most that the valve's opening grows for 1 % of duty";
    Channel "tolerances.min_flow": Number(0.05, 1.0) => (control.tolerances.min_flow), "the flow through an open valve, as a multiple of the model's";
    Channel "tolerances.max_flow": Number(1.0, 20.0) => (control.tolerances.max_flow), "";
    Channel "tolerances.min_volume": Number(0.01, 1.0) => (control.tolerances.min_volume), "the load's volume, as a multiple of the model's";
    Channel "tolerances.max_volume": Number(1.0, 1e3) => (control.tolerances.max_volume), "a larger load is diagnosed, but not stopped";
    Channel "tolerances.collapsed_volume": Number(1e-3, 1.0) => (control.tolerances.collapsed_volume), "the same, for a soft load that a vacuum has collapsed";
    Channel "tolerances.unfolding_volume_ml": VOLUME => (control.tolerances.unfolding_volume.0), "the largest rigid volume that a soft load acts as while it unfolds";
    Channel "tolerances.max_leak": Number(1.0, 100.0) => (control.tolerances.max_leak), "as a multiple of the model's";
    Channel "tolerances.supply_excess_kpa": Number(0.0, 1e3) => (control.tolerances.supply_excess.0), "how much stronger than in the model a supply may be";
    Channel "tolerances.supply_sag_pct": Number(0.0, 90.0) => (control.tolerances.supply_sag.0), "how far a supply may sag";
    Channel "tolerances.sensor_lag_ms": Time(Number(0.0, 1e3), 1e6) => (control.tolerances.sensor_lag), "how much longer than model.sensor_lag_ms the lag may be";
    Channel "tolerances.sensor_noise_kpa": Number(0.05, 10.0) => (control.tolerances.sensor_noise.0), "a sample's standard deviation, unless more is measured at the start";
    Channel "tolerances.sensor_gain_pct": Number(0.0, 50.0) => (control.tolerances.sensor_gain.0), "how much too small a gauge pressure may read";
    Channel "tolerances.late_tick_ms": Time(Number(0.0, 1e3), 1e6) => (control.tolerances.late_tick), "how long a command may outlast its tick; at least bus.timeout_ms";

    Rig "plate.diagonal_mm": PLATE => (plate.diagonal.0), "the square plate's diagonal; this table is what hil balance assumes";
    Rig "plate.bellows_radius_mm": BELLOWS_RADIUS => (plate.bellows_radius.0), "from the plate's centre to each bellows";
    Rig "plate.level_kpa": Number(-120.0, 300.0) => (plate.level_pressure.0), "the bellows' pressure while the plate is level";
    Rig "plate.max_tilt_deg": Number(0.1, 30.0) => (plate.max_tilt.0), "";

    Channel "gains.hysteresis_kpa": Number(0.0, 15.0) => (gains.hysteresis.0), "the error at which the mode switches";
    Channel "gains.pid.inflate.kp": GAIN => (gains.pid.inflate.kp), "percent duty per kPa";
    Channel "gains.pid.inflate.ki": GAIN => (gains.pid.inflate.ki), "per kPa·s";
    Channel "gains.pid.inflate.kd": GAIN => (gains.pid.inflate.kd), "per kPa/s";
    Channel "gains.pid.deflate.kp": GAIN => (gains.pid.deflate.kp), "";
    Channel "gains.pid.deflate.ki": GAIN => (gains.pid.deflate.ki), "";
    Channel "gains.pid.deflate.kd": GAIN => (gains.pid.deflate.kd), "";
    Channel "gains.dm_smc.inflate.lambda": LAMBDA => (gains.dm_smc.inflate.lambda), "the paper's λ, in 1/s; the law works in Pa";
    Channel "gains.dm_smc.inflate.eta": PASCAL_GAIN => (gains.dm_smc.inflate.eta), "η, the switching gain";
    Channel "gains.dm_smc.inflate.mu": BOUNDARY_LAYER => (gains.dm_smc.inflate.mu), "μ, the boundary layer";
    Channel "gains.dm_smc.inflate.ki": GAIN => (gains.dm_smc.inflate.ki), "the integral's weight";
    Channel "gains.dm_smc.deflate.lambda": LAMBDA => (gains.dm_smc.deflate.lambda), "";
    Channel "gains.dm_smc.deflate.eta": PASCAL_GAIN => (gains.dm_smc.deflate.eta), "";
    Channel "gains.dm_smc.deflate.mu": BOUNDARY_LAYER => (gains.dm_smc.deflate.mu), "";
    Channel "gains.dm_smc.deflate.ki": GAIN => (gains.dm_smc.deflate.ki), "";
    Channel "gains.mpc.step_ms": Time(Number(1.0, 200.0), 1e6) => (gains.mpc.step), "one of the horizon's ten steps, for nmpc and mi-nmpc";
    Channel "gains.mpc.effort": GAIN => (gains.mpc.effort), "the cost of a step with the valve wide open; an error of 1 kPa costs 1";
    Channel "gains.mpc.switch": GAIN => (gains.mpc.switch), "the cost of a change of mode, for mi-nmpc";
    Channel "gains.adaptive.settling_ms": Time(Number(1.0, 1e4), 1e6) => (gains.adaptive.settling), "the time constant with which an error decays";
    Channel "gains.adaptive.switch_kpa": Number(0.0, 15.0) => (gains.adaptive.switch_at.0), "the error at which the mode switches";
    Channel "gains.adaptive.early_switch_kpa": Number(0.0, 15.0) => (gains.adaptive.switch_early_at.0), "the same, if holding the reference needs the other mode";
    Channel "gains.estimator.noise_kpa": Number(0.05, 10.0) => (gains.estimator.noise.0), "a sample's standard deviation, for adaptive, nmpc and mi-nmpc";
    Channel "gains.estimator.learning": Number(0.0, 5.0) => (gains.estimator.learning), "scales how fast those laws learn; 0 uses only the model";
    Rig "gains.ball.kp": GAIN => (plate.kp), "the ball's acceleration in cm/s², per cm of error";
    Rig "gains.ball.ki": GAIN => (plate.ki), "per cm·s";
    Rig "gains.ball.kd": GAIN => (plate.kd), "per cm/s";
    Rig "gains.ball.delay_ms": Time(Number(0.0, 1e3), 1e6) => (plate.delay), "the camera's delay plus the plate's; the ball is predicted this far ahead";

    Channel "plant.flow_scale": Number(0.0, 100.0) => (plant.flow_scale), "multiplies c_po and c_on; no plant key reaches the controller";
    Channel "plant.leak_scale": Number(0.0, 1e3) => (plant.leak_scale), "multiplies c_oa and c_ao";
    Channel "plant.c_po": CONDUCTANCE => (plant.c_po.0), "the true values of the same keys in [model]";
    Channel "plant.c_on": CONDUCTANCE => (plant.c_on.0), "";
    Channel "plant.c_oa": LEAK => (plant.c_oa.0), "";
    Channel "plant.c_ao": LEAK => (plant.c_ao.0), "";
    Channel "plant.c_puncture": LEAK => (plant.c_puncture.0), "the hole that the fault `leak` opens";
    Channel "plant.relief_kpa": RELIEF => (plant.relief), "where the load's relief valve opens, or \"none\"";
    Channel "plant.initial_kpa": Number(-120.0, 1e3) => (plant.initial_pressure.0), "the pressure at power-on";
    Rig "plant.compressor_kpa": Number(0.0, 1e3) => (world.supply.compressor.0), "the paper's 300 kPa absolute";
    Rig "plant.vacuum_kpa": Number(-120.0, 0.0) => (world.supply.vacuum.0), "the paper's 10 kPa absolute";
    Rig "plant.atmosphere_kpa": AMBIENT => (world.supply.atmosphere_absolute.0), "the ambient pressure, absolute";
    Rig "plant.pwm_oscillator_hz": Number(2e7, 3e7) => (world.bus.pwm_oscillator.0), "real chips run at 23 to 27 MHz";
    Rig "plant.adc_time_scale": Number(0.9, 1.1) => (world.bus.adc_time_scale), "scales each conversion's duration, within the datasheet's 10 %";
    Rig "plant.max_step_ms": Time(Number(0.01, 10.0), 1e6) => (world.max_step), "the integrator's longest step";

    Rig "plant.droop.compressor_kpa_per_lpm": Number(0.0, 1e3) => (world.droop.compressor_kpa_per_lpm), "the drop in supply pressure per L/min of a bus's total flow; a valve passes up to 4.8 L/min";
    Rig "plant.droop.vacuum_kpa_per_lpm": Number(0.0, 1e3) => (world.droop.vacuum_kpa_per_lpm), "";
    Rig "plant.droop.time_ms": Time(Number(10.0, 1e5), 1e6) => (world.droop.time), "the time constant of the drop";

    Channel "plant.valve.model": VALVES => (plant.valve.model), "\"averaged\", as in the paper, or \"pulsed\" on each PWM edge";
    Channel "plant.valve.dead_zone_shift_pct": Number(-20.0, 50.0) => (plant.valve.dead_zone_shift.0), "moves both spool curves to higher duty";
    Channel "plant.valve.dead_zone_drift_pct": Number(-10.0, 10.0) => (plant.valve.dead_zone_drift.0), "a further shift that grows after power-on";
    Channel "plant.valve.drift_time_s": SLOW_TIME => (plant.valve.drift_time), "its time constant";
    Channel "plant.valve.inflate_dead_zone_pct_per_kpa": PER_KPA => (plant.valve.dead_zone_inflate_per_kpa.0), "the inflating dead zone's growth for each kPa above 0";
    Channel "plant.valve.deflate_dead_zone_pct_per_kpa": PER_KPA => (plant.valve.dead_zone_deflate_per_kpa.0), "the deflating dead zone's growth for each kPa of vacuum";
    Channel "plant.valve.stiction_pct": Number(0.0, 20.0) => (plant.valve.stiction.0), "how much more duty a shut valve needs to open than to stay open";
    Channel "plant.valve.spool_inflate": Spool(Mode::Inflate) => (plant.valve), "";
    Channel "plant.valve.spool_deflate": Spool(Mode::Deflate) => (plant.valve), "";

    Channel "plant.tube.length_m": TUBE_LENGTH => (plant.tube.length.0), "the true values of the same keys in [actuator.tube]";
    Channel "plant.tube.bore_mm": BORE => (plant.tube.bore.0), "";
    Channel "plant.tube.fittings_ml": VOLUME => (plant.tube.fittings.0), "";

    Channel "plant.load.kind": LOADS => (plant.load.kind), "\"fixed\" or \"bellows\"";
    Channel "plant.load.volume_ml": VOLUME => (plant.load.volume.0), "the volume of the fixed load";
    Channel "plant.load.dead_volume_ml": VOLUME => (plant.load.dead_volume.0), "the bellows' tube and fittings";
    Channel "plant.load.bellows": BellowsTable => (plant.load.bellows), "rows of kPa, mL and mm";
    Channel "plant.load.hysteresis_pct": Number(0.0, 50.0) => (plant.load.hysteresis.0), "the gap between inflating and deflating, in percent of the bellows' stroke";
    Channel "plant.load.creep_pct": Number(0.0, 50.0) => (plant.load.creep.0), "in percent of the bellows' deflection from 0 kPa";
    Channel "plant.load.creep_time_s": SLOW_TIME => (plant.load.creep_time), "its time constant";
    Channel "plant.load.cooling_time_s": Time(Number(0.0, 1e5), 1e9) => (plant.load.cooling_time), "the time constant of the air's return to the wall's temperature; 0 exchanges no heat";

    Channel "plant.sensor.part": PLANT_SENSORS => (plant.sensor.part), "the sensor that is really there";
    Channel "plant.sensor.adc": Named(plant::AdcPart::ALL, plant::AdcPart::name) => (plant.sensor.adc), "the ADC that is really there; an ADC's first channel decides";
    Channel "plant.sensor.noise_kpa": Number(0.0, 10.0) => (plant.sensor.noise.0), "the standard deviation of a sample";
    Channel "plant.sensor.offset_kpa": Number(-100.0, 100.0) => (plant.sensor.offset.0), "added to every reading";
    Channel "plant.sensor.gain_error_pct": Number(-50.0, 50.0) => (plant.sensor.gain_error.0), "how much too large a gauge pressure reads";
    Channel "plant.sensor.lag_ms": Time(Number(0.0, 1e3), 1e6) => (plant.sensor.lag), "the time constant of the sensor and its own tube";
    Channel "plant.sensor.supply_v": SENSOR_SUPPLY => (plant.sensor.supply.0), "";
    Channel "plant.sensor.floating_v": Number(0.0, 5.5) => (plant.sensor.floating.0), "what the input reads after the fault `sensor-floating`";

    Rig "plant.plate.diagonal_mm": PLATE => (ball_plate.diagonal.0), "this table and [plant.camera] are for hil balance";
    Rig "plant.plate.bellows_radius_mm": BELLOWS_RADIUS => (ball_plate.bellows_radius.0), "";
    Rig "plant.plate.collapsed_height_mm": Number(1.0, 1e3) => (ball_plate.collapsed_height.0), "the bellows' height at a length of 0";
    Rig "plant.plate.table_slope_deg": Number(-10.0, 10.0) => (ball_plate.table_slope.0), "down towards the corner at +x and +y";
    Rig "plant.plate.resonance_hz": Number(0.1, 50.0) => (ball_plate.resonance.0), "the frequency at which the plate rocks on its bellows";
    Rig "plant.plate.rolling_friction": Number(0.0, 1.0) => (ball_plate.rolling_friction), "the slope that just keeps the ball rolling";

    Rig "plant.camera.rate_hz": Number(1.0, 1e3) => (ball_plate.frame_rate.0), "";
    Rig "plant.camera.noise_mm": Number(0.0, 100.0) => (ball_plate.camera_noise.0), "the standard deviation of each coordinate";
    Rig "plant.camera.latency_ms": Time(Number(0.0, 2e3), 1e6) => (ball_plate.camera_latency), "from a frame's exposure to its result";
    Rig "plant.camera.dropped_pct": Number(0.0, 100.0) => (ball_plate.dropped_frames.0), "the frames that give no result";

    OneChannel "name": Name => (name), "works wherever the channel's number does";

    OneChannel "wiring.bus": Whole(1, MAX_CHANNELS as i64) => (bus_number), "counting from 1";
    OneChannel "wiring.pwm_address": Address::Pwm => (control.wiring.pwm_address), "";
    OneChannel "wiring.flow_output": Whole(0, 15) => (control.wiring.flow_output), "";
    OneChannel "wiring.polarity_output": Whole(0, 15) => (control.wiring.polarity_output), "";
    OneChannel "wiring.adc_address": Address::Adc => (control.wiring.adc_address), "";
    OneChannel "wiring.adc_input": Whole(0, 3) => (control.wiring.adc_input), "";

    OneChannel "plant.wiring.pwm_address": Address::Pwm => (plant.wiring.pwm_address), "the true wiring, if it differs from `wiring`";
    OneChannel "plant.wiring.flow_output": Whole(0, 15) => (plant.wiring.flow_output), "";
    OneChannel "plant.wiring.polarity_output": Whole(0, 15) => (plant.wiring.polarity_output), "";
    OneChannel "plant.wiring.adc_address": Address::Adc => (plant.wiring.adc_address), "";
    OneChannel "plant.wiring.adc_input": Whole(0, 3) => (plant.wiring.adc_input), "";
};
