//! A served rig's recordings. Each has a thread, so a slow disk holds up nothing else.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{SyncSender, TrySendError, sync_channel};
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};
use std::thread::JoinHandle;

use bipneu_link::unstable::Namespace;

use super::logbook::Logbook;
use super::protocol::{Format, RecordingState, RecordingStatus, RigStatus};
use crate::error::Problem;
use crate::telemetry::Row;

/// About half a minute of entries.
const BACKLOG: usize = 3000;
/// Older ones stay on the disk, but can no longer be downloaded.
const MOST_LISTED: usize = 20;

#[derive(Debug, Clone)]
pub(super) enum Entry {
    Rows(Arc<[Row]>),
    Status(Arc<RigStatus>),
}

#[derive(Debug)]
struct Take {
    /// Known once its thread has made the file.
    path: Arc<OnceLock<PathBuf>>,
    entries: Option<SyncSender<Entry>>,
    writer: Option<JoinHandle<io::Result<()>>>,
    error: Option<String>,
}

impl Take {
    /// `open` is called on the new thread.
    fn start(
        open: impl FnOnce() -> io::Result<(PathBuf, Logbook)> + Send + 'static,
    ) -> Result<Self, Problem> {
        let ((entries, backlog), path) = (sync_channel(BACKLOG), Arc::<OnceLock<_>>::default());
        let known = Arc::clone(&path);
        let writer = std::thread::Builder::new().name("recording".to_owned()).spawn(move || {
            let (path, mut logbook) = open()?;
            known.get_or_init(|| path);
            for entry in backlog {
                match entry {
                    Entry::Rows(rows) => logbook.add_rows(&rows)?,
                    Entry::Status(status) => logbook.add_status(&status),
                }
            }
            logbook.finish()
        });
        let writer = writer.map_err(|error| {
            Problem::new(format!("cannot record: {error}"), "check the limit on processes")
        })?;
        Ok(Self { path, entries: Some(entries), writer: Some(writer), error: None })
    }

    fn add(&mut self, entry: &Entry) {
        if let Some(Err(TrySendError::Full(_))) =
            self.entries.as_ref().map(|entries| entries.try_send(entry.clone()))
        {
            (self.entries, self.error) = (None, Some("the disk is too slow".to_owned()));
        }
    }

    /// Waits for the file to be finished.
    fn end(&mut self) {
        self.entries = None;
        let ended = self.writer.take().map(|writer| {
            writer.join().unwrap_or_else(|_| Err(io::Error::other("its thread failed")))
        });
        if let Some(Err(error)) = ended {
            self.error = Some(error.to_string());
        }
    }

    fn status(&mut self) -> RecordingStatus {
        if self.writer.as_ref().is_some_and(JoinHandle::is_finished) {
            self.end();
        }
        let state = match (&self.error, &self.entries, &self.writer) {
            (Some(_), ..) => RecordingState::Failed,
            (_, Some(_), _) => RecordingState::Recording,
            (.., Some(_)) => RecordingState::Saving,
            _ => RecordingState::Saved,
        };
        let name = self
            .path
            .get()
            .and_then(|path| path.file_name())
            .unwrap_or_default()
            .to_string_lossy()
            .into_owned();
        RecordingStatus { name, state, error: self.error.clone() }
    }
}

#[derive(Debug, Default)]
struct Takes {
    /// That of `--record`, which no client can stop or fetch.
    standing: Option<Take>,
    asked_for: Vec<Take>,
}

#[derive(Debug)]
pub(super) struct Recordings {
    folder: PathBuf,
    namespace: Namespace,
    takes: Mutex<Takes>,
}

impl Recordings {
    pub fn new(
        folder: &Path,
        standing: Option<&Path>,
        namespace: &Namespace,
    ) -> Result<Self, Problem> {
        let start = |path: &Path| {
            let opened = (path.to_owned(), Logbook::create(path, namespace)?);
            Take::start(|| Ok(opened))
        };
        let standing = standing.map(start).transpose()?;
        let takes = Mutex::new(Takes { standing, ..Takes::default() });
        Ok(Self { folder: folder.into(), namespace: namespace.clone(), takes })
    }

    fn takes(&self) -> MutexGuard<'_, Takes> {
        self.takes.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn add(&self, entry: &Entry) {
        let Takes { standing, asked_for } = &mut *self.takes();
        standing.iter_mut().chain(asked_for).for_each(|take| take.add(entry));
    }

    pub fn start(&self, format: Format) -> Result<(), String> {
        let listed = &mut self.takes().asked_for;
        if listed.iter().any(|take| take.writer.is_some()) {
            return Err("a recording is under way, or still being saved".to_owned());
        }
        let (folder, namespace) = (self.folder.clone(), self.namespace.clone());
        let take = Take::start(move || {
            let path = claim_a_name(&folder, format).map_err(|error| {
                io::Error::other(format!("cannot write to {}: {error}", folder.display()))
            })?;
            let logbook = Logbook::create(&path, &namespace)
                .map_err(|problem| io::Error::other(problem.message))?;
            Ok((path, logbook))
        });
        listed.drain(..listed.len().saturating_sub(MOST_LISTED - 1));
        listed.push(take.map_err(Problem::sentence)?);
        Ok(())
    }

    pub fn stop(&self) -> Result<(), String> {
        let stopped =
            self.takes().asked_for.iter_mut().filter_map(|take| take.entries.take()).count();
        if stopped == 0 { Err("no recording is under way".to_owned()) } else { Ok(()) }
    }

    pub fn statuses(&self) -> Vec<RecordingStatus> {
        self.takes().asked_for.iter_mut().map(Take::status).collect()
    }

    pub fn saved(&self, name: &str) -> Option<PathBuf> {
        let takes = self.takes();
        let mut paths = takes
            .asked_for
            .iter()
            .filter(|take| take.writer.is_none())
            .filter_map(|take| take.path.get());
        paths.find(|path| path.file_name() == Some(name.as_ref())).cloned()
    }

    /// Why `--record` has failed, if it has.
    pub fn standing_error(&self) -> Option<String> {
        let RecordingStatus { name, error, .. } = self.takes().standing.as_mut()?.status();
        Some(format!("{name} cannot be written: {}. Check the disk", error?))
    }

    /// Waits for every file to be finished.
    pub fn end(&self) {
        let Takes { standing, asked_for } = &mut *self.takes();
        standing.iter_mut().chain(asked_for).for_each(Take::end);
    }
}

/// Clients never choose a path, and no file is replaced.
fn claim_a_name(folder: &Path, format: Format) -> io::Result<PathBuf> {
    std::fs::create_dir_all(folder)?;
    let number_of = |entry: std::fs::DirEntry| -> Option<u32> {
        entry.path().file_stem()?.to_str()?.strip_prefix("recording-")?.parse().ok()
    };
    let last = std::fs::read_dir(folder)?.flatten().filter_map(number_of).max().unwrap_or(0);
    let ending = if format == Format::Mcap { "mcap" } else { "csv" };
    let path = folder.join(format!("recording-{:03}.{ending}", u64::from(last) + 1));
    File::create_new(&path).map(|_| path)
}
