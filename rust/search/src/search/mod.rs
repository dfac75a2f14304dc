//! One study from first point to confirmed answer, as ask and tell. The only place that counts the budget.

mod budget;
mod shared;
mod stages;
mod telling;
#[cfg(test)]
pub mod tests;

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use thiserror::Error;

use crate::context::{Formulas, Method, Plan, Request, Stop, Task};
use crate::ending::Ending;
use crate::equalities::Equality;
use crate::external::External;
use crate::failures::Failures;
use crate::history::{History, Snapshot};
use crate::points::Points;
use crate::population;
use crate::round::Round;
use crate::space::{Condition, Space, Variable};
use crate::target::Target;
pub use shared::Shared;
use stages::Stage;

#[derive(Clone, Serialize, Deserialize)]
pub enum Solver {
    Auto,
    Population(Box<population::Settings>),
    External,
}

#[derive(Deserialize)]
pub struct Setup {
    pub variables: Vec<Variable>,
    pub start: Option<Vec<f64>>,
    pub deterministic: bool,
    pub common_numbers: bool,
    pub has_rules: bool,
    pub equalities: Vec<Equality>,
    pub solver: Solver,
    pub budget: usize,
    /// Replications for the ending, if not the usual share.
    pub confirmation: Option<usize>,
    pub seed: u64,
    pub conditions: Vec<Condition>,
    pub warm_start: Vec<Vec<f64>>,
    pub target: Option<Target>,
}

#[derive(Debug, Error)]
pub enum SearchError {
    #[error("there is nothing to tell: ask first")]
    NotAsked,
    #[error("{told} values were told, but {rows} replications of {outputs} outputs were asked for")]
    WrongSize { told: usize, rows: usize, outputs: usize },
}

/// Replications to run, in order.
pub struct Batch<'a> {
    pub points: &'a Points,
    pub requests: &'a [Request],
    pub replications: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Search {
    pub shared: Shared,
    solver: Solver,
    stage: Stage,
    /// The method, if it stopped by itself, for the case that the budget is raised.
    #[serde(default)]
    stopped: Option<Stage>,
    pub budget: usize,
    confirmation: Option<usize>,
    history: History,
    round: Round,
    /// The part of the plan that is out.
    #[serde(skip)]
    asked: Plan,
    /// Replications spent on the search, on the finalists and on measuring the winner.
    pub spending: [usize; 3],
    pub failures: usize,
    #[serde(default)]
    pub judge: Failures,
    pub stop: Option<Stop>,
    #[serde(default)]
    target: Option<Target>,
}

impl Search {
    pub fn new(setup: Setup) -> Self {
        let Setup {
            variables,
            start,
            deterministic,
            common_numbers,
            has_rules,
            equalities,
            solver,
            budget,
            confirmation,
            seed,
            conditions,
            warm_start,
            target,
        } = setup;
        let mut space = Space::new(&variables, start.as_deref());
        (space.equalities, space.conditions) = (equalities, conditions);
        let shared = Shared::new(Task { space, start, deterministic, common_numbers, has_rules, warm_start }, seed);
        Self {
            shared,
            solver,
            stage: Stage::Fresh,
            stopped: None,
            budget,
            confirmation,
            history: History::default(),
            round: Round::default(),
            asked: Plan::default(),
            spending: [0; 3],
            failures: 0,
            judge: Failures::default(),
            stop: None,
            target,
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

    /// The last entry is the present best.
    pub fn history(&self) -> impl Iterator<Item = Cow<'_, Snapshot>> {
        let now =
            self.shared.leaders.best().map(|best| Snapshot::new(self.shared.iterations.max(1), self.spending[0], best));
        let earlier = match (self.history.steps.split_last(), &now) {
            (Some((last, earlier)), Some(now)) if last.iteration == now.iteration => earlier,
            _ => &self.history.steps,
        };
        earlier.iter().map(Cow::Borrowed).chain(now.map(Cow::Owned))
    }

    /// At most `most` replications to run next. Asking again before telling gives the same ones.
    ///
    /// The batch is empty when the search is done, and now and then when a method has only thought.
    pub fn ask(&mut self, formulas: &dyn Formulas, most: usize) -> Batch<'_> {
        if self.round.plan.is_empty() {
            self.make_plan(formulas);
        }
        if self.asked.is_empty() {
            let task = &self.shared.task;
            let renumber_from = (!task.common_numbers && !task.deterministic).then(|| self.spent());
            self.round.slice(&mut self.asked, most, renumber_from);
        }
        static NO_POINTS: Points = Points::NONE;
        let points = self.stage.method().map_or(&NO_POINTS, |method| Method::points(&*method));
        Batch { points, requests: &self.asked.requests, replications: self.asked.replications }
    }

    fn drop_plan(&mut self) {
        self.round.clear();
        self.asked.clear();
    }

    /// The user's own solver, if it is its turn.
    pub fn waiting(&mut self) -> Option<&mut External> {
        match &mut self.stage {
            Stage::External(external) if external.is_waiting() => Some(external),
            _ => None,
        }
    }
}
