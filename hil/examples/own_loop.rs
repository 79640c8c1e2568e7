//! A control loop of your own, with the `bipneu-rig` library alone. It inflates a load in five
//! stages, and prints what each stage reached.
//!
//! ```sh
//! cargo run --example own_loop                        # the preset `syringe`
//! cargo run --example own_loop -- my-rig.toml         # any rig file, virtual or physical
//! cargo run --example own_loop -- ws://127.0.0.1:9090 # a rig that `hil serve` holds
//! ```

use bipneu_rig::{Kpa, Rig, Run, ServedRig, Session, SessionOptions};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    bipneu_rig::init()?;
    let name = std::env::args().nth(1).unwrap_or("syringe".to_owned());
    let (run, options) = if name.starts_with("ws://") {
        let served = ServedRig::connect(&name, None)?;
        (served.run(), SessionOptions::new().served(served))
    } else {
        (Run::new(Rig::load(&name, &[])?), SessionOptions::new())
    };

    let mut session = Session::open(&run, options)?;
    let mut reached = Vec::new();
    for kpa in [10.0, 20.0, 30.0, 40.0, 50.0] {
        session.channels_mut()[0].track(Kpa(kpa));
        session.step_for(0.6)?;
        reached.push(session.channels()[0].pressure());
    }
    let outcome = session.finish();

    // Printing can block, so it waits until the loads are vented.
    reached.iter().for_each(|pressure| println!("{:.1} kPa", pressure.0));
    outcome.events.iter().for_each(|event| eprintln!("{event}"));
    outcome.fault.map_or(Ok(()), |fault| Err(fault.into()))
}
