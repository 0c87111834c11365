//! Independent jobs on a bounded number of workers.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

/// `job` for each index below `count`, in order, with at most `width` running at once.
///
/// A plain parallel iterator would let a thread that waits inside one job start another, and each job holds
/// a whole factorisation. Here there is one `state` for each worker, and no more.
pub(crate) fn map_bounded<S, T: Send>(
    count: usize,
    width: usize,
    state: impl Fn() -> S + Sync,
    job: impl Fn(&mut S, usize) -> T + Sync,
) -> Vec<T> {
    let next = AtomicUsize::new(0);
    let work = |_| {
        let mut own = None;
        let indices = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
        let results = indices.take_while(|&index| index < count);
        results.map(|index| (index, job(own.get_or_insert_with(&state), index))).collect::<Vec<_>>()
    };
    let workers = width.min(count).clamp(1, rayon::current_num_threads());
    let mut results: Vec<_> =
        if workers == 1 { work(0) } else { (0..workers).into_par_iter().flat_map_iter(work).collect() };
    results.sort_unstable_by_key(|(index, _)| *index);
    results.into_iter().map(|(_, result)| result).collect()
}

/// How many jobs that each take `seconds` may run at once. Slow ones are large, and parallel inside.
pub(crate) fn width_for(seconds: f64) -> usize {
    (6.0 / seconds).clamp(1.0, 1024.0) as usize
}
