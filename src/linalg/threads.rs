//! How many threads this rank's kernels use: those of the pool that they run in, and else one. Left to
//! themselves the libraries would start a thread for every core in every rank.

use faer::Par;

/// Makes the calling thread one of a pool for the whole process. Only the first call has an effect.
pub fn set_threads(count: usize) {
    let _ = rayon::ThreadPoolBuilder::new().num_threads(count).use_current_thread().build_global();
}

pub fn threads() -> usize {
    rayon::current_thread_index().map_or(1, |_| rayon::current_num_threads())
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
