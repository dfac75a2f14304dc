//! One study from first point to confirmed answer, as ask and tell. The only place that counts the budget.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use thiserror::Error;

use crate::auto::Auto;
use crate::context::{Context, Formulas, Method, Plan, Request, Stop, Task};
use crate::ending::{Ending, usual_reserve};
use crate::goal::{Goal, Measure};
use crate::history::{History, Step};
use crate::leaders::Leaders;
use crate::moves::find_allowed;
use crate::points::Points;
use crate::population::{self, Generations};
use crate::random::Random;
use crate::space::{Space, Variable};

#[derive(Clone, Serialize, Deserialize)]
pub enum Solver {
    Auto,
    Population(Box<population::Settings>),
}

#[derive(Deserialize)]
pub struct Setup {
    pub variables: Vec<Variable>,
    pub start: Option<Vec<f64>>,
    pub deterministic: bool,
    pub common_numbers: bool,
    pub has_rules: bool,
    pub solver: Solver,
    pub budget: usize,
    /// Replications for the ending, if not the usual share.
    pub confirmation: Option<usize>,
    pub seed: u64,
}

#[derive(Debug, Error)]
pub enum SearchError {
    #[error("there is nothing to tell: ask first")]
    NotAsked,
    #[error("{told} values were told, but {rows} replications of {outputs} outputs were asked for")]
    WrongSize { told: usize, rows: usize, outputs: usize },
}

#[derive(Clone, Serialize, Deserialize)]
enum Stage {
    Fresh,
    Auto(Box<Auto>),
    Population(Box<Generations>),
    Ending(Box<Ending>),
    Done(Option<Box<Ending>>),
}

impl Stage {
    fn method(&mut self) -> Option<&mut dyn Method> {
        match self {
            Self::Auto(auto) => Some(auto.as_mut()),
            Self::Population(generations) => Some(generations.as_mut()),
            Self::Ending(ending) => Some(ending.as_mut()),
            Self::Fresh | Self::Done(_) => None,
        }
    }
}

/// Replications to run, in order.
pub struct Batch<'a> {
    pub points: &'a Points,
    pub requests: &'a [Request],
    pub replications: usize,
}

/// What methods share, through their [`Context`].
#[derive(Clone, Serialize, Deserialize)]
pub struct Shared {
    pub task: Task,
    pub goal: Goal,
    pub leaders: Leaders,
    pub iterations: u64,
    /// The first point found that keeps the constraints on the variables, or the nearest if none does.
    pub anchor: Option<Vec<f64>>,
    random: Random,
    unused_number: u64,
    reserve: usize,
}

impl Shared {
    fn context<'a>(&'a mut self, formulas: &'a dyn Formulas, remaining: usize) -> Context<'a> {
        Context {
            task: &self.task,
            space: &self.task.space,
            goal: &self.goal,
            formulas,
            random: &mut self.random,
            leaders: &mut self.leaders,
            anchor: self.anchor.as_deref(),
            remaining,
            reserve: self.reserve,
            unused_number: self.unused_number,
            iterations: &mut self.iterations,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Search {
    pub shared: Shared,
    solver: Solver,
    stage: Stage,
    budget: usize,
    confirmation: Option<usize>,
    history: History,
    /// What the method asked for, of which `told` replications have come back into `values`.
    plan: Plan,
    told: usize,
    values: Vec<f64>,
    /// The part of the plan that is out.
    #[serde(skip)]
    asked: Plan,
    /// Replications spent on the search, on the finalists and on measuring the winner.
    pub spending: [usize; 3],
    pub failures: usize,
    pub stop: Option<Stop>,
}

impl Search {
    pub fn new(setup: Setup) -> Self {
        let Setup { variables, start, deterministic, common_numbers, has_rules, solver, budget, confirmation, seed } =
            setup;
        let space = Space::new(&variables, start.as_deref());
        let shared = Shared {
            task: Task { space, start, deterministic, common_numbers, has_rules },
            goal: Goal::default(),
            leaders: Leaders::default(),
            iterations: 0,
            anchor: None,
            random: Random::new(seed),
            unused_number: 0,
            reserve: 0,
        };
        Self {
            shared,
            solver,
            stage: Stage::Fresh,
            budget,
            confirmation,
            history: History::default(),
            plan: Plan::default(),
            told: 0,
            values: Vec::new(),
            asked: Plan::default(),
            spending: [0; 3],
            failures: 0,
            stop: None,
        }
    }

    pub fn spent(&self) -> usize {
        self.spending.iter().sum()
    }

    pub fn is_done(&self) -> bool {
        matches!(self.stage, Stage::Done(_))
    }

    pub fn ending(&self) -> Option<&Ending> {
        match &self.stage {
            Stage::Ending(ending) | Stage::Done(Some(ending)) => Some(ending),
            _ => None,
        }
    }

    /// The last step is the present best.
    pub fn history(&self) -> impl Iterator<Item = Cow<'_, Step>> {
        let now =
            self.shared.leaders.best().map(|best| Step::new(self.shared.iterations.max(1), self.spending[0], best));
        let earlier = match (self.history.steps.split_last(), &now) {
            (Some((last, earlier)), Some(now)) if last.iteration == now.iteration => earlier,
            _ => &self.history.steps,
        };
        earlier.iter().map(Cow::Borrowed).chain(now.map(Cow::Owned))
    }

    fn reserve(&self) -> usize {
        let usual = || usual_reserve(self.budget);
        if self.shared.task.deterministic { 0 } else { self.confirmation.unwrap_or_else(usual).min(self.budget - 1) }
    }

    fn remaining(&self) -> usize {
        let held_back = if self.stop.is_none() { self.reserve() } else { 0 };
        self.budget.saturating_sub(self.spent() + held_back)
    }

    /// At most `most` replications to run next. Asking again before telling gives the same ones.
    ///
    /// The batch is empty when the search is done, and now and then when a method has only thought.
    pub fn ask(&mut self, formulas: &dyn Formulas, most: usize) -> Batch<'_> {
        if self.plan.is_empty() {
            self.make_plan(formulas);
        }
        if self.asked.is_empty() {
            self.slice_plan(most);
        }
        static NO_POINTS: Points = Points::NONE;
        let points = self.stage.method().map_or(&NO_POINTS, |method| Method::points(&*method));
        Batch { points, requests: &self.asked.requests, replications: self.asked.replications }
    }

    fn make_plan(&mut self, formulas: &dyn Formulas) {
        if matches!(self.stage, Stage::Fresh) {
            self.begin(formulas);
        }
        let remaining = self.remaining();
        let Some(method) = self.stage.method() else { return };
        let stop = method.ask(&mut self.shared.context(formulas, remaining), &mut self.plan);
        debug_assert!(self.plan.replications <= remaining);
        if let Some(stop) = stop {
            self.finish_stage(formulas, stop);
        }
    }

    fn begin(&mut self, formulas: &dyn Formulas) {
        self.shared.reserve = self.reserve();
        let remaining = self.remaining();
        if self.shared.task.has_rules && self.shared.anchor.is_none() {
            let (nearest, breach) = find_allowed(&mut self.shared.context(formulas, remaining));
            self.shared.anchor = Some(nearest);
            if breach > 0.0 {
                (self.stage, self.stop) = (Stage::Done(None), Some(Stop::Exhausted));
                return;
            }
        }
        let context = &mut self.shared.context(formulas, remaining);
        self.stage = match &self.solver {
            Solver::Auto => Stage::Auto(Box::new(Auto::new(context))),
            Solver::Population(settings) => Stage::Population(Box::new(Generations::new(settings, context))),
        };
    }

    fn finish_stage(&mut self, formulas: &dyn Formulas, stop: Stop) {
        self.drop_plan();
        self.stop.get_or_insert(stop);
        let budget = self.reserve().min(self.remaining());
        self.stage = match std::mem::replace(&mut self.stage, Stage::Fresh) {
            Stage::Ending(ending) => Stage::Done(Some(ending)),
            done @ Stage::Done(_) => done,
            _ if budget == 0 || self.shared.leaders.best().is_none() => Stage::Done(None),
            _ => Stage::Ending(Box::new(Ending::new(&self.shared.context(formulas, budget), budget))),
        };
    }

    fn drop_plan(&mut self) {
        self.plan.clear();
        self.asked.clear();
        self.values.clear();
        self.told = 0;
    }

    fn slice_plan(&mut self, most: usize) {
        let task = &self.shared.task;
        let independent = !task.common_numbers && !task.deterministic;
        if self.told == 0 && self.plan.replications <= most && !independent {
            self.asked.requests.clone_from(&self.plan.requests);
            self.asked.replications = self.plan.replications;
            return;
        }
        let (mut skip, spent) = (self.told, self.spent());
        for request in &self.plan.requests {
            let skipped = skip.min(request.count);
            skip -= skipped;
            let first =
                if independent { (spent + self.asked.replications) as u64 } else { request.first + skipped as u64 };
            let count = (request.count - skipped).min(most - self.asked.replications);
            self.asked.add(request.row, first, count);
            if self.asked.replications == most {
                break;
            }
        }
    }

    /// Sets the goal once the outputs have names. Replications told before then have all failed.
    pub fn aim(&mut self, goal: Goal) {
        self.values = vec![f64::NAN; self.told * goal.outputs];
        self.shared.goal = goal;
    }

    /// Takes a row of outputs for each replication of the last batch.
    pub fn tell(&mut self, formulas: &dyn Formulas, values: &[f64]) -> Result<(), SearchError> {
        let (rows, outputs) = (self.asked.replications, self.shared.goal.outputs);
        if rows == 0 {
            return Err(SearchError::NotAsked);
        }
        if values.len() != rows * outputs {
            return Err(SearchError::WrongSize { told: values.len(), rows, outputs });
        }
        self.failures += if outputs == 0 { rows } else { self.count_failures(formulas, values) };
        self.spending[self.ending().map_or(0, |ending| 1 + usize::from(ending.is_measuring()))] += rows;
        let numbers = self.asked.requests.iter().map(|request| request.first + request.count as u64);
        self.shared.unused_number = numbers.fold(self.shared.unused_number, u64::max);
        self.asked.clear();
        self.values.extend_from_slice(values);
        self.told += rows;
        if self.told < self.plan.replications {
            return Ok(());
        }
        if outputs == 0 {
            self.start_over(formulas);
            return Ok(());
        }
        let remaining = self.remaining();
        if let Some(method) = self.stage.method() {
            method.tell(&mut self.shared.context(formulas, remaining), &self.plan, &self.values);
        }
        self.drop_plan();
        if let Some(best) = self.shared.leaders.best().filter(|_| self.stop.is_none() && self.shared.iterations > 0) {
            self.history.note(self.shared.iterations, self.spending[0], best);
        }
        Ok(())
    }

    fn count_failures(&mut self, formulas: &dyn Formulas, values: &[f64]) -> usize {
        if values.iter().fold(true, |finite, value| finite & value.is_finite()) {
            return 0;
        }
        let context = self.shared.context(formulas, 0);
        let broken = |row: &[f64], term: usize| match context.goal.terms[term].measure {
            Measure::Formula(_) if row.iter().all(|value| value.is_finite()) => false,
            _ => !context.term(term, row).is_finite(),
        };
        let rows = values.chunks_exact(context.goal.outputs);
        rows.filter(|row| (0..context.goal.terms.len()).any(|term| broken(row, term))).count()
    }

    /// Has the method begin again, sized to what is left. The best points so far are kept.
    pub fn start_over(&mut self, formulas: &dyn Formulas) {
        if self.stop.is_none() {
            self.drop_plan();
            self.stage = Stage::Fresh;
            if self.remaining() == 0 {
                self.finish_stage(formulas, Stop::Budget);
            }
        }
    }

    /// Changes the budget as a time limit requires. A plan that no longer fits is given up.
    pub fn pace(&mut self, formulas: &dyn Formulas, budget: usize) {
        if self.stop.is_some() {
            return;
        }
        self.budget = budget.max(self.spent() + 1);
        if self.remaining() < (self.plan.replications - self.told).max(1) {
            match self.shared.leaders.best() {
                Some(_) => self.finish_stage(formulas, Stop::Time),
                None => self.start_over(formulas),
            }
        }
    }

    /// Stops searching, and gives the ending at most `replications`.
    pub fn wrap_up(&mut self, formulas: &dyn Formulas, replications: usize) {
        if self.stop.is_none() {
            self.confirmation = Some(self.reserve().min(replications));
            self.finish_stage(formulas, Stop::Time);
        }
    }
}

#[cfg(test)]
pub mod tests {
    use super::*;
    use crate::context::NoFormulas;
    use crate::goal::Limit;

    /// Runs `test` in a search that minimizes its one output over [0, 1].
    pub fn with_context(test: impl FnOnce(&mut Context)) {
        let mut search = Search::new(Setup {
            variables: vec![Variable::Real { low: vec![Some(0.0)], high: vec![Some(1.0)] }],
            start: None,
            deterministic: false,
            common_numbers: true,
            has_rules: false,
            solver: Solver::Auto,
            budget: 1000,
            confirmation: None,
            seed: 0,
        });
        search.aim(Goal { outputs: 1, terms: vec![Limit { measure: Measure::Output(0), sign: 1.0, bound: 0.0 }] });
        test(&mut search.shared.context(&NoFormulas, 1000));
    }
}
