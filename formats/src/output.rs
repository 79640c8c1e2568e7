//! Files that appear whole or not at all.

use std::fs::{File, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::problem::{Problem, Result};

/// An output file. The data goes to a temporary file, the draft, which replaces the target on
/// [`Self::commit`]. If the output is dropped before that, the draft is deleted.
#[derive(Debug)]
pub struct Output {
    file: File,
    target: PathBuf,
    /// `None` if the target is written directly, as a device or a pipe must be.
    draft: Option<TempPath>,
}

impl Output {
    /// Opens a draft next to `path`. A device or a pipe is opened directly.
    pub fn create(path: &Path) -> Result<Self> {
        Self::open(path).map_err(|error| cannot_write(path, &error))
    }

    /// Opens `path` directly, with no draft, so that the data written so far survives a crash.
    pub fn in_place(path: &Path, appends: bool) -> Result<Self> {
        let file = OpenOptions::new()
            .create(true)
            .write(true)
            .append(appends)
            .truncate(!appends)
            .open(path);
        Ok(Self {
            file: file.map_err(|error| cannot_write(path, &error))?,
            target: path.into(),
            draft: None,
        })
    }

    fn open(path: &Path) -> io::Result<Self> {
        let existing = path.metadata().ok();
        if existing.as_ref().is_some_and(|file| !file.is_file()) {
            return Ok(Self {
                file: OpenOptions::new().write(true).open(path)?,
                target: path.into(),
                draft: None,
            });
        }
        if path.as_os_str().as_encoded_bytes().ends_with(b"/") {
            return Err(io::ErrorKind::IsADirectory.into());
        }
        // Replace the file that a symbolic link points to, not the link.
        let target = path.canonicalize().unwrap_or_else(|_| path.into());
        let (Some(folder), Some(name)) = (target.parent(), target.file_name()) else {
            return Err(io::ErrorKind::InvalidFilename.into());
        };
        let (file, draft) = tempfile::Builder::new()
            .prefix(&format!("{}.", name.display()))
            .suffix(".partial")
            .permissions(existing.map_or(Permissions::from_mode(0o666), |file| file.permissions()))
            .tempfile_in(folder)
            // The original error message would name the draft and not the target.
            .map_err(|error| match error.kind() {
                io::ErrorKind::NotFound => io::Error::other("its folder does not exist"),
                kind => kind.into(),
            })?
            .into_parts();
        Ok(Self { file, target, draft: Some(draft) })
    }

    /// Whether [`Self::commit`] would replace an existing file.
    pub fn would_replace(&self) -> bool {
        self.draft.is_some() && self.target.exists()
    }

    /// A second handle to the open file.
    pub fn handle(&self) -> io::Result<File> {
        self.file.try_clone()
    }

    /// Replaces the target with the draft now. Later writes go directly to the target.
    pub fn reveal(&mut self) -> io::Result<()> {
        let Some(draft) = self.draft.take() else { return Ok(()) };
        draft.persist(&self.target).map_err(|failure| failure.error)
    }

    /// Waits until the data is on the disk, and then replaces the target.
    pub fn commit(mut self) -> io::Result<()> {
        if self.file.metadata()?.is_file() {
            self.file.sync_data()?;
        }
        self.reveal()
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

/// Writes a file so that it appears complete or not at all.
pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut output = Output::create(path)?;
    output
        .write_all(bytes)
        .and_then(|()| output.commit())
        .map_err(|error| cannot_write(path, &error))
}

/// The problem to report when `path` cannot be written.
pub fn cannot_write(path: &Path, error: &io::Error) -> Problem {
    Problem::new(
        format!("cannot write {}: {error}", path.display()),
        "name a file in a folder that exists, is yours and has free space",
    )
}

/// Formats one line of CSV. Text that starts like a formula gets a leading `'`, so that a
/// spreadsheet does not run it.
pub fn csv_row(cells: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let escaped = cells.into_iter().map(|cell| {
        let cell = cell.as_ref();
        let is_formula =
            cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && cell.parse::<f64>().is_err();
        format!("{}{cell}", if is_formula { "'" } else { "" })
    });
    // Writing to memory cannot fail.
    let _ = writer.write_record(escaped);
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}
