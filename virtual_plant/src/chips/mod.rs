//! The PCA9685 pulse-width modulation (PWM) chip and the ADS1015 analogue-to-digital converter
//! (ADC), as their datasheets describe them. Registers and bits have their datasheet names.

mod ads1015;
mod pca9685;
mod pwm_pins;

pub use ads1015::AdcPart;
pub(crate) use ads1015::Ads1015;
pub(crate) use pca9685::Pca9685;
pub(crate) use pwm_pins::PwmPins;
