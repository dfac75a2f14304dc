//! One move of a whole swarm, on one thread or several.
//!
//! Particles move in runs whose random numbers stay in the first-level cache. A large swarm is cut into parcels of
//! a few runs, each with generators of its own, so each particle gets the same numbers on any number of threads.

use crate::parallel;
use crate::random::{Lanes, Random, WORDS, uniform_pair};
use crate::space::{Kind, Space};

/// Kennedy and Eberhart's cap for bits, which leaves each a chance of 1.8 % to flip.
pub const BIT_VELOCITY_CAP: f64 = 4.0;
/// The coordinates of a run. Seeds depend on this, since each run begins with a new block of words.
const WORDS_A_RUN: usize = 1024;
/// The runs that a thread takes at a time: enough to be worth the lock and the seeding of their generators.
const RUNS_A_PARCEL: usize = 32;

fn run_size(width: usize) -> usize {
    (WORDS_A_RUN / width).max(1)
}

/// The coordinates of the particles that share generators.
pub fn parcel_length(width: usize) -> usize {
    RUNS_A_PARCEL * run_size(width) * width
}

#[derive(Clone, Copy)]
pub struct Weights {
    pub constriction: f64,
    pub inertia: f64,
    pub cognitive: f64,
    pub social: f64,
}

impl Weights {
    #[inline(always)]
    fn pull(self, x: f64, personal: f64, global: f64, word: u64) -> f64 {
        let (r1, r2) = uniform_pair(word);
        self.cognitive * r1 * (personal - x) + self.social * r2 * (global - x)
    }

    /// v = chi (w v + c1 r1 (p - x) + c2 r2 (g - x)), capped. A particle that meets a bound stops there.
    #[inline(always)]
    fn step(self, x: f64, v: f64, pull: f64, [low, high, cap]: [f64; 3]) -> (f64, f64) {
        let between = |value: f64, low: f64, high: f64| {
            let value = if value > low { value } else { low };
            if value < high { value } else { high }
        };
        let v = between(self.constriction * (self.inertia * v + pull), -cap, cap);
        let inside = between(x + v, low, high);
        (inside, if inside == x + v { v } else { 0.0 })
    }
}

/// The points that the particles follow.
pub enum Bests<'a> {
    Settled(&'a [f64]),
    /// Each particle follows its own row of `memory` and one leader's. Where its bit is set, its position is copied to
    /// that row first, while both are in the cache.
    Deferred {
        memory: &'a mut [f64],
        improved: &'a [u64],
    },
}

/// Room for the random numbers of a run: a word for each coordinate.
pub type Words = Vec<[u64; WORDS]>;

/// Some particles, from number `first` on. `memory` has their bests, if copying to those is deferred.
struct Parcel<'a> {
    first: usize,
    positions: &'a mut [f64],
    velocities: &'a mut [f64],
    memory: &'a mut [f64],
}

#[derive(Clone, Copy)]
pub struct Flight<'a> {
    pub space: &'a Space,
    pub caps: &'a [f64],
    /// For each particle, the rows of its personal and its neighbourhood's best.
    pub guides: &'a [[usize; 2]],
    pub weights: Weights,
}

/// Some rows of the bests, from row `first` on.
#[derive(Clone, Copy)]
struct Rows<'a> {
    codes: &'a [f64],
    first: usize,
}

/// What a run of particles needs in order to move.
struct Run<'a> {
    flight: &'a Flight<'a>,
    /// Where the personal bests are, and where the neighbourhoods'.
    bests: [Rows<'a>; 2],
    guides: &'a [[usize; 2]],
    words: &'a [u64],
}

impl Rows<'_> {
    #[inline(always)]
    fn get(&self, row: usize, width: usize) -> &[f64] {
        &self.codes[(row - self.first) * width..][..width]
    }
}

impl Flight<'_> {
    pub fn fly(
        &self,
        (positions, velocities): (&mut [f64], &mut [f64]),
        bests: Bests,
        (lanes, random): (&mut Lanes, &mut Random),
        words: &mut Words,
        workers: usize,
    ) {
        let (width, length) = (self.caps.len(), parcel_length(self.caps.len()));
        let leader: Vec<f64>;
        let (followed, mut memory, improved) = match bests {
            Bests::Settled(codes) => (Rows { codes, first: 0 }, &mut [][..], &[][..]),
            Bests::Deferred { memory, improved } => {
                let first = self.guides[0][1];
                leader = (if has_improved(improved, first) { &*positions } else { &*memory })[first * width..][..width]
                    .to_vec();
                (Rows { codes: &leader, first }, memory, improved)
            }
        };
        if positions.len() <= length {
            let whole = Parcel { first: 0, positions, velocities, memory };
            return self.fly_parcel(whole, (followed, improved), (lanes, random), words);
        }
        let threads = parallel::threads(workers, positions.len());
        let moving = positions.chunks_mut(length).zip(velocities.chunks_mut(length));
        let parcels = moving.zip((0..).step_by(length / width)).map(|((positions, velocities), first)| {
            let memory = memory.split_off_mut(..positions.len()).unwrap_or_default();
            Parcel { first, positions, velocities, memory }
        });
        parallel::for_each_keyed(threads, parcels, random, |parcel, random| {
            self.fly_parcel(parcel, (followed, improved), (&mut Lanes::new(random), random), &mut Words::new());
        });
    }

    fn fly_parcel(
        &self,
        Parcel { first, positions, velocities, mut memory }: Parcel,
        (followed, improved): (Rows, &[u64]),
        (lanes, random): (&mut Lanes, &mut Random),
        words: &mut Words,
    ) {
        let width = self.caps.len();
        let (size, all_real) = (run_size(width).min(self.guides.len()), self.space.count(Kind::Real) == width);
        words.resize((size * width).div_ceil(WORDS), [0; WORDS]);
        let runs = positions.chunks_mut(size * width).zip(velocities.chunks_mut(size * width));
        for ((positions, velocities), first) in runs.zip((first..).step_by(size)) {
            let mut personal = followed;
            if let Some(own) = memory.split_off_mut(..positions.len()) {
                let rows = own.chunks_exact_mut(width).zip(positions.chunks_exact(width)).zip(first..);
                for ((best, position), _) in rows.filter(|&(_, particle)| has_improved(improved, particle)) {
                    best.copy_from_slice(position);
                }
                personal = Rows { codes: own, first };
            }
            lanes.fill(words);
            let (guides, words) = (&self.guides[first..], words.as_flattened());
            let run = Run { flight: self, bests: [personal, followed], guides, words };
            if all_real {
                fly_real(&run, positions, velocities);
            } else {
                fly_mixed(&run, positions, velocities, random);
            }
        }
    }
}

fn has_improved(improved: &[u64], particle: usize) -> bool {
    improved[particle / 64] >> (particle % 64) & 1 == 1
}

vectorized! {
    fn fly_real(run: &Run, positions: &mut [f64], velocities: &mut [f64]) {
        // A loop over a few axes costs more than its arithmetic, unless its length is known.
        match run.flight.caps.len() {
            1 => fly_real_anywhere(run, 1, positions, velocities),
            2 => fly_real_anywhere(run, 2, positions, velocities),
            3 => fly_real_anywhere(run, 3, positions, velocities),
            4 => fly_real_anywhere(run, 4, positions, velocities),
            width => fly_real_anywhere(run, width, positions, velocities),
        }
    }
}

#[inline(always)]
fn fly_real_anywhere(run: &Run, width: usize, positions: &mut [f64], velocities: &mut [f64]) {
    let (Flight { space, caps, weights, .. }, bests) = (*run.flight, run.bests);
    let (low, high, caps) = (&space.low[..width], &space.high[..width], &caps[..width]);
    let moving = positions.chunks_exact_mut(width).zip(velocities.chunks_exact_mut(width));
    for (((x, v), words), guides) in moving.zip(run.words.chunks_exact(width)).zip(run.guides) {
        let (personal, global) = (bests[0].get(guides[0], width), bests[1].get(guides[1], width));
        for axis in 0..width {
            let pull = weights.pull(x[axis], personal[axis], global[axis], words[axis]);
            (x[axis], v[axis]) = weights.step(x[axis], v[axis], pull, [low[axis], high[axis], caps[axis]]);
        }
    }
}

fn fly_mixed(run: &Run, positions: &mut [f64], velocities: &mut [f64], random: &mut Random) {
    let Flight { space, caps, weights, .. } = *run.flight;
    let width = caps.len();
    for (index, (x, v)) in positions.iter_mut().zip(velocities).enumerate() {
        let (axis, guides) = (index % width, run.guides[index / width]);
        let [personal, global] = [0, 1].map(|side| run.bests[side].get(guides[side], width)[axis]);
        let pull = weights.pull(*x, personal, global, run.words[index]);
        let uniform = if space.kinds[axis] == Kind::Real { 0.0 } else { random.uniform() };
        if space.kinds[axis] == Kind::Binary {
            // Kennedy and Eberhart (1997). The velocity is a log-odds, which damping would pull back to a coin toss.
            *v = (*v + pull).clamp(-BIT_VELOCITY_CAP, BIT_VELOCITY_CAP);
            *x = f64::from(uniform < 1.0 / (1.0 + (-*v).exp()));
            continue;
        }
        (*x, *v) = weights.step(*x, *v, pull, [space.low[axis], space.high[axis], caps[axis]]);
        if space.kinds[axis] != Kind::Real {
            // Rounding at random keeps the mean step; rounding to the nearest would freeze a slow particle.
            *x = space.snap(axis, (*x + uniform).floor());
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::search::tests::{reals, seeded};
    use crate::space::Variable;

    const WEIGHTS: Weights = Weights { constriction: 0.73, inertia: 0.9, cognitive: 2.05, social: 1.9 };
    const CAP: f64 = 3.0;

    /// Positions, velocities and bests. All follow particle 1, and every third has just improved.
    fn swarm(space: &Space, particles: usize, seed: u64) -> [Vec<f64>; 3] {
        let mut random = Random::new(seed);
        [(); 3].map(|()| (0..particles).flat_map(|_| space.drawn(&mut random)).collect())
    }

    fn flown(space: &Space, [mut x, mut v, mut memory]: [Vec<f64>; 3], defers: bool, workers: usize) -> [Vec<f64>; 3] {
        let (width, particles) = (space.width(), x.len() / space.width());
        let mut improved = vec![0; particles.div_ceil(64)];
        for particle in (1..particles).step_by(3) {
            improved[particle / 64] |= 1 << (particle % 64);
            if !defers {
                memory[particle * width..][..width].copy_from_slice(&x[particle * width..][..width]);
            }
        }
        let bests =
            if defers { Bests::Deferred { memory: &mut memory, improved: &improved } } else { Bests::Settled(&memory) };
        let (guides, mut random): (Vec<_>, _) =
            ((0..particles).map(|particle| [particle, 1]).collect(), Random::new(9));
        let flight = Flight { space, caps: &vec![CAP; width], guides: &guides, weights: WEIGHTS };
        flight.fly((&mut x, &mut v), bests, (&mut Lanes::new(&mut random), &mut random), &mut Words::new(), workers);
        [x, v, memory]
    }

    fn mixed(width: usize) -> Space {
        let integers = Variable::Integer { low: vec![Some(-4.0); 2], high: vec![Some(4.0); 2] };
        Space::new(&[reals(width), integers, Variable::Binary { size: 2 }], None)
    }

    #[test]
    fn threads_and_deferred_copies_change_nothing() {
        for space in [Space::new(&[reals(97)], None), mixed(93)] {
            let before = swarm(&space, 4201, 1);
            assert!(flown(&space, before.clone(), false, 1) == flown(&space, before, true, 3));
        }
    }

    proptest! {
        #![proptest_config(seeded(64))]

        #[test]
        fn every_kernel_gives_the_bits_of_the_formula(width in 1usize..40, particles in 2usize..20, seed: u64) {
            let space = Space::new(&[reals(width)], None);
            let ([x, v, _], mut blocks) = (swarm(&space, particles, seed), [[0; WORDS]; 12]);
            let [moved, velocities, bests] = flown(&space, swarm(&space, particles, seed), seed % 2 == 0, 1);
            Lanes::new(&mut Random::new(9)).fill(&mut blocks);
            for (i, word) in blocks.as_flattened()[..x.len()].iter().enumerate() {
                let [r1, r2] = [word >> 32, word & 0xffff_ffff].map(|half| half as f64 / 2f64.powi(32));
                let pull = 2.05 * r1 * (bests[i] - x[i]) + 1.9 * r2 * (bests[width + i % width] - x[i]);
                let v = (0.73 * (0.9 * v[i] + pull)).clamp(-CAP, CAP);
                let stops = (x[i] + v).abs() > 5.0;
                prop_assert_eq!((moved[i], velocities[i]), ((x[i] + v).clamp(-5.0, 5.0), if stops { 0.0 } else { v }));
            }
        }

        #[test]
        fn integers_and_bits_land_on_their_values_within_the_caps(width in 1usize..5, seed: u64) {
            let space = mixed(width);
            let [x, v, _] = flown(&space, swarm(&space, 30, seed), false, 1);
            for (axis, (x, v)) in (0..space.width()).cycle().zip(x.into_iter().zip(v)) {
                let cap = if space.kinds[axis] == Kind::Binary { BIT_VELOCITY_CAP } else { CAP };
                prop_assert!(space.snap(axis, x) == x && v.abs() <= cap);
            }
        }
    }
}
