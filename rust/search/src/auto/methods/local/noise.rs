//! The noise of each output, from points that were run several times. Residuals could not tell it from a poor fit.

use serde::{Deserialize, Serialize};

use super::regression::Known;
use crate::auto::cache::{Cache, Key};
use crate::context::Context;
use crate::sample::{mean, variance};

/// The share of its weight that a measurement keeps with each batch, and the weight at which another is due.
const KEPT: f64 = 0.6;
const STALE: f64 = 0.1;
/// Common numbers are taken to leave this share of the noise, which counts for so many degrees of freedom.
const USUAL_INDEPENDENCE: (f64, f64) = (0.1, 4.0);

/// Fading sums, by degrees of freedom, of the variance of one replication.
#[derive(Clone, Serialize, Deserialize)]
pub struct Noise {
    /// For each output: in a comparison on the same replication numbers, and alone.
    sums: Vec<[f64; 2]>,
    freedom: f64,
    /// The share of the noise that common numbers do not cancel.
    pub independence: f64,
    is_shared: bool,
}

impl Noise {
    pub fn new(is_shared: bool) -> Self {
        Self {
            sums: Vec::new(),
            freedom: 0.0,
            independence: if is_shared { USUAL_INDEPENDENCE.0 } else { 1.0 },
            is_shared,
        }
    }

    pub fn learn(&mut self, context: &Context, cache: &Cache, blocks: &[Vec<Key>]) {
        let outputs = context.goal.outputs;
        self.sums.iter_mut().flatten().chain([&mut self.freedom]).for_each(|sum| *sum *= KEPT);
        for keys in blocks {
            let rows = keys.iter().map(|&key| cache.rows(context, key, usize::MAX / outputs));
            let sound = rows.filter(|rows| !rows.chunks(outputs).any(|row| context.has_failed(row)));
            self.add(&sound.collect::<Vec<_>>(), outputs);
        }
    }

    /// Takes the rows of each point of a block: an analysis of variance by point and by replication.
    fn add(&mut self, block: &[&[f64]], outputs: usize) {
        let count = block.iter().map(|rows| rows.len() / outputs).min().unwrap_or(0);
        if block.len() < 2 || count < 2 {
            return;
        }
        let freedom = ((block.len() - 1) * (count - 1)) as f64;
        self.sums.resize(outputs, [0.0; 2]);
        self.freedom += freedom;
        for (output, sums) in self.sums.iter_mut().enumerate() {
            let alone =
                mean(block.iter().map(|rows| variance(rows.iter().copied().skip(output).step_by(outputs).take(count))));
            let shared = variance((0..count).map(|at| mean(block.iter().map(|rows| rows[at * outputs + output]))));
            let compared = (alone - shared).max(0.0) * block.len() as f64 / (block.len() - 1) as f64;
            if alone.is_finite() {
                *sums = [sums[0] + freedom * compared, sums[1] + freedom * alone];
            }
        }
    }

    /// Revises the independence. `weighed` gives the variance of what is minimized from those of the outputs.
    pub fn weigh(&mut self, roughness: f64, weighed: impl Fn(&dyn Fn(usize) -> f64) -> f64) {
        let [compared, alone] = [0, 1].map(|part| weighed(&|output| self.of(output)[part]));
        if self.is_shared && alone > 0.0 {
            // Noise that grows with the radius is left over too, so a small share counts for still less.
            let measured = roughness * (compared / alone).min(1.0).powi(2);
            self.independence += (measured - self.independence) * self.freedom / (self.freedom + USUAL_INDEPENDENCE.1);
        }
    }

    /// Whether common numbers may cancel some noise, and no recent batch has measured how much.
    pub fn is_stale(&self) -> bool {
        self.is_shared && self.freedom < STALE
    }

    pub fn known(&self, output: usize) -> Known {
        Known { noise: self.of(output)[0], freedom: self.freedom, independence: self.independence }
    }

    fn of(&self, output: usize) -> [f64; 2] {
        self.sums.get(output).map_or([0.0; 2], |sums| sums.map(|sum| sum / self.freedom.max(f64::MIN_POSITIVE)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn it_tells_the_noise_that_points_share_from_their_own() {
        let mut random = Random::new(1);
        let shared: Vec<f64> = (0..4000).map(|_| 3.0 * random.normal()).collect();
        let mut point = |level: f64| shared.iter().map(|luck| level + luck + random.normal()).collect::<Vec<_>>();
        let mut noise = Noise::new(true);
        noise.add(&[&point(0.0), &point(50.0), &point(-9.0)], 1);
        let [compared, alone] = noise.of(0);
        assert!((compared - 1.0).abs() < 0.05 && (alone - 10.0).abs() < 0.5);
    }
}
