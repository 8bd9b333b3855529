//! How many threads this rank's kernels use. One, until told otherwise: left to themselves the
//! libraries would start a thread for every core in every rank.

use std::sync::OnceLock;

use faer::Par;

static THREADS: OnceLock<usize> = OnceLock::new();

/// Sizes the thread pool. Only the first call in a process has an effect.
pub fn set_threads(count: usize) {
    THREADS.get_or_init(|| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(count).use_current_thread();
        if pool.build_global().is_ok() { count } else { 1 }
    });
}

pub fn threads() -> usize {
    THREADS.get().copied().unwrap_or(1)
}

/// The parallelism for a job of about `operations` multiplications.
pub(super) fn parallelism(operations: usize) -> Par {
    const WORTH_SHARING: usize = 1 << 22;
    if threads() > 1 && operations >= WORTH_SHARING { Par::rayon(threads()) } else { Par::Seq }
}

/// How many of `items` each thread takes, when each costs `work` multiplications; `None` if the
/// job is best left to one thread.
pub(super) fn shares(items: usize, work: usize) -> Option<usize> {
    const WORTH_SHARING: usize = 1 << 18;
    (threads() > 1 && items * work >= WORTH_SHARING).then(|| items.div_ceil(threads()))
}
