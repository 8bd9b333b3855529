//! Output that appears whole or not at all.

use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process};

use crate::error::{Result, bad_input, failure, require};

/// A file being written beside its destination. It replaces the destination in one step when
/// published, and is removed if dropped before that.
pub struct Draft {
    path: PathBuf,
    destination: PathBuf,
}

impl Draft {
    pub fn new(destination: &Path) -> Self {
        // Writing through a link keeps the link.
        let destination = fs::canonicalize(destination).unwrap_or_else(|_| destination.to_path_buf());
        let name = destination.file_name().unwrap_or_default().to_string_lossy();
        Self {
            path: destination.with_file_name(format!(".{name}.{}.partial", std::process::id())),
            destination,
        }
    }

    /// Where to write.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The new file takes over the permissions of the one that it replaces.
    pub fn publish(self) -> Result<()> {
        if let Ok(replaced) = fs::metadata(&self.destination) {
            // Some file systems have none to set.
            let _ = fs::set_permissions(&self.path, replaced.permissions());
        }
        fs::File::open(&self.path)
            .and_then(|file| file.sync_all())
            .and_then(|()| fs::rename(&self.path, &self.destination))
            .map_err(|error| failure!("cannot write {}: {error}", self.destination.display()))
    }

    /// Writes and publishes a file that is already in memory.
    pub fn write(destination: &Path, contents: &[u8]) -> Result<()> {
        let draft = Self::new(destination);
        fs::write(draft.path(), contents)
            .map_err(|error| failure!("cannot write {}: {error}", destination.display()))?;
        draft.publish()
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After `publish` there is nothing left to remove.
        let _ = fs::remove_file(&self.path);
    }
}

/// Whether two paths lead to one file, which need not exist yet.
pub fn is_same_file(first: &Path, second: &Path) -> bool {
    let identity = |path: &Path| fs::metadata(path).ok().map(|file| (file.dev(), file.ino()));
    let place = |path: &Path| {
        Some((identity(std::path::absolute(path).ok()?.parent()?)?, path.file_name()?.to_owned()))
    };
    identity(first).is_some_and(|file| identity(second) == Some(file))
        || place(first).is_some_and(|file| place(second) == Some(file))
}

/// Refuses, before any work is done, an output that is one of the inputs or cannot be written.
/// Drafts of it that killed runs have left are removed.
pub fn prepare_output(output: &Path, inputs: &[PathBuf]) -> Result<()> {
    let shown = output.display();
    if let Ok(existing) = fs::metadata(output) {
        require!(
            existing.is_file(),
            "the output {shown} is {}; name a file",
            if existing.is_dir() { "a folder" } else { "not a regular file" }
        );
        if let Some(input) = inputs.iter().find(|input| is_same_file(input, output)) {
            return Err(bad_input!(
                "the output {shown} is the input {}; choose another output path",
                input.display()
            ));
        }
        require!(
            !existing.permissions().readonly(),
            "cannot write the output {shown}: it is write-protected"
        );
    }
    let names_file = output.file_name().is_some() && !output.to_string_lossy().ends_with('/');
    require!(names_file, "the output path '{shown}' names no file");
    remove_abandoned(output);
    fs::write(Draft::new(output).path(), [])
        .map_err(|error| bad_input!("cannot write the output {shown}: {error}"))
}

/// Removes the drafts of `destination` whose writers are gone. They can be as large as a result,
/// and a job that is pre-empted again and again would fill the disk with them.
fn remove_abandoned(destination: &Path) {
    let own = Draft::new(destination);
    let Some((own_stem, _)) = stem_and_writer(own.path()) else { return };
    let folder = own.path().parent().filter(|folder| !folder.as_os_str().is_empty());
    for entry in fs::read_dir(folder.unwrap_or(Path::new("."))).into_iter().flatten().flatten() {
        let path = entry.path();
        let is_abandoned = path.extension() == own.path().extension()
            && stem_and_writer(&path).is_some_and(|(stem, writer)| stem == own_stem && !is_running(writer));
        if is_abandoned {
            // One that cannot be removed does no harm to this run.
            let _ = fs::remove_file(path);
        }
    }
}

/// The two variable parts of a draft's name, `STEM.PROCESS.partial`.
fn stem_and_writer(draft: &Path) -> Option<(PathBuf, Pid)> {
    let name = Path::new(draft.file_stem()?);
    Some((
        name.file_stem()?.into(),
        Pid::from_raw(name.extension()?.to_str()?.parse().ok().filter(|&id| id > 0)?)?,
    ))
}

/// A killed rank may linger as a zombie when its launcher has gone too.
fn is_running(process: Pid) -> bool {
    let is_zombie = fs::read_to_string(format!("/proc/{process}/status"))
        .is_ok_and(|status| status.contains("State:\tZ"));
    !is_zombie && test_kill_process(process) != Err(Errno::SRCH)
}
