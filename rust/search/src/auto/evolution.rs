//! One run of CMA-ES on the model. Replications grow when two halves of them stop agreeing on the ranking.

use serde::{Deserialize, Serialize};

use super::Phase;
use super::cma::Cma;
use super::finds::Find;
use super::frame::{Frame, Matrix, Vector};
use super::lagrange::Lagrange;
use super::trials::{Ticket, Trials};
use crate::context::{Context, Plan};
use crate::goal::Score;
use crate::leaders::Candidate;
use crate::sample::{column_means, mean, median};

/// The rank correlation between halves at which the replications are left as they are.
const AGREEMENT: f64 = 0.4;
const MOST_PER_GENERATION: usize = 1 << 16;

/// The generations that a run should be able to afford.
pub fn planned_generations(dimensions: usize) -> usize {
    20 + 12 * dimensions
}

#[derive(Clone, Serialize, Deserialize)]
struct Member {
    coordinates: Vector,
    breach: f64,
    ticket: Option<Ticket>,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Evolution {
    frame: Frame,
    cma: Cma,
    lagrange: Lagrange,
    members: Vec<Member>,
    /// Replications per member: as adapted, and in the present generation.
    effort: f64,
    replications: usize,
    best: Option<Candidate>,
    /// Without noise, the best score, and the generations since it or the median last improved.
    record: Score,
    median_record: f64,
    stalled: usize,
}

impl Evolution {
    pub fn new(context: &mut Context, from: &[f64], sigma: f64, size: usize) -> Self {
        let (frame, space) = (Frame::new(context, from), context.space);
        let mean = frame.coordinates(from);
        let grain = frame.grain(space, &mean);
        let cma = Cma::new(mean, sigma, size, frame.bounds(space), grain);
        Self {
            frame,
            cma,
            lagrange: Lagrange::default(),
            members: Vec::new(),
            effort: 1.0,
            replications: 1,
            best: None,
            record: Score::INVALID,
            median_record: f64::INFINITY,
            stalled: 0,
        }
    }

    fn choose_replications(&mut self, context: &Context) -> usize {
        let planned = planned_generations(self.frame.dimensions());
        let generations_left = planned.saturating_sub(self.cma.generation).max(planned / 4);
        let affordable = (2 * context.remaining / generations_left).min(MOST_PER_GENERATION) / self.cma.size();
        self.effort = self.effort.min(affordable as f64).max(1.0);
        let checks_noise = affordable >= 2 && self.cma.generation.is_multiple_of(4);
        (self.effort.round() as usize).max(if checks_noise { 2 } else { 1 })
    }

    fn adapt_effort(&mut self, context: &Context, trials: &Trials) {
        let outputs = context.goal.outputs;
        let halves = |ticket: Ticket| {
            let (first, second) =
                trials.rows(context, ticket, self.replications).split_at(self.replications / 2 * outputs);
            [first, second].map(|rows| self.lagrange.merit(&context.terms(&column_means(rows, outputs))))
        };
        let pairs = self.members.iter().filter_map(|member| member.ticket.map(halves));
        let pairs: Vec<[f64; 2]> = pairs.filter(|pair| pair.iter().all(|merit| merit.is_finite())).collect();
        if pairs.len() >= 4 {
            let weight = if self.effort < 1.5 { 1.5 } else { 0.6 };
            self.effort *= (weight * (AGREEMENT - rank_correlation(&pairs))).exp();
        }
    }

    fn note_progress(&mut self, best: Score, median: f64) {
        self.stalled += 1;
        let margin = 1e-12 * best.objective.abs();
        if (Score { objective: best.objective + margin, ..best }) < self.record || median + margin < self.median_record
        {
            self.stalled = 0;
        }
        self.record = if best < self.record { best } else { self.record };
        self.median_record = self.median_record.min(median);
    }
}

/// Spearman's.
fn rank_correlation(pairs: &[[f64; 2]]) -> f64 {
    let ranks = |side: usize| {
        let mut order: Vec<usize> = (0..pairs.len()).collect();
        order.sort_by(|&a, &b| pairs[a][side].total_cmp(&pairs[b][side]));
        let mut ranks = vec![0.0; pairs.len()];
        order.into_iter().enumerate().for_each(|(rank, index)| ranks[index] = rank as f64);
        ranks
    };
    let squares = mean(ranks(0).into_iter().zip(ranks(1)).map(|(a, b)| (a - b).powi(2)));
    1.0 - 6.0 * squares / ((pairs.len() as f64).powi(2) - 1.0)
}

impl Phase for Evolution {
    fn ask(&mut self, context: &mut Context, trials: &mut Trials, plan: &mut Plan) -> bool {
        self.replications = if trials.exact { 1 } else { self.choose_replications(context) };
        let patience = 20 + 40 * self.frame.dimensions() / self.cma.size();
        let settled = self.cma.has_settled(if trials.exact { 1e-11 } else { 1e-6 });
        if settled || self.stalled > patience || context.remaining < self.replications * self.cma.size() {
            return false;
        }
        trials.release();
        trials.new_series(context);
        self.members.clear();
        while self.members.len() < self.cma.size() {
            let draw = |context: &mut Context| {
                let coordinates = self.cma.draw(context.random);
                let point = self.frame.point(context.space, &coordinates);
                (context.breach(&point), coordinates, point)
            };
            // A forbidden draw costs nothing and teaches the shape of the constraint, but some must be allowed.
            let redraws = if 2 * self.members.len() < self.cma.size() { 30 } else { 0 };
            let allowed = (0..redraws).map(|_| draw(context)).find(|(breach, ..)| *breach == 0.0);
            let (breach, coordinates, point) = allowed.unwrap_or_else(|| draw(context));
            let ticket = if breach == 0.0 { trials.want(context, plan, &point, self.replications) } else { None };
            self.members.push(Member { coordinates, breach, ticket });
        }
        true
    }

    fn learn(&mut self, context: &mut Context, trials: &mut Trials) {
        let means_of = |member: &Member| member.ticket.map(|ticket| trials.means(context, ticket, self.replications));
        let means: Vec<Option<Vec<f64>>> = self.members.iter().map(means_of).collect();
        let unknown = || vec![f64::NAN; context.goal.terms.len().max(1)];
        let terms: Vec<Vec<f64>> =
            means.iter().map(|means| means.as_ref().map_or_else(unknown, |m| context.terms(m))).collect();
        self.lagrange.adapt(&terms);
        let merits: Vec<f64> = terms.iter().map(|terms| self.lagrange.merit(terms)).collect();
        let mut order: Vec<usize> = (0..merits.len()).collect();
        let closeness = |index: usize| (&self.members[index].coordinates - &self.cma.mean).norm();
        let key = |index: usize| [self.members[index].breach, merits[index]];
        order.sort_by(|&a, &b| {
            let by_key = key(a).partial_cmp(&key(b)).unwrap_or(std::cmp::Ordering::Equal);
            // Among forbidden draws the nearer come first, which draws the search in until some are allowed.
            if by_key.is_eq() && key(a)[0] > 0.0 { closeness(a).total_cmp(&closeness(b)) } else { by_key }
        });
        let scores = terms.iter().map(|terms| context.score_by(|term| terms[term]));
        let best_score = scores.min_by(Score::order).unwrap_or(Score::INVALID);
        if trials.exact || !best_score.is_valid() {
            self.note_progress(best_score, median(merits.clone()));
        } else if self.replications > 1 {
            self.adapt_effort(context, trials);
        }
        self.cma.grain = self.frame.grain(context.space, &self.cma.mean);
        self.cma.update(&order.iter().map(|&index| &self.members[index].coordinates).collect::<Vec<_>>());

        let valid = order.iter().filter(|&&index| merits[index].is_finite());
        let rows: Vec<f64> = valid.clone().filter_map(|&index| means[index].clone()).flatten().collect();
        let Some(&leader) = valid.clone().next() else { return };
        // Under noise the mean is a better answer than any member, all the more than the luckiest.
        let centre = self.frame.point(context.space, &self.cma.mean);
        let trusts_centre = !trials.exact && context.allows(&centre) && 10 * valid.count() > 3 * merits.len();
        let (point, means) = match &means[leader] {
            Some(means) if !trusts_centre => {
                (self.frame.point(context.space, &self.members[leader].coordinates), means.clone())
            }
            _ => (centre, column_means(&rows, context.goal.outputs)),
        };
        self.best = Some(Candidate { point, score: context.score(&means), means });
    }

    fn incumbent(&self) -> Option<&Candidate> {
        self.best.as_ref()
    }

    fn finds(&mut self, _context: &mut Context) -> Vec<Find> {
        let radius = (self.frame.dimensions() as f64 + 2.0).sqrt();
        // Where noise has had the upper hand, the thinnest directions owe that to chance.
        let fattened = |spread: Matrix| {
            let least = if self.effort > 1.5 { 0.15 * self.cma.deviations().mean() } else { 0.0 };
            (Matrix::identity(spread.nrows(), spread.nrows()) * least + spread) * radius
        };
        let region = self.cma.spread().map(fattened);
        self.best.take().map(|candidate| Find { candidate, region }).into_iter().collect()
    }
}
