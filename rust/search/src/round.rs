//! A method's plan on its way through the model: cut into batches, put together again, and mended where it failed.

use serde::{Deserialize, Serialize};

use crate::context::{Context, Plan, Request};
use crate::failures::{Failures, MOST_TRIES};
use crate::points::Points;

/// A stand-in's replication number lies a multiple of this beyond the one that failed, so that settings that lost the
/// same number still share one. All stay below 2^31, which any simulator takes as a seed.
pub const STAND_IN_STRIDE: u64 = 1 << 28;

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Round {
    /// What the method asked for, then any stand-ins. `told` replications have come back into `values`.
    pub plan: Plan,
    pub told: usize,
    pub values: Vec<f64>,
    /// For each stand-in, the place in the plan that it is to fill.
    vacancies: Vec<usize>,
    attempts: usize,
}

impl Round {
    pub fn clear(&mut self) {
        self.plan.clear();
        self.values.clear();
        self.vacancies.clear();
        (self.told, self.attempts) = (0, 0);
    }

    pub fn is_mending(&self) -> bool {
        !self.vacancies.is_empty()
    }

    /// Adds the next `most` replications to `batch`. With `renumber_from`, no two of them share a number.
    pub fn slice(&self, batch: &mut Plan, most: usize, renumber_from: Option<usize>) {
        if self.told == 0 && self.plan.replications <= most && renumber_from.is_none() {
            batch.requests.clone_from(&self.plan.requests);
            batch.replications = self.plan.replications;
            return;
        }
        let mut skip = self.told;
        for request in &self.plan.requests {
            let skipped = skip.min(request.count);
            skip -= skipped;
            let first = renumber_from.map_or(request.first + skipped as u64, |from| (from + batch.replications) as u64);
            batch.add(request.row, first, (request.count - skipped).min(most - batch.replications));
            if batch.replications == most {
                break;
            }
        }
    }

    /// The requests that have just come back, with their rows.
    pub fn latest(&self) -> impl Iterator<Item = (Request, &[f64])> {
        let earlier = if self.is_mending() { self.plan.requests.len() - self.vacancies.len() } else { 0 };
        self.plan.answers(&self.values).skip(earlier)
    }

    /// Puts the stand-ins in their places, which leaves the method's own plan. Returns how many of them worked.
    pub fn seat_stand_ins(&mut self, context: &Context) -> usize {
        let (outputs, mut sound) = (context.goal.outputs, 0);
        self.plan.requests.truncate(self.plan.requests.len() - self.vacancies.len());
        self.plan.replications -= self.vacancies.len();
        self.told = self.plan.replications;
        for (from, place) in (self.told..).zip(self.vacancies.drain(..)) {
            self.values.copy_within(from * outputs..(from + 1) * outputs, place * outputs);
            sound += usize::from(!context.has_failed(&self.values[place * outputs..][..outputs]));
        }
        self.values.truncate(self.told * outputs);
        sound
    }

    /// Seats the stand-ins, and plans others for the failures that are excused.
    pub fn mend(&mut self, context: &Context, points: &Points, failures: &mut Failures) {
        let outputs = context.goal.outputs;
        let row = |place: usize| place * outputs..(place + 1) * outputs;
        failures.left_out += self.seat_stand_ins(context) * self.attempts;
        self.attempts += 1;
        failures.survey(context);
        let mut from = 0;
        for request in self.plan.requests.clone() {
            let (failed, sound): (Vec<usize>, Vec<usize>) =
                (from..from + request.count).partition(|&place| context.has_failed(&self.values[row(place)]));
            if !failed.is_empty() && failures.excuses(context.space, &points.get(request.row)) {
                for (index, place) in failed.into_iter().enumerate() {
                    if self.attempts < MOST_TRIES && self.vacancies.len() < context.remaining {
                        let number = request.first + (place - from) as u64 + self.attempts as u64 * STAND_IN_STRIDE;
                        self.plan.add(request.row, number, 1);
                        self.vacancies.push(place);
                    } else if !sound.is_empty() {
                        // With nothing left to spend, one of the setting's other replications counts twice.
                        self.values.copy_within(row(sound[index % sound.len()]), place * outputs);
                        failures.left_out += self.attempts;
                    }
                }
            }
            from += request.count;
        }
    }
}
