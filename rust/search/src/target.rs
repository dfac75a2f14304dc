//! Stops a search once its best point is shown to reach the user's target.
//!
//! The search's own estimate flatters its best point, so that only prompts a check on fresh replications. The
//! confirmation has others again, since a value that had to pass a test would be biased too.

use serde::{Deserialize, Serialize};

use crate::context::{Context, Method, Plan, Stop};
use crate::goal::Score;
use crate::points::Points;
use crate::sample::Summary;

/// Standard errors by which a check must pass. A search makes a dozen or so.
const SURE: f64 = 2.6;
/// A check takes this share of what has been spent, and at least so many replications.
const SHARE: f64 = 0.2;
const LEAST: usize = 12;

#[derive(Clone, Serialize, Deserialize)]
pub struct Target {
    /// As minimized.
    pub value: f64,
    /// The spending from which the next check may be made.
    #[serde(default)]
    due: usize,
}

impl Target {
    pub fn is_met_by(&self, score: Score) -> bool {
        score.is_feasible() && score.objective <= self.value
    }

    /// A check of the best point, if one is worth making now.
    pub fn check(&mut self, context: &Context, spent: usize) -> Option<Check> {
        let count = ((SHARE * spent as f64) as usize).min(context.reserve).max(LEAST);
        let best = context.leaders.best().filter(|best| self.is_met_by(best.score))?;
        if spent < self.due || 2 * count > context.remaining {
            return None;
        }
        self.due = spent + 4 * count;
        let points = Points::from_codes(best.point.len(), best.point.clone());
        Some(Check { points, count, target: self.value, passed: None })
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Check {
    pub points: Points,
    pub count: usize,
    target: f64,
    pub passed: Option<bool>,
}

impl Method for Check {
    fn ask(&mut self, context: &mut Context, plan: &mut Plan) -> Option<Stop> {
        plan.add(0, context.unused_number, self.count.min(context.remaining));
        plan.is_empty().then_some(Stop::Budget)
    }

    fn points(&self) -> &Points {
        &self.points
    }

    fn tell(&mut self, context: &mut Context, _plan: &Plan, values: &[f64]) {
        let summary = Summary::new(context, values);
        let reaches = || summary.assurance_below(context, 0, self.target) >= SURE;
        self.passed = Some(summary.score.is_valid() && reaches() && summary.assurance(context) >= SURE);
    }
}
