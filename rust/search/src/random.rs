//! The solvers' own random numbers, apart from any model's.

use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use serde::{Deserialize, Serialize};

#[derive(Clone, Serialize, Deserialize)]
pub struct Random(Xoshiro256PlusPlus);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    pub fn bits(&mut self) -> u64 {
        self.0.next_u64()
    }

    /// In [0, 1).
    pub fn uniform(&mut self) -> f64 {
        self.0.random()
    }

    pub fn normal(&mut self) -> f64 {
        self.0.sample(StandardNormal)
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.uniform() < probability
    }

    pub fn below(&mut self, count: usize) -> usize {
        self.0.random_range(0..count as u64) as usize
    }

    /// Any index below `count` but `taken`.
    pub fn other_than(&mut self, taken: usize, count: usize) -> usize {
        (taken + 1 + self.below(count - 1)) % count
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        items.shuffle(&mut self.0);
    }

    /// Calls `hit` for each index below `count` with the given probability, at a cost that follows the hits.
    pub fn scatter(&mut self, count: usize, probability: f64, mut hit: impl FnMut(&mut Self, usize)) {
        if probability <= 0.0 {
            return;
        }
        let log_miss = (-probability).ln_1p();
        let mut index = 0usize;
        loop {
            index = index.saturating_add(((-self.uniform()).ln_1p() / log_miss) as usize);
            if index >= count {
                return;
            }
            hit(self, index);
            index += 1;
        }
    }
}

const LANES: usize = 16;
const STEPS: usize = 4;
pub const WORDS: usize = LANES * STEPS;

/// Sixteen SFC64 generators side by side. They need only adds, shifts and xors, which every vector unit has.
#[derive(Clone, Serialize, Deserialize)]
pub struct Lanes([[u64; LANES]; 4]);

impl Lanes {
    pub fn new(random: &mut Random) -> Self {
        Self(std::array::from_fn(|_| std::array::from_fn(|_| random.bits())))
    }

    pub fn fill(&mut self, blocks: &mut [[u64; WORDS]]) {
        fill(self, blocks);
    }

    #[inline(always)]
    pub fn get(&self, lane: usize) -> Sfc64 {
        Sfc64([self.0[0][lane], self.0[1][lane], self.0[2][lane], self.0[3][lane]])
    }

    #[inline(always)]
    pub fn set(&mut self, lane: usize, generator: Sfc64) {
        [self.0[0][lane], self.0[1][lane], self.0[2][lane], self.0[3][lane]] = generator.0;
    }
}

vectorized! {
    /// The loop over lanes is the one that vectorizes, and a few steps inside it keep the state in registers.
    fn fill(lanes: &mut Lanes, blocks: &mut [[u64; WORDS]]) {
        for block in blocks {
            for lane in 0..LANES {
                let mut generator = lanes.get(lane);
                (0..STEPS).for_each(|step| block[step * LANES + lane] = generator.word());
                lanes.set(lane, generator);
            }
        }
    }
}

/// One lane, taken out so that a kernel can use its words without storing them.
pub struct Sfc64([u64; 4]);

impl Sfc64 {
    #[inline(always)]
    pub fn word(&mut self) -> u64 {
        let [a, b, c, counter] = self.0;
        let word = a.wrapping_add(b).wrapping_add(counter);
        self.0 = [b ^ (b >> 11), c.wrapping_add(c << 3), c.rotate_left(24).wrapping_add(word), counter.wrapping_add(1)];
        word
    }
}

/// Two uniform numbers in [0, 1) from the halves of one word.
#[inline(always)]
pub fn uniform_pair(word: u64) -> (f64, f64) {
    let uniform = |half: u64| f64::from_bits(1f64.to_bits() | (half << 20)) - 1.0;
    (uniform(word >> 32), uniform(word & 0xffff_ffff))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_lane_is_numpys_sfc64_on_any_instruction_set() {
        let mut blocks = [[0; WORDS]; 11];
        Lanes([1, 2, 3, 4].map(|part| [part; LANES])).fill(&mut blocks);
        for lane in 0..LANES {
            assert_eq!(
                [0, 1, 40].map(|step| blocks.as_flattened()[step * LANES + lane]),
                [7, 34, 11483514548780732314]
            );
        }
    }

    #[test]
    fn scatter_hits_at_its_rate() {
        for (probability, expected) in [(0.0, 0..1), (0.01, 900..1100), (1.0, 100_000..100_001)] {
            let mut hits = 0;
            Random::new(2).scatter(100_000, probability, |_, _| hits += 1);
            assert!(expected.contains(&hits), "{hits} hits at {probability}");
        }
    }
}
