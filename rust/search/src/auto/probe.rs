//! The first replications of `auto`, which measure whether there is noise; and plain enumeration.

use serde::{Deserialize, Serialize};

use super::Phase;
use super::finds::Find;
use super::trials::{Ticket, Trials};
use crate::context::{Context, Plan};
use crate::sample::{Summary, variance};

#[derive(Clone, Serialize, Deserialize)]
pub struct Probe {
    points: Vec<Vec<f64>>,
    replications: usize,
    tickets: Vec<Ticket>,
    finds: Vec<Find>,
    benefit_of_doubt: bool,

    /// Whether the model seems free of noise.
    pub exact: Option<bool>,
}

impl Probe {
    pub fn new(points: Vec<Vec<f64>>, replications: usize) -> Self {
        Self { points, replications, tickets: Vec::new(), finds: Vec::new(), exact: None, benefit_of_doubt: false }
    }

    /// For a model that has so far seemed free of noise.
    pub fn again(points: Vec<Vec<f64>>, replications: usize) -> Self {
        Self { benefit_of_doubt: true, ..Self::new(points, replications) }
    }
}

/// Points that all give one constant prove nothing: the noise may be a rare event.
fn is_exact(context: &Context, summaries: &[Summary], benefit_of_doubt: bool) -> bool {
    let valid = summaries.iter().filter(|summary| !summary.residuals[0].is_empty());
    let mut terms = 0..context.goal.terms.len();
    let differ = terms.clone().any(|term| variance(valid.clone().map(|summary| summary.terms[term])) > 0.0);
    (differ || benefit_of_doubt) && terms.all(|term| valid.clone().all(|summary| summary.standard_error(term) == 0.0))
}

impl Phase for Probe {
    fn ask(&mut self, context: &mut Context, trials: &mut Trials, plan: &mut Plan) -> bool {
        if self.exact.is_some() {
            return false;
        }
        trials.new_series(context);
        self.tickets =
            self.points.iter().map_while(|point| trials.want(context, plan, point, self.replications)).collect();
        true
    }

    fn learn(&mut self, context: &mut Context, trials: &mut Trials) {
        let summaries: Vec<Summary> =
            self.tickets.iter().map(|&t| trials.summary(context, t, self.replications)).collect();
        self.exact = Some(context.task.deterministic || is_exact(context, &summaries, self.benefit_of_doubt));
        for (summary, point) in summaries.iter().zip(&self.points) {
            if context.task.start.as_ref() == Some(point) {
                context.leaders.start = Some(summary.candidate(point));
            }
            self.finds
                .extend(summary.score.is_valid().then(|| Find { candidate: summary.candidate(point), region: None }));
        }
        self.finds.sort_by(|a, b| a.candidate.score.order(&b.candidate.score));
    }

    fn incumbent(&self) -> Option<&crate::Candidate> {
        self.finds.first().map(|find| &find.candidate)
    }

    fn finds(&mut self, _context: &mut Context) -> Vec<Find> {
        std::mem::take(&mut self.finds)
    }
}

/// Runs every allowed point once.
#[derive(Clone, Serialize, Deserialize)]
pub struct Enumeration {
    next: Option<Vec<f64>>,
}

impl Enumeration {
    pub fn new(context: &Context) -> Self {
        Self { next: context.space.every_point().next() }
    }
}

impl Phase for Enumeration {
    fn ask(&mut self, context: &mut Context, trials: &mut Trials, plan: &mut Plan) -> bool {
        for _ in 0..1024 {
            let Some(point) = self.next.take() else { break };
            if !context.allows(&point) || trials.want(context, plan, &point, 1).is_some() {
                self.next = context.space.after(&point);
            }
        }
        !plan.is_empty() || self.next.is_some()
    }

    fn learn(&mut self, _context: &mut Context, trials: &mut Trials) {
        trials.make_room();
    }

    fn incumbent(&self) -> Option<&crate::Candidate> {
        None
    }

    fn finds(&mut self, _context: &mut Context) -> Vec<Find> {
        Vec::new()
    }
}
