//! The honest ending: finalists race on fresh replications, then the winner is measured on further fresh ones.

use serde::{Deserialize, Serialize};

use crate::context::{Context, Method, Plan, Stop};
use crate::points::Points;
use crate::race::Race;
use crate::sample::Summary;

/// The replications to set aside for the ending: a tenth of a large budget, and more of a small one.
pub fn usual_reserve(budget: usize) -> usize {
    (budget / 10 + (budget * 3 / 10).min(20)).clamp(2.min(budget / 2), 200_000)
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Ending {
    pub race: Race,
    /// The winner, then the start if it is another point.
    measured: Points,
    pub winner_rows: Vec<f64>,
    /// On the winner's replication numbers, so that the gain is a paired difference.
    pub start_rows: Vec<f64>,
    budget: usize,
}

impl Ending {
    pub fn new(context: &Context, budget: usize) -> Self {
        let mut finalists: Vec<Vec<f64>> = Vec::new();
        let start = context.task.start.iter().filter(|start| context.allows(start));
        let room = (budget / 24).clamp(2, 10);
        for point in context.leaders.all().map(|candidate| &candidate.point) {
            if !finalists.contains(point) && finalists.len() < room {
                finalists.push(point.clone());
            }
        }
        for start in start {
            // Entered early, the start wins a tie: nobody should change a setting for nothing.
            let favourite = usize::from(context.leaders.favoured && finalists[0] != *start);
            finalists.retain(|point| point != start);
            finalists.insert(favourite, start.clone());
        }
        if budget < 4 * finalists.len() {
            finalists = context.leaders.best().map(|best| best.point.clone()).into_iter().collect();
        }
        let race = Race::new(&finalists, context.leaders.favoured, budget / 2, context.unused_number);
        Self { race, measured: Points::default(), winner_rows: Vec::new(), start_rows: Vec::new(), budget }
    }

    pub fn winner(&self) -> &[f64] {
        self.race.points.row(self.race.ranking().next().unwrap_or(0))
    }

    pub fn is_measuring(&self) -> bool {
        self.measured.rows() > 0
    }

    /// Whether the start's replications are worth having: it is allowed, and did not fail in the race.
    fn measures_start(&self, context: &Context, start: &[f64]) -> bool {
        let entered = (0..self.race.points.rows()).find(|&row| self.race.points.row(row) == start);
        let valid = |rows: &[f64]| rows.is_empty() || Summary::new(context, rows).score.is_valid();
        start != self.winner() && context.allows(start) && entered.is_none_or(|row| valid(&self.race.rows[row]))
    }
}

impl Method for Ending {
    fn ask(&mut self, context: &mut Context, plan: &mut Plan) -> Option<Stop> {
        if !self.is_measuring() && self.race.ask(context, plan).is_none() {
            return None;
        }
        let budget = self.budget.min(context.remaining);
        if !self.winner_rows.is_empty() || budget == 0 {
            return Some(Stop::Budget);
        }
        let mut measured = Points::default();
        measured.push(self.winner());
        if let Some(start) = context.task.start.as_ref().filter(|&x| budget >= 4 && self.measures_start(context, x)) {
            measured.push(start);
        }
        (0..measured.rows()).for_each(|row| plan.add(row, context.unused_number, budget / measured.rows()));
        self.measured = measured;
        None
    }

    fn points(&self) -> &Points {
        if self.is_measuring() { &self.measured } else { &self.race.points }
    }

    fn tell(&mut self, context: &mut Context, plan: &Plan, values: &[f64]) {
        self.budget -= plan.replications;
        if !self.is_measuring() {
            return self.race.tell(context, plan, values);
        }
        let mut answers = plan.answers(values).map(|(_, rows)| rows.to_vec());
        self.winner_rows = answers.next().unwrap_or_default();
        self.start_rows = answers.next().unwrap_or_default();
    }
}
