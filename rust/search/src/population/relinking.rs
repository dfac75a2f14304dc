//! Path-relinking PSO (Martins, Fuchs, Pando, Lüders and Delgado 2013) over arrangements, assignments and bits.

use serde::{Deserialize, Serialize};

use super::Breeder;
use super::members::Members;
use crate::context::Context;
use crate::moves::{draw_allowed, unequal_partner};
use crate::random::Random;
use crate::space::{Block, Space};
use crate::swaps;

#[derive(Clone, Serialize, Deserialize)]
pub struct Settings {
    inertia: f64,
    cognitive: f64,
    social: f64,
}

/// One step of a velocity. Swaps never change how often a value occurs, so assignments and bits are also reassigned.
#[derive(Clone, Copy, Serialize, Deserialize)]
enum Step {
    Swap(usize, usize),
    Assign(usize, f64),
}

impl Step {
    fn apply(self, point: &mut [f64]) {
        match self {
            Self::Swap(a, b) => point.swap(a, b),
            Self::Assign(axis, code) => point[axis] = code,
        }
    }

    fn random(space: &Space, block: &Block, point: &[f64], random: &mut Random) -> Option<Self> {
        let (from, position) = (block.axes.start, random.below(block.axes.len()));
        if block.kind.is_arrangement() || (block.axes.len() > 1 && random.chance(0.3)) {
            let partner = unequal_partner(&point[block.axes.clone()], position, random)?;
            return Some(Self::Swap(from + position, from + partner));
        }
        let (axis, options) = (from + position, space.high[from] as usize + 1);
        (options > 1).then(|| Self::Assign(axis, random.other_than(point[axis] as usize, options) as f64))
    }
}

fn path(block: &Block, point: &[f64], target: &[f64], random: &mut Random) -> Vec<Step> {
    let axes = block.axes.clone();
    if block.kind.is_arrangement() {
        let codes = |point: &[f64]| point[axes.clone()].iter().map(|&code| code as i64).collect::<Vec<_>>();
        let swaps = swaps::path(&codes(point), &codes(target), axes.len().max(2)).unwrap_or_default();
        return swaps.into_iter().map(|[a, b]| Step::Swap(axes.start + a as usize, axes.start + b as usize)).collect();
    }
    let mut steps: Vec<Step> =
        axes.filter(|&axis| point[axis] != target[axis]).map(|axis| Step::Assign(axis, target[axis])).collect();
    random.shuffle(&mut steps);
    steps
}

/// Iterations without a better personal best in the whole swarm, after which it has collapsed.
const PATIENCE: usize = 15;

#[derive(Clone, Serialize, Deserialize)]
pub struct Swarm {
    settings: Settings,
    /// For each particle, a list of steps for each variable.
    velocities: Vec<Vec<Vec<Step>>>,
    /// Whether the next generation is drawn afresh and replaces the personal bests.
    scattering: bool,
    stalled: usize,
}

impl Swarm {
    pub fn new(settings: &Settings, particles: usize) -> Self {
        Self { settings: settings.clone(), velocities: vec![Vec::new(); particles], scattering: true, stalled: 0 }
    }

    fn fly(&mut self, context: &mut Context, members: &mut Members, particle: usize, global: usize) {
        let (space, velocities) = (context.space, &mut self.velocities[particle]);
        let mut point = members.points.row(particle).to_vec();
        let targets = [members.size + particle, global].map(|row| members.points.row(row).to_vec());
        for (block, velocity) in space.blocks.iter().zip(velocities.iter_mut()) {
            velocity.truncate(swaps::kept(self.settings.inertia, velocity.len()).min(block.axes.len()));
            velocity.iter().for_each(|step| step.apply(&mut point));
            for (target, weight) in targets.iter().zip([self.settings.cognitive, self.settings.social]) {
                let mut steps = path(block, &point, target, context.random);
                steps.truncate(swaps::kept(weight * context.random.uniform(), steps.len()));
                steps.iter().for_each(|step| step.apply(&mut point));
                velocity.extend(steps);
            }
        }
        // A particle that rests, or sits on a best, would have an empty velocity for ever.
        let resting = members.points.row(particle).to_vec();
        for _ in 0..3 {
            members.points.set(particle, &point);
            let known = context.task.deterministic && members.is_known(particle);
            if !known && point != resting && !targets.contains(&point) {
                return;
            }
            let axis = context.random.below(space.width());
            let variable = space.blocks.partition_point(|block| block.axes.end <= axis);
            if let Some(step) = Step::random(space, &space.blocks[variable], &point, context.random) {
                step.apply(&mut point);
                velocities[variable].push(step);
            }
        }
        members.points.set(particle, &point);
    }
}

impl Breeder for Swarm {
    fn breed(&mut self, context: &mut Context, members: &mut Members, _progress: f64) {
        let global = members.best(members.memory());
        for particle in 0..members.size {
            if self.scattering {
                draw_allowed(context, members.points.row_mut(particle));
                self.velocities[particle] = vec![Vec::new(); context.space.blocks.len()];
            } else {
                self.fly(context, members, particle, global);
            }
        }
    }

    fn learn(&mut self, _context: &mut Context, members: &mut Members) -> bool {
        self.stalled += 1;
        for particle in 0..members.size {
            if self.scattering || members.score(particle) < members.score(members.size + particle) {
                members.copy(particle, members.size + particle);
                self.stalled = 0;
            }
        }
        self.scattering = self.stalled >= PATIENCE;
        false
    }
}
