//! The one place that chooses among `auto`'s methods: which run, from where, and on what share of the budget.

use std::collections::VecDeque;

use serde::{Deserialize, Serialize};

use super::frame::numeric_axes;
use super::methods::Origin::{self, Anywhere, Best, Branch, Challenge, Start};
use super::methods::racing::Entrants;
use super::methods::{Choice, Outcome, annealing, bayesian, cma_es, first_point, local};
use crate::context::Context;
use crate::space::Kind;

/// A method, where it begins, and its weight.
type Entry = (Choice, Origin, f64);

const ANNEALING: Choice = Choice::Annealing {};
const LOCAL: Choice = Choice::Local {};
const BAYESIAN: Choice = Choice::Bayesian {};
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
    pub fn choose(context: &mut Context, situation: Situation) -> Self {
        let (space, noiseless) = (context.space, situation.noiseless);
        let all_numeric = (0..space.width()).all(|axis| space.kinds[axis].is_numeric() || space.span(axis) == 0.0);
        let has_slopes =
            numeric_axes(space).into_iter().any(|axis| space.kinds[axis] == Kind::Real || space.span(axis) > NO_SLOPE);
        let points = allowed_points(context);
        // What has been run of a deterministic model counts towards running it all.
        let runnable = if context.task.deterministic { situation.budget } else { context.remaining };
        Self(VecDeque::from(if noiseless && points <= runnable as f64 {
            vec![(Choice::Enumeration {}, Best, 1.0)]
        } else if !noiseless && can_race_all(context, points, all_numeric) {
            vec![(Choice::Racing { entrants: Entrants::All }, Best, 1.0)]
        } else if all_numeric && has_slopes && !noiseless {
            numeric_under_noise(context, situation.round)
        } else if situation.budget <= bayesian::MOST_RUNS && suits_bayesian(context) && points > 1.0 {
            vec![(BAYESIAN, Best, 1.0)]
        } else if !has_slopes {
            combinatorial(context, noiseless)
        } else if !all_numeric {
            mixed(context, situation)
        } else {
            numeric_without_noise(context, situation.round)
        }))
    }

    /// A local search that has found nothing to follow leaves a large share to a look at the whole space.
    pub fn revise(&mut self, context: &Context, outcome: &Outcome) {
        let Some(explorer) = self.0.front().filter(|entry| entry.1 == Anywhere && self.0.len() == WHEN_LOST.len())
        else {
            return;
        };
        if outcome.is_lost && context.remaining > 2 * LEAST_TO_EXPLORE {
            self.0.iter_mut().zip(WHEN_LOST).for_each(|(entry, weight)| entry.2 = weight);
        } else if explorer.2 == 0.0 {
            // Nor is there anything to screen.
            self.0.drain(..2);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The next phase, with its share of the remaining budget.
    pub fn next(&mut self) -> Option<Entry> {
        while self.0.front()?.2 <= 0.0 {
            self.0.pop_front();
        }
        let total: f64 = self.0.iter().rev().map(|entry| entry.2).sum();
        self.0.pop_front().map(|(choice, origin, weight)| (choice, origin, weight / total))
    }
}

/// An integer with no longer a range than this is searched as a choice.
const NO_SLOPE: f64 = 3.0;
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

fn suits_bayesian(context: &Context) -> bool {
    context.space.width() <= bayesian::MOST_AXES && !context.space.kinds.iter().any(|kind| kind.is_arrangement())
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

/// Each combination of options gets a search of its own, if there are no more than this, with these replications each.
const MOST_BRANCHES: usize = 32;
const TO_TUNE_A_BRANCH: usize = 60;

/// The start under each combination of its options, its own first. There are none if they are too many.
pub fn branches(context: &mut Context) -> Vec<Vec<f64>> {
    let (space, mut branches) = (context.space, vec![first_point(context)]);
    for axis in (0..space.width()).filter(|&axis| !space.kinds[axis].is_numeric()) {
        let options = space.high[axis] as usize + 1;
        if context.task.start.is_none() {
            branches.iter_mut().for_each(|branch| branch[axis] = 0.0);
        }
        if space.kinds[axis].is_arrangement() || branches.len() * options > MOST_BRANCHES {
            return Vec::new();
        }
        for at in 0..branches.len() * (options - 1) {
            let mut branch = branches[at].clone();
            branch[axis] = (branch[axis] + 1.0) % options as f64;
            branches.push(branch);
        }
    }
    branches.retain(|branch| context.is_a_setting(&space.settled(branch)));
    let settled: Vec<Vec<f64>> = branches.iter().map(|branch| space.settled(branch).into_owned()).collect();
    let is_first = |at: &usize| !settled[..*at].contains(&settled[*at]);
    (0..settled.len()).filter(is_first).map(|at| settled[at].clone()).collect()
}

/// An option shows its worth only once its numbers are tuned. Among many, annealing moves every variable, and in
/// between the numbers are tuned with the rest held still.
fn mixed(context: &mut Context, Situation { noiseless, round, .. }: Situation) -> Vec<Entry> {
    let (tune, count) = (tuner(context), if round == 0 { branches(context).len() } else { 0 });
    let is_all_allowed = !context.task.has_rules;
    if count > 1 && count * TO_TUNE_A_BRANCH <= context.remaining {
        let weight = if is_all_allowed { 0.5 } else { 0.35 };
        let branches = (0..count).map(|index| (tune, Branch(index), weight / count as f64));
        // A rule may forbid an option at the start's numbers, and allow it at others.
        let others = [SCREEN, (ANNEALING, Best, 0.15)].into_iter().filter(|_| !is_all_allowed);
        return branches.chain(others).chain([(SCREEN.0, Best, 0.12), (tune, Best, 0.38)]).collect();
    }
    let mut entries = restarts(ANNEALING, annealing::affordable_runs(context, noiseless), 0.42);
    entries.extend([SCREEN, (tune, Best, 0.15), (ANNEALING, Best, 0.18), SCREEN, (tune, Best, 0.17)]);
    entries
}

fn tuner(context: &Context) -> Choice {
    if numeric_axes(context.space).len() <= local::MOST_DIMENSIONS { LOCAL } else { cma_es(1.0) }
}

/// A population grows until the budget pays for this many runs of it, up to a multiple of the usual one: under noise,
/// and by doubling at each restart without (Auger and Hansen 2005).
const RUNS_TO_SPARE: f64 = 3.0;
const MOST_GROWTH: (f64, f64) = (4.0, 64.0);

fn numeric_without_noise(context: &Context, round: u32) -> Vec<Entry> {
    let (runs, tune) = (cma_es::affordable_runs(context), tuner(context));
    if runs < 1.0 {
        return vec![(tune, Start, 0.8), (ANNEALING, Best, 0.2)];
    }
    let growth = 2f64.powf(f64::from(round) + 1.0).min(runs / RUNS_TO_SPARE).min(MOST_GROWTH.1);
    let first = (round == 0 && tune == LOCAL).then_some((LOCAL, Start, 0.25));
    // Annealing moves one number at a time, which escapes the local minima of a nearly separable function.
    let middle = [(cma_es(growth), if round == 0 { Start } else { Anywhere }, 0.5), (ANNEALING, Best, 0.25)];
    first.into_iter().chain(middle).chain([(tune, Best, 0.1)]).collect()
}

/// The look at the whole space gets up to this share, and half of that where the budget pays for so many runs of
/// CMA-ES. It gets nothing until it would have these replications, and much more if the local search is lost.
const EXPLORING: (f64, f64) = (0.3, 15.0);
const LEAST_TO_EXPLORE: usize = 40;
/// The weights of that look, of the race after it and of the last local search.
const WHEN_LOST: [f64; 3] = [0.55, 0.1, 0.35];
/// Without a start, the Gaussian process finds one with these replications. Where noise is not shared it also gets a
/// share of the rest, which is halved at this budget. Beyond a few axes, the share falls with their square.
const TO_FIND_A_START: f64 = 250.0;
const UNSHARED: (f64, f64) = (0.7, 6000.0);
const FEW_AXES: f64 = 8.0;

/// Every share changes smoothly with the budget, and each method reads what the others have run.
fn numeric_under_noise(context: &Context, round: u32) -> Vec<Entry> {
    let (budget, runs) = (context.remaining as f64, cma_es::affordable_runs(context));
    let population = |share: f64| cma_es((share * runs / RUNS_TO_SPARE).min(MOST_GROWTH.0));
    if tuner(context) != LOCAL {
        return vec![(population(1.0), Start, 1.0)];
    }
    let (size, share) = (context.space.width() as f64, EXPLORING.0 * runs / (runs + EXPLORING.1));
    let has_start =
        context.task.start.is_some() || !context.task.warm_start.is_empty() || context.leaders.earlier_answer.is_some();
    if round > 0 {
        vec![(LOCAL, Best, 1.0)]
    } else if has_start || !suits_bayesian(context) {
        let explorer = if size <= FEW_AXES { BAYESIAN } else { population(share) };
        let share = if share * budget < LEAST_TO_EXPLORE as f64 { 0.0 } else { share };
        vec![(LOCAL, Start, 0.3), (explorer, Anywhere, share), SCREEN, (LOCAL, Best, 0.66 - share)]
    } else {
        let unshared = !context.task.common_numbers && context.goal.constraints().is_empty();
        let rest = if unshared { UNSHARED.0 / (1.0 + (budget / UNSHARED.1).powi(2)) } else { share / 2.0 };
        let rest = rest * (FEW_AXES / size).powi(2).min(1.0);
        let first = (rest + (1.0 - rest) * TO_FIND_A_START / budget).min(1.0);
        let others = [(population(share), Anywhere, share), SCREEN]
            .into_iter()
            .filter(|_| runs > RUNS_TO_SPARE && size > FEW_AXES);
        // The method that has had more of the budget is believed more.
        let last = (LOCAL, if first > 0.5 { Challenge } else { Best }, 1.0 - first);
        [(BAYESIAN, Best, first)].into_iter().chain(others).chain([last]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::search::tests::{Bench, reals};
    use crate::space::Variable;

    /// Each phase with its share of the whole budget.
    fn chosen(bench: Bench, outcome: Outcome) -> Vec<(Choice, f64)> {
        let situation = Situation { noiseless: bench.deterministic, budget: bench.budget, round: 0 };
        bench.run(|context| {
            let (mut schedule, mut phases, mut left) = (Schedule::choose(context, situation), Vec::new(), 1.0);
            while let Some((choice, _, share)) = schedule.next() {
                phases.push((choice, left * share));
                left *= 1.0 - share;
                schedule.revise(context, &outcome);
            }
            assert_eq!(left, 0.0, "the last phase gets all that is left");
            phases
        })
    }

    fn share_of_bayesian(budget: usize, start: Option<Vec<f64>>, is_lost: bool) -> f64 {
        let phases = chosen(
            Bench { variable: reals(4), budget, start, ..Bench::default() },
            Outcome { is_lost, ..Outcome::default() },
        );
        phases.iter().filter(|phase| phase.0 == BAYESIAN).map(|phase| phase.1).sum()
    }

    #[test]
    fn each_kind_of_problem_ends_with_the_method_of_the_manual() {
        let order = |size: u32| Variable::Permutation { codes: (0..size).collect() };
        for (variable, budget, deterministic, last) in [
            (order(5), 120, true, Choice::Enumeration {}),
            (order(5), 1200, false, Choice::Racing { entrants: Entrants::All }),
            (order(20), 5000, true, ANNEALING),
            (reals(4), 200, false, BAYESIAN),
            (reals(4), 1000, false, LOCAL),
            (reals(60), 20_000, false, LOCAL),
        ] {
            let phases = chosen(Bench { variable, budget, deterministic, ..Bench::default() }, Outcome::default());
            assert_eq!(phases.last().map(|phase| phase.0), Some(last));
        }
    }

    #[test]
    fn no_share_jumps_with_the_budget_and_a_lost_search_looks_further() {
        for budget in (10..200).map(|step| 1.05f64.powi(step) as usize * 20) {
            for start in [None, Some(vec![0.0; 4])] {
                let [before, after] =
                    [budget, budget * 21 / 20].map(|budget| share_of_bayesian(budget, start.clone(), false));
                assert!((before - after).abs() < 0.05, "{budget}: {before} {after}");
            }
        }
        let [guided, lost] = [false, true].map(|is_lost| share_of_bayesian(800, Some(vec![0.0; 4]), is_lost));
        assert!(guided == 0.0 && lost > 0.3);
    }
}
