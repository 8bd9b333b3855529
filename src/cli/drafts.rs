//! Clearing away the drafts of runs that were killed while they wrote.

use std::fs;
use std::path::{Path, PathBuf};

use crate::io::Draft;

/// Removes the drafts of `destination` whose writers are gone. They can be as large as a result,
/// and a job that is pre-empted again and again would fill the disk with them.
pub fn remove_abandoned(destination: &Path) {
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
fn stem_and_writer(draft: &Path) -> Option<(PathBuf, libc::pid_t)> {
    let name = Path::new(draft.file_stem()?);
    Some((name.file_stem()?.into(), name.extension()?.to_str()?.parse().ok()?))
}

/// A killed rank may linger as a zombie when its launcher has gone too.
fn is_running(process: libc::pid_t) -> bool {
    let is_zombie = fs::read_to_string(format!("/proc/{process}/status"))
        .is_ok_and(|status| status.contains("State:\tZ"));
    // SAFETY: this only looks the process up.
    !is_zombie && unsafe { libc::getpgid(process) >= 0 }
}
