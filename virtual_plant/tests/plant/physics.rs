use bipneu_virtual_plant::{Hertz, LoadKind, Millilitres, Percent};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// A bus so fast that a drive takes effect when it is given.
fn with_fast_bus(mut config: PlantConfig) -> SharedPlant {
    config.bus.clock = Hertz(1e7);
    config.bus.overhead = Duration::ZERO;
    awake(&config)
}

/// The plant's pressure and the table's, at each row of the table.
fn open_loop(config: PlantConfig) -> Vec<(f64, f64)> {
    let mut rig = with_fast_bus(config);
    let start = now(&rig);
    let rows = include_str!("data/open_loop.csv").lines().skip(1);
    rows.map(|row| {
        let cells: Vec<&str> = row.split(',').collect();
        let number = |column: usize| cells[column].parse::<f64>().unwrap();
        rig.with(|plant| plant.advance_to(start + Duration::from_secs_f64(number(0))));
        let simulated = pressure(&rig);
        // The table's duties fall between the chip's 4096 counts, so share each row between two.
        let counts = number(2) * 4096.0 / 100.0;
        drive(&mut rig, cells[1] == "inflate", counts.ceil() / 40.96);
        rig.delay_us((counts.fract() * 50_000.0) as u32);
        set_duty(&mut rig, 0, counts.floor() / 40.96);
        (simulated, number(3))
    })
    .collect()
}

fn largest_gap(pairs: impl IntoIterator<Item = (f64, f64)>) -> f64 {
    pairs.into_iter().map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

fn bellows(channel: &mut ChannelConfig) {
    channel.load.kind = LoadKind::Bellows;
}

#[test]
fn follows_an_independent_integration_of_the_papers_equations() {
    let rows = open_loop(config(|_| {}));
    assert_eq!(rows.len(), 300);
    let gap = largest_gap(rows);
    assert!(gap < 0.05, "{gap} kPa");
}

#[test]
fn choked_flow_matches_its_closed_form() {
    // Above 38.5 kPa absolute the way out is choked, so the absolute pressure decays exponentially.
    let mut rig = with_fast_bus(config(|channel| {
        channel.leak_scale = 0.0;
        channel.initial_pressure = Kpa(199.0);
    }));
    drive(&mut rig, false, 100.0);
    let per_second = 1.4 * 287.0 * 293.15 / 20e-6 * 1.185 * 3.44e-10 * 0.98;
    for tenth in 1..=8 {
        rig.delay_ms(100);
        let expected = 300.0 * (-per_second * 0.1 * f64::from(tenth)).exp() - 101.0;
        assert!((pressure(&rig) - expected).abs() < 0.01, "{} against {expected}", pressure(&rig));
    }
}

#[test]
fn halving_the_step_moves_the_pressure_by_less_than_a_sensor_code() {
    let tiny = |channel: &mut ChannelConfig| channel.load.volume = Millilitres(0.5);
    for (whole, bound) in [
        (config(|_| {}), 0.02),
        (config(pulsed), 0.02),
        (config(bellows), 0.1),
        (config(tiny), 0.2),
    ] {
        let mut half = whole.clone();
        half.max_step /= 2;
        let pairs = open_loop(whole).into_iter().zip(open_loop(half));
        let gap = largest_gap(pairs.map(|(whole, half)| (whole.0, half.0)));
        assert!(gap > 0.0 && gap < bound, "{gap} kPa against {bound}");
    }
}

#[test]
fn every_listed_load_has_its_name_and_its_own_shape() {
    let loads = LoadKind::ALL.iter().map(|&kind| {
        let at_rest = probe(&switched_on(&config(|channel| channel.load.kind = kind)));
        (kind.name(), at_rest.volume.0.round(), at_rest.length.map(|length| length.0.round()))
    });
    // At 0 kPa the bellows has made 75/275 of its stroke of 25 mL and 73 mm, and has 3 mL of tube.
    assert_eq!(loads.collect::<Vec<_>>(), [("fixed", 20.0, None), ("bellows", 10.0, Some(20.0))]);
}

#[test]
fn the_bellows_compliance_slows_the_pressure_rise() {
    let first_rise = |config: PlantConfig| {
        let mut rig = with_fast_bus(config);
        drive(&mut rig, true, 100.0);
        rig.delay_us(200);
        pressure(&rig)
    };
    let ml_per_kpa = 25.0 / 275.0;
    let effective_ml = 3.0 + 75.0 * ml_per_kpa + 1.4 * 101.0 * ml_per_kpa;
    let ratio = first_rise(config(|_| {})) / first_rise(config(bellows));
    assert!((ratio - effective_ml / 20.0).abs() < 0.002, "{ratio}");
}

#[test]
fn the_bellows_sweeps_its_table_and_stops_at_the_ends() {
    let mut rig = with_fast_bus(config(bellows));
    drive(&mut rig, false, 100.0);
    rig.delay_ms(3000);
    assert_eq!((probe(&rig).volume.0, probe(&rig).length.unwrap().0), (3.0, 0.0));
    drive(&mut rig, true, 100.0);
    rig.delay_ms(3000);
    assert!(
        (probe(&rig).volume.0 - 27.91).abs() < 0.01
            && (probe(&rig).length.unwrap().0 - 72.73).abs() < 0.01
    );
}

#[test]
fn pulsed_and_averaged_valves_give_the_same_mean_flow() {
    for (inflate, percent) in [true, false]
        .into_iter()
        .flat_map(|mode| [20.0, 27.0, 35.0, 50.0, 75.0, 90.0, 100.0].map(|duty| (mode, duty)))
    {
        let change = |model| {
            let mut rig = with_fast_bus(config(|channel| {
                channel.valve.model = model;
                channel.load.volume = Millilitres(2000.0);
            }));
            drive(&mut rig, inflate, percent);
            rig.delay_ms(4000);
            pressure(&rig)
        };
        let (averaged, pulsed) = (change(ValveModel::Averaged), change(ValveModel::Pulsed));
        assert!(
            (averaged - pulsed).abs() <= 0.02 * averaged.abs(),
            "{percent} %: {averaged} and {pulsed}"
        );
    }
}

#[test]
fn a_pulsed_valve_ripples() {
    let mut rig = with_fast_bus(config(pulsed));
    drive(&mut rig, true, 30.0);
    rig.delay_ms(50);
    let rising = (0..100).filter(|_| {
        let before = pressure(&rig);
        rig.delay_us(100);
        pressure(&rig) > before
    });
    // The curve gives an opening of 0.345 at this duty, and 0.96 for an open valve.
    assert!((35..=37).contains(&rising.count()));
}

#[test]
fn the_dead_zone_is_where_the_cubic_turns_positive_and_moves_with_its_shift() {
    for (inflate, shift, edge) in
        [(true, 0.0, 21.79), (false, 0.0, 25.87), (true, 2.5, 24.29), (false, -2.5, 23.37)]
    {
        let flows = |percent| {
            let mut rig =
                with_fast_bus(config(|channel| channel.valve.dead_zone_shift = Percent(shift)));
            drive(&mut rig, inflate, percent);
            rig.delay_ms(100);
            pressure(&rig) != 0.0
        };
        assert!(!flows(edge - 0.03) && flows(edge + 0.03), "{edge}");
    }
}

#[test]
fn impossible_plants_are_refused() {
    let invalid_changes: [fn(&mut ChannelConfig); 6] = [
        |channel| channel.load.volume = Millilitres(0.0),
        |channel| channel.flow_scale = f64::NAN,
        |channel| channel.initial_pressure = Kpa(500.0),
        |channel| channel.wiring.flow_output = 16,
        |channel| channel.valve.spool_inflate[2] = f64::INFINITY,
        |channel| {
            bellows(channel);
            channel.load.bellows.reverse();
        },
    ];
    for change in invalid_changes {
        assert!(Plant::new(&config(change)).is_err());
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn pressure_stays_finite_and_between_the_supplies(
        log_ml in 0.5_f64.ln()..=2000_f64.ln(),
        is_pulsed: bool,
        is_bellows: bool,
        drives in prop::collection::vec((any::<bool>(), prop_oneof![0.0..=100.0, Just(100.0)], 1..800_000_u32), 1..20),
    ) {
        let mut rig = awake(&config(|channel| {
            channel.load.volume = Millilitres(log_ml.exp());
            channel.load.dead_volume = channel.load.volume;
            if is_pulsed { pulsed(channel) }
            if is_bellows { bellows(channel) }
        }));
        for (inflate, percent, micros) in drives {
            drive(&mut rig, inflate, percent);
            rig.delay_us(micros);
            prop_assert!((-91.0..=199.0).contains(&pressure(&rig)), "{}", pressure(&rig));
        }
    }

    #[test]
    fn random_bus_traffic_keeps_the_pressure_between_the_supplies(
        traffic in prop::collection::vec(
            (prop::sample::select(vec![0x00, PWM, PWM, PWM, ADC, 0x70]), prop_oneof![0..10_u8, 0xFA..=0xFF_u8, any::<u8>()], prop::collection::vec(any::<u8>(), 0..70), 0..20_000_u32),
            1..40,
        ),
    ) {
        let mut rig = awake(&config(pulsed));
        for (address, register, mut bytes, micros) in traffic {
            let _ = rig.write(address, &[&[register], &bytes[..]].concat());
            let _ = rig.read(address, &mut bytes);
            rig.delay_us(micros);
            prop_assert!((-91.0..=199.0).contains(&pressure(&rig)));
        }
    }
}
