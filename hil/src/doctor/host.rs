//! Checks the settings of the computer that drives a physical rig.

use std::path::Path;

use bipneu_rig::unstable::MemoryLock;

use super::finding::{FindingKind, Findings, Severity};

/// Where Linux shows the parameters of its drivers.
pub(super) const MODULES: &str = "/sys/module";

pub(super) fn check_memory_lock(findings: &mut Findings) {
    if MemoryLock::request().is_err() {
        findings.add(
            Severity::Advice,
            FindingKind::MemoryLock,
            None,
            "the control loop is not allowed to lock its memory, so it may have to wait for the disk",
            "Allow it as docs/raspberry-pi.md describes",
        );
    }
}

/// Reads whether a GPIO output keeps its level once no process holds it. Only a Raspberry Pi's
/// drivers have this parameter.
pub(super) fn check_gpio_persistence(modules: &Path, chip_label: &str, findings: &mut Findings) {
    // One kernel serves all models, so a Pi has both drivers.
    let driver = if chip_label == "pinctrl-rp1" { "pinctrl_rp1" } else { "pinctrl_bcm2835" };
    let parameter = modules.join(driver).join("parameters/persist_gpio_outputs");
    let kind = FindingKind::GpioPersistence;
    match std::fs::read_to_string(parameter).as_deref().map(str::trim) {
        Ok("N" | "0") => findings.ok(
            kind,
            None,
            "persist_gpio_outputs is off, so OE is released when no process holds it".to_owned(),
        ),
        Ok(_) => findings.add(
            Severity::Warning,
            kind,
            None,
            "persist_gpio_outputs is on, so OE stays low and the valves keep running if a run and its guard are both killed",
            &format!(
                "Give OE a pull-up, add {driver}.persist_gpio_outputs=n to /boot/firmware/cmdline.txt, and reboot"
            ),
        ),
        Err(_) if chip_label.starts_with("pinctrl-") => findings.add(
            Severity::Advice,
            kind,
            None,
            "this kernel has no persist_gpio_outputs, so OE may stay low if a run and its guard are both killed",
            "Update the kernel, and set it up as docs/raspberry-pi.md describes",
        ),
        Err(_) => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn persistence_is_read_from_the_driver_of_the_rigs_chip() {
        let modules = tempfile::tempdir().unwrap();
        let check = |label| {
            let mut findings = Findings::default();
            check_gpio_persistence(modules.path(), label, &mut findings);
            findings.0.pop()
        };
        assert!(check("bipneu-plant").is_none());
        assert_eq!(check("pinctrl-rp1").unwrap().severity, Severity::Advice);
        for (driver, value) in [("pinctrl_rp1", "Y\n"), ("pinctrl_bcm2835", "N\n")] {
            let folder = modules.path().join(driver).join("parameters");
            std::fs::create_dir_all(&folder).unwrap();
            std::fs::write(folder.join("persist_gpio_outputs"), value).unwrap();
        }
        assert_eq!(check("pinctrl-bcm2711").unwrap().severity, Severity::Ok);
        let pi_5 = check("pinctrl-rp1").unwrap();
        assert_eq!(pi_5.severity, Severity::Warning);
        assert!(pi_5.remedy.unwrap().contains("pinctrl_rp1.persist_gpio_outputs=n"));
    }
}
