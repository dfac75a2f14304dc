//! The replications that `auto`'s phases have run, by point. A point met again keeps its samples.

use serde::{Deserialize, Serialize};

use crate::context::{Context, Plan};
use crate::points::{KeyMap, Points, key_of};
use crate::sample::{Summary, column_means};

/// Numbers kept before all is forgotten, which bounds the memory of a long search.
const MOST_VALUES: usize = 1 << 20;

#[derive(Clone, Default, Serialize, Deserialize)]
struct Entry {
    rows: Vec<f64>,
    asked: usize,
}

/// Names a point on one series of replication numbers.
pub type Key = u64;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Cache {
    /// One replication tells all: the model has no noise.
    pub noiseless: bool,
    /// The points of the plan that is out.
    pub points: Points,
    keys: Vec<Key>,
    entries: KeyMap<Entry>,
    values: usize,
    /// Where the present series of replication numbers begins, and the first number that none has reached.
    first_number: u64,
    next_series: u64,
}

impl Cache {
    pub fn new(noiseless: bool) -> Self {
        Self { noiseless, ..Self::default() }
    }

    /// A deterministic model need not run again what the ledger has.
    pub fn from_ledger(context: &mut Context) -> Self {
        let mut cache = Self::new(context.task.deterministic);
        let entries = context.ledger.entries(context.goal.outputs);
        for entry in entries.filter(|entry| context.task.deterministic && entry.failures == 0) {
            let (key, rows) = (cache.key(entry.point), entry.means());
            context.leaders.offer(key, context.score(&rows), &rows, || entry.point.into());
            cache.entries.insert(key, Entry { rows, asked: 1 });
        }
        cache
    }

    pub fn begin_plan(&mut self) {
        self.points.clear();
        self.keys.clear();
    }

    /// Points asked for from now on get replication numbers that no others have had, unless one replication tells all.
    pub fn new_series(&mut self, context: &Context) {
        if !self.noiseless {
            self.first_number = self.next_series.max(context.unused_number);
        }
    }

    /// Voids all keys if their rows can be of no further use, or have become too many.
    pub fn release(&mut self) {
        if !self.noiseless {
            self.forget();
        }
        self.make_room();
    }

    pub fn make_room(&mut self) {
        if self.values > MOST_VALUES {
            self.forget();
        }
    }

    fn forget(&mut self) {
        self.entries.clear();
        self.values = 0;
    }

    pub fn key(&self, point: &[f64]) -> Key {
        key_of(point) ^ self.first_number.wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }

    /// Plans what a point lacks of the first `count` replications of the series, if the budget has room for it.
    pub fn want(&mut self, context: &Context, plan: &mut Plan, point: &[f64], count: usize) -> Option<Key> {
        let point = &*context.space.settled(point);
        let key = self.key(point);
        let entry = self.entries.entry(key).or_default();
        let missing = count.saturating_sub(entry.asked);
        if plan.replications + missing > context.remaining {
            return None;
        }
        if missing > 0 {
            plan.add(self.points.push(point), self.first_number + entry.asked as u64, missing);
            self.keys.push(key);
            entry.asked = count;
            self.next_series = self.next_series.max(self.first_number + count as u64);
        }
        Some(key)
    }

    pub fn receive(&mut self, context: &mut Context, plan: &Plan, values: &[f64]) {
        self.values += values.len();
        for (request, rows) in plan.answers(values) {
            let (key, point) = (self.keys[request.row], self.points.row(request.row));
            let entry = self.entries.entry(key).or_default();
            if self.noiseless && entry.rows.is_empty() {
                let means = &rows[..context.goal.outputs];
                context.leaders.offer(key, context.score(means), means, || point.into());
            }
            entry.rows.extend_from_slice(rows);
        }
    }

    /// The first `count` rows, or as many as there are.
    pub fn rows(&self, context: &Context, key: Key, count: usize) -> &[f64] {
        let rows = self.entries.get(&key).map_or(&[][..], |entry| &entry.rows);
        &rows[..rows.len().min(count * context.goal.outputs)]
    }

    pub fn means(&self, context: &Context, key: Key, count: usize) -> Vec<f64> {
        column_means(self.rows(context, key, count), context.goal.outputs)
    }

    pub fn summary(&self, context: &Context, key: Key, count: usize) -> Summary {
        Summary::new(context, self.rows(context, key, count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::tests::Bench;

    #[test]
    fn a_point_met_again_runs_only_what_it_lacks_until_a_new_series_begins() {
        Bench { budget: 10, ..Bench::default() }.run(|context| {
            let (mut cache, mut plan) = (Cache::new(false), Plan::default());
            let key = cache.want(context, &mut plan, &[1.0], 2).unwrap();
            assert_eq!(cache.want(context, &mut plan, &[1.0], 3), Some(key));
            cache.new_series(context);
            assert_ne!(cache.want(context, &mut plan, &[1.0], 2), Some(key));
            assert_eq!(cache.want(context, &mut plan, &[2.0], 6), None, "the budget has room for five more");
            let numbers: Vec<_> = plan.requests.iter().map(|request| (request.first, request.count)).collect();
            assert_eq!(numbers, [(0, 2), (2, 1), (3, 2)]);
            cache.receive(context, &plan, &[1.0, 2.0, 6.0, 7.0, 8.0]);
            assert_eq!((cache.means(context, key, 2), cache.means(context, key, 9)), (vec![1.5], vec![3.0]));
        });
    }
}
