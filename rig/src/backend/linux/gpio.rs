//! The general-purpose input/output (GPIO) lines, through version 2 of Linux's character-device
//! interface.

use std::fs::File;
use std::os::fd::{AsRawFd, RawFd};
use std::path::{Path, PathBuf};

use embedded_hal::digital::{ErrorKind, ErrorType, InputPin, OutputPin};
use gpiocdev::line::{Bias, Value};
use gpiocdev::request::Builder;
use gpiocdev::{Chip, Request};
use gpiocdev_uapi::v2::{LineValues, set_line_values};

use super::unavailable;
use crate::config::{AUTO_GPIO_CHIP, Rig};
use crate::incident::Incident;

/// The labels of the header's chip on a Raspberry Pi 5, on a Pi 4, and on earlier models. The chip's
/// number depends on the kernel.
const HEADER_LABELS: [&str; 3] = ["pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835"];
/// The chip that `"auto"` selects on other computers.
const FIRST_CHIP: &str = "/dev/gpiochip0";
/// Linux has device numbers for this many chips.
const MAX_CHIPS: u32 = 256;

/// A physical rig's GPIO chip.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct GpioChip {
    path: PathBuf,
    /// The chip's label. It is empty if the chip cannot be read, or if the rig uses no line.
    pub label: String,
}

impl GpioChip {
    /// Finds the chip that `gpio.chip` names. A rig that uses no line needs no chip.
    pub fn of(rig: &Rig) -> Result<Self, Incident> {
        let has_lines = rig.common.emergency_stop_line.is_some()
            || rig.buses.iter().any(|bus| bus.bus.output_enable_line.is_some());
        let name = &rig.common.gpio_chip;
        if !has_lines {
            Ok(Self::default())
        } else if name.starts_with('/') {
            Ok(Self::at(name.into()))
        } else {
            // The paths are tried one by one, because a listing of /dev lacks the chip of `hil plant`.
            let paths = (0..MAX_CHIPS).map(|number| format!("/dev/gpiochip{number}"));
            let present = paths.filter(|path| Path::new(path).exists());
            let chips: Vec<_> = present.map(|path| Self::at(path.into())).collect();
            select(name, &chips).map_err(unavailable)
        }
    }

    fn at(path: PathBuf) -> Self {
        let info = Chip::from_path(&path).and_then(|chip| chip.info());
        Self { path, label: info.map(|info| info.label).unwrap_or_default() }
    }

    /// Each bus's output-enable (OE) line, if it has one. A line starts high, which switches the
    /// valves off.
    pub fn output_enable_lines(&self, rig: &Rig) -> Result<Vec<Option<GpioLine>>, Incident> {
        let request = |line| self.request(line, |builder| builder.as_output(Value::Active));
        rig.buses.iter().map(|bus| bus.bus.output_enable_line.map(request).transpose()).collect()
    }

    /// The emergency stop's line, if the rig has one.
    pub fn emergency_stop_line(&self, rig: &Rig) -> Result<Option<GpioLine>, Incident> {
        rig.common.emergency_stop_line.map(|line| self.request(line, Builder::as_input)).transpose()
    }

    /// High is the safe level of both kinds of line, but most of a Pi's lines start with a
    /// pull-down. So each line gets a pull-up.
    fn request(
        &self,
        line: u32,
        set_direction: fn(&mut Builder) -> &mut Builder,
    ) -> Result<GpioLine, Incident> {
        let mut builder = Request::builder();
        builder.on_chip(&self.path).with_consumer("bipneu").with_line(line);
        set_direction(&mut builder).with_bias(Bias::PullUp).request().map(GpioLine).map_err(|error| {
            unavailable(format!(
                "cannot use line {line} of {}: {error}. Check gpio.chip, the line's number, that no other program holds the line, and that you are in the group gpio",
                self.path.display()
            ))
        })
    }
}

/// Chooses among `chips` by a label, or by `"auto"`. The error is a message.
fn select(name: &str, chips: &[GpioChip]) -> Result<GpioChip, String> {
    let labelled = |label: &str| chips.iter().find(|chip| chip.label == label);
    let found = if name == AUTO_GPIO_CHIP {
        // An unreadable chip may be the header's, and then the first chip would have the wrong pins.
        let first = chips.iter().find(|chip| chip.path == Path::new(FIRST_CHIP));
        HEADER_LABELS.into_iter().find_map(labelled).or(first.filter(|_| labelled("").is_none()))
    } else {
        labelled(name)
    };
    found.cloned().ok_or_else(|| {
        let describe = |chip: &GpioChip| {
            let label = if chip.label.is_empty() { "not readable" } else { &chip.label };
            format!("{} ({label})", chip.path.display())
        };
        let present: Vec<_> = chips.iter().map(describe).collect();
        format!(
            "no GPIO chip matches \"{name}\"; this computer has {}. Set gpio.chip to a chip's label or path, and check that you are in the group gpio",
            if present.is_empty() { "none".to_owned() } else { present.join(", ") }
        )
    })
}

/// One requested line.
pub struct GpioLine(Request);

impl AsRawFd for GpioLine {
    fn as_raw_fd(&self) -> RawFd {
        self.0.as_raw_fd()
    }
}

impl ErrorType for GpioLine {
    type Error = ErrorKind;
}

impl OutputPin for GpioLine {
    fn set_low(&mut self) -> Result<(), ErrorKind> {
        self.0.set_lone_value(Value::Inactive).map_err(|_| ErrorKind::Other)
    }

    fn set_high(&mut self) -> Result<(), ErrorKind> {
        self.0.set_lone_value(Value::Active).map_err(|_| ErrorKind::Other)
    }
}

impl InputPin for GpioLine {
    fn is_high(&mut self) -> Result<bool, ErrorKind> {
        self.0.lone_value().map(|value| value == Value::Active).map_err(|_| ErrorKind::Other)
    }

    fn is_low(&mut self) -> Result<bool, ErrorKind> {
        self.is_high().map(|high| !high)
    }
}

/// Raises a [`GpioLine`] of the parent process, through its inherited descriptor.
pub(super) fn raise_inherited(line: &File) {
    let _ = set_line_values(line, &LineValues::from_slice(&[true]));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn selected(name: &str, chips: &[(u32, &str)]) -> Result<String, String> {
        let chip = |&(number, label): &(u32, &str)| GpioChip {
            path: format!("/dev/gpiochip{number}").into(),
            label: label.to_owned(),
        };
        let chips: Vec<_> = chips.iter().map(chip).collect();
        select(name, &chips).map(|chip| chip.path.display().to_string())
    }

    #[test]
    fn auto_finds_a_pis_header_at_any_number_and_is_the_first_chip_elsewhere() {
        let pi_5 = [(0, "gpio-brcmstb@107d508500"), (4, "pinctrl-rp1")];
        assert_eq!(selected("auto", &pi_5).unwrap(), "/dev/gpiochip4");
        let pi_4 = [(0, "raspberrypi-exp-gpio"), (1, "pinctrl-bcm2711")];
        assert_eq!(selected("auto", &pi_4).unwrap(), "/dev/gpiochip1");
        assert_eq!(selected("auto", &[(0, "gpio0"), (1, "gpio1")]).unwrap(), "/dev/gpiochip0");
    }

    #[test]
    fn auto_does_not_guess_while_a_chip_is_unreadable() {
        let message = selected("auto", &[(0, "gpio-brcmstb@107d508500"), (4, "")]).unwrap_err();
        assert!(message.contains("/dev/gpiochip4 (not readable)"), "{message}");
    }
}
