//! Copies an ioctl's argument in and out, as the kernel would.

use std::ffi::c_int;

use crate::protocol::{
    GPIO_GET_LINEHANDLE, GPIO_V2_GET_LINE, I2C_FUNCS, I2C_M_RD, I2C_MAX_BYTES, I2C_RDWR, I2C_SMBUS,
    IOCTL,
};
use crate::sys::{CLOEXEC, EFAULT, EINVAL, Errno};
use crate::{bytes_at, client, copy_out};

const I2C_FAMILY: u32 = 0x07;
const GPIO_FAMILY: u32 = 0xB4;
const MAX_MESSAGES: u32 = 42;

#[repr(C)]
#[derive(Clone, Copy)]
struct I2cMessage {
    address: u16,
    flags: u16,
    length: u16,
    bytes: *mut u8,
}

#[repr(C)]
struct RdwrArgument {
    messages: *const I2cMessage,
    count: u32,
}

#[repr(C)]
struct SmbusArgument {
    read_write: u8,
    command: u8,
    size: u32,
    data: *mut u8,
}

/// Whether the request is for an I2C or GPIO device. Other requests, such as `FIOCLEX`, apply to
/// any descriptor.
pub fn is_device_request(request: u32) -> bool {
    matches!(request >> 8 & 0xFF, I2C_FAMILY | GPIO_FAMILY)
}

/// `argument` is null, or what the kernel expects for `request`.
pub unsafe fn forward(fd: c_int, request: u32, argument: *mut u8) -> Result<i64, Errno> {
    let header = [IOCTL, request.into(), argument as i64];
    // A GPIO request's number holds its argument's size.
    let size = if request == I2C_FUNCS {
        size_of::<std::ffi::c_ulong>()
    } else {
        request as usize >> 16 & 0x3FFF
    };
    // SAFETY: each arm casts `argument` to the type that its request points to.
    unsafe {
        match request {
            I2C_RDWR | I2C_SMBUS if argument.is_null() => Err(EFAULT),
            I2C_RDWR => transfer(fd, header, &argument.cast::<RdwrArgument>().read_unaligned()),
            I2C_SMBUS => smbus(fd, header, &argument.cast::<SmbusArgument>().read_unaligned()),
            GPIO_GET_LINEHANDLE | GPIO_V2_GET_LINE => {
                let handle = client::connect_and_call(CLOEXEC, header, bytes_at(argument, size)?)?;
                // Both requests end with the field for the new descriptor.
                let field = argument.add(size - size_of::<c_int>());
                copy_out(&handle.to_ne_bytes(), field, size_of::<c_int>()).map(|()| 0)
            }
            _ => {
                let reply = client::call(fd, header, bytes_at(argument, size)?)?;
                copy_out(&reply.payload, argument, size).map(|()| reply.result)
            }
        }
    }
}

unsafe fn transfer(fd: c_int, header: [i64; 3], argument: &RdwrArgument) -> Result<i64, Errno> {
    if argument.messages.is_null() || !(1..=MAX_MESSAGES).contains(&argument.count) {
        return Err(EINVAL);
    }
    let (mut payload, mut last_read) = (Vec::new(), None);
    for index in 0..argument.count as usize {
        // SAFETY: the argument has `count` messages.
        let message = unsafe { argument.messages.add(index).read_unaligned() };
        if usize::from(message.length) > I2C_MAX_BYTES {
            return Err(EINVAL);
        }
        payload.extend(
            [message.address, message.flags, message.length].map(u16::to_ne_bytes).as_flattened(),
        );
        if message.flags & I2C_M_RD == 0 {
            // SAFETY: a message has `length` bytes.
            payload.extend(unsafe { bytes_at(message.bytes, message.length.into()) }?);
        } else {
            last_read = Some(message);
        }
    }
    // The Pi allows only one read.
    let reply = client::call(fd, header, &payload)?;
    // SAFETY: a message has room for `length` bytes.
    last_read
        .map_or(Ok(()), |read| unsafe { copy_out(&reply.payload, read.bytes, read.length.into()) })
        .map(|()| reply.result)
}

unsafe fn smbus(fd: c_int, header: [i64; 3], argument: &SmbusArgument) -> Result<i64, Errno> {
    // How much of `union i2c_smbus_data` each kind of transaction uses.
    let used = match (argument.size, argument.read_write) {
        (9.., _) | (_, 2..) => return Err(EINVAL),
        (0, _) | (1, 0) => 0,
        _ if argument.data.is_null() => return Err(EINVAL),
        (1 | 2, _) => 1,
        (3 | 4, _) => 2,
        _ => 34,
    };
    // SAFETY: the data has at least the bytes that its kind uses.
    let data = unsafe { bytes_at(argument.data, used) }?;
    let reply = client::call(
        fd,
        header,
        &[&[argument.read_write, argument.command, argument.size as u8], data].concat(),
    )?;
    // SAFETY: as above.
    unsafe { copy_out(&reply.payload, argument.data, used) }.map(|()| reply.result)
}
