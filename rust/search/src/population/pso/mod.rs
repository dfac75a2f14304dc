//! Particle swarms over real, integer and binary axes: standard PSO, PSObw, DPSO and PSOMS.

mod flight;

use serde::{Deserialize, Serialize};

use super::members::Members;
use super::{Breeder, nearest};
use crate::context::Context;
use crate::goal::Score;
use crate::moves::draw_allowed;
use crate::parallel;
use crate::points::Points;
use crate::random::{Lanes, Random};
use crate::space::{Kind, Space};
use flight::{BIT_VELOCITY_CAP, Bests, Flight, Weights, Words, parcel_length};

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

/// A swarm with more coordinates than this does not fit in the cache, so it pays to visit each particle only once.
const LARGE: usize = 1 << 15;

#[derive(Clone, Serialize, Deserialize)]
pub struct Swarm {
    settings: Settings,
    /// Empty until the first generation.
    velocities: Vec<f64>,
    caps: Vec<f64>,
    lanes: Lanes,
    /// For each particle, the rows of its personal and its neighbourhood's best.
    guides: Vec<[usize; 2]>,
    /// In a large swarm, a bit for each particle whose position is its best but has yet to be copied there.
    #[serde(default)]
    improved: Vec<u64>,
    #[serde(skip)]
    words: Words,
    #[serde(skip)]
    last_positions: Vec<f64>,
}

impl Swarm {
    pub fn start(settings: &Settings, context: &mut Context, particles: usize) -> (Self, Points) {
        let space = context.space;
        let cap = |axis| match space.kinds[axis] {
            Kind::Binary => BIT_VELOCITY_CAP,
            _ => settings.velocity_cap * space.span(axis),
        };
        let swarm = Self {
            settings: settings.clone(),
            velocities: Vec::new(),
            caps: (0..space.width()).map(cap).collect(),
            lanes: Lanes::new(context.random),
            guides: Vec::with_capacity(particles),
            improved: Vec::new(),
            words: Words::new(),
            last_positions: Vec::new(),
        };
        let rows = if matches!(settings.variant, Variant::BestWorst) { particles } else { 2 * particles };
        (swarm, Points::new(space.width(), rows))
    }

    fn launch(&mut self, context: &mut Context, members: &mut Members, particle: usize) {
        let (space, position) = (context.space, members.points.row_mut(particle));
        draw_allowed(context, position);
        let velocity = &mut self.velocities[particle * space.width()..][..space.width()];
        draw_velocity(space, &self.caps, position, velocity, context.random);
    }

    fn launch_all(&mut self, context: &mut Context, members: &mut Members) {
        let (space, width) = (context.space, context.space.width());
        self.velocities = vec![0.0; members.size * width];
        let (length, threads) = (parcel_length(width), parallel::threads(context.workers, self.velocities.len()));
        // The user's rules can only be asked on this thread.
        if context.task.has_rules || self.velocities.len() <= length {
            return (0..members.size).for_each(|particle| self.launch(context, members, particle));
        }
        let parcels =
            members.points.split_mut(members.size).0.chunks_mut(length).zip(self.velocities.chunks_mut(length));
        parallel::for_each_keyed(threads, parcels, context.random, |(positions, velocities), random| {
            for (position, velocity) in positions.chunks_exact_mut(width).zip(velocities.chunks_exact_mut(width)) {
                space.draw(position, random);
                draw_velocity(space, &self.caps, position, velocity, random);
            }
        });
    }

    fn fly(&mut self, context: &mut Context, members: &mut Members, progress: f64) {
        let Settings { inertia, constriction, cognitive, social, .. } = self.settings;
        let now = |[first, last]: [f64; 2]| first + (last - first) * progress;
        let weights = Weights { constriction: now(constriction), inertia: now(inertia), cognitive, social };
        let (positions, memory) = members.points.split_mut(members.size);
        let bests = if !self.improved.is_empty() {
            Bests::Deferred { memory, improved: &self.improved }
        } else if memory.is_empty() {
            self.last_positions.clear();
            self.last_positions.extend_from_slice(positions);
            Bests::Settled(&self.last_positions)
        } else {
            Bests::Settled(memory)
        };
        let flight = Flight { space: context.space, caps: &self.caps, guides: &self.guides, weights };
        let generators = (&mut self.lanes, &mut *context.random);
        flight.fly((positions, &mut self.velocities), bests, generators, &mut self.words, context.workers);
        self.improved.clear();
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

/// Half of the way to a random point.
fn draw_velocity(space: &Space, caps: &[f64], position: &[f64], velocity: &mut [f64], random: &mut Random) {
    space.draw(velocity, random);
    for ((v, x), cap) in velocity.iter_mut().zip(position).zip(caps) {
        *v = ((*v - *x) / 2.0).clamp(-cap, *cap);
    }
}

/// The distance in the unit box, over the length of its diagonal.
fn unit_distance(space: &Space, a: &[f64], b: &[f64]) -> f64 {
    let square = |axis: usize| ((a[axis] - b[axis]) / space.span(axis).max(f64::MIN_POSITIVE)).powi(2);
    ((0..a.len()).map(square).sum::<f64>() / a.len() as f64).sqrt()
}

/// Updates each personal best, and returns the first particle that has the best of them. With `deferred`, the points
/// are not copied yet, and it gets a bit for each that is to be.
fn remember_bests(members: &mut Members, first_time: bool, mut deferred: Option<&mut Vec<u64>>) -> usize {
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
        deferred.iter_mut().for_each(|deferred| deferred.push(improved));
        while improved != 0 {
            let particle = first + improved.trailing_zeros() as usize;
            match deferred {
                Some(_) => members.copy_record(particle, particles + particle),
                None => members.copy(particle, particles + particle),
            }
            improved &= improved - 1;
        }
    }
    best.0
}

impl Breeder for Swarm {
    fn breed(&mut self, context: &mut Context, members: &mut Members, progress: f64) {
        if self.velocities.is_empty() {
            self.launch_all(context, members);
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
            // Under noise the bests are read before the next flight, and in a ring other particles follow them.
            let defers = context.task.deterministic && !self.settings.ring && self.velocities.len() > LARGE;
            remember_bests(members, first_time, defers.then_some(&mut self.improved))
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::search::tests::{Bench, reals, seeded};

    fn sphere(x: &[f64]) -> f64 {
        x.iter().map(|x| x * x).sum()
    }

    /// Runs `check` after each of a few generations.
    fn evolve(
        variant: Variant,
        ring: bool,
        size: usize,
        seed: u64,
        mut check: impl FnMut(&mut Context, &mut Swarm, &mut Members),
    ) {
        Bench { variable: reals(3), seed, ..Bench::default() }.run(|context| {
            let (inertia, constriction) = ([1.0; 2], [0.73; 2]);
            let settings =
                Settings { variant, inertia, constriction, cognitive: 2.05, social: 2.05, velocity_cap: 0.3, ring };
            let (mut swarm, points) = Swarm::start(&settings, context, size);
            let mut members = Members::new(context, points, size);
            for _ in 0..6 {
                members.generation(context, &mut swarm, sphere);
                check(context, &mut swarm, &mut members);
            }
        });
    }

    proptest! {
        #![proptest_config(seeded(32))]

        #[test]
        fn bests_are_the_best_seen_by_the_particle_and_by_its_neighbours(size in 2usize..80, ring: bool, seed: u64) {
            let mut least = vec![f64::INFINITY; size];
            evolve(Variant::Standard, ring, size, seed, |_, swarm, members| {
                (0..size).for_each(|at| least[at] = least[at].min(sphere(members.points.row(at))));
                for (at, &[personal, social]) in swarm.guides.iter().enumerate() {
                    let near = (0..size).filter(|&other| !ring || (other + size + 1 - at) % size <= 2);
                    assert_eq!(sphere(members.points.row(size + personal)), least[at]);
                    assert_eq!(least[social], near.map(|other| least[other]).fold(f64::INFINITY, f64::min));
                }
            });
        }

        #[test]
        fn without_memory_the_worse_half_follows_its_nearest_in_the_better(size in 2usize..80, seed: u64) {
            evolve(Variant::BestWorst, false, size, seed, |context, swarm, members| {
                let ranked = members.ranked(0..size);
                let better = &ranked[..size.div_ceil(2)];
                for (at, &[guide, global]) in swarm.guides.iter().enumerate() {
                    let point = members.points.row(at);
                    let distance = |other| unit_distance(context.space, point, members.points.row(other));
                    assert!(global == ranked[0] && better.contains(&guide));
                    assert!(better.iter().all(|&other| distance(guide) <= distance(other) + 1e-6));
                }
            });
        }

        #[test]
        fn dissipation_redraws_velocities_within_its_cap(
            chaos_divisor in 1.0..9.0, position_chaos in 0.0..1.0, seed: u64,
        ) {
            let variant = Variant::Dissipative { velocity_chaos: 1.0, position_chaos, chaos_divisor };
            evolve(variant, false, 10, seed, |context, swarm, members| {
                swarm.disturb(context, members);
                assert!(swarm.velocities.iter().all(|v| v.abs() <= 3.0 / chaos_divisor));
                assert!(members.points.split_mut(10).0.iter().all(|x| x.abs() <= 5.0));
            });
        }

        #[test]
        fn similarity_redraws_the_near_particles_alone_and_keeps_their_bests(far in 0.05..0.5, seed: u64) {
            let variant = Variant::Similarity { near: far / 2.0, far, exponent: 1.0, mutation: 20.0 };
            evolve(variant, false, 20, seed, |context, swarm, members| {
                let (before, best) = (members.points.clone(), members.best(members.memory()));
                swarm.disturb(context, members);
                for row in 0..40 {
                    let distance = unit_distance(context.space, before.row(row), before.row(best));
                    let stays = before.row(row) == members.points.row(row);
                    assert!(if row >= 20 || distance >= far { stays } else { !stays || distance >= far / 2.0 });
                }
            });
        }
    }
}
