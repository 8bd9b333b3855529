//! Starting the program in a folder of its own, with a time-out.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use super::H5;

/// Only a hang takes this long.
const TIME_OUT: Duration = Duration::from_secs(240);

/// Let Open MPI run as root and with more ranks than cores, and start and end quickly.
/// Other launchers ignore these.
const OPEN_MPI: [(&str, &str); 9] = [
    ("OMPI_ALLOW_RUN_AS_ROOT", "1"),
    ("OMPI_ALLOW_RUN_AS_ROOT_CONFIRM", "1"),
    ("OMPI_MCA_rmaps_base_oversubscribe", "1"),
    ("PRTE_MCA_rmaps_default_mapping_policy", ":oversubscribe"),
    ("OMPI_MCA_hwloc_base_binding_policy", "none"),
    ("OMPI_MCA_mpi_yield_when_idle", "1"),
    ("OMPI_MCA_mtl", "^psm,psm2,ofi"),
    ("OMPI_MCA_btl", "^openib,ofi,uct"),
    ("OMPI_MCA_odls_base_sigkill_timeout", "0"),
];

/// A temporary working directory.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.path(name), contents).unwrap();
    }

    /// Copies a file of the project here, under its own name.
    pub fn copy(&self, project_path: &str) -> &Self {
        self.write(
            project_path.rsplit('/').next().unwrap(),
            fs::read(super::project_file(project_path)).unwrap(),
        );
        self
    }

    pub fn open(&self, name: &str) -> H5 {
        H5::open(self.path(name))
    }

    pub fn create(&self, name: &str) -> H5 {
        H5::create(self.path(name))
    }

    /// Runs `dlasso` here with `arguments`, which are split at spaces: under the launcher, or
    /// without one for a single rank.
    pub fn dlasso(&self, ranks: usize, arguments: &str) -> Outcome {
        self.start(self.command(ranks, arguments)).wait()
    }

    /// The command that [`Self::dlasso`] runs, to adjust and pass to [`Self::start`].
    pub fn command(&self, ranks: usize, arguments: &str) -> Command {
        let program = env!("CARGO_BIN_EXE_dlasso");
        let mut command = if ranks == 1 { Command::new(program) } else { Self::launcher() };
        if ranks > 1 {
            command.args(["-n", &ranks.to_string(), program]);
        }
        command.args(arguments.split_whitespace());
        command
    }

    /// `mpirun`, or the launcher that `MPIRUN` names.
    pub fn launcher() -> Command {
        Self::launching(std::env::var_os("MPIRUN").unwrap_or("mpirun".into()))
    }

    /// A program that may start a launcher in its turn.
    pub fn launching(program: impl AsRef<OsStr>) -> Command {
        let mut command = Command::new(program);
        command.envs(OPEN_MPI);
        command
    }

    pub fn start(&self, mut command: Command) -> Run {
        // Launchers that start together race for one session directory unless each has its own.
        let scratch = TempDir::new().unwrap();
        let log = |name| File::create(scratch.path().join(name)).unwrap();
        command.current_dir(self.0.path()).env("TMPDIR", scratch.path());
        command.stdin(Stdio::null()).stdout(log("stdout")).stderr(log("stderr"));
        Run { child: command.spawn().unwrap(), scratch }
    }
}

/// A program that has been started.
pub struct Run {
    pub child: Child,
    scratch: TempDir,
}

impl Run {
    /// Waits until `condition` holds. False if the program has ended first.
    pub fn reaches(&mut self, mut condition: impl FnMut() -> bool) -> bool {
        let start = Instant::now();
        while !condition() {
            if self.child.try_wait().unwrap().is_some() || start.elapsed() > TIME_OUT {
                return false;
            }
            std::thread::sleep(Duration::from_millis(1));
        }
        true
    }

    pub fn wait(mut self) -> Outcome {
        let start = Instant::now();
        let read =
            |name| String::from_utf8_lossy(&fs::read(self.scratch.path().join(name)).unwrap()).into_owned();
        loop {
            if let Some(status) = self.child.try_wait().unwrap() {
                return Outcome { status: status.code(), stdout: read("stdout"), stderr: read("stderr") };
            }
            if start.elapsed() > TIME_OUT {
                panic!("the program hangs; its stderr so far:\n{}", read("stderr"));
            }
            std::thread::sleep(Duration::from_millis(3));
        }
    }
}

/// A test that fails leaves nothing running: ranks end when their launcher is gone.
impl Drop for Run {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

#[derive(Debug)]
pub struct Outcome {
    /// `None` after a signal.
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Outcome {
    #[track_caller]
    pub fn succeeds(self) -> Self {
        self.exits(0, &[])
    }

    /// Asserts status 2 and exactly one error, which contains each of `words`.
    #[track_caller]
    pub fn refuses(self, words: &[&str]) -> Self {
        assert_eq!(
            self.stderr.matches("error:").count(),
            1,
            "not one message:\n{}{}",
            self.stdout,
            self.stderr
        );
        self.exits(2, words)
    }

    /// Asserts the exit status, and that stderr contains each of `words`.
    #[track_caller]
    pub fn exits(self, status: i32, words: &[&str]) -> Self {
        assert_eq!(self.status, Some(status), "\n{}{}", self.stdout, self.stderr);
        for word in words {
            assert!(self.stderr.contains(word), "'{word}' is missing from:\n{}", self.stderr);
        }
        self
    }
}
