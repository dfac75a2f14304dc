//! One study from first point to confirmed answer, as ask and tell. The only place that counts the budget.

use std::borrow::Cow;

use serde::{Deserialize, Serialize};
use thiserror::Error;

use crate::auto::Auto;
use crate::context::{Context, Formulas, Method, Plan, Request, Stop, Task};
use crate::ending::{Ending, usual_reserve};
use crate::equalities::Equality;
use crate::external::External;
use crate::failures::Failures;
use crate::goal::Goal;
use crate::history::{History, Snapshot};
use crate::leaders::Leaders;
use crate::ledger::Ledger;
use crate::lumps::Lumps;
use crate::moves::find_allowed;
use crate::points::Points;
use crate::population::{self, Generations};
use crate::random::Random;
use crate::round::Round;
use crate::space::{Condition, Space, Variable};
use crate::target::{Check, Target};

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

#[derive(Clone, Serialize, Deserialize)]
enum Stage {
    Fresh,
    /// As `Fresh`, for a search whose method's state could not be restored. It goes on from its best point.
    Resumed,
    /// The batch that such a search had out, which only goes into the ledger.
    Orphaned(Box<Orphans>),
    Auto(Box<Auto>),
    Population(Box<Generations>),
    External(Box<External>),
    /// The method waits in `stopped`.
    Checking(Box<Check>),
    Ending(Box<Ending>),
    Done(Option<Box<Ending>>),
}

impl Stage {
    fn method(&mut self) -> Option<&mut dyn Method> {
        match self {
            Self::Auto(auto) => Some(auto.as_mut()),
            Self::Population(generations) => Some(generations.as_mut()),
            Self::External(external) => Some(external.as_mut()),
            Self::Orphaned(orphans) => Some(orphans.as_mut()),
            Self::Checking(check) => Some(check.as_mut()),
            Self::Ending(ending) => Some(ending.as_mut()),
            Self::Fresh | Self::Resumed | Self::Done(_) => None,
        }
    }
}

#[derive(Clone, Serialize, Deserialize)]
struct Orphans(Points);

impl Method for Orphans {
    fn ask(&mut self, _context: &mut Context, _plan: &mut Plan) -> Option<Stop> {
        None
    }

    fn points(&self) -> &Points {
        &self.0
    }

    fn tell(&mut self, _context: &mut Context, _plan: &Plan, _values: &[f64]) {}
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
    #[serde(default)]
    pub ledger: Ledger,
    #[serde(default)]
    lumps: Lumps,
    #[serde(default)]
    extra_reserve: Option<usize>,
    #[serde(skip)]
    pub workers: usize,
}

impl Shared {
    pub(crate) fn new(task: Task, seed: u64) -> Self {
        Self {
            task,
            goal: Goal::default(),
            leaders: Leaders::default(),
            iterations: 0,
            anchor: None,
            random: Random::new(seed),
            unused_number: 0,
            reserve: 0,
            ledger: Ledger::default(),
            lumps: Lumps::default(),
            extra_reserve: None,
            workers: 1,
        }
    }

    pub(crate) fn context<'a>(&'a mut self, formulas: &'a dyn Formulas, remaining: usize) -> Context<'a> {
        Context {
            task: &self.task,
            space: &self.task.space,
            goal: &self.goal,
            formulas,
            random: &mut self.random,
            leaders: &mut self.leaders,
            ledger: &self.ledger,
            lumps: &self.lumps,
            extra_reserve: self.extra_reserve.as_mut(),
            anchor: self.anchor.as_deref(),
            remaining,
            reserve: self.reserve,
            unused_number: self.unused_number,
            workers: self.workers,
            iterations: &mut self.iterations,
        }
    }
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

    fn reserve(&self) -> usize {
        let usual = || {
            // The papers' solvers size their iterations by what is left, so that another share would change their searches.
            let padding = if let Solver::Population(_) = self.solver { (self.budget * 3 / 10).min(20) } else { 0 };
            usual_reserve(self.budget, padding) + self.shared.extra_reserve.unwrap_or(0)
        };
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

    fn make_plan(&mut self, formulas: &dyn Formulas) {
        if matches!(self.stage, Stage::Resumed | Stage::Orphaned(_)) {
            self.stage = Stage::Resumed;
            let best = self.shared.leaders.best().map(|best| best.point.clone());
            self.shared.leaders.earlier_answer = self.shared.leaders.earlier_answer.take().or(best);
        }
        if matches!(self.stage, Stage::Fresh | Stage::Resumed) {
            self.begin(formulas);
        }
        self.mind_target(formulas);
        let remaining = self.remaining();
        let Some(method) = self.stage.method() else { return };
        let stop = method.ask(&mut self.shared.context(formulas, remaining), &mut self.round.plan);
        if let Some(stop) = stop {
            self.finish_stage(formulas, stop);
        }
    }

    /// Puts the method aside for a check of its best point, and ends the search or goes on when that is back.
    fn mind_target(&mut self, formulas: &dyn Formulas) {
        let (spent, remaining, reserve) = (self.spent(), self.remaining(), self.reserve());
        let Some(target) = self.target.as_mut().filter(|_| self.stop.is_none()) else { return };
        let context = self.shared.context(formulas, remaining);
        match &self.stage {
            _ if context.task.deterministic => {
                if context.leaders.best().is_some_and(|best| target.is_met_by(best.score)) {
                    self.finish_stage(formulas, Stop::Target);
                }
            }
            Stage::Checking(check) if check.passed == Some(true) => {
                let (winner, budget) = (check.points.row(0), reserve.min(4 * check.count));
                let ending = Box::new(Ending::confirming(&context, winner, budget));
                self.stage = if budget == 0 { Stage::Done(Some(ending)) } else { Stage::Ending(ending) };
                self.stop = Some(Stop::Target);
            }
            Stage::Checking(_) => self.give_up_check(),
            _ => {
                if let Some(check) = target.check(&context, spent) {
                    self.stopped = Some(std::mem::replace(&mut self.stage, Stage::Checking(Box::new(check))));
                }
            }
        }
    }

    fn begin(&mut self, formulas: &dyn Formulas) {
        self.shared.extra_reserve = self.confirmation.is_none().then_some(0);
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
            Solver::External => Stage::External(Box::new(External::new(remaining))),
        };
    }

    fn finish_stage(&mut self, formulas: &dyn Formulas, stop: Stop) {
        self.drop_plan();
        self.stop.get_or_insert(stop);
        self.give_up_check();
        let budget = self.reserve().min(self.remaining());
        let takes_steps = matches!(self.solver, Solver::Auto) && self.stop != Some(Stop::Exhausted);
        self.stage = match std::mem::replace(&mut self.stage, Stage::Fresh) {
            Stage::Ending(ending) => Stage::Done(Some(ending)),
            done @ Stage::Done(_) => done,
            method => {
                // One that was stopped from outside may be waiting for replications.
                self.stopped = (stop != Stop::Time).then_some(method);
                if budget == 0 || self.shared.leaders.best().is_none() {
                    Stage::Done(None)
                } else {
                    Stage::Ending(Box::new(Ending::new(&self.shared.context(formulas, budget), budget, takes_steps)))
                }
            }
        };
    }

    fn give_up_check(&mut self) {
        if matches!(self.stage, Stage::Checking(_)) {
            self.stage = self.stopped.take().unwrap_or(Stage::Fresh);
        }
    }

    fn drop_plan(&mut self) {
        self.round.clear();
        self.asked.clear();
    }

    /// Sets the goal once the outputs have names. Replications told before then have all failed.
    pub fn aim(&mut self, goal: Goal) {
        self.round.values = vec![f64::NAN; self.round.told * goal.outputs];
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
        self.take(formulas, rows, values);
        if self.round.told == self.round.plan.replications {
            self.review(formulas);
            if !self.round.is_mending() {
                self.close_round(formulas);
            }
        }
        Ok(())
    }

    /// Takes the first `rows` of the batch that is out.
    fn take(&mut self, formulas: &dyn Formulas, rows: usize, values: &[f64]) {
        let outputs = self.shared.goal.outputs;
        if outputs == 0 {
            self.failures += rows;
        } else if !all_finite(values) {
            let context = self.shared.context(formulas, 0);
            self.failures += values.chunks_exact(outputs).filter(|row| context.has_failed(row)).count();
        }
        if outputs > 0 && (self.shared.goal.terms.len() > 1 || self.target.is_some()) {
            self.shared.lumps.note(&self.shared.goal, values);
        }
        self.spending[self.ending().map_or(0, |ending| 1 + usize::from(ending.is_measuring()))] += rows;
        if !self.round.is_mending() {
            let numbers = self.asked.requests.iter().map(|request| request.first + request.count as u64);
            self.shared.unused_number = numbers.fold(self.shared.unused_number, u64::max);
        }
        self.asked.clear();
        self.round.values.extend_from_slice(values);
        self.round.told += rows;
    }

    /// Records what has come back, and plans stand-ins for the failures that are not their settings' fault.
    fn review(&mut self, formulas: &dyn Formulas) {
        // Stand-ins may borrow from the ending, or the last failures of a search would ban its best settings.
        let remaining = self.budget.saturating_sub(self.spent() + self.reserve() / 2);
        let outputs = self.shared.goal.outputs;
        // The confirmation leaves its failures out by itself.
        let mends = !self.shared.task.deterministic && !self.ending().is_some_and(Ending::is_measuring);
        let sound = outputs > 0 && all_finite(&self.round.values);
        let judges = mends && (!sound || self.judge.has_suspects());
        let keeps_latest = matches!(self.solver, Solver::Auto);
        let Some(points) = self.stage.method().map(|method| Method::points(&*method)) else { return };
        if judges || keeps_latest || !self.shared.ledger.is_closed() {
            let mut ledger = std::mem::take(&mut self.shared.ledger);
            let context = self.shared.context(formulas, remaining);
            for (request, rows) in self.round.latest() {
                let point = points.get(request.row);
                let rows = rows.chunks_exact(outputs.max(1)).filter(|row| sound || !context.has_failed(row));
                if judges {
                    self.judge.note(&point, request.count, request.count - rows.clone().count());
                }
                if keeps_latest {
                    ledger.make_room(outputs);
                }
                if !ledger.is_closed() {
                    ledger.note(&point, request, rows);
                }
            }
            self.shared.ledger = ledger;
        }
        if mends && !sound {
            self.round.mend(&self.shared.context(formulas, remaining), points, &mut self.judge);
        }
    }

    fn close_round(&mut self, formulas: &dyn Formulas) {
        if self.shared.goal.outputs == 0 {
            return self.start_over(formulas);
        }
        let remaining = self.remaining();
        if let Some(method) = self.stage.method() {
            method.tell(&mut self.shared.context(formulas, remaining), &self.round.plan, &self.round.values);
        }
        self.drop_plan();
        self.judge.make_room();
        if let Some(best) = self.shared.leaders.best().filter(|_| self.stop.is_none() && self.shared.iterations > 0) {
            self.history.note(self.shared.iterations, self.spending[0], best);
        }
    }

    /// Takes the first `rows` of the last batch, and has the method judge its points without waiting for the rest.
    pub fn cut_short(&mut self, formulas: &dyn Formulas, rows: usize, values: &[f64]) -> Result<(), SearchError> {
        let outputs = self.shared.goal.outputs;
        if rows > self.asked.replications || values.len() != rows * outputs {
            return Err(SearchError::WrongSize { told: values.len(), rows: self.asked.replications, outputs });
        }
        self.take(formulas, rows, values);
        self.round.values.resize(self.round.plan.replications * outputs, f64::NAN);
        self.round.seat_stand_ins(&self.shared.context(formulas, 0));
        self.close_round(formulas);
        Ok(())
    }

    /// Has the method begin again, sized to what is left. The best points so far are kept.
    pub fn start_over(&mut self, formulas: &dyn Formulas) {
        if self.stop.is_none() {
            self.drop_plan();
            self.give_up_check();
            match &mut self.stage {
                Stage::External(external) => external.give_up_round(),
                stage => *stage = Stage::Fresh,
            }
            if self.remaining() == 0 {
                self.finish_stage(formulas, Stop::Budget);
            }
        }
    }

    /// Raises the budget. An ending that has begun counts as part of the search, and its answer as one finalist of the
    /// next, which runs on replications of its own. An ending stands if the new budget could not pay for another.
    pub fn extend(&mut self, budget: usize) {
        let (before, extra_reserve) = (self.budget, self.shared.extra_reserve);
        self.budget = budget;
        if matches!(self.stop, None | Some(Stop::Target)) {
            return;
        }
        self.shared.extra_reserve = extra_reserve.map(|_| 0);
        if budget <= self.spent() + self.reserve().max(extra_reserve.unwrap_or(0)) {
            self.shared.extra_reserve = extra_reserve;
            return;
        }
        let best = self.shared.leaders.best().map(|best| &best.point[..]);
        self.shared.leaders.earlier_answer = self.ending().map(Ending::winner).or(best).map(<[f64]>::to_vec);
        self.drop_plan();
        (self.spending, self.stop) = ([self.spent(), 0, 0], None);
        self.shared.reserve = self.reserve();
        self.stage = self.stopped.take().unwrap_or(Stage::Fresh);
        if let Stage::Auto(auto) = &mut self.stage {
            auto.extend(budget.saturating_sub(before));
        }
    }

    /// The user's own solver, if it is its turn.
    pub fn waiting(&mut self) -> Option<&mut External> {
        match &mut self.stage {
            Stage::External(external) if external.is_waiting() => Some(external),
            _ => None,
        }
    }

    /// Changes the budget as a time limit requires. A plan that no longer fits is given up.
    pub fn pace(&mut self, formulas: &dyn Formulas, budget: usize) {
        if self.stop.is_some() {
            return;
        }
        self.budget = budget.max(self.spent() + 1);
        if self.remaining() < (self.round.plan.replications - self.round.told).max(1) {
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

fn all_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |finite, value| finite & value.is_finite())
}

#[cfg(test)]
pub mod tests {
    use proptest::test_runner::{Config as ProptestConfig, RngSeed};

    use super::*;
    use crate::context::NoFormulas;
    use crate::goal::{Limit, Measure};

    /// The same cases in every run.
    pub fn seeded(cases: u32) -> ProptestConfig {
        ProptestConfig { rng_seed: RngSeed::Fixed(0), cases, failure_persistence: None, ..ProptestConfig::default() }
    }

    /// So many real axes, each from -5 to 5.
    pub fn reals(size: usize) -> Variable {
        Variable::Real { low: vec![Some(-5.0); size], high: vec![Some(5.0); size] }
    }

    /// Drives a method to its end on `model(point, stream)`. No two replications share a stream.
    pub fn run_method(context: &mut Context, method: &mut dyn Method, model: impl Fn(&[f64], &mut Random) -> Vec<f64>) {
        let mut plan = Plan::default();
        while method.ask(context, &mut plan).is_none() {
            let rows = plan.requests.iter().flat_map(|request| std::iter::repeat_n(request.row, request.count));
            let values: Vec<f64> = rows.flat_map(|row| model(method.points().row(row), context.random)).collect();
            context.remaining -= plan.replications;
            method.tell(context, &plan, &values);
            plan.clear();
        }
    }

    /// A search that minimizes its one output, for testing a part in its context.
    pub struct Bench {
        pub variable: Variable,
        pub budget: usize,
        pub deterministic: bool,
        pub common_numbers: bool,
        pub start: Option<Vec<f64>>,
        pub seed: u64,
    }

    impl Default for Bench {
        fn default() -> Self {
            Self { variable: reals(1), budget: 1000, deterministic: false, common_numbers: false, start: None, seed: 0 }
        }
    }

    impl Bench {
        pub fn run<T>(self, test: impl FnOnce(&mut Context) -> T) -> T {
            let mut search = self.set_up();
            test(&mut search.shared.context(&NoFormulas, search.budget))
        }

        /// The same, under constraints on the variables.
        pub fn run_with<T>(self, rules: &dyn Formulas, test: impl FnOnce(&mut Context) -> T) -> T {
            let mut search = self.set_up();
            search.shared.task.has_rules = true;
            test(&mut search.shared.context(rules, search.budget))
        }

        /// The same, with a second output whose mean is to be at most `bound`.
        pub fn run_limited<T>(self, bound: f64, test: impl FnOnce(&mut Context) -> T) -> T {
            let mut search = self.set_up();
            search.shared.goal.outputs = 2;
            search.shared.goal.terms.push(Limit { measure: Measure::Output(1), sign: 1.0, bound });
            test(&mut search.shared.context(&NoFormulas, search.budget))
        }

        /// The best point of a whole search by `auto`. The model's stream is that of the replication's number.
        pub fn search(self, model: impl Fn(&[f64], &mut Random) -> f64) -> Vec<f64> {
            let mut search = self.set_up();
            while !search.is_done() {
                let Batch { points, requests, .. } = search.ask(&NoFormulas, usize::MAX);
                let rows =
                    |&Request { row, first, count }| (first..first + count as u64).map(move |number| (row, number));
                let values: Vec<f64> = requests
                    .iter()
                    .flat_map(rows)
                    .map(|(row, number)| model(points.row(row), &mut Random::new(number)))
                    .collect();
                assert!(values.is_empty() || search.tell(&NoFormulas, &values).is_ok());
            }
            search.shared.leaders.best().unwrap().point.clone()
        }

        fn set_up(self) -> Search {
            let Self { variable, budget, deterministic, common_numbers, start, seed } = self;
            let mut search = Search::new(Setup {
                variables: vec![variable],
                start,
                deterministic,
                common_numbers,
                has_rules: false,
                equalities: Vec::new(),
                solver: Solver::Auto,
                budget,
                confirmation: None,
                seed,
                conditions: Vec::new(),
                warm_start: Vec::new(),
                target: None,
            });
            search.aim(Goal { outputs: 1, terms: vec![Limit { measure: Measure::Output(0), sign: 1.0, bound: 0.0 }] });
            search
        }
    }
}
