use super::*;

#[test]
fn each_preset_prints_as_a_file_that_is_the_same_rig() {
    let dir = TestDir::new();
    let presets = dir.hil("rig --json").exits(0).json();
    for name in presets["presets"].as_object().unwrap().keys() {
        let tweak = "--set channel.1.model.c_po=3e-10";
        dir.write("copy.toml", dir.hil(&format!("rig {name} {tweak}")).exits(0).out);
        assert_eq!(
            dir.hil("rig copy.toml --json").exits(0).json(),
            dir.hil(&format!("rig {name} {tweak} --json")).json()
        );
    }
}

#[test]
fn files_extend_each_other_from_their_own_folder_and_flags_override_them() {
    let dir = TestDir::new();
    dir.write(
        "rigs/base.toml",
        "extends = \"bellows\"\nlimits = { max_kpa = 120, min_kpa = -30 }\n",
    );
    dir.write("rigs/glove.toml", "extends = \"base.toml\"\n[limits]\nmax_kpa = 90\n");
    let rig = dir.hil("rig rigs/glove.toml --set limits.min_kpa=-.5 --json").exits(0).json();
    assert!(
        rig["limits"]["max_kpa"] == 90
            && rig["limits"]["min_kpa"] == -0.5
            && rig["plant"]["load"]["kind"] == "bellows"
    );
}

#[test]
fn a_plant_key_never_changes_the_model() {
    let [plain, changed] =
        ["", "--set plant.load.volume_ml=8 --set plant.c_po=1e-9 --set plant.flow_scale=2"].map(
            |settings| TestDir::new().hil(&format!("rig paper {settings} --json")).exits(0).json(),
        );
    assert!(plain["model"] == changed["model"] && plain["plant"] != changed["plant"]);
}

#[test]
fn a_channels_table_overrides_the_rigs_for_that_channel_alone() {
    let dir = TestDir::new();
    dir.write(
        "rig.toml",
        "extends = \"syringe\"\nchannels = 3\n[channel.3.limits]\nmax_kpa = 40\n",
    );
    dir.hil("run --rig rig.toml --reference sine:0.5 --channels 1-2").exits(0);
    dir.hil("run --rig rig.toml --reference sine:0.5 --channels all")
        .exits(2)
        .says(&["channel 3", "limit of 40 kPa"]);
}

#[test]
fn the_rates_and_the_wiring_come_from_the_rig_file() {
    let dir = TestDir::new();
    dir.write(
        "rig.toml",
        "extends = \"paper\"\nrates = { control_hz = 125, sample_hz = 50, pwm_hz = 200 }
[channel.1.wiring]\npwm_address = 0x44\nflow_output = 15\npolarity_output = 3\nadc_address = 0x4B\nadc_input = 2\n",
    );
    let run = dir.hil("run --rig rig.toml --reference sine:0.25 --json").exits(0).json();
    assert_eq!(
        (value(&run, "/timing/control_rate_hz"), value(&run, "/channels/0/sample_rate_hz")),
        (125.0, 50.0)
    );
    assert!(value(&run, "/channels/0/true/ae_kpa") < 1.0);
}
