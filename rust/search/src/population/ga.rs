//! Genetic algorithms: generational with elitism, and steady-state.

use serde::{Deserialize, Serialize};

use super::Breeder;
use super::members::Members;
use super::variation::{cross, mutate};
use crate::context::Context;
use crate::moves::{draw_allowed, nudge};

#[derive(Clone, Serialize, Deserialize)]
pub struct Settings {
    steady_state: bool,
    crossover_probability: f64,
    /// For each axis. By default one over their number.
    mutation_probability: Option<f64>,
    tournament: usize,
    /// By default a tenth of the population.
    elites: Option<usize>,
}

/// The children that a steady-state GA breeds before it replaces its worst members.
const BROOD: usize = 2;

/// The population is the members' memory, and the generation is its children.
#[derive(Clone, Serialize, Deserialize)]
pub struct Ga {
    settings: Settings,
    founded: bool,
}

impl Ga {
    pub fn new(settings: &Settings) -> Self {
        Self { settings: settings.clone(), founded: false }
    }

    fn select(&self, context: &mut Context, members: &Members) -> usize {
        let entrants = (0..self.settings.tournament).map(|_| members.size + context.random.below(members.size));
        entrants.min_by(|&a, &b| members.score(a).order(&members.score(b))).unwrap_or(members.size)
    }

    fn child(&self, context: &mut Context, members: &mut Members, row: usize) {
        let space = context.space;
        let parents = [self.select(context, members), self.select(context, members)];
        let mut child = members.points.row(parents[0]).to_vec();
        if context.random.chance(self.settings.crossover_probability) {
            cross(space, &mut child, members.points.row(parents[1]), context.random);
        }
        let probability = self.settings.mutation_probability.unwrap_or(1.0 / space.width().max(2) as f64);
        mutate(space, &mut child, probability, context.random);
        // Copies would soon take over the population, and teach nothing.
        for _ in 0..3 {
            members.points.set(row, &child);
            let copy = parents.iter().any(|&parent| members.points.row(parent) == child);
            if !(copy || context.task.deterministic && members.is_known(row)) {
                break;
            }
            nudge(space, &mut child, 0.02, context.random);
        }
    }
}

impl Breeder for Ga {
    fn breed(&mut self, context: &mut Context, members: &mut Members, _progress: f64) {
        if !self.founded {
            return (0..members.size).for_each(|row| draw_allowed(context, members.points.row_mut(row)));
        }
        members.active = if self.settings.steady_state { BROOD } else { members.size };
        (0..members.active).for_each(|row| self.child(context, members, row));
    }

    fn learn(&mut self, _context: &mut Context, members: &mut Members) -> bool {
        if !std::mem::replace(&mut self.founded, true) {
            (0..members.size).for_each(|row| members.copy(row, members.size + row));
        } else if self.settings.steady_state {
            for child in 0..members.active {
                let worst = members.worst(members.memory());
                let is_new = !members.memory().any(|row| members.same_point(row, child));
                if is_new && members.score(child) <= members.score(worst) {
                    members.copy(child, worst);
                }
            }
        } else {
            let elites = self.settings.elites.unwrap_or(members.size.div_ceil(10)).min(members.size - 1);
            let replaced = members.ranked(members.memory()).into_iter().skip(elites);
            members.ranked(0..members.size).into_iter().zip(replaced).for_each(|(child, row)| members.copy(child, row));
        }
        false
    }
}
