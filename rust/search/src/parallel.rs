//! Spreads a solver's own work over threads, with the same result on any number.
//!
//! The threads live for one call. A pool that outlived it would hang in a forked child.

use std::sync::Mutex;

use crate::random::Random;

/// Work is counted in steps of about a nanosecond. A thread takes tens of microseconds to start, so it gets this much.
const LEAST_WORK: usize = 200_000;
/// What these threads do is bound by memory, so more would only wait.
const MOST_THREADS: usize = 8;

/// The threads that are worth starting for so much work.
pub fn threads(workers: usize, work: usize) -> usize {
    workers.min(work / LEAST_WORK).clamp(1, MOST_THREADS)
}

#[inline(always)]
pub fn for_each<Task>(threads: usize, tasks: impl Iterator<Item = Task> + Send, work: impl Fn(Task) + Sync) {
    if threads == 1 {
        return tasks.for_each(work);
    }
    let tasks = Mutex::new(tasks);
    let serve = || {
        while let Some(task) = tasks.lock().ok().and_then(|mut tasks| tasks.next()) {
            work(task);
        }
    };
    std::thread::scope(|scope| {
        for _ in 1..threads {
            // If the system refuses a thread, the others do its share.
            _ = std::thread::Builder::new().spawn_scoped(scope, serve);
        }
        serve();
    });
}

/// Gives each task a generator of its own, keyed by its place, so that no thread waits for another's draws.
pub fn for_each_keyed<Task>(
    threads: usize,
    tasks: impl Iterator<Item = Task> + Send,
    random: &mut Random,
    work: impl Fn(Task, &mut Random) + Sync,
) {
    for_each(threads, tasks.map(|task| (task, random.bits())), |(task, key)| work(task, &mut Random::new(key)));
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_task_gets_other_draws_and_the_same_on_any_number_of_threads() {
        let [mut one, two, five] = [1, 2, 5].map(|threads| {
            let mut cells = vec![0; 1000];
            for_each_keyed(threads, cells.iter_mut(), &mut Random::new(1), |cell, random| *cell = random.bits());
            cells
        });
        assert!(one == two && one == five);
        one.sort_unstable();
        assert!(one.is_sorted_by(|a, b| a < b));
    }
}
