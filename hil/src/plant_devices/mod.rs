//! A virtual rig in real time, which any program reaches as Linux devices through a preloaded library.

mod connection;
mod gpio;
mod i2c_dev;
mod paced;
#[path = "../../preload/protocol.rs"]
mod protocol;

pub(crate) use paced::PacedRig;

use std::ffi::OsString;
use std::io;
use std::os::unix::net::UnixListener;
use std::process::Command;
use std::sync::Arc;

use tempfile::TempDir;

const PRELOAD: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/preload.so"));
const FIRST_BUS: usize = 200;
const GPIO_CHIP: &str = "/dev/gpiochip200";

fn bus_device(bus: usize) -> String {
    format!("/dev/i2c-{}", FIRST_BUS + bus)
}

/// Serves a rig on a socket in a private folder. Dropping the server deletes the folder.
pub(crate) struct Server {
    folder: TempDir,
    pub rig: Arc<PacedRig>,
}

impl Server {
    pub fn start(rig: PacedRig) -> io::Result<Self> {
        // A socket's path must be short, and LD_PRELOAD splits at spaces and colons.
        let is_plain = |folder: &str| {
            folder.len() < 70 && folder.starts_with('/') && !folder.contains([' ', ':'])
        };
        let parent = Some(std::env::temp_dir())
            .filter(|folder| folder.to_str().is_some_and(is_plain))
            .unwrap_or("/tmp".into());
        let private = std::os::unix::fs::PermissionsExt::from_mode(0o700);
        let folder =
            tempfile::Builder::new().prefix("bipneu-").permissions(private).tempdir_in(parent)?;
        std::fs::write(folder.path().join("preload.so"), PRELOAD)?;
        let listener = UnixListener::bind(folder.path().join("plant"))?;
        let rig = Arc::new(rig);
        let served = Arc::clone(&rig);
        std::thread::Builder::new().spawn(move || {
            bipneu_rig::unstable::raise_priority(1);
            for stream in listener.incoming().flatten() {
                let rig = Arc::clone(&served);
                // If the thread cannot start, the stream closes and the program's `open` fails.
                let _ = std::thread::Builder::new().spawn(move || connection::serve(&stream, &rig));
            }
        })?;
        Ok(Self { folder, rig })
    }

    /// Gives a command the virtual devices.
    pub fn attach(&self, command: &mut Command) {
        let mut preload = OsString::from(self.folder.path().join("preload.so"));
        if let Some(others) = std::env::var_os("LD_PRELOAD") {
            preload.extend([":".into(), others]);
        }
        let devices: Vec<_> =
            (0..self.rig.buses()).map(bus_device).chain([GPIO_CHIP.to_owned()]).collect();
        command.env("LD_PRELOAD", preload);
        command
            .env(protocol::SOCKET_VARIABLE, self.folder.path().join("plant"))
            .env(protocol::DEVICES_VARIABLE, devices.join(":"));
    }

    /// Whether any program still has a device open. The server, the listener and each connection
    /// hold one reference to the rig.
    pub fn is_in_use(&self) -> bool {
        Arc::strong_count(&self.rig) > 2
    }
}
