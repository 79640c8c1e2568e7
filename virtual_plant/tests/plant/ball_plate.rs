//! The ball, the plate and the camera, checked against closed-form values.

use std::time::Duration;

use bipneu_virtual_plant::{BallPlate, BallPlateConfig, Degrees, Millimetres, Spot};

const LEVEL: [f64; 3] = [30.0; 3];

fn plate(change: impl FnOnce(&mut BallPlateConfig)) -> BallPlate {
    let mut config = BallPlateConfig::default();
    config.table_slope = Degrees(0.0);
    change(&mut config);
    BallPlate::new(&config).unwrap()
}

fn advance(plate: &mut BallPlate, seconds: f64, lengths: [f64; 3]) -> Option<[f64; 2]> {
    plate.advance_to(Duration::from_secs_f64(seconds), lengths.map(Millimetres));
    plate.ball().map(|spot| [spot.x.0, spot.y.0])
}

#[test]
fn the_ball_rolls_towards_the_shortest_bellows_as_a_hollow_sphere_does() {
    // A slope of 2 mm in 80, minus friction, for 0.5 s: ½ · ⅗ · 9810 · (0.025 - 0.002) · 0.5².
    for (lengths, angle) in
        [([28.0, 31.0, 31.0], 0.0_f64), ([31.0, 28.0, 31.0], 120.0), ([31.0, 31.0, 28.0], -120.0)]
    {
        let mut plate = plate(|_| {});
        advance(&mut plate, 2.0, lengths);
        plate.place(Spot::default());
        let [x, y] = advance(&mut plate, 2.5, lengths).unwrap();
        assert!(
            (x.hypot(y) - 16.92).abs() < 0.1 && (y.atan2(x).to_degrees() - angle).abs() < 0.01,
            "{x} {y}"
        );
    }
}

#[test]
fn friction_holds_the_ball_on_a_slight_slope_and_stops_it_on_the_level() {
    let mut slight = plate(|config| config.table_slope = Degrees(0.1));
    slight.place(Spot::default());
    assert_eq!(advance(&mut slight, 5.0, LEVEL), Some([0.0; 2]));

    // 40² / (2 · ⅗ · 0.002 · 9810), and a little less for the air.
    let mut level = plate(|_| {});
    level.place(Spot::default());
    level.push(Spot { y: Millimetres(40.0), ..Spot::default() });
    let [_, y] = advance(&mut level, 5.0, LEVEL).unwrap();
    assert!((67.0..68.0).contains(&y), "{y}");
}

#[test]
fn the_ball_falls_off_at_the_edge_and_is_no_longer_seen() {
    let mut plate = plate(|config| config.rolling_friction = 0.0);
    plate.place(Spot::default());
    plate.push(Spot { x: Millimetres(-100.0), ..Spot::default() });
    assert!(
        advance(&mut plate, 1.5, LEVEL).is_some() && advance(&mut plate, 1.55, LEVEL).is_none()
    );
    advance(&mut plate, 1.6, LEVEL);
    assert!(std::iter::from_fn(|| plate.next_frame()).count() > 80);
    advance(&mut plate, 3.0, LEVEL);
    assert_eq!(plate.next_frame(), None);
}

#[test]
fn the_camera_has_latency_noise_and_dropped_frames() {
    let mut plate = plate(|_| {});
    plate.place(Spot::default());
    advance(&mut plate, 0.05, LEVEL);
    assert_eq!(plate.next_frame(), None);
    advance(&mut plate, 60.05, LEVEL);
    let frames: Vec<_> = std::iter::from_fn(|| plate.next_frame()).collect();
    let noise =
        (frames.iter().map(|spot| spot.x.0.powi(2)).sum::<f64>() / frames.len() as f64).sqrt();
    assert!(
        (3450..3535).contains(&frames.len()) && (noise - 1.0).abs() < 0.05,
        "{} {noise}",
        frames.len()
    );
}
