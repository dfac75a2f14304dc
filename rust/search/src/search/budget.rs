//! What is left for the method and for the ending, and how a larger budget or a time limit changes that.

use super::stages::Stage;
use super::{Search, Solver};
use crate::context::{Formulas, Stop};
use crate::ending::{Ending, usual_reserve};

impl Search {
    pub(super) fn reserve(&self) -> usize {
        let usual = || {
            // The papers' solvers size their iterations by what is left, so that another share would change their searches.
            let padding = if let Solver::Population(_) = self.solver { (self.budget * 3 / 10).min(20) } else { 0 };
            usual_reserve(self.budget, padding) + self.shared.extra_reserve.unwrap_or(0)
        };
        if self.shared.task.deterministic { 0 } else { self.confirmation.unwrap_or_else(usual).min(self.budget - 1) }
    }

    pub(super) fn remaining(&self) -> usize {
        let held_back = if self.stop.is_none() { self.reserve() } else { 0 };
        self.budget.saturating_sub(self.spent() + held_back)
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
