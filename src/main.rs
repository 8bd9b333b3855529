//! The `dlasso` program.

fn main() -> std::process::ExitCode {
    // SAFETY: no other thread has been started.
    unsafe { dlasso::run_program() }
}
