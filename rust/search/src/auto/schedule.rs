//! The one place that chooses among `auto`'s methods: which run, from where, and on what share of the budget.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::frame::numeric_axes;
use super::methods::Origin::{self, Anywhere, Best, Challenge, Start};
use super::methods::probe::Scouting;
use super::methods::racing::Entrants;
use super::methods::{Choice, Outcome, annealing, bayesian, cma_es, kriging, surface};
use crate::context::Context;
use crate::space::Kind;

/// A method, where it begins, and its weight.
type Entry = (Choice, Origin, f64);

const ANNEALING: Choice = Choice::Annealing {};
const KRIGING: Choice = Choice::Kriging {};
const SURFACE: Choice = Choice::Surface { may_give_up: false };
const RACE: Choice = Choice::Racing { entrants: Entrants::Shortlist };
/// Picks the point from which the numbers are then tuned.
const SCREEN: Entry = (Choice::Racing { entrants: Entrants::NearlyFeasible }, Best, 0.04);

const fn cma_es(growth: f64) -> Choice {
    Choice::CmaEs { growth }
}

/// The phases to come. Each gets its weight's share of what is left, so what one leaves goes to the rest.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Schedule(VecDeque<Entry>);

#[derive(Clone, Copy)]
pub struct Situation {
    pub noiseless: bool,
    /// Of the whole search.
    pub budget: usize,
    /// The number of earlier schedules.
    pub round: u32,
}

impl Schedule {
    pub fn choose(context: &Context, situation: Situation) -> Self {
        let (space, noiseless) = (context.space, situation.noiseless);
        let all_numeric = (0..space.width()).all(|axis| space.kinds[axis].is_numeric() || space.span(axis) == 0.0);
        let is_short = |axis: usize, range: f64| space.kinds[axis] == Kind::Integer && space.span(axis) <= range;
        let points = allowed_points(context);
        // What has been run of a deterministic model counts towards running it all.
        let runnable = if context.task.deterministic { situation.budget } else { context.remaining };
        Self(VecDeque::from(if noiseless && points <= runnable as f64 {
            vec![(Choice::Enumeration {}, Best, 1.0)]
        } else if !noiseless && can_race_all(context, points, all_numeric) {
            vec![(Choice::Racing { entrants: Entrants::All }, Best, 1.0)]
        } else if suits_bayesian(context, situation.budget) && points > 1.0 {
            vec![(Choice::Bayesian {}, Best, 1.0)]
        } else if numeric_axes(space).into_iter().all(|axis| is_short(axis, NO_SLOPE)) {
            combinatorial(context, noiseless)
        } else if !all_numeric {
            mixed(context, noiseless)
        } else if !noiseless && suits_bayesian_with_replications(context) {
            BAYESIAN_THEN_SURFACE.to_vec()
        } else if (0..space.width()).any(|axis| is_short(axis, if noiseless { COARSE_WITHOUT_NOISE } else { COARSE })) {
            let last_steps = [(ANNEALING, Best, 0.3)].into_iter().chain((!noiseless).then_some((RACE, Best, 0.15)));
            numeric(context, situation).into_iter().chain(last_steps).collect()
        } else {
            numeric(context, situation)
        }))
    }

    /// Changes the plan by what a phase has found out.
    pub fn revise(&mut self, outcome: &Outcome) {
        if outcome.gave_up {
            WHEN_RUGGED.into_iter().rev().for_each(|entry| self.0.push_front(entry));
        }
        // Surfaces cancel the noise that points share, which gains more than kriging does.
        for entry in self.0.iter_mut().filter(|entry| outcome.shares_noise && entry.0 == KRIGING) {
            *entry = (SURFACE, Best, entry.2 * FINAL_SURFACE / FINAL_KRIGING);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The next phase, with its share of the remaining budget.
    pub fn next(&mut self) -> Option<Entry> {
        let total: f64 = self.0.iter().rev().map(|entry| entry.2).sum();
        self.0.pop_front().map(|(choice, origin, weight)| (choice, origin, weight / total))
    }
}

/// An integer with no longer a range than this is searched as a choice.
const NO_SLOPE: f64 = 3.0;
/// Up to these ranges, a fitted model is a poor guide to an integer's last steps, so those are tried one by one.
const COARSE: f64 = 50.0;
const COARSE_WITHOUT_NOISE: f64 = 1e9;
/// The most points that are checked against the constraints on the variables only to count the allowed ones.
const MOST_COUNTED: f64 = 50_000.0;

fn allowed_points(context: &Context) -> f64 {
    match context.space.size() {
        ..=MOST_COUNTED if context.task.has_rules => {
            context.space.every_point().filter(|point| context.allows(point)).count() as f64
        }
        size => size,
    }
}

/// A race of all points needs this many replications for each. Among many numbers, neighbours are alike and a search
/// does better, unless every point can be measured well.
const TO_RACE_ALL: f64 = 10.0;
const TO_RACE_ALL_NUMBERS: f64 = 40.0;
const MANY_NUMBERS: f64 = 300.0;
/// So few points are raced on any budget, and so many on none.
const ALWAYS_RACED: f64 = 3.0;
const MOST_RACED: f64 = 20_000.0;

fn can_race_all(context: &Context, points: f64, all_numeric: bool) -> bool {
    let each = if all_numeric && points > MANY_NUMBERS { TO_RACE_ALL_NUMBERS } else { TO_RACE_ALL };
    points <= ALWAYS_RACED || points <= MOST_RACED && points * each <= context.remaining as f64
}

/// `budget` is that of the whole search.
pub fn suits_bayesian(context: &Context, budget: usize) -> bool {
    let has_order = context.space.kinds.iter().any(|kind| kind.is_arrangement());
    budget <= bayesian::MOST_RUNS && context.space.width() <= bayesian::MOST_AXES && !has_order
}

/// With few numbers a Gaussian process finds its way better than surfaces do, up to about this budget. It is too coarse
/// where the noise is slight, so surfaces go on from its answer, and take over if the ending shows theirs to be better.
const MOST_FOR_REPLICATED_RUNS: usize = 3000;
const MOST_AXES_FOR_REPLICATED_RUNS: usize = 8;
const BAYESIAN_THEN_SURFACE: [Entry; 2] = [(Choice::Bayesian {}, Best, 0.75), (SURFACE, Challenge, 0.25)];

/// Under limits the ladder does better. And the process is fitted to all earlier runs, which must be few.
fn suits_bayesian_with_replications(context: &Context) -> bool {
    (bayesian::MOST_RUNS / 2..=MOST_FOR_REPLICATED_RUNS).contains(&context.remaining)
        && context.space.width() <= MOST_AXES_FOR_REPLICATED_RUNS
        && context.space.kinds.iter().all(|kind| kind.is_numeric())
        && !context.task.deterministic
        && context.goal.constraints().is_empty()
        && context.ledger.entries(context.goal.outputs).count() <= bayesian::MOST_RUNS
}

/// The most that the probe spends on looking for a way off a plateau, and the largest share of the budget.
const MOST_SCOUTING: usize = 300;
const SCOUTING_SHARE: f64 = 0.35;

/// Nothing where the method to come covers the space by itself, or has no slopes to follow.
pub fn scouting(context: &Context) -> Scouting {
    let budget = context.remaining as f64;
    let covered = suits_bayesian(context, context.remaining) || context.space.size() * TO_RACE_ALL <= budget;
    let scouts = !covered && !numeric_axes(context.space).is_empty();
    let budget = if scouts { ((SCOUTING_SHARE * budget) as usize).min(MOST_SCOUTING) } else { 0 };
    // Whether there are limits is known only once the model has run.
    Scouting { budget, only_under_limits: suits_bayesian_with_replications(context) }
}

/// `count` runs that share a weight: one from the start, and the others from anywhere.
fn restarts(choice: Choice, count: usize, weight: f64) -> Vec<Entry> {
    (0..count).map(|run| (choice, if run == 0 { Start } else { Anywhere }, weight / count as f64)).collect()
}

fn combinatorial(context: &Context, noiseless: bool) -> Vec<Entry> {
    let mut entries = restarts(ANNEALING, annealing::affordable_runs(context, noiseless), 0.6);
    if !noiseless {
        entries.extend([(RACE, Best, 0.08), (ANNEALING, Best, 0.22), (RACE, Best, 0.1)]);
    }
    entries
}

/// Annealing moves every variable; in between, the numbers are tuned with the rest held still.
fn mixed(context: &Context, noiseless: bool) -> Vec<Entry> {
    let tune = if numeric_axes(context.space).len() <= surface::MOST_DIMENSIONS { SURFACE } else { cma_es(1.0) };
    let mut entries = restarts(ANNEALING, annealing::affordable_runs(context, noiseless), 0.42);
    entries.extend([SCREEN, (tune, Best, 0.15), (ANNEALING, Best, 0.18), SCREEN, (tune, Best, 0.17)]);
    entries
}

/// Under noise CMA-ES pays only from this many of its smallest runs on, and a restart only from this many each.
const LEAST_RUNS: f64 = 6.0;
const RUNS_A_RESTART: f64 = 15.0;
const MOST_RESTARTS: f64 = 4.0;
/// A population grows until the budget pays for this many runs of it: where it follows other methods, and where it
/// has to do everything.
const RUNS_TO_SPARE: f64 = 2.0;
const RUNS_TO_SPARE_ALONE: f64 = 3.0;
/// The largest multiples of the usual population. Members on common numbers share their luck, so more of them average
/// out less than more replications do.
const MOST_GROWTH: f64 = 8.0;
const MOST_GROWTH_ON_COMMON_NUMBERS: f64 = 3.0;
const MOST_GROWTH_ALONE: f64 = 4.0;
/// Without noise: the first run's, and that which doubling at each restart may reach (Auger and Hansen 2005).
const FIRST_GROWTH: f64 = 3.0;
const LAST_GROWTH: f64 = 64.0;
/// With less than this share of a run left, a restart would get nowhere.
const LEAST_FOR_A_RESTART: f64 = 0.3;
/// The weights of the last phase under noise. Kriging makes better use of a large share than surfaces do.
const FINAL_SURFACE: f64 = 0.36;
const FINAL_KRIGING: f64 = 1.1;
/// What takes the place of a fitted model that has given up.
const WHEN_RUGGED: [Entry; 3] = [(cma_es(1.3), Best, 0.5), SCREEN, (SURFACE, Best, 0.15)];

fn numeric(context: &Context, Situation { noiseless, round, .. }: Situation) -> Vec<Entry> {
    let (has_surface, runs) = (surface::suits(context, noiseless), cma_es::affordable_runs(context));
    if has_surface && runs < 1.0 && (round == 0 || !noiseless) {
        vec![(SURFACE, Start, 1.0)]
    } else if noiseless {
        numeric_without_noise(has_surface, runs, round)
    } else if !has_surface {
        vec![(cma_es((runs / RUNS_TO_SPARE_ALONE).clamp(1.0, MOST_GROWTH_ALONE)), Start, 1.0)]
    } else if runs < LEAST_RUNS {
        vec![(Choice::Surface { may_give_up: true }, Start, 1.0)]
    } else {
        numeric_under_noise(context, runs)
    }
}

fn numeric_without_noise(has_surface: bool, runs: f64, round: u32) -> Vec<Entry> {
    let (growth, origin) = match round {
        0 => (runs.sqrt().min(FIRST_GROWTH), Start),
        _ if runs < LEAST_FOR_A_RESTART => (1.0, Best),
        _ => (2f64.powf(round.into()).min(runs / RUNS_TO_SPARE_ALONE).min(LAST_GROWTH), Anywhere),
    };
    let first = (has_surface && round == 0).then_some((SURFACE, Start, 0.25));
    // Annealing moves one number at a time, which escapes the local minima of a nearly separable function.
    let middle = [(cma_es(growth), origin, 0.5), (ANNEALING, Best, 0.15)];
    first.into_iter().chain(middle).chain(has_surface.then_some((SURFACE, Best, 0.1))).collect()
}

/// Surfaces descend from the start, CMA-ES looks for other basins, and a fitted model locates the best one's floor.
fn numeric_under_noise(context: &Context, runs: f64) -> Vec<Entry> {
    // Ranking few replications says little about where a mean meets its limit, which surfaces find far better.
    let (descent, exploration) = if context.goal.constraints().is_empty() { (0.1, 0.5) } else { (0.35, 0.25) };
    let count = (runs * exploration / RUNS_A_RESTART).clamp(1.0, MOST_RESTARTS).floor();
    let most_growth = if context.task.common_numbers { MOST_GROWTH_ON_COMMON_NUMBERS } else { MOST_GROWTH };
    let growth = (runs * exploration / count / RUNS_TO_SPARE).min(most_growth);
    let last = if kriging::suits(context) { (KRIGING, Best, FINAL_KRIGING) } else { (SURFACE, Best, FINAL_SURFACE) };
    let explore = restarts(cma_es(growth), count as usize, exploration);
    [(SURFACE, Start, descent)].into_iter().chain(explore).chain([SCREEN, last]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::tests::{Bench, reals};
    use crate::space::Variable;

    fn chosen(variable: Variable, budget: usize, noiseless: bool, outcome: Outcome) -> Vec<Choice> {
        Bench { variable, budget, deterministic: noiseless, ..Bench::default() }.run(|context| {
            let mut schedule = Schedule::choose(context, Situation { noiseless, budget, round: 0 });
            schedule.revise(&outcome);
            let entries: Vec<Entry> = std::iter::from_fn(|| schedule.next()).collect();
            assert_eq!(entries.last().map(|entry| entry.2), Some(1.0), "the last phase gets all that is left");
            entries.into_iter().map(|entry| entry.0).collect()
        })
    }

    #[test]
    fn each_kind_of_problem_ends_with_the_method_of_the_manual() {
        let order = |size: u32| Variable::Permutation { codes: (0..size).collect() };
        let shared = || Outcome { shares_noise: true, ..Outcome::default() };
        for (variable, budget, noiseless, outcome, last) in [
            (order(5), 120, true, Outcome::default(), Choice::Enumeration {}),
            (order(5), 1200, false, Outcome::default(), Choice::Racing { entrants: Entrants::All }),
            (order(20), 5000, true, Outcome::default(), ANNEALING),
            (reals(4), 200, false, Outcome::default(), Choice::Bayesian {}),
            (reals(4), 1000, false, Outcome::default(), SURFACE),
            (reals(9), 2000, false, Outcome::default(), Choice::Surface { may_give_up: true }),
            (reals(4), 20_000, false, Outcome::default(), KRIGING),
            (reals(4), 20_000, false, shared(), SURFACE),
            (reals(60), 20_000, false, Outcome::default(), cma_es(1.0)),
        ] {
            assert_eq!(chosen(variable, budget, noiseless, outcome).last(), Some(&last));
        }
    }
}
