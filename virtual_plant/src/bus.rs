//! The wire: what a transfer is, how long it takes and how it fails.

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
    /// The Pi's controller takes one read in a transfer, as its last message.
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

/// What Linux waits for a stuck bus unless told otherwise.
const DEFAULT_TIMEOUT: Nanos = 1_000_000_000;

#[derive(Debug)]
pub(crate) struct Wire {
    bit: Nanos,
    pub overhead: Nanos,
    pub timeout: Nanos,
    pub deaf_until: Nanos,
    pub stuck: bool,
    pub busy: Nanos,
}

impl Wire {
    pub fn new(config: &BusConfig) -> Result<Self, ConfigError> {
        require((1e3..=1e7).contains(&config.clock.0), "a bus clock from 1 kHz to 10 MHz")?;
        Ok(Self {
            bit: (1e9 / config.clock.0).round() as Nanos,
            overhead: nanos(config.overhead),
            timeout: DEFAULT_TIMEOUT,
            deaf_until: 0,
            stuck: false,
            busy: 0,
        })
    }

    /// A START and an address with its acknowledge.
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
