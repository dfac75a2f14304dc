//! Which methods `auto` runs, in what order and on what share of the budget.

use serde::{Deserialize, Serialize};

use super::cma::Cma;
use super::evolution::planned_generations;
use super::frame::numeric_axes;
use super::neighbourhood::Neighbourhood;
use super::surface::{MOST_DIMENSIONS, least_iteration};
use crate::context::Context;
use crate::space::Kind;

/// Where a method begins.
#[derive(Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Origin {
    /// The user's start or, without one, the middle of the ranges.
    Start,
    Anywhere,
    Best,
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub enum Step {
    Enumerate,
    RaceAll,
    /// Races what the methods so far have found.
    Choose,
    Surface(Origin),
    /// With a multiple of the usual population.
    Evolve(Origin, f64),
    Anneal(Origin),
}

/// Steps with their weights. Each gets its share of what is left, so what one leaves goes to the rest.
pub type Schedule = Vec<(Step, f64)>;

const MOST_RACED: f64 = 20_000.0;
/// The most points that are checked against the rules only to count the allowed ones.
const MOST_COUNTED: f64 = 50_000.0;

/// `coverage` is the number of points that could be run once each, and `round` the number of earlier schedules.
pub fn schedule(context: &Context, exact: bool, coverage: usize, round: u32) -> Schedule {
    let (space, budget) = (context.space, context.remaining as f64);
    let dimensions = numeric_axes(space).len();
    let all_numeric = (0..space.width()).all(|axis| space.kinds[axis].is_numeric() || space.span(axis) == 0.0);
    let mut size = space.size();
    if context.task.has_rules && size <= MOST_COUNTED {
        size = space.every_point().filter(|point| context.allows(point)).count() as f64;
    }
    if exact && size <= coverage as f64 {
        return vec![(Step::Enumerate, 1.0)];
    }
    // Where neighbours are alike, a search beats trying everything unless everything can be tried well.
    let replications_each = if all_numeric && size > 300.0 { 40.0 } else { 10.0 };
    if !exact && (size <= MOST_RACED && size * replications_each <= budget || size <= 3.0) {
        return vec![(Step::RaceAll, 1.0)];
    }
    let coarse = |&axis: &usize| space.kinds[axis] == Kind::Integer && space.high[axis] - space.low[axis] < 4.0;
    if numeric_axes(space).iter().all(coarse) {
        return combinatorial(context, exact);
    }
    let mut steps =
        if all_numeric { numeric(context, dimensions, exact, round) } else { mixed(context, dimensions, exact) };
    // A surface is a poor guide to the last steps on a coarse grid, so those are tried one by one.
    let has_few_values = |axis: usize| space.kinds[axis] == Kind::Integer && (exact || space.span(axis) <= 50.0);
    if all_numeric && (0..space.width()).any(has_few_values) {
        steps.retain(|&(_, weight)| weight > 1e-3);
        steps.push((Step::Anneal(Origin::Best), 0.3));
        steps.extend((!exact).then_some((Step::Choose, 0.15)));
    }
    steps
}

fn combinatorial(context: &Context, exact: bool) -> Schedule {
    let sweeps = context.remaining as f64 / Neighbourhood::new(context.space).size;
    let runs = (sweeps / if exact { 100.0 } else { 150.0 }).clamp(1.0, if exact { 50.0 } else { 4.0 }) as usize;
    let origin = |run: usize| if run == 0 { Origin::Start } else { Origin::Anywhere };
    let mut steps: Schedule = (0..runs).map(|run| (Step::Anneal(origin(run)), 0.6 / runs as f64)).collect();
    if !exact {
        steps.extend([(Step::Choose, 0.08), (Step::Anneal(Origin::Best), 0.22), (Step::Choose, 0.1)]);
    }
    steps
}

fn finish(dimensions: usize) -> Step {
    if dimensions <= MOST_DIMENSIONS { Step::Surface(Origin::Best) } else { Step::Evolve(Origin::Best, 1.0) }
}

fn numeric(context: &Context, dimensions: usize, exact: bool, round: u32) -> Schedule {
    let budget = context.remaining as f64;
    let iterations = budget / least_iteration(dimensions) as f64 * if exact { 2.0 } else { 1.0 };
    // How many of the smallest runs of CMA-ES the budget would pay for.
    let runs = budget / (planned_generations(dimensions) * Cma::usual_size(dimensions)) as f64;
    let has_surface = dimensions <= MOST_DIMENSIONS && iterations >= 4.0;
    if exact {
        let growth = 2f64.powi(round as i32).min(runs / 3.0).clamp(1.0, 64.0);
        let origin = if round == 0 { Origin::Start } else { Origin::Anywhere };
        return match (has_surface, round) {
            (true, 0) if runs < 1.0 => vec![(Step::Surface(origin), 1.0)],
            (true, 0) => vec![
                (Step::Surface(origin), 0.25),
                (Step::Evolve(origin, runs.sqrt().min(3.0)), 0.65),
                (finish(dimensions), 0.1),
            ],
            _ if runs < 0.3 && round > 0 => vec![(Step::Evolve(Origin::Best, 1.0), 1.0)],
            _ => vec![(Step::Evolve(origin, growth), 1.0)],
        };
    }
    if !has_surface {
        return vec![(Step::Evolve(Origin::Start, (runs / 3.0).clamp(1.0, 4.0)), 1.0)];
    }
    if runs < 1.0 {
        return vec![(Step::Surface(Origin::Start), 1.0)];
    }
    if runs < 6.0 {
        // The later steps get only what the first leaves, by giving up on a rugged landscape.
        let later = [
            (Step::Evolve(Origin::Best, 1.3), 0.75e-6),
            (Step::Choose, 0.05e-6),
            (Step::Surface(Origin::Best), 0.2e-6),
        ];
        return [(Step::Surface(Origin::Start), 1.0)].into_iter().chain(later).collect();
    }
    let share = 0.5;
    let restarts = (runs * share / 15.0).clamp(1.0, 4.0).floor();
    // Members on common numbers share their luck, so more of them average out less than more replications do.
    let growth = (runs * share / restarts / 2.0).clamp(1.0, if context.task.common_numbers { 3.0 } else { 8.0 });
    let mut steps = vec![(Step::Surface(Origin::Start), 0.1)];
    let origin = |run: usize| if run == 0 { Origin::Start } else { Origin::Anywhere };
    steps.extend((0..restarts as usize).map(|run| (Step::Evolve(origin(run), growth), share / restarts)));
    steps.extend([(Step::Choose, 0.04), (Step::Surface(Origin::Best), 0.86 - share)]);
    steps
}

/// Annealing moves every variable; in between, the numbers are tuned with the rest held still.
fn mixed(context: &Context, dimensions: usize, exact: bool) -> Schedule {
    let mut steps = combinatorial(context, exact);
    steps.retain(|(step, _)| matches!(step, Step::Anneal(Origin::Start | Origin::Anywhere)));
    steps.iter_mut().for_each(|(_, weight)| *weight *= 0.7);
    let tune = finish(dimensions);
    steps.extend([
        (Step::Choose, 0.04),
        (tune, 0.15),
        (Step::Anneal(Origin::Best), 0.18),
        (Step::Choose, 0.04),
        (tune, 0.17),
    ]);
    steps
}
