//! The `dlasso` program.

#[global_allocator]
static ALLOCATOR: dlasso::Allocator = dlasso::Allocator;

fn main() -> std::process::ExitCode {
    // SAFETY: no other thread has been started.
    unsafe { dlasso::run_program() }
}
