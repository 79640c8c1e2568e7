use ads1x1x::{Ads1x1x, TargetAddr, channel};

use super::*;

fn held_at(kpa: f64) -> impl FnOnce(&mut ChannelConfig) {
    move |channel| {
        channel.initial_pressure = Kpa(kpa);
        channel.leak_scale = 0.0;
    }
}

/// Input 0 reads code 395, and input 1 code 798.
fn two_inputs() -> SharedPlant {
    let mut both = config(|_| {});
    both.channels.extend(config(held_at(100.2)).channels);
    both.channels[0].sensor.offset = Kpa(0.3);
    both.channels[1].wiring.adc_input = 1;
    switched_on(&both)
}

#[test]
fn powers_on_with_the_datasheets_values() {
    let mut rig = two_inputs();
    assert_eq!(
        [0, 1, 2, 3].map(|register| adc_register(&mut rig, register)),
        [0, 0x8583, 0x8000, 0x7FFF]
    );
}

#[test]
fn codes_follow_the_sensors_transfer_function() {
    for (absolute_kpa, expected) in [(20.0, 67), (101.325, 395), (300.0, 1196)] {
        assert_eq!(convert(&mut switched_on(&config(held_at(absolute_kpa - 101.0)))), expected);
    }
}

#[test]
fn an_ads1115_is_slower_and_uses_all_sixteen_bits() {
    let mut rig =
        switched_on(&config(|channel| channel.sensor.adc = bipneu_virtual_plant::AdcPart::Ads1115));
    // These rate bits give 475 samples/s. Ambient is 1.1805 V, in steps of 187.5 µV.
    configure_adc(&mut rig, 0xC1C3);
    rig.delay_us(1800);
    assert_eq!(adc_register(&mut rig, 0), 0);
    rig.delay_us(400);
    assert_eq!(adc_register(&mut rig, 0), 6296);
}

#[test]
fn a_read_before_the_conversion_ends_gives_the_last_result() {
    let mut rig = two_inputs();
    configure_adc(&mut rig, 0xC1C3);
    assert_eq!(code(&mut rig), 0);
    assert_eq!(adc_register(&mut rig, 1), 0x41C3, "still converting");
    assert_eq!((adc_register(&mut rig, 1), code(&mut rig)), (0xC1C3, 395));
}

#[test]
fn a_start_during_a_conversion_is_ignored() {
    let mut rig = two_inputs();
    configure_adc(&mut rig, 0xC1C3);
    configure_adc(&mut rig, 0xD1C3);
    rig.delay_ms(5);
    assert_eq!(code(&mut rig), 395);
}

#[test]
fn continuous_mode_gives_the_old_input_for_up_to_two_periods_and_never_looks_idle() {
    let mut rig = two_inputs();
    configure_adc(&mut rig, 0x40C3);
    rig.delay_ms(1);
    configure_adc(&mut rig, 0x50C3);
    assert_eq!(code(&mut rig), 395);
    rig.delay_us(350);
    assert_eq!((code(&mut rig), adc_register(&mut rig, 1)), (798, 0x50C3));
}

#[test]
fn the_drivers_default_range_clips() {
    let mut driver = Ads1x1x::new_ads1015(two_inputs(), TargetAddr::Gnd);
    assert_eq!((0..10).find_map(|_| driver.read(channel::SingleA1).ok()), Some(2047));
}

#[test]
fn differential_inputs_subtract_and_clip_below() {
    let mut rig = two_inputs();
    for (word, expected) in [(0x81C3, -403), (0x8BC3, -2048)] {
        configure_adc(&mut rig, word);
        rig.delay_ms(1);
        assert_eq!(code(&mut rig), expected);
    }
}

#[test]
fn a_single_shot_keeps_the_pressure_at_its_conversion_time() {
    let mut rig = awake(&config(|_| {}));
    let at_rest = convert(&mut rig);
    configure_adc(&mut rig, 0xC1C3);
    rig.delay_ms(1);
    drive(&mut rig, true, 100.0);
    rig.delay_ms(200);
    assert!(pressure(&rig) > 90.0);
    assert_eq!(code(&mut rig), at_rest);
}

#[test]
fn noise_has_its_deviation_and_follows_the_seed() {
    let codes = |seed| {
        let mut config = PlantConfig::default();
        config.seed = seed;
        let mut rig = switched_on(&config);
        (0..4000).map(|_| f64::from(convert(&mut rig))).collect::<Vec<_>>()
    };
    let first = codes(1);
    assert!(first == codes(1) && first != codes(2));
    let kpa = first.iter().map(|code| 0.24783 * code + 3.48 - 101.0);
    let deviation = (kpa.map(|error| error * error).sum::<f64>() / 4000.0).sqrt();
    assert!((0.48..0.53).contains(&deviation), "{deviation}");
}
