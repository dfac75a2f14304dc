//! A population's points with their scores: the generation first, then whatever the solver remembers.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::archive::{Archive, Record};
use crate::context::Context;
use crate::goal::Score;
use crate::leaders::Candidate;
use crate::points::Points;
use crate::space::Kind;

/// With this many real coordinates a point is not met twice by chance, and looking for it would only cost time.
const NEVER_MET_AGAIN: usize = 16;
const NOMINEES: usize = 4;

#[derive(Clone, Serialize, Deserialize)]
pub struct Members {
    pub points: Points,
    /// The rows of a full generation. Memory begins after them.
    pub size: usize,
    /// The rows of the present generation.
    pub active: usize,
    slots: Vec<usize>,
    archive: Archive,
    /// Records beyond which the archive forgets all but the members.
    capacity: usize,
    looks_up: bool,
    admitted: u64,
}

impl Members {
    pub fn new(context: &Context, points: Points, size: usize) -> Self {
        let reals = context.space.count(Kind::Real);
        let mut archive = Archive::default();
        let slots = vec![archive.open(0); points.rows()];
        let capacity = (if reals > 0 { 1 << 12 } else { 1 << 20 }).max(2 * points.rows());
        Self { points, size, active: size, slots, archive, capacity, looks_up: reals < NEVER_MET_AGAIN, admitted: 0 }
    }

    pub fn memory(&self) -> Range<usize> {
        self.size..self.slots.len()
    }

    pub fn record(&self, row: usize) -> &Record {
        &self.archive.records[self.slots[row]]
    }

    pub fn record_mut(&mut self, row: usize) -> &mut Record {
        &mut self.archive.records[self.slots[row]]
    }

    pub fn score(&self, row: usize) -> Score {
        self.record(row).score
    }

    pub fn same_point(&self, a: usize, b: usize) -> bool {
        self.slots[a] == self.slots[b]
    }

    /// Whether a row that has just been written is a point met before.
    pub fn is_known(&self, row: usize) -> bool {
        self.looks_up && self.archive.find(self.points.key(row)).is_some()
    }

    /// The first of the best rows.
    pub fn best(&self, rows: Range<usize>) -> usize {
        let first = rows.start;
        let scores = rows.map(|row| (row, self.score(row)));
        scores.reduce(|best, next| if next.1 < best.1 { next } else { best }).map_or(first, |(row, _)| row)
    }

    pub fn worst(&self, rows: Range<usize>) -> usize {
        let first = rows.start;
        rows.max_by(|&a, &b| self.score(a).order(&self.score(b))).unwrap_or(first)
    }

    /// Best first.
    pub fn ranked(&self, rows: Range<usize>) -> Vec<usize> {
        let mut scored: Vec<_> = rows.map(|row| (self.score(row), row)).collect();
        scored.sort_by(|a, b| a.0.order(&b.0));
        scored.into_iter().map(|(_, row)| row).collect()
    }

    pub fn copy(&mut self, from: usize, to: usize) {
        self.points.copy_row(from, to);
        self.slots[to] = self.slots[from];
    }

    pub fn candidate(&self, row: usize) -> Candidate {
        let means = self.archive.means(self.slots[row]).to_vec();
        Candidate { point: self.points.get(row).into_owned(), score: self.score(row), means }
    }

    /// Gives each member of a new generation its record.
    pub fn admit(&mut self, context: &Context) {
        if self.archive.records.len() >= self.capacity {
            self.archive.keep_only(&mut self.slots);
        }
        for row in 0..self.active {
            self.admitted += 1;
            let (slot, is_new) = if self.looks_up {
                self.archive.find_or_open(self.points.key(row))
            } else {
                (self.archive.open(self.admitted), true)
            };
            self.slots[row] = slot;
            if is_new && context.task.has_rules {
                self.archive.records[slot].score = Score::breached(context.breach(&self.points.get(row)));
            }
        }
    }

    pub fn add(&mut self, context: &Context, row: usize, rows: &[f64], with_deviation: bool) {
        self.archive.add(context, self.slots[row], rows, with_deviation);
    }

    pub fn offer(&self, context: &mut Context, rows: Range<usize>) {
        for row in rows {
            let record = self.record(row);
            // Under noise a record's own score can worsen, which it must be told too.
            if !context.task.deterministic || context.leaders.would_take(record.score) {
                let means = self.archive.means(self.slots[row]);
                context.leaders.offer(record.key, record.score, means, || self.points.get(row));
            }
        }
    }

    /// Puts forward the best of the solver's memory or, if it has none, of its generation.
    pub fn nominate(&self, context: &mut Context) {
        let rows = if self.memory().is_empty() { 0..self.active } else { self.memory() };
        let mut best = self.ranked(rows);
        best.dedup_by(|a, b| self.same_point(*a, *b));
        context.leaders.nominees = best.into_iter().take(NOMINEES).map(|row| self.candidate(row)).collect();
    }
}
