//! Solvers that improve a population generation by generation, and the loop that they share. To add one, write its
//! module and register it here.

mod archive;
mod bits;
mod ga;
mod members;
mod nearest;
mod pbil;
mod pso;
mod random_search;
mod relinking;
mod sampling;
pub(crate) mod variation;

use serde::{Deserialize, Serialize};

use crate::context::{Context, Method, Plan, Stop};
use crate::points::Points;
use members::Members;
use sampling::{Allocation, Sampling};

/// What one population solver does. Its generation is the first `members.active` rows; later rows are its memory.
trait Breeder {
    /// The population, unless the user sets it or the budget is too small for it.
    fn usual_size(_context: &Context) -> usize
    where
        Self: Sized,
    {
        SMALL_POPULATION
    }

    /// Writes the next generation. `progress` runs from 0 to 1 over the search.
    fn breed(&mut self, context: &mut Context, members: &mut Members, progress: f64);

    /// Learns from the generation's scores, and says whether it has converged.
    fn learn(&mut self, context: &mut Context, members: &mut Members) -> bool;

    /// The point on which it has settled, if that need not be a member.
    fn consensus(&self, _context: &Context) -> Option<Vec<f64>> {
        None
    }

    /// Whether a generation depends on the scores of the last. If not, its best members are no better than any others.
    fn adapts(&self) -> bool {
        true
    }
}

/// Each solver has a function `start(settings, context, size)`, which gives it and the rows that it needs.
macro_rules! register {
    ($($name:ident$(($settings:ident: $type:ty))? => $solver:ty,)*) => {
        #[derive(Clone, Serialize, Deserialize)]
        pub enum Family {
            $($name$(($type))?,)*
        }

        #[derive(Clone, Serialize, Deserialize)]
        enum Solver {
            $($name($solver),)*
        }

        impl Family {
            fn usual_size(&self, context: &Context) -> usize {
                match self {
                    $(Self::$name { .. } => <$solver>::usual_size(context),)*
                }
            }

            fn start(&self, context: &mut Context, size: usize) -> (Solver, Points) {
                match self {
                    $(Self::$name$(($settings))? => {
                        let (solver, points) = <$solver>::start($($settings,)? context, size);
                        (Solver::$name(solver), points)
                    })*
                }
            }
        }

        impl Solver {
            fn breeder(&mut self) -> &mut dyn Breeder {
                match self {
                    $(Self::$name(solver) => solver,)*
                }
            }
        }
    };
}

register! {
    Pso(settings: pso::Settings) => pso::Swarm,
    Relinking(settings: relinking::Settings) => relinking::Swarm,
    Pbil(settings: pbil::Settings) => pbil::Pbil,
    Ga(settings: ga::Settings) => ga::Ga,
    Random => random_search::RandomSearch,
}

/// The swarm of Zhang et al. (2011), and a common size for a GA.
const SMALL_POPULATION: usize = 20;
const LARGE_POPULATION: usize = 100;
/// A population is made smaller until the budget pays for this many generations.
const LEAST_GENERATIONS: usize = 4;

/// For solvers that gain from a large population once the budget pays for 200 generations, of 5 replications each under
/// noise.
fn size_by_budget(context: &Context) -> usize {
    (context.remaining / if context.task.deterministic { 200 } else { 200 * 5 })
        .clamp(SMALL_POPULATION, LARGE_POPULATION)
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Settings {
    family: Family,
    size: Option<usize>,
    iterations: Option<u64>,
    replications: Option<usize>,
    allocation: Allocation,
    first_replications: Option<usize>,
    increment: Option<usize>,
}

/// Members in a row that cost nothing, being known or not allowed, after which a solver has nothing left to find;
/// or for a large population, generations.
const IDLE_MEMBERS: usize = 20_000;
const IDLE_GENERATIONS: usize = 20;

#[derive(Clone, Serialize, Deserialize)]
pub struct Generations {
    solver: Solver,
    members: Members,
    sampling: Sampling,
    most_iterations: Option<u64>,
    iterations: u64,
    /// Members bred. A steady-state GA needs several broods to make up an iteration.
    bred: usize,
    spent: usize,
    idle_members: usize,
    converged: bool,
}

impl Generations {
    pub fn new(settings: &Settings, context: &mut Context) -> Self {
        let exact = context.task.deterministic;
        let usual_size = settings.family.usual_size(context);
        let per_member = if exact { 1 } else { settings.replications.unwrap_or(settings.allocation.least()) };
        let size = settings
            .size
            .unwrap_or_else(|| usual_size.min(context.remaining / (LEAST_GENERATIONS * per_member)).max(2));
        let (mut solver, points) = settings.family.start(context, size);
        let members = Members::new(context, points, size);
        Self {
            sampling: Sampling::new(settings, context, &members, solver.breeder().adapts()),
            solver,
            members,
            most_iterations: settings.iterations,
            iterations: 0,
            bred: 0,
            spent: 0,
            idle_members: 0,
            converged: false,
        }
    }

    fn stop(&self, context: &Context) -> Option<Stop> {
        if self.most_iterations.is_some_and(|most| self.iterations >= most) {
            Some(Stop::Iterations)
        } else if self.converged || self.idle_members > IDLE_MEMBERS.max(IDLE_GENERATIONS * self.members.size) {
            Some(Stop::Converged)
        } else {
            (context.remaining < self.sampling.first).then_some(Stop::Budget)
        }
    }

    fn breed(&mut self, context: &mut Context) {
        let progress = match self.most_iterations {
            Some(most) => self.iterations as f64 / (most + 1) as f64,
            None => self.spent as f64 / (self.spent + context.remaining) as f64,
        };
        self.solver.breeder().breed(context, &mut self.members, progress);
        for row in (0..self.members.active).take_while(|_| !context.space.equalities.is_empty()) {
            let point = context.space.nearest(self.members.points.get(row).into_owned());
            self.members.points.set(row, &point);
        }
        let warm_start = context.task.warm_start.iter().filter(|point| self.bred == 0 && context.allows(point));
        (1..self.members.active).zip(warm_start).for_each(|(row, point)| self.members.points.set(row, point));
        if let Some(start) = context.task.start.as_deref().filter(|start| self.bred == 0 && context.allows(start)) {
            self.members.points.set(0, start);
        } else if let Some(anchor) = context.anchor.filter(|_| self.bred == 0) {
            self.members.points.set(0, anchor);
        }
        self.members.admit(context);
    }

    fn close_generation(&mut self, context: &mut Context) {
        if self.bred == 0 && context.task.start.as_deref() == Some(&self.members.points.get(0)) {
            context.leaders.start = Some(self.members.candidate(0));
        }
        self.members.offer(context, self.sampling.contestants(&self.members));
        self.converged = self.solver.breeder().learn(context, &mut self.members);
        self.bred += self.members.active;
        if self.bred >= (self.iterations as usize + 1) * self.members.size {
            self.iterations += 1;
            *context.iterations += 1;
        }
        if !context.task.deterministic && self.solver.breeder().adapts() {
            self.members.nominate(context);
        }
    }
}

impl Method for Generations {
    fn ask(&mut self, context: &mut Context, plan: &mut Plan) -> Option<Stop> {
        if self.sampling.wants_more(context) {
            self.sampling.increment(context, &mut self.members, plan);
            if plan.is_empty() {
                self.close_generation(context);
            }
            return None;
        }
        if let Some(stop) = self.stop(context) {
            let consensus = self.solver.breeder().consensus(context).filter(|point| context.allows(point));
            if let (Some(point), Some(best)) = (consensus, context.leaders.nominees.first().cloned()) {
                context.leaders.nominees.insert(1, crate::Candidate { point, ..best });
            }
            return Some(stop);
        }
        self.breed(context);
        self.sampling.begin(context, &mut self.members, plan);
        if plan.is_empty() {
            self.idle_members += self.members.active;
            self.close_generation(context);
        } else {
            self.idle_members = 0;
        }
        None
    }

    fn points(&self) -> &Points {
        &self.members.points
    }

    fn tell(&mut self, context: &mut Context, plan: &Plan, values: &[f64]) {
        self.spent += plan.replications;
        self.members.tell(context, plan, values, self.sampling.needs_deviations());
        if !self.sampling.wants_more(context) {
            self.close_generation(context);
        }
    }
}
