//! The protocol between the preloaded library and `hil plant`, over a Unix socket.
//!
//! Each open device is one connection. A request is `[call, first, second, length]` and a payload.
//! A reply is `[result, due, overhead, length]` and a payload: `result` is the call's return value or
//! a negated errno, `due` the `CLOCK_MONOTONIC` nanosecond at which a real bus would be done, and
//! `overhead` how many of those nanoseconds model the kernel's overhead.

/// The environment variable with the socket's path.
pub const SOCKET_VARIABLE: &str = "BIPNEU_PLANT_SOCKET";
/// The environment variable with the devices' paths, separated by colons.
pub const DEVICES_VARIABLE: &str = "BIPNEU_PLANT_DEVICES";

/// The payload is the device's path.
pub const OPEN: i64 = 1;
/// `first` is the number of bytes.
pub const READ: i64 = 2;
pub const WRITE: i64 = 3;
/// `first` is the request and `second` its plain argument. The payload is what it points to.
pub const IOCTL: i64 = 4;
/// `first` is the operation, which never blocks.
pub const FLOCK: i64 = 5;

pub const I2C_FUNCS: u32 = 0x0705;
/// The payload has, for each message, its address, flags and length as `u16`, then a write's bytes.
pub const I2C_RDWR: u32 = 0x0707;
/// The payload is `read_write`, `command` and `size` as one byte each, then the data.
pub const I2C_SMBUS: u32 = 0x0720;
pub const I2C_M_RD: u16 = 1;
pub const I2C_MAX_BYTES: usize = 8192;
/// This request is sent on a new connection, which then becomes the handle of the lines.
pub const GPIO_GET_LINEHANDLE: u32 = 0xC16C_B403;
/// The same request in version 2 of the GPIO interface.
pub const GPIO_V2_GET_LINE: u32 = 0xC250_B407;

pub type Header = [i64; 4];
pub const HEADER_BYTES: usize = size_of::<Header>();

pub fn encode(header: Header, payload: &[u8]) -> Vec<u8> {
    header.iter().flat_map(|field| field.to_ne_bytes()).chain(payload.iter().copied()).collect()
}

pub fn decode(bytes: [u8; HEADER_BYTES]) -> Header {
    std::array::from_fn(|field| i64::from_ne_bytes(bytes.as_chunks().0[field]))
}
