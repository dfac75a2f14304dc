//! Particle swarms over real, integer and binary axes: standard PSO, PSObw, DPSO and PSOMS.

use serde::{Deserialize, Serialize};

use super::members::Members;
use super::{Breeder, nearest};
use crate::context::Context;
use crate::goal::Score;
use crate::moves::draw_allowed;
use crate::random::{Lanes, Random, WORDS, uniform_pair};
use crate::space::{Kind, Space};

#[derive(Clone, Copy, Serialize, Deserialize)]
enum Variant {
    Standard,
    /// Zhang et al. (2011): no memory; the worse half follows its nearest neighbours in the better half.
    BestWorst,
    /// Xie, Zhang and Yang (2002): now and then a coordinate's velocity or position is redrawn.
    Dissipative {
        velocity_chaos: f64,
        position_chaos: f64,
        chaos_divisor: f64,
    },
    /// After Kuo and Yang (2011): particles that crowd round the global best are redrawn.
    Similarity {
        near: f64,
        far: f64,
        exponent: f64,
        mutation: f64,
    },
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Settings {
    variant: Variant,
    /// At the first iteration and at the last.
    inertia: [f64; 2],
    constriction: [f64; 2],
    cognitive: f64,
    social: f64,
    /// As a share of each axis's range.
    velocity_cap: f64,
    ring: bool,
}

impl Settings {
    pub fn rows(&self, particles: usize) -> usize {
        if matches!(self.variant, Variant::BestWorst) { particles } else { 2 * particles }
    }
}

/// Kennedy and Eberhart's cap for bits, which leaves each a chance of 1.8 % to flip.
const BIT_VELOCITY_CAP: f64 = 4.0;
/// Random words are drawn this many at a time, few enough to stay in the first-level cache.
const WORDS_AT_ONCE: usize = 1024;

#[derive(Clone, Copy)]
struct Weights {
    constriction: f64,
    inertia: f64,
    cognitive: f64,
    social: f64,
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

#[derive(Clone, Serialize, Deserialize)]
pub struct Swarm {
    settings: Settings,
    /// Empty until the first generation.
    velocities: Vec<f64>,
    caps: Vec<f64>,
    all_real: bool,
    lanes: Lanes,
    /// For each particle, the rows of its personal and its neighbourhood's best.
    guides: Vec<[usize; 2]>,
    #[serde(skip)]
    words: Vec<[u64; WORDS]>,
    #[serde(skip)]
    last_positions: Vec<f64>,
}

impl Swarm {
    pub fn new(settings: &Settings, context: &mut Context, particles: usize) -> Self {
        let space = context.space;
        let cap = |axis| match space.kinds[axis] {
            Kind::Binary => BIT_VELOCITY_CAP,
            _ => settings.velocity_cap * space.span(axis),
        };
        Self {
            settings: settings.clone(),
            velocities: Vec::new(),
            caps: (0..space.width()).map(cap).collect(),
            all_real: space.count(Kind::Real) == space.width(),
            lanes: Lanes::new(context.random),
            guides: Vec::with_capacity(particles),
            words: Vec::new(),
            last_positions: Vec::new(),
        }
    }

    fn launch(&mut self, context: &mut Context, members: &mut Members, particle: usize) {
        let (space, position) = (context.space, members.points.row_mut(particle));
        draw_allowed(context, position);
        let velocity = &mut self.velocities[particle * space.width()..][..space.width()];
        space.draw(velocity, context.random);
        for ((v, x), cap) in velocity.iter_mut().zip(position).zip(&self.caps) {
            *v = ((*v - *x) / 2.0).clamp(-cap, *cap);
        }
    }

    fn fly(&mut self, context: &mut Context, members: &mut Members, progress: f64) {
        let Settings { inertia, constriction, cognitive, social, .. } = self.settings;
        let now = |[first, last]: [f64; 2]| first + (last - first) * progress;
        let weights = Weights { constriction: now(constriction), inertia: now(inertia), cognitive, social };
        let (space, width, particles) = (context.space, context.space.width(), members.size);
        let (positions, memory) = members.points.split_mut(particles);
        if memory.is_empty() {
            self.last_positions.clear();
            self.last_positions.extend_from_slice(positions);
        }
        let bests = if memory.is_empty() { &self.last_positions[..] } else { memory };
        let at_once = (WORDS_AT_ONCE / width).clamp(1, particles);
        self.words.resize((at_once * width).div_ceil(WORDS), [0; WORDS]);
        let moving = positions.chunks_mut(at_once * width).zip(self.velocities.chunks_mut(at_once * width));
        for ((positions, velocities), guides) in moving.zip(self.guides.chunks(at_once)) {
            self.lanes.fill(&mut self.words);
            let flock = Flock { space, caps: &self.caps, bests, guides, words: self.words.as_flattened(), weights };
            if self.all_real {
                fly_real(&flock, positions, velocities);
            } else {
                fly_mixed(&flock, positions, velocities, context.random);
            }
        }
    }

    fn disturb(&mut self, context: &mut Context, members: &mut Members) {
        let (space, width) = (context.space, context.space.width());
        match self.settings.variant {
            Variant::Standard | Variant::BestWorst => {}
            Variant::Dissipative { velocity_chaos, position_chaos, chaos_divisor } => {
                let (positions, _) = members.points.split_mut(members.size);
                context.random.scatter(positions.len(), velocity_chaos, |random, index| {
                    self.velocities[index] = (2.0 * random.uniform() - 1.0) * self.caps[index % width] / chaos_divisor;
                });
                context.random.scatter(positions.len(), position_chaos, |random, index| {
                    positions[index] = space.quantile(index % width, random.uniform());
                });
            }
            Variant::Similarity { near, far, exponent, mutation } => {
                let best = members.points.row(members.best(members.memory()));
                let similarity = |particle: usize| match unit_distance(space, members.points.row(particle), best) {
                    distance if distance < near => 1.0,
                    distance => 1.0 - (distance / far).min(1.0).powf(exponent),
                };
                let similarities: Vec<f64> = (0..members.size).map(similarity).collect();
                let collectivity = similarities.iter().sum::<f64>() / members.size as f64;
                for (particle, similarity) in similarities.into_iter().enumerate() {
                    if context.random.chance(mutation * collectivity * similarity) {
                        self.launch(context, members, particle);
                    }
                }
            }
        }
    }
}

/// The distance in the unit box, over the length of its diagonal.
fn unit_distance(space: &Space, a: &[f64], b: &[f64]) -> f64 {
    let square = |axis: usize| ((a[axis] - b[axis]) / space.span(axis).max(f64::MIN_POSITIVE)).powi(2);
    ((0..a.len()).map(square).sum::<f64>() / a.len() as f64).sqrt()
}

/// Updates each personal best, and returns the first particle that has the best of them.
fn remember_bests(members: &mut Members, first_time: bool) -> usize {
    const RUN: usize = 64;
    let particles = members.size;
    let mut best = (0, members.score(0));
    for first in (0..particles).step_by(RUN) {
        // Who has improved is a coin toss, so it is noted without a branch.
        let mut improved = 0u64;
        for particle in first..particles.min(first + RUN) {
            let (now, stored) = (&members.record(particle).score, &members.record(particles + particle).score);
            let takes = first_time | (now < stored) | (!stored.is_valid() && *stored == Score::INVALID);
            improved |= u64::from(takes) << (particle - first);
            let kept = std::hint::select_unpredictable(takes, now, stored);
            if particle == 0 || *kept < best.1 {
                best = (particle, *kept);
            }
        }
        while improved != 0 {
            let particle = first + improved.trailing_zeros() as usize;
            members.copy(particle, particles + particle);
            improved &= improved - 1;
        }
    }
    best.0
}

impl Breeder for Swarm {
    fn breed(&mut self, context: &mut Context, members: &mut Members, progress: f64) {
        if self.velocities.is_empty() {
            self.velocities = vec![0.0; members.size * context.space.width()];
            (0..members.size).for_each(|particle| self.launch(context, members, particle));
        } else {
            self.fly(context, members, progress);
            self.disturb(context, members);
        }
    }

    fn learn(&mut self, context: &mut Context, members: &mut Members) -> bool {
        let (particles, first_time) = (members.size, self.guides.is_empty());
        // Guides count from the row where the bests begin.
        let bests = if members.memory().is_empty() { 0..particles } else { members.memory() };
        self.guides.clear();
        let global = if bests.start == 0 {
            self.guides.extend(nearest::guides(context.space, members).into_iter().map(|guide| [guide, 0]));
            members.best(bests.clone())
        } else {
            self.guides.extend((0..particles).map(|particle| [particle, 0]));
            remember_bests(members, first_time)
        };
        let score = |particle: usize| members.score(bests.start + particle);
        self.guides.iter_mut().for_each(|guides| guides[1] = global);
        if !self.settings.ring {
            return false;
        }
        for (particle, guides) in self.guides.iter_mut().enumerate() {
            let ring = [particle + particles, particle + particles - 1, particle + 1].map(|near| near % particles);
            guides[1] = ring.into_iter().min_by(|&a, &b| score(a).order(&score(b))).unwrap_or(particle);
        }
        false
    }
}

/// What a run of particles needs in order to move.
struct Flock<'a> {
    space: &'a Space,
    caps: &'a [f64],
    bests: &'a [f64],
    guides: &'a [[usize; 2]],
    words: &'a [u64],
    weights: Weights,
}

vectorized! {
    fn fly_real(flock: &Flock, positions: &mut [f64], velocities: &mut [f64]) {
        // A loop over a few axes costs more than its arithmetic, unless its length is known.
        match flock.caps.len() {
            1 => fly_real_anywhere(flock, 1, positions, velocities),
            2 => fly_real_anywhere(flock, 2, positions, velocities),
            3 => fly_real_anywhere(flock, 3, positions, velocities),
            4 => fly_real_anywhere(flock, 4, positions, velocities),
            width => fly_real_anywhere(flock, width, positions, velocities),
        }
    }
}

#[inline(always)]
fn fly_real_anywhere(flock: &Flock, width: usize, positions: &mut [f64], velocities: &mut [f64]) {
    let weights = flock.weights;
    let (low, high, caps) = (&flock.space.low[..width], &flock.space.high[..width], &flock.caps[..width]);
    let moving = positions.chunks_exact_mut(width).zip(velocities.chunks_exact_mut(width));
    for (((x, v), words), guides) in moving.zip(flock.words.chunks_exact(width)).zip(flock.guides) {
        let (personal, global) =
            (&flock.bests[guides[0] * width..][..width], &flock.bests[guides[1] * width..][..width]);
        for axis in 0..width {
            let pull = weights.pull(x[axis], personal[axis], global[axis], words[axis]);
            (x[axis], v[axis]) = weights.step(x[axis], v[axis], pull, [low[axis], high[axis], caps[axis]]);
        }
    }
}

fn fly_mixed(flock: &Flock, positions: &mut [f64], velocities: &mut [f64], random: &mut Random) {
    let (space, width, weights) = (flock.space, flock.caps.len(), flock.weights);
    for (index, (x, v)) in positions.iter_mut().zip(velocities).enumerate() {
        let axis = index % width;
        let [personal, global] = flock.guides[index / width].map(|row| flock.bests[row * width + axis]);
        let pull = weights.pull(*x, personal, global, flock.words[index]);
        if space.kinds[axis] == Kind::Binary {
            // Kennedy and Eberhart (1997). The velocity is a log-odds, which damping would pull back to a coin toss.
            *v = (*v + pull).clamp(-BIT_VELOCITY_CAP, BIT_VELOCITY_CAP);
            *x = f64::from(random.chance(1.0 / (1.0 + (-*v).exp())));
            continue;
        }
        (*x, *v) = weights.step(*x, *v, pull, [space.low[axis], space.high[axis], flock.caps[axis]]);
        if space.kinds[axis] != Kind::Real {
            // Rounding at random keeps the mean step; rounding to the nearest would freeze a slow particle.
            *x = space.snap(axis, (*x + random.uniform()).floor());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::space::Variable;

    #[test]
    fn the_dispatched_kernel_gives_the_bits_of_the_portable_one_and_of_the_formula() {
        [1, 2, 3, 4, 5, 37].into_iter().for_each(check_kernel);
    }

    fn check_kernel(width: usize) {
        let (caps, mut random) = (vec![1.5; width], Random::new(4));
        let space = Space::new(&[Variable::Real { low: vec![Some(-2.0); width], high: vec![Some(2.0); width] }], None);
        let mut normals = || (0..3 * width).map(|_| random.normal()).collect::<Vec<_>>();
        let (x, v, bests) = (normals(), normals(), normals());
        let words: Vec<u64> = (0..3 * width).map(|_| random.bits()).collect();
        let weights = Weights { constriction: 0.73, inertia: 0.9, cognitive: 2.05, social: 1.9 };
        let guides = [[0, 2], [1, 2], [2, 2]];
        let flock = Flock { space: &space, caps: &caps, bests: &bests, guides: &guides, words: &words, weights };
        let (mut fast, mut portable) = ((x.clone(), v.clone()), (x.clone(), v.clone()));
        fly_real(&flock, &mut fast.0, &mut fast.1);
        fly_real_anywhere(&flock, width, &mut portable.0, &mut portable.1);
        assert_eq!(fast, portable);
        for i in 0..3 * width {
            let (r1, r2) = ((words[i] >> 32) as f64 / 2f64.powi(32), f64::from(words[i] as u32) / 2f64.powi(32));
            let pull = 2.05 * r1 * (bests[i] - x[i]) + 1.9 * r2 * (bests[2 * width + i % width] - x[i]);
            assert_eq!(fast.0[i], (x[i] + (0.73 * (0.9 * v[i] + pull)).clamp(-1.5, 1.5)).clamp(-2.0, 2.0));
        }
    }
}
