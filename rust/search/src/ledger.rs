//! A record of what has been run, in order. It only appends, which a quick search can afford.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use crate::context::Request;
use crate::points::{KeyMap, key_of};

/// Numbers after which the record is closed, which bounds the memory and the checkpoint of a long search.
const MOST_NUMBERS: usize = 1 << 19;

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Ledger {
    /// For each entry: its first replication number, its replications and its failures.
    counts: Vec<(u64, usize, usize)>,
    codes: Vec<f64>,
    /// The output sums of each entry that did not fail altogether.
    sums: Vec<f64>,
}

pub struct Entry<'a> {
    pub point: &'a [f64],
    pub first: u64,
    pub replications: usize,
    pub failures: usize,
    sums: &'a [f64],
}

impl Entry<'_> {
    pub fn has_worked(&self) -> bool {
        self.failures < self.replications
    }

    /// The replications behind its means, or 1 for a failure.
    pub fn weight(&self) -> usize {
        (self.replications - self.failures).max(1)
    }

    /// Empty if every replication failed.
    pub fn means(&self) -> Vec<f64> {
        self.sums.iter().map(|sum| sum / (self.replications - self.failures) as f64).collect()
    }
}

/// All the entries of one setting.
pub struct Trial<'a> {
    pub point: &'a [f64],
    pub replications: usize,
    pub failures: usize,
    /// Over the replications that did not fail.
    pub means: Vec<f64>,
}

impl Ledger {
    pub fn is_closed(&self) -> bool {
        3 * self.counts.len() + self.codes.len() + self.sums.len() >= MOST_NUMBERS
    }

    /// Forgets the older half if the record is full, for a method that must see its latest trials.
    pub fn make_room(&mut self, outputs: usize) {
        if self.is_closed() {
            let (half, width) = (self.counts.len().div_ceil(2), self.codes.len() / self.counts.len());
            let sound = self.counts.drain(..half).filter(|(_, replications, failures)| failures < replications).count();
            self.codes.drain(..half * width);
            self.sums.drain(..sound * outputs);
        }
    }

    /// `sound` are the rows of the request that did not fail.
    pub fn note<'a>(&mut self, point: &[f64], request: Request, mut sound: impl Iterator<Item = &'a [f64]>) {
        let (from, mut failures) = (self.sums.len(), request.count);
        if let Some(first) = sound.next() {
            self.sums.extend_from_slice(first);
            failures -= 1;
        }
        for row in sound {
            self.sums[from..].iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
            failures -= 1;
        }
        self.codes.extend_from_slice(point);
        self.counts.push((request.first, request.count, failures));
    }

    pub fn entries(&self, outputs: usize) -> impl Iterator<Item = Entry<'_>> {
        let points = self.codes.chunks_exact((self.codes.len() / self.counts.len().max(1)).max(1));
        let mut rest = &self.sums[..];
        self.counts.iter().zip(points).map(move |(&(first, replications, failures), point)| {
            let sums = rest.split_off(..if failures < replications { outputs } else { 0 }).unwrap_or_default();
            Entry { point, first, replications, failures, sums }
        })
    }

    /// The entries that a model is to be fitted to. A failure of a point that has also worked says nothing of the place.
    pub fn observations(&self, outputs: usize) -> Vec<Entry<'_>> {
        let mut entries: Vec<Entry> = self.entries(outputs).collect();
        if !entries.iter().all(Entry::has_worked) {
            let sound = entries.iter().filter(|entry| entry.has_worked());
            let works: HashSet<u64> = sound.map(|entry| key_of(entry.point)).collect();
            entries.retain(|entry| entry.has_worked() || !works.contains(&key_of(entry.point)));
        }
        entries
    }

    /// In the order in which they were first tried.
    pub fn trials(&self, outputs: usize) -> Vec<Trial<'_>> {
        let (mut trials, mut places) = (Vec::new(), KeyMap::default());
        for Entry { point, replications, failures, sums, .. } in self.entries(outputs) {
            let place = *places.entry(key_of(point)).or_insert(trials.len());
            if place == trials.len() {
                trials.push(Trial { point, replications: 0, failures: 0, means: vec![0.0; outputs] });
            }
            let trial = &mut trials[place];
            trial.replications += replications;
            trial.failures += failures;
            trial.means.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
        }
        for trial in &mut trials {
            trial.means.iter_mut().for_each(|mean| *mean /= (trial.replications - trial.failures) as f64);
        }
        trials
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failure_is_observed_only_at_a_point_that_has_never_worked() {
        let (mut ledger, request) = (Ledger::default(), Request { row: 0, first: 0, count: 2 });
        for (point, rows) in [(1.0, &[][..]), (2.0, &[]), (1.0, &[3.0, 5.0])] {
            ledger.note(&[point], request, rows.chunks(1));
        }
        let observed: Vec<_> = ledger.observations(1).iter().map(|entry| (entry.point[0], entry.means())).collect();
        assert_eq!(observed, [(2.0, vec![]), (1.0, vec![4.0])]);
    }
}
