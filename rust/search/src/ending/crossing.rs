//! Where along a ladder the risk falls to zero, as a posterior distribution over the rungs.
//!
//! This is the continual reassessment of dose finding (O'Quigley, Pepe and Fisher 1990), with a model of our own: the
//! risk is a straight line of unknown slope, which is trusted less the further it reaches. So a few lucky replications
//! weigh what they are worth, and give way to many on the rungs beside them.

use std::ops::Range;

use crate::lumps::Events;

/// The line errs by this share of its height.
const MISFIT: f64 = 0.5;
/// The slopes that are tried: each is this factor steeper than the last, and the flattest takes so many lengths of the
/// ladder to fall by the largest risk.
const SLOPE_FACTOR: f64 = 2.0;
const FLATTEST: f64 = 4.0;
/// A reading that is this many standard errors on the wrong side of a crossing halves its chance, whatever the slope.
const WRONG_SIDE: f64 = 2.0;
/// It leaves at least this much, since readings can contradict each other where the risk does not fall steadily.
const LEAST_CHANCE: f64 = 1e-6;
/// The prior is Cauchy's, round the first rung and of this share of the ladder. Strides from there grow geometrically.
const FIRST_STRIDE: f64 = 0.1;
/// For rare events, the log-odds that stand for the largest risk.
const LOG_ODDS: f64 = 8.0;
/// Few events cannot place a crossing more finely than one of so many stretches.
const MOST_WEIGHED: usize = 100;

/// What a rung's replications say of its risk.
pub struct Reading {
    pub rung: usize,
    pub risk: f64,
    pub error: f64,
}

/// For each of `rungs` and the one after them, the chance that it is the first without risk.
pub struct Crossing {
    from: usize,
    weights: Vec<f64>,
}

fn slopes(rungs: usize) -> Vec<f64> {
    let slopes = std::iter::successors(Some(1.0 / (FLATTEST * rungs as f64)), |slope| Some(slope * SLOPE_FACTOR));
    slopes.take_while(|&slope| slope < SLOPE_FACTOR).collect()
}

impl Crossing {
    pub fn new(readings: &[Reading], rungs: Range<usize>, first: usize) -> Self {
        let largest = readings.iter().map(|each| each.risk.abs() + each.error).fold(f64::MIN_POSITIVE, f64::max);
        let slopes = slopes(rungs.len());
        let sides: Vec<[f64; 2]> = readings.iter().map(Reading::sides).collect();
        let stride = (FIRST_STRIDE * rungs.len() as f64).max(1.0);
        let weight = |rung: usize| {
            let crossing = rung as f64 - 0.5;
            let density = |slope: f64, each: &Reading| {
                let height = slope * (crossing - each.rung as f64);
                let variance = (each.error / largest).powi(2) + (MISFIT * height).powi(2);
                // Student's t on 3 degrees of freedom.
                1.0 / ((1.0 + (each.risk / largest - height).powi(2) / (3.0 * variance)).powi(2) * variance.sqrt())
            };
            let line = |&slope: &f64| readings.iter().map(|each| density(slope, each)).product::<f64>();
            let side = |(each, sides): (&Reading, &[f64; 2])| sides[usize::from(each.rung < rung)];
            slopes.iter().map(line).sum::<f64>() * readings.iter().zip(&sides).map(side).product::<f64>()
                / (1.0 + ((crossing - first as f64) / stride).powi(2))
        };
        Self { from: rungs.start, weights: (rungs.start..=rungs.end).map(weight).collect() }
    }

    /// Where events are too few for a normal error, their log-odds is the straight line. It reaches from the rungs
    /// where events were seen to those where the budget could not show one.
    pub fn of_events(readings: &[(usize, Events)], rungs: Range<usize>) -> Self {
        let slopes = slopes(rungs.len());
        let weight = |rung: usize| -> f64 {
            let likelihood = |slope: f64, (at, events): &(usize, Events)| {
                let height = LOG_ODDS * slope * (rung as f64 - 0.5 - *at as f64);
                LEAST_CHANCE
                    + [1.0 - MISFIT, 1.0, 1.0 + MISFIT].iter().map(|bend| events.likelihood(bend * height)).sum::<f64>()
            };
            slopes.iter().map(|&slope| readings.iter().map(|each| likelihood(slope, each)).product::<f64>()).sum()
        };
        let stride = rungs.len().div_ceil(MOST_WEIGHED).max(1);
        let weights =
            (rungs.start..=rungs.end).step_by(stride).flat_map(|rung| vec![weight(rung + stride / 2); stride]);
        Self { from: rungs.start, weights: weights.take(rungs.len() + 1).collect() }
    }

    /// The lowest rung that is without risk with this chance. It is past the last if none is.
    pub fn quantile(&self, chance: f64) -> usize {
        let mut left = chance * self.weights.iter().sum::<f64>();
        let reached = self.weights.iter().position(|weight| {
            left -= weight;
            left <= 0.0
        });
        self.from + reached.unwrap_or(self.weights.len() - 1)
    }
}

impl Reading {
    /// How well it agrees with being inside, and with being outside.
    fn sides(&self) -> [f64; 2] {
        let without_noise = if self.risk > 0.0 { f64::INFINITY } else { f64::NEG_INFINITY };
        let errors = if self.error > 0.0 { self.risk / self.error } else { without_noise };
        [errors, -errors].map(|wrong| LEAST_CHANCE + 1.0 / (1.0 + (2.0 * (wrong - WRONG_SIDE)).exp()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    fn crossing(readings: &[(usize, f64, f64)]) -> Crossing {
        let readings: Vec<_> = readings.iter().map(|&(rung, risk, error)| Reading { rung, risk, error }).collect();
        Crossing::new(&readings, 0..500, readings[0].rung)
    }

    #[test]
    fn a_lucky_reading_gives_way_to_many_below_it() {
        let below = (0..10).map(|step| (190 + step, 0.6, 0.4));
        let readings: Vec<_> = [(200, -0.7, 0.9)].into_iter().chain(below).collect();
        assert!(crossing(&readings).quantile(0.5) > 210);
    }

    #[test]
    fn a_step_without_noise_is_found_to_the_rung() {
        for step in [3, 137, 498] {
            let mut readings = vec![(250, if step > 250 { 9.0 } else { -1.0 }, 0.0)];
            for _ in 0..21 {
                let rung = crossing(&readings).quantile(0.5).min(499);
                if readings.iter().all(|known| known.0 != rung) {
                    readings.push((rung, if step > rung { 9.0 } else { -1.0 }, 0.0));
                }
            }
            assert_eq!(crossing(&readings).quantile(0.95), step);
        }
    }

    #[test]
    fn the_safe_quantile_is_seldom_below_the_truth() {
        let mut random = Random::new(5);
        let mut safe_rung = || {
            let mut readings = Vec::new();
            for batch in 0..16 {
                let rung = if batch == 0 { 150 } else { crossing(&readings).quantile(0.5).min(499) };
                readings.push((rung, ((220.0 - rung as f64) / 80.0).exp_m1() + 0.3 * random.normal(), 0.3));
            }
            crossing(&readings).quantile(0.95)
        };
        let mut rungs: Vec<usize> = (0..60).map(|_| safe_rung()).collect();
        rungs.sort_unstable();
        // The standard error of sixteen readings is 6 rungs.
        assert!(rungs[6] >= 220 && rungs[30] < 220 + 4 * 6, "{rungs:?}");
    }
}
