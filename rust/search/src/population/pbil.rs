//! Population-based incremental learning (Baluja 1994), as Bekker and Olivier (2008) use it.

use serde::{Deserialize, Serialize};

use super::Breeder;
use super::bits::{Encoding, Thresholds, bit};
use super::members::Members;
use crate::context::Context;
use crate::points::Points;
use crate::random::{Lanes, Random};
use crate::space::Kind;

#[derive(Clone, Serialize, Deserialize)]
pub struct Settings {
    learning_rate: f64,
    negative_learning_rate: f64,
    mutation_probability: f64,
    mutation_shift: f64,
    /// The search stops when every probability is this close to 0 or 1.
    convergence: f64,
    duality: bool,
    gray: bool,
    real_bits: u32,
}

impl Settings {
    fn update(&self, probabilities: &mut [f64], best: &[u64], worst: &[u64], random: &mut Random) {
        let towards = |p: f64, one: bool, rate: f64| (p * (1.0 - rate) + f64::from(one) * rate).min(1.0);
        for (index, p) in probabilities.iter_mut().enumerate() {
            let wanted = bit(best, index);
            let further = if wanted == bit(worst, index) { 0.0 } else { self.negative_learning_rate };
            *p = towards(towards(*p, wanted, self.learning_rate), wanted, further);
        }
        random.scatter(probabilities.len(), self.mutation_probability, |random, index| {
            probabilities[index] = towards(probabilities[index], random.chance(0.5), self.mutation_shift);
        });
    }
}

/// With duality, the least share of a generation that is drawn from the opposite probabilities.
const LEAST_DUAL_SHARE: f64 = 0.1;

#[derive(Clone, Serialize, Deserialize)]
pub struct Pbil {
    settings: Settings,
    encoding: Encoding,
    probabilities: Vec<f64>,
    /// The generation's bit strings, unless the members are those themselves.
    strings: Option<Points>,
    lanes: Lanes,
    size: usize,
    dual_share: f64,
    /// Row 0 of the first generation may have been replaced by the start.
    first_generation: bool,
}

impl Pbil {
    pub fn new(settings: &Settings, context: &mut Context, size: usize) -> Self {
        let encoding = Encoding::new(context.space, settings.real_bits, settings.gray);
        let all_binary = context.space.count(Kind::Binary) == context.space.width();
        Self {
            settings: settings.clone(),
            probabilities: vec![0.5; encoding.bits()],
            strings: (!all_binary).then(|| Points::packed(encoding.bits(), size)),
            encoding,
            lanes: Lanes::new(context.random),
            size,
            dual_share: if settings.duality { 0.5 } else { 0.0 },
            first_generation: true,
        }
    }

    pub fn blank_points(&self, context: &Context) -> Points {
        let width = context.space.width();
        if self.strings.is_some() { Points::new(width, self.size) } else { Points::packed(width, self.size) }
    }

    fn first_dual(&self) -> usize {
        self.size - (self.dual_share * self.size as f64).ceil() as usize
    }
}

impl Breeder for Pbil {
    fn breed(&mut self, context: &mut Context, members: &mut Members, _progress: f64) {
        let first_dual = self.first_dual();
        let strings = self.strings.as_mut().unwrap_or(&mut members.points);
        let thresholds = Thresholds::new(&self.probabilities);
        (0..first_dual).for_each(|row| thresholds.draw(&mut self.lanes, strings.words_mut(row)));
        if first_dual < self.size {
            let thresholds = Thresholds::new(&self.probabilities.iter().map(|p| 1.0 - p).collect::<Vec<_>>());
            (first_dual..self.size).for_each(|row| thresholds.draw(&mut self.lanes, strings.words_mut(row)));
        }
        if let Some(strings) = &self.strings {
            for row in 0..self.size {
                self.encoding.decode(context.space, strings.words(row), members.points.row_mut(row));
            }
        }
    }

    fn learn(&mut self, context: &mut Context, members: &mut Members) -> bool {
        let given = context.task.start.is_some() || context.anchor.is_some();
        if let (true, Some(strings)) = (std::mem::take(&mut self.first_generation) && given, &mut self.strings) {
            self.encoding.encode(context.space, members.points.row(0), strings.words_mut(0));
        }
        let (best, worst) = (members.best(0..self.size), members.worst(0..self.size));
        if !members.score(best).is_valid() && members.score(best) == members.score(worst) {
            return false;
        }
        // Yang and Yao: a vector and its opposite are sampled together; the winner learns, and its share grows.
        if best >= self.first_dual() {
            self.probabilities.iter_mut().for_each(|p| *p = 1.0 - *p);
            self.dual_share = 0.5;
        } else if self.settings.duality {
            self.dual_share = (self.dual_share - 0.05).max(LEAST_DUAL_SHARE);
        }
        let strings = self.strings.as_ref().unwrap_or(&members.points);
        self.settings.update(&mut self.probabilities, strings.words(best), strings.words(worst), context.random);
        self.probabilities.iter().all(|&p| p.min(1.0 - p) < self.settings.convergence)
    }

    fn consensus(&self, context: &Context) -> Option<Vec<f64>> {
        let mut string = Points::packed(self.probabilities.len(), 1);
        string.set(0, &self.probabilities.iter().map(|p| p.round()).collect::<Vec<_>>());
        let mut point = vec![0.0; context.space.width()];
        self.encoding.decode(context.space, string.words(0), &mut point);
        Some(point)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn settings([learning_rate, negative_learning_rate, mutation_probability, mutation_shift]: [f64; 4]) -> Settings {
        let (convergence, duality, gray, real_bits) = (0.05, false, false, 16);
        Settings {
            learning_rate,
            negative_learning_rate,
            mutation_probability,
            mutation_shift,
            convergence,
            duality,
            gray,
            real_bits,
        }
    }

    #[test]
    fn an_update_follows_the_formulas() {
        let mut probabilities = [0.5; 3];
        settings([0.3, 0.1, 0.0, 0.0]).update(&mut probabilities, &[0b101], &[0b001], &mut Random::new(0));
        for (p, expected) in probabilities.iter().zip([0.65, 0.35, 0.685]) {
            assert!((p - expected).abs() < 1e-12);
        }
        let mut probabilities = [0.5; 64];
        settings([0.0, 0.0, 1.0, 0.05]).update(&mut probabilities, &[0], &[0], &mut Random::new(0));
        assert!(probabilities.iter().all(|p| ((p - 0.5).abs() - 0.025).abs() < 1e-12));
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), ..ProptestConfig::default() })]

        #[test]
        fn probabilities_stay_between_zero_and_one(rates in [0.0..=1.0, 0.0..=1.0, 0.0..=1.0, 0.0..=1.0], seed: u64) {
            let (mut probabilities, mut random) = ([0.5; 64], Random::new(seed));
            for _ in 0..200 {
                let (best, worst) = (seed | (random.bits() & random.bits()), random.bits());
                settings(rates).update(&mut probabilities, &[best], &[worst], &mut random);
                prop_assert!(probabilities.iter().all(|p| (0.0..=1.0).contains(p)));
            }
        }
    }
}
