//! Calls `hil plant`, and takes as long as the real device would.

use std::ffi::c_int;
use std::os::unix::ffi::OsStringExt;
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

use crate::protocol::{self, DEVICES_VARIABLE, HEADER_BYTES, SOCKET_VARIABLE};
use crate::sys::{self, ENODEV, Errno, UnixAddress};

/// Sleep overshoots by about this many nanoseconds, so the last part of a wait is a busy loop.
const SLEEP_SLACK: i64 = 100_000;

struct Server {
    address: UnixAddress,
    devices: Vec<u8>,
}

static SERVER: OnceLock<Server> = OnceLock::new();

/// Runs as the library loads: later the program may have changed its environment, or be in a signal handler.
#[used]
#[unsafe(link_section = ".init_array")]
static ON_LOAD: extern "C" fn() = {
    extern "C" fn find_server() {
        let [socket, devices] = [SOCKET_VARIABLE, DEVICES_VARIABLE]
            .map(|name| std::env::var_os(name).map(OsStringExt::into_vec));
        if let Some((address, devices)) =
            socket.and_then(|path| UnixAddress::new(&path)).zip(devices)
        {
            SERVER.get_or_init(|| Server { address, devices });
        }
    }
    find_server
};

pub fn is_device(path: &[u8]) -> bool {
    SERVER.get().is_some_and(|server| {
        server.devices.split(|byte| *byte == b':').any(|device| device == path)
    })
}

pub fn is_virtual(fd: c_int) -> bool {
    SERVER.get().is_some_and(|server| server.address.is_peer_of(fd))
}

pub struct Reply {
    pub result: i64,
    pub payload: Vec<u8>,
}

pub fn open(path: &[u8], flags: c_int) -> Result<c_int, Errno> {
    connect_and_call(flags, [protocol::OPEN, 0, 0], path)
}

/// Opens a connection, and returns its descriptor if the first call succeeds.
pub fn connect_and_call(flags: c_int, request: [i64; 3], payload: &[u8]) -> Result<c_int, Errno> {
    let fd = SERVER.get().ok_or(ENODEV)?.address.connect(flags)?;
    call(fd, request, payload).map(|_| fd).inspect_err(|_| _ = sys::close(fd))
}

pub fn call(fd: c_int, [call, first, second]: [i64; 3], payload: &[u8]) -> Result<Reply, Errno> {
    // Threads may share a descriptor.
    static LOCKS: [Mutex<()>; 64] = [const { Mutex::new(()) }; 64];
    let lock = LOCKS[fd as usize % LOCKS.len()].lock();
    let started = sys::monotonic_nanos();
    sys::send_all(fd, &protocol::encode([call, first, second, payload.len() as i64], payload))?;
    let mut header = [0; HEADER_BYTES];
    sys::receive_all(fd, &mut header)?;
    let [result, due, overhead, length] = protocol::decode(header);
    let mut payload = vec![0; length as usize];
    sys::receive_all(fd, &mut payload)?;
    drop(lock);
    // The round trip through the socket counts towards the kernel's overhead, so it is subtracted.
    let due = due - overhead.min(sys::monotonic_nanos() - started);

    loop {
        match due - sys::monotonic_nanos() {
            ..=0 => break,
            1..=SLEEP_SLACK => std::hint::spin_loop(),
            left => std::thread::sleep(Duration::from_nanos((left - SLEEP_SLACK) as u64)),
        }
    }
    if result < 0 { Err(-result as Errno) } else { Ok(Reply { result, payload }) }
}
