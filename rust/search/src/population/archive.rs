//! Running statistics of the points that a population has met, so that a point met again keeps its samples.

use serde::{Deserialize, Serialize};

use crate::context::{Context, linear_change};
use crate::goal::Score;
use crate::points::KeyMap;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Record {
    pub key: u64,
    pub score: Score,
    pub count: usize,
    /// Replications of it that have been asked for, whether or not they are back.
    pub asked: usize,
    /// The objective's sum of squared deviations, if an allocation rule needs it.
    squares: f64,
}

impl Record {
    pub fn deviation(&self) -> f64 {
        if self.count > 1 { (self.squares / (self.count - 1) as f64).sqrt() } else { 0.0 }
    }
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Archive {
    pub records: Vec<Record>,
    /// A row for each record, once the number of outputs is known.
    means: Vec<f64>,
    slots: KeyMap<usize>,
    outputs: usize,
}

impl Archive {
    pub fn find(&self, key: u64) -> Option<usize> {
        self.slots.get(&key).copied()
    }

    /// A record that cannot be found by its key.
    pub fn open(&mut self, key: u64) -> usize {
        self.records.push(Record { key, score: Score::INVALID, count: 0, asked: 0, squares: 0.0 });
        self.records.len() - 1
    }

    /// The key's record, and whether it is new.
    pub fn find_or_open(&mut self, key: u64) -> (usize, bool) {
        let next = self.records.len();
        let slot = *self.slots.entry(key).or_insert(next);
        if slot == next { (self.open(key), true) } else { (slot, false) }
    }

    pub fn means(&self, slot: usize) -> &[f64] {
        self.means.get(slot * self.outputs..(slot + 1) * self.outputs).unwrap_or_default()
    }

    pub fn add(&mut self, context: &Context, slot: usize, rows: &[f64], with_deviation: bool) {
        let outputs = context.goal.outputs;
        self.outputs = outputs;
        if self.means.len() < self.records.len() * outputs {
            self.means.resize(self.records.len() * outputs, f64::NAN);
        }
        let (record, means) = (&mut self.records[slot], &mut self.means[slot * outputs..][..outputs]);
        let before = record.count;
        if before == 0 {
            means.iter_mut().zip(rows).for_each(|(mean, &value)| *mean = value);
            if rows.len() == outputs {
                (record.count, record.score) = (1, context.score(rows));
                return;
            }
        }
        let old_means = if with_deviation { means.to_vec() } else { Vec::new() };
        record.count += rows.len() / outputs;
        for (output, mean) in means.iter_mut().enumerate() {
            let offset: f64 = rows.chunks_exact(outputs).map(|row| row[output] - *mean).sum();
            *mean += offset / record.count as f64;
        }
        record.score = context.score(means);
        if with_deviation && record.score.is_valid() {
            // Squares are taken about the new mean, never about zero, so outputs near 1e9 keep their variance.
            let slopes = context.slopes(0, means);
            let square = |row: &[f64]| linear_change(&slopes, means, row).powi(2);
            let moved = if before == 0 { 0.0 } else { before as f64 * square(&old_means) };
            record.squares += moved + rows.chunks_exact(outputs).map(square).sum::<f64>();
        }
    }

    /// Forgets all records but those in `slots`, which are renumbered.
    pub fn keep_only(&mut self, slots: &mut [usize]) {
        let mut kept = slots.to_vec();
        kept.sort_unstable();
        kept.dedup();
        let findable = !self.slots.is_empty();
        self.slots.clear();
        self.means.resize(self.records.len() * self.outputs, f64::NAN);
        let mut renumbered = vec![0; self.records.len()];
        for (new, &old) in kept.iter().enumerate() {
            renumbered[old] = new;
            self.records[new] = self.records[old];
            self.means.copy_within(old * self.outputs..(old + 1) * self.outputs, new * self.outputs);
            if findable {
                self.slots.insert(self.records[new].key, new);
            }
        }
        self.records.truncate(kept.len());
        self.means.truncate(kept.len() * self.outputs);
        slots.iter_mut().for_each(|slot| *slot = renumbered[*slot]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::tests::with_context;

    #[test]
    fn outputs_near_a_billion_keep_their_variance_over_many_increments() {
        with_context(|context| {
            let mut archive = Archive::default();
            let slot = archive.open(0);
            let values: Vec<f64> = (0..5000).map(|_| 1e9 + context.random.normal()).collect();
            values.chunks(7).for_each(|rows| archive.add(context, slot, rows, true));
            let direct = crate::sample::variance(values.iter().copied());
            assert!((archive.records[slot].deviation().powi(2) - direct).abs() < 1e-4);
            assert!((direct - 1.0).abs() < 0.06);
        });
    }
}
