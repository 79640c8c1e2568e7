//! `hil plant` preloads this library. It replaces the C library's calls on the virtual devices, and
//! forwards
//! all other calls. A virtual device's descriptor is a socket to `hil plant`, so `close`, `dup`,
//! `fork` and `exec` work unchanged.
//!
//! Every function here is called from C, and has the contract of the C library's function of the
//! same name.
//! Variadic ones are declared with their last argument fixed, which Linux's calling conventions allow.
#![allow(unsafe_code, clippy::missing_safety_doc)]

mod client;
mod ioctl;
mod protocol;
mod sys;

use std::ffi::{c_char, c_int, c_uint, c_ulong, c_void};
use std::sync::atomic::{AtomicPtr, Ordering};

use sys::{EAGAIN, EFAULT, Errno, to_c};

/// Defines a function of the C library. `$body` may call the real one as `$real`.
macro_rules! interpose {
    ($($name:ident)+: $signature:tt -> $result:ty = |$real:ident| $body:expr) => {
        $(interpose!(@one $name $signature $result, $real, $body);)+
    };
    (@one $name:ident ($($argument:ident: $type:ty),*) $result:ty, $real:ident, $body:expr) => {
        #[doc = concat!("See `man ", stringify!($name), "`.")]
        #[unsafe(no_mangle)]
        pub unsafe extern "C" fn $name($($argument: $type),*) -> $result {
            static REAL: AtomicPtr<c_void> = AtomicPtr::new(std::ptr::null_mut());
            if REAL.load(Ordering::Relaxed).is_null() {
                REAL.store(sys::next_symbol(concat!(stringify!($name), "\0")), Ordering::Relaxed);
            }
            type Real = unsafe extern "C" fn($($type),*) -> $result;
            // SAFETY: the symbol of this name has this signature, and a null pointer becomes `None`.
            let found = unsafe { std::mem::transmute::<*mut c_void, Option<Real>>(REAL.load(Ordering::Relaxed)) };
            let Some($real) = found else { return to_c(Err(sys::ENOSYS)) as $result };
            // SAFETY: the caller keeps the C function's contract, which is all that a body relies on.
            unsafe { $body }
        }
    };
}

interpose!(open open64: (path: *const c_char, flags: c_int, mode: c_uint) -> c_int = |real| {
    open_virtual(path, flags).unwrap_or_else(|| real(path, flags, mode))
});
interpose!(__open_2 __open64_2: (path: *const c_char, flags: c_int) -> c_int = |real| {
    open_virtual(path, flags).unwrap_or_else(|| real(path, flags))
});
interpose!(openat openat64: (folder: c_int, path: *const c_char, flags: c_int, mode: c_uint) -> c_int = |real| {
    open_virtual(path, flags).unwrap_or_else(|| real(folder, path, flags, mode))
});

interpose!(stat stat64 lstat lstat64: (path: *const c_char, out: *mut c_void) -> c_int = |real| real(substitute_path(path), out));
interpose!(__xstat __xstat64: (version: c_int, path: *const c_char, out: *mut c_void) -> c_int = |real| real(version, substitute_path(path), out));
interpose!(fstatat fstatat64: (folder: c_int, path: *const c_char, out: *mut c_void, flags: c_int) -> c_int = |real| {
    real(folder, substitute_path(path), out, flags)
});
interpose!(statx: (folder: c_int, path: *const c_char, flags: c_int, mask: c_uint, out: *mut c_void) -> c_int = |real| {
    real(folder, substitute_path(path), flags, mask, out)
});
interpose!(access eaccess euidaccess: (path: *const c_char, mode: c_int) -> c_int = |real| real(substitute_path(path), mode));
interpose!(faccessat: (folder: c_int, path: *const c_char, mode: c_int, flags: c_int) -> c_int = |real| real(folder, substitute_path(path), mode, flags));

/// See `man realpath`. A virtual device's path is its own real path.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn realpath(path: *const c_char, out: *mut c_char) -> *mut c_char {
    // SAFETY: `path` is a C string, and `out` is null or has room for `PATH_MAX` bytes.
    unsafe {
        // `dlsym` may find an old `realpath` that refuses a null `out`, so these names are used.
        match (virtual_device(path), out.is_null()) {
            (Some(_), true) => sys::strdup(path),
            (Some(_), false) => sys::strcpy(out, path),
            (None, true) => sys::canonicalize_file_name(path),
            (None, false) => sys::__realpath_chk(path, out, sys::PATH_MAX),
        }
    }
}

interpose!(read: (fd: c_int, bytes: *mut u8, count: usize) -> isize = |real| {
    if client::is_virtual(fd) { to_c(read_virtual(fd, bytes, count)) as isize } else { real(fd, bytes, count) }
});
interpose!(__read_chk: (fd: c_int, bytes: *mut u8, count: usize, capacity: usize) -> isize = |real| {
    if count <= capacity && client::is_virtual(fd) { to_c(read_virtual(fd, bytes, count)) as isize } else { real(fd, bytes, count, capacity) }
});
interpose!(write: (fd: c_int, bytes: *const u8, count: usize) -> isize = |real| {
    if client::is_virtual(fd) {
        let bytes = bytes_at(bytes, count.min(protocol::I2C_MAX_BYTES));
        to_c(bytes.and_then(|bytes| client::call(fd, [protocol::WRITE, 0, 0], bytes)).map(|reply| reply.result)) as isize
    } else {
        real(fd, bytes, count)
    }
});
interpose!(ioctl: (fd: c_int, request: c_ulong, argument: *mut u8) -> c_int = |real| {
    if ioctl::is_device_request(request as u32) && client::is_virtual(fd) {
        to_c(ioctl::forward(fd, request as u32, argument)) as c_int
    } else {
        real(fd, request, argument)
    }
});
interpose!(flock: (fd: c_int, operation: c_int) -> c_int = |real| {
    if client::is_virtual(fd) { to_c(lock_virtual(fd, operation)) as c_int } else { real(fd, operation) }
});

unsafe fn virtual_device<'a>(path: *const c_char) -> Option<&'a [u8]> {
    // SAFETY: a path is null or a C string.
    let path = (!path.is_null()).then(|| unsafe { std::ffi::CStr::from_ptr(path) })?.to_bytes();
    client::is_device(path).then_some(path)
}

unsafe fn open_virtual(path: *const c_char, flags: c_int) -> Option<c_int> {
    // SAFETY: as the caller promises.
    let path = unsafe { virtual_device(path) }?;
    Some(to_c(client::open(path, flags & sys::CLOEXEC).map(i64::from)) as c_int)
}

/// Replaces a virtual device's path with `/dev/null`, a character device that everyone may use.
unsafe fn substitute_path(path: *const c_char) -> *const c_char {
    // SAFETY: as the caller promises.
    if unsafe { virtual_device(path) }.is_some() { c"/dev/null".as_ptr() } else { path }
}

unsafe fn read_virtual(fd: c_int, bytes: *mut u8, count: usize) -> Result<i64, Errno> {
    let count = count.min(protocol::I2C_MAX_BYTES);
    let reply = client::call(fd, [protocol::READ, count as i64, 0], &[])?;
    // SAFETY: the caller has room for `count` bytes.
    unsafe { copy_out(&reply.payload, bytes, count) }.map(|()| reply.result)
}

fn lock_virtual(fd: c_int, operation: c_int) -> Result<i64, Errno> {
    const LOCK_NB: c_int = 4;
    loop {
        match client::call(fd, [protocol::FLOCK, (operation & !LOCK_NB).into(), 0], &[]) {
            Err(EAGAIN) if operation & LOCK_NB == 0 => {
                std::thread::sleep(std::time::Duration::from_millis(10))
            }
            done => return done.map(|reply| reply.result),
        }
    }
}

/// `start` is null, or has `count` bytes.
unsafe fn bytes_at<'a>(start: *const u8, count: usize) -> Result<&'a [u8], Errno> {
    match (count, start.is_null()) {
        (0, _) => Ok(&[]),
        (_, true) => Err(EFAULT),
        // SAFETY: as the caller promises.
        _ => Ok(unsafe { std::slice::from_raw_parts(start, count) }),
    }
}

/// `to` is null, or has room for `room` bytes.
unsafe fn copy_out(bytes: &[u8], to: *mut u8, capacity: usize) -> Result<(), Errno> {
    match (bytes.len().min(capacity), to.is_null()) {
        (0, _) => {}
        (_, true) => return Err(EFAULT),
        // SAFETY: as the caller promises; `bytes` is ours, so the two cannot overlap.
        (count, _) => unsafe { to.copy_from_nonoverlapping(bytes.as_ptr(), count) },
    }
    Ok(())
}
