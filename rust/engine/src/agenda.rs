//! The clock and the queue of things to come, ordered as in SimPy: by time, then priority, then creation.

use std::collections::VecDeque;

use crate::Number;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Action {
    /// Process the event with this index.
    Fire,
    /// Resume the process that sleeps in this slot.
    Wake,
    /// Run the process with this index for the first time.
    Start,
    /// Let this resource serve its queue, after a release that nobody can wait for.
    Admit,
}

/// An action, its index, and whether it happens at an integer time, in 32 bits.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Task(u32);

impl Task {
    #[inline(always)]
    pub fn new(action: Action, index: u32) -> Self {
        Self(index << 3 | (action as u32) << 1)
    }

    #[inline(always)]
    pub fn action(self) -> Action {
        match self.0 >> 1 & 3 {
            0 => Action::Fire,
            1 => Action::Wake,
            2 => Action::Start,
            _ => Action::Admit,
        }
    }

    #[inline(always)]
    pub fn index(self) -> u32 {
        self.0 >> 3
    }

    #[inline(always)]
    fn at(self, time: Number) -> Self {
        Self(self.0 | u32::from(time.is_integer))
    }
}

/// Time, serial number and task. Times are never negative, so their bits sort as they do.
type Key = u128;

#[inline(always)]
fn key(time: f64, serial: u32, task: Task) -> Key {
    u128::from(time.to_bits()) << 64 | u128::from(serial) << 32 | u128::from(task.0)
}

#[inline(always)]
fn time_of(key: Key) -> f64 {
    f64::from_bits((key >> 64) as u64)
}

/// Tasks for this instant skip the heap. Whatever the heap holds for this instant was made earlier, so it goes
/// after the urgent tasks and before the normal ones.
#[derive(Default)]
pub(crate) struct Agenda {
    pub now: Number,
    /// Tasks taken since the clock last moved.
    pub taken_this_instant: u64,
    urgent: VecDeque<Task>,
    normal: VecDeque<Task>,
    future: Vec<Key>,
    serial: u32,
}

impl Agenda {
    pub fn clear(&mut self) {
        self.urgent.clear();
        self.normal.clear();
        self.future.clear();
        (self.now, self.taken_this_instant, self.serial) = (Number::default(), 0, 0);
    }

    #[inline(always)]
    pub fn push_first(&mut self, task: Task) {
        self.urgent.push_front(task.at(self.now));
    }

    #[inline(always)]
    pub fn push_urgent(&mut self, task: Task) {
        self.urgent.push_back(task.at(self.now));
    }

    #[inline(always)]
    pub fn push_now(&mut self, task: Task) {
        self.normal.push_back(task.at(self.now));
    }

    #[inline(always)]
    pub fn push_after(&mut self, delay: Number, task: Task) {
        let time = self.now + delay;
        if time.value == self.now.value {
            return self.normal.push_back(task.at(time));
        }
        if self.serial == u32::MAX {
            self.renumber();
        }
        self.serial += 1;
        self.insert(key(time.value, self.serial, task.at(time)));
    }

    /// Schedules a task ahead of all others at a later time.
    pub fn push_deadline(&mut self, time: Number, task: Task) {
        self.insert(key(time.value, 0, task.at(time)));
    }

    #[inline(always)]
    pub fn pop(&mut self) -> Option<Task> {
        self.taken_this_instant += 1;
        let task = match (self.urgent.pop_front(), self.future.first()) {
            (Some(task), _) => task,
            (None, Some(&next)) if self.normal.is_empty() || time_of(next) == self.now.value => {
                self.remove_first();
                if time_of(next) != self.now.value {
                    (self.now.value, self.taken_this_instant) = (time_of(next), 1);
                }
                Task(next as u32)
            }
            (None, _) => self.normal.pop_front()?,
        };
        self.now.is_integer = task.0 & 1 == 1;
        Some(task)
    }

    /// Whether a task is the first of those that were scheduled for this instant, in it, with normal priority.
    #[inline(always)]
    pub fn leads(&self, task: Task) -> bool {
        self.normal.front() == Some(&task.at(self.now))
    }

    /// Takes the next task if it is this one, of normal priority and for this instant.
    #[inline(always)]
    pub fn pop_if(&mut self, task: Task) -> bool {
        let is_next = self.leads(task)
            && self.urgent.is_empty()
            && self.future.first().is_none_or(|&next| time_of(next) != self.now.value);
        if is_next {
            self.normal.pop_front();
            self.taken_this_instant += 1;
        }
        is_next
    }

    /// The time of the next task.
    pub fn peek(&self) -> Option<Number> {
        let time = |value, task: &Task| Number { value, is_integer: task.0 & 1 == 1 };
        let future = self.future.first().map(|&next| time(time_of(next), &Task(next as u32)));
        let due = future.filter(|next| next.value == self.now.value);
        let present = |tasks: &VecDeque<Task>| tasks.front().map(|task| time(self.now.value, task));
        present(&self.urgent).or(due).or(present(&self.normal)).or(future)
    }

    pub fn len(&self) -> usize {
        self.urgent.len() + self.normal.len() + self.future.len()
    }

    pub fn tasks(&self) -> impl Iterator<Item = Task> + '_ {
        self.urgent.iter().chain(&self.normal).copied().chain(self.future.iter().map(|&key| Task(key as u32)))
    }

    #[inline(always)]
    fn insert(&mut self, key: Key) {
        let hole = self.future.len();
        self.future.push(key);
        sift_up(&mut self.future, hole, key);
    }

    /// Takes the root of a four-way heap. The hole sinks to the bottom without a branch on the keys, which
    /// the processor could not predict; the last key then rises from there, seldom far.
    #[inline(always)]
    fn remove_first(&mut self) {
        let Some(last) = self.future.pop() else { return };
        let heap = &mut self.future[..];
        if heap.is_empty() {
            return;
        }
        let mut hole = 0;
        while let Some(children) = heap.get(4 * hole + 1..4 * hole + 5) {
            let left = usize::from(children[1] < children[0]);
            let right = 2 + usize::from(children[3] < children[2]);
            let least = std::hint::select_unpredictable(children[right] < children[left], right, left);
            heap[hole] = children[least];
            hole = 4 * hole + 1 + least;
        }
        if 4 * hole + 1 < heap.len() {
            let mut least = 4 * hole + 1;
            for child in least + 1..heap.len() {
                least = std::hint::select_unpredictable(heap[child] < heap[least], child, least);
            }
            heap[hole] = heap[least];
            hole = least;
        }
        sift_up(heap, hole, last);
    }

    /// Makes room for more serial numbers. A sorted array is a heap.
    #[cold]
    fn renumber(&mut self) {
        self.future.sort_unstable();
        self.serial = 0;
        for entry in self.future.iter_mut().filter(|entry| (**entry >> 32) as u32 != 0) {
            self.serial += 1;
            *entry = key(time_of(*entry), self.serial, Task(*entry as u32));
        }
    }
}

#[inline(always)]
fn sift_up(heap: &mut [Key], mut hole: usize, key: Key) {
    while hole > 0 && key < heap[(hole - 1) / 4] {
        heap[hole] = heap[(hole - 1) / 4];
        hole = (hole - 1) / 4;
    }
    heap[hole] = key;
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), ..ProptestConfig::default() })]

        /// The oracle is a plain list searched for its least (time, priority, creation).
        #[test]
        fn tasks_come_by_time_then_priority_then_creation(
            steps in prop::collection::vec((0..5u8, 0..6i64), 0..400),
            serials_left in 0..300u32,
        ) {
            let mut agenda = Agenda { serial: u32::MAX - serials_left, ..Agenda::default() };
            let mut expected = Vec::new();
            let drain = std::iter::repeat_n((0, 0), steps.len());
            for (id, (step, delay)) in (0u32..).zip(steps.into_iter().chain(drain)) {
                let (task, now) = (Task::new(Action::Fire, id), agenda.now.value as i64);
                match step {
                    0 => {
                        expected.sort_by_key(|&entry| std::cmp::Reverse(entry));
                        let next: Option<(i64, u8, u32)> = expected.pop();
                        prop_assert_eq!(agenda.peek(), next.map(|entry| Number::integer(entry.0)));
                        prop_assert_eq!(agenda.pop().map(Task::index), next.map(|entry| entry.2));
                        prop_assert_eq!(agenda.now.value as i64, next.map_or(now, |entry| entry.0));
                    }
                    1 => {
                        agenda.push_urgent(task);
                        expected.push((now, 0, id));
                    }
                    _ => {
                        agenda.push_after(Number::integer(delay), task);
                        expected.push((now + delay, 1, id));
                    }
                }
            }
        }
    }
}
