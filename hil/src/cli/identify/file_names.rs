//! Names the files beside `--out`, so that a new calibration loses none of an earlier one.

use std::path::{Path, PathBuf};

use bipneu_formats::{Result, cannot_write};

pub(super) fn beside(out: &Path, ending: &str) -> PathBuf {
    let mut name = out.file_stem().unwrap_or_default().to_owned();
    name.push(ending);
    out.with_file_name(name)
}

/// A file name that is not in use, so that a new attempt does not overwrite minutes of
/// measurements.
pub(super) fn unused_name(out: &Path, ending: &str, extension: &str) -> PathBuf {
    let first = beside(out, &format!("{ending}.{extension}"));
    let later = (2..).map(|count: u32| beside(out, &format!("{ending}-{count}.{extension}")));
    [first.clone()].into_iter().chain(later).find(|path| !path.exists()).unwrap_or(first)
}

/// Copies a file that is about to be replaced.
pub(super) fn back_up(path: &Path) -> Result<()> {
    if path.metadata().is_ok_and(|file| file.is_file() && file.len() > 0) {
        let extension = path.extension().unwrap_or("txt".as_ref()).to_string_lossy();
        let copy = unused_name(path, "-earlier", &extension);
        std::fs::copy(path, &copy).map_err(|error| cannot_write(&copy, &error))?;
        tracing::info!("The earlier {} is kept as {}.", path.display(), copy.display());
    }
    Ok(())
}
