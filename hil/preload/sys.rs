//! The few C calls that the library makes itself. It is compiled alone, so it cannot use the `libc` crate.

use std::ffi::{c_char, c_int, c_long, c_void};

pub type Errno = c_int;
pub const EINTR: Errno = 4;
pub const EAGAIN: Errno = 11;
pub const EFAULT: Errno = 14;
pub const ENODEV: Errno = 19;
pub const EINVAL: Errno = 22;
pub const ENOSYS: Errno = 38;
/// The value of both `O_CLOEXEC` and `SOCK_CLOEXEC`.
pub const CLOEXEC: c_int = 0o2_000_000;
pub const PATH_MAX: usize = 4096;

const AF_UNIX: u16 = 1;
const SOCK_STREAM: c_int = 1;
const MSG_NOSIGNAL: c_int = 0x4000;
const CLOCK_MONOTONIC: c_int = 1;
const RTLD_NEXT: isize = -1;

#[repr(C)]
#[derive(PartialEq)]
pub struct UnixAddress {
    family: u16,
    path: [u8; 108],
}

const ADDRESS_BYTES: u32 = size_of::<UnixAddress>() as u32;

unsafe extern "C" {
    fn dlsym(handle: isize, name: *const c_char) -> *mut c_void;
    safe fn __errno_location() -> *mut c_int;
    safe fn socket(domain: c_int, kind: c_int, protocol: c_int) -> c_int;
    safe fn connect(fd: c_int, address: &UnixAddress, length: u32) -> c_int;
    fn getpeername(fd: c_int, address: &mut UnixAddress, length: &mut u32) -> c_int;
    fn send(fd: c_int, bytes: *const u8, count: usize, flags: c_int) -> isize;
    fn recv(fd: c_int, bytes: *mut u8, count: usize, flags: c_int) -> isize;
    safe fn clock_gettime(clock: c_int, time: &mut [c_long; 2]) -> c_int;
    pub safe fn close(fd: c_int) -> c_int;
    pub fn strdup(text: *const c_char) -> *mut c_char;
    pub fn strcpy(to: *mut c_char, text: *const c_char) -> *mut c_char;
    pub fn canonicalize_file_name(path: *const c_char) -> *mut c_char;
    pub fn __realpath_chk(path: *const c_char, out: *mut c_char, capacity: usize) -> *mut c_char;
}

/// The C library's own function. `name` ends in a NUL.
pub fn next_symbol(name: &'static str) -> *mut c_void {
    // SAFETY: the name is a C string.
    std::ffi::CStr::from_bytes_with_nul(name.as_bytes())
        .map_or(std::ptr::null_mut(), |name| unsafe { dlsym(RTLD_NEXT, name.as_ptr()) })
}

fn swap_errno(errno: Errno) -> Errno {
    // SAFETY: the C library gives each thread a valid errno.
    unsafe { __errno_location().replace(errno) }
}

/// A result as C returns it.
pub fn to_c(result: Result<i64, Errno>) -> i64 {
    result.unwrap_or_else(|errno| {
        swap_errno(errno);
        -1
    })
}

impl UnixAddress {
    pub fn new(path: &[u8]) -> Option<Self> {
        let mut address = Self { family: AF_UNIX, path: [0; 108] };
        address.path[..107].get_mut(..path.len())?.copy_from_slice(path);
        Some(address)
    }

    pub fn connect(&self, flags: c_int) -> Result<c_int, Errno> {
        let fd = socket(AF_UNIX.into(), SOCK_STREAM | flags, 0);
        if fd < 0 {
            return Err(swap_errno(0));
        } else if connect(fd, self, ADDRESS_BYTES) < 0 {
            close(fd);
            return Err(ENODEV);
        }
        Ok(fd)
    }

    /// Leaves errno as it was, and is safe in a signal handler.
    pub fn is_peer_of(&self, fd: c_int) -> bool {
        let (mut peer, mut length, errno) =
            (Self { family: 0, path: [0; 108] }, ADDRESS_BYTES, swap_errno(0));
        // SAFETY: `length` is the size of `peer`.
        let found = unsafe { getpeername(fd, &mut peer, &mut length) } == 0;
        swap_errno(errno);
        found && peer == *self
    }
}

/// Repeats `step` until `count` bytes are transferred. `step` gets the number transferred so far.
fn complete(count: usize, mut step: impl FnMut(usize) -> isize) -> Result<(), Errno> {
    let mut done = 0;
    while done < count {
        match step(done) {
            moved @ 1.. => done += moved as usize,
            // A real transfer is not interrupted, and ignores O_NONBLOCK.
            -1 if matches!(swap_errno(0), EINTR | EAGAIN) => std::thread::yield_now(),
            _ => return Err(ENODEV),
        }
    }
    Ok(())
}

pub fn send_all(fd: c_int, bytes: &[u8]) -> Result<(), Errno> {
    // SAFETY: the pointer and the count are one slice's.
    complete(bytes.len(), |done| unsafe {
        send(fd, bytes[done..].as_ptr(), bytes.len() - done, MSG_NOSIGNAL)
    })
}

pub fn receive_all(fd: c_int, bytes: &mut [u8]) -> Result<(), Errno> {
    // SAFETY: the pointer and the count are one slice's.
    complete(bytes.len(), |done| unsafe {
        recv(fd, bytes[done..].as_mut_ptr(), bytes.len() - done, 0)
    })
}

pub fn monotonic_nanos() -> i64 {
    let mut time = [0; 2];
    clock_gettime(CLOCK_MONOTONIC, &mut time);
    std::time::Duration::new(time[0] as u64, time[1] as u32).as_nanos() as i64
}
