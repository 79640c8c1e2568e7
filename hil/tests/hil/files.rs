use super::*;

/// The same text as different editors save it.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let windows = text.replace('\n', "\r\n");
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{windows}").encode_utf16().flat_map(bytes).collect()
    };
    let latin1 = windows.chars().map(|c| c as u8).collect();
    vec![
        format!("\u{feff}{windows}").into(),
        text.replace('\n', "\r").replace(' ', "\u{a0}").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
        latin1,
    ]
}

#[test]
fn encodings_and_line_ends_change_nothing() {
    let files = [
        ("r.toml", "# 20 °C\nextends = \"paper\"\n[limits]\nmax_kpa = 99\n", "rig r.toml"),
        (
            "t.csv",
            "# 20 °C\nTime_s, \"Pressure_kPa\"\n0, 0\n,\n1,25\n",
            "run --reference t.csv --out /dev/stdout",
        ),
        (
            "f.feature",
            "Feature: 20 °C\n Scenario: S\n  When channel 1 holds 9 kPa for 1 s\n  Then the peak error is at most 10 kPa\n",
            "test f.feature",
        ),
    ];
    for (name, text, command) in files {
        let dir = TestDir::new();
        // The last line of a run holds its wall time.
        let result = |bytes: &[u8]| {
            dir.write(name, bytes)
                .hil(command)
                .exits(0)
                .out
                .trim_end()
                .rsplit_once('\n')
                .unwrap()
                .0
                .to_owned()
        };
        let clean = result(text.as_bytes());
        assert!(encodings(text).iter().all(|bytes| result(bytes) == clean), "{name}");
    }
}

#[test]
fn an_output_through_a_symlink_replaces_the_file_and_keeps_the_symlink() {
    let dir = TestDir::new();
    dir.write("real.csv", "earlier");
    std::os::unix::fs::symlink("real.csv", dir.path("link.csv")).unwrap();
    dir.hil("run --reference sine:1 --out link.csv").exits(0);
    assert!(dir.path("link.csv").is_symlink() && dir.read("real.csv").starts_with("time_s"));
}
