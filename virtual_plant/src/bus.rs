//! The I²C bus: its messages, its timing and its errors.

use embedded_hal::i2c::{ErrorKind, NoAcknowledgeSource};

use crate::config::BusConfig;
use crate::error::{ConfigError, require};
use crate::units::{Nanos, nanos};

/// One message of a transfer. Each has its own START and address, as on Linux.
#[derive(Debug)]
pub enum Message<'a> {
    /// Bytes for the chip at an address.
    Write(u8, &'a [u8]),
    /// Bytes from the chip at an address.
    Read(u8, &'a mut [u8]),
}

/// Why a transfer failed.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum BusError {
    /// No chip acknowledged the address or a byte.
    #[error("no acknowledge")]
    Nack,
    /// The bus is stuck.
    #[error("the transfer timed out")]
    Timeout,
    /// The Raspberry Pi's I²C controller allows one read in a transfer, as its last message.
    #[error("only the last message of a transfer may be a read")]
    ReadNotLast,
}

impl embedded_hal::i2c::Error for BusError {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Nack => ErrorKind::NoAcknowledge(NoAcknowledgeSource::Unknown),
            Self::Timeout | Self::ReadNotLast => ErrorKind::Other,
        }
    }
}

/// How long Linux waits for a stuck bus by default.
const DEFAULT_TIMEOUT: Nanos = 1_000_000_000;

#[derive(Debug)]
pub(crate) struct Bus {
    bit: Nanos,
    pub overhead: Nanos,
    pub timeout: Nanos,
    pub nack_until: Nanos,
    pub stuck: bool,
    pub busy: Nanos,
}

impl Bus {
    pub fn new(config: &BusConfig) -> Result<Self, ConfigError> {
        require((1e3..=1e7).contains(&config.clock.0), "a bus clock from 1 kHz to 10 MHz")?;
        Ok(Self {
            bit: (1e9 / config.clock.0).round() as Nanos,
            overhead: nanos(config.overhead),
            timeout: DEFAULT_TIMEOUT,
            nack_until: 0,
            stuck: false,
            busy: 0,
        })
    }

    /// The time for a START and an address with its acknowledge.
    pub fn addressing(&self) -> Nanos {
        10 * self.bit
    }

    pub fn bytes(&self, count: usize) -> Nanos {
        9 * count as Nanos * self.bit
    }

    pub fn stop(&self) -> Nanos {
        self.bit
    }
}
