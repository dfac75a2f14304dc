//! Outputs that are 0 or 1, or mostly 0. A sample that lacks their rare events has a low mean and no variance, and so
//! seems both safe and sure. Such a mean is judged by the variance that it would have at its limit (the score test).

use serde::{Deserialize, Serialize};

use crate::goal::{Goal, Limit, Measure};

/// The size of an event follows the last so many, which at the end of a search lie near the limit.
const MEMORY: f64 = 30.0;

/// For each term, fading sums of its events' sizes and of their squares.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Lumps(Vec<(f64, f64)>);

/// The term where nothing happens: an output of 0 that is to be low, or of 1 that is to be high.
pub fn floor(limit: Limit) -> Option<(usize, f64)> {
    let Measure::Output(output) = limit.measure else { return None };
    Some((output, limit.sign * (f64::from(limit.sign < 0.0) - limit.bound)))
}

impl Lumps {
    pub fn note(&mut self, goal: &Goal, values: &[f64]) {
        self.0.resize(goal.terms.len(), (0.0, 0.0));
        for (&limit, (sum, squares)) in goal.terms.iter().zip(&mut self.0) {
            let Some((output, floor)) = floor(limit) else { continue };
            let sizes = values.chunks_exact(goal.outputs).map(|row| limit.sign * (row[output] - limit.bound) - floor);
            for size in sizes.filter(|size| *size > 0.0 && (size * size).is_finite()) {
                *sum += (size - *sum) / MEMORY;
                *squares += (size * size - *squares) / MEMORY;
            }
        }
    }

    /// The variance of a term over its mean, where events are rare. Before any is seen they are taken to count 1.
    pub fn size(&self, term: usize) -> f64 {
        self.0.get(term).filter(|(sum, _)| *sum > 0.0).map_or(1.0, |(sum, squares)| squares / sum)
    }
}

/// How rare events made up a sample's mean, in units of their size.
#[derive(Clone, Copy)]
pub struct Events {
    pub count: f64,
    pub replications: f64,
    /// Their chance at the limit.
    pub allowed: f64,
}

impl Events {
    fn variance(self) -> f64 {
        self.allowed * (1.0 - self.allowed)
    }

    /// The standard errors by which the limit is kept, with half an event added for continuity.
    pub fn assurance(self) -> f64 {
        (self.allowed - (self.count + 0.5) / self.replications) / (self.variance() / self.replications).sqrt()
    }

    /// Of the count, if the log-odds of an event exceed those at the limit by `excess`. The likeliest has 1.
    pub fn likelihood(self, excess: f64) -> f64 {
        let chance = 1.0 / (1.0 + (1.0 / self.allowed - 1.0) * (-excess).exp());
        let part =
            |count: f64, chance: f64| if count > 0.0 { count * (chance * self.replications / count).ln() } else { 0.0 };
        let count = self.count.min(self.replications);
        (part(count, chance) + part(self.replications - count, 1.0 - chance)).exp()
    }

    /// The replications that would show the limit to be kept by so many standard errors, if the rate stayed as it is.
    pub fn needed(self, errors: f64) -> Option<f64> {
        let (room, margin) = (self.allowed - self.count / self.replications, errors * self.variance().sqrt());
        (room > 0.0).then(|| ((margin + (margin * margin + 2.0 * room).sqrt()) / (2.0 * room)).powi(2))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_event_in_a_thousand_does_not_show_a_chance_of_a_thousandth() {
        let events = Events { count: 0.0, replications: 1000.0, allowed: 0.001 };
        assert!((events.assurance() - 0.5).abs() < 0.001);
        let enough = Events { replications: events.needed(2.0).unwrap(), ..events };
        assert!((enough.assurance() - 2.0).abs() < 1e-9);
    }

    #[test]
    fn events_are_sized_from_zero_upwards_or_from_one_downwards() {
        let limit = |output, sign| Limit { measure: Measure::Output(output), sign, bound: 0.5 };
        let (goal, mut lumps) = (Goal { outputs: 2, terms: vec![limit(0, 1.0), limit(1, -1.0)] }, Lumps::default());
        assert_eq!(lumps.size(0), 1.0);
        lumps.note(&goal, &[0.0, 1.0, 40.0, 0.75, f64::NAN, f64::NAN, 0.0, 1.0]);
        assert!((lumps.size(0) - 40.0).abs() < 1e-9 && (lumps.size(1) - 0.25).abs() < 1e-9);
    }
}
