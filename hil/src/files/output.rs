//! Files that appear whole or not at all.

use std::fs::{File, OpenOptions, Permissions};
use std::io::{self, Write};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::error::{Problem, Result};

/// Written beside its target, which it replaces on [`Self::commit`]. Dropped, it leaves no trace.
#[derive(Debug)]
pub(crate) struct Output {
    file: File,
    target: PathBuf,
    /// `None` if it is written in place, as a device or a pipe must be.
    draft: Option<TempPath>,
}

impl Output {
    pub fn create(path: &Path) -> Result<Self> {
        Self::open(path).map_err(|error| cannot_write(path, &error))
    }

    /// With no draft, so that what has been written outlives a crash.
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
        // A link stays a link.
        let target = path.canonicalize().unwrap_or_else(|_| path.into());
        let (Some(folder), Some(name)) = (target.parent(), target.file_name()) else {
            return Err(io::ErrorKind::InvalidFilename.into());
        };
        let (file, draft) = tempfile::Builder::new()
            .prefix(&format!("{}.", name.display()))
            .suffix(".partial")
            .permissions(existing.map_or(Permissions::from_mode(0o666), |file| file.permissions()))
            .tempfile_in(folder)
            // Its own message would name the draft.
            .map_err(|error| match error.kind() {
                io::ErrorKind::NotFound => io::Error::other("its folder does not exist"),
                kind => kind.into(),
            })?
            .into_parts();
        Ok(Self { file, target, draft: Some(draft) })
    }

    pub fn would_replace(&self) -> bool {
        self.draft.is_some() && self.target.exists()
    }

    /// Another way to write to it.
    pub fn handle(&self) -> io::Result<File> {
        self.file.try_clone()
    }

    /// Replaces its target now, and is written in place from then on.
    pub fn reveal(&mut self) -> io::Result<()> {
        let Some(draft) = self.draft.take() else { return Ok(()) };
        draft.persist(&self.target).map_err(|failure| failure.error)
    }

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

pub fn write_whole(path: &Path, bytes: &[u8]) -> Result<()> {
    let mut output = Output::create(path)?;
    output
        .write_all(bytes)
        .and_then(|()| output.commit())
        .map_err(|error| cannot_write(path, &error))
}

pub(crate) fn cannot_write(path: &Path, error: &io::Error) -> Problem {
    Problem::new(
        format!("cannot write {}: {error}", path.display()),
        "name a file in a folder that exists, is yours and has room",
    )
}

/// One line of CSV, in which a name stays text: a spreadsheet would run one that starts like a formula.
pub(crate) fn csv_row(cells: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let guarded = cells.into_iter().map(|cell| {
        let cell = cell.as_ref();
        let is_formula =
            cell.starts_with(['=', '+', '-', '@', '\t', '\r']) && cell.parse::<f64>().is_err();
        format!("{}{cell}", if is_formula { "'" } else { "" })
    });
    // Memory takes whatever is written to it.
    let _ = writer.write_record(guarded);
    String::from_utf8_lossy(&writer.into_inner().unwrap_or_default()).into_owned()
}
