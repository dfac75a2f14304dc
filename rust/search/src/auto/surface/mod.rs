//! A trust-region search on response surfaces, which gets the most out of few replications where outputs are smooth.
//!
//! Each iteration runs mirrored designs round the centre, fits a surface to each output and finds the best point on
//! those. A step that the surface cannot vouch for is tried before it is taken. The region is kept as wide as the
//! surface fits within the noise, and replications grow as the steps stop standing out from it.

mod experiments;
mod noise;
mod reading;
mod region;
mod regression;
mod response;

use serde::{Deserialize, Serialize};

use super::Phase;
use super::finds::Find;
use super::frame::{Frame, Matrix, Vector};
use super::trials::{Ticket, Trials};
use crate::context::{Context, Plan};
use crate::goal::Score;
use crate::leaders::Candidate;
use crate::sample::column_means;
use experiments::{Experiment, Experiments, Run, trusts};
use noise::Noise;
use reading::{Reading, SAFETY};
use region::Region;
use regression::Basis;

pub const MOST_DIMENSIONS: usize = 50;
/// Fitting costs more than a cheap model does, and a search that needs this many fits is better left to CMA-ES.
const MOST_ITERATIONS: usize = 200;
const MOST_PER_ITERATION: usize = 1 << 18;

/// The replications of the smallest iteration under noise.
pub fn least_iteration(dimensions: usize) -> usize {
    2 * (2 * dimensions + 4)
}

/// Points that are out on the same replication numbers.
#[derive(Clone, Serialize, Deserialize)]
struct Series {
    points: Vec<(Vec<f64>, Ticket)>,
    replications: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Surface {
    frame: Frame,
    basis: Basis,
    region: Region,
    experiments: Experiments,
    noise: Noise,
    reading: Option<Reading>,
    out: Vec<Series>,
    /// The centre, the surface's best point, and other steps to try if the surface is in doubt.
    steps: Vec<Vec<f64>>,
    /// What the surface's best point is to gain, and whether that stands out from the noise.
    gain: f64,
    stands_out: bool,
    budget: usize,
    /// The size of the next iteration, in smallest ones.
    effort: f64,
    /// Of each run in the latest designs.
    replications: usize,
    iteration: usize,
    failures_seen: bool,
    /// Iterations that gave no surface or no valid step, and those in a row that gained nothing.
    lost: usize,
    stalled: usize,
    /// The recent share of surfaces that did not fit.
    ruggedness: f64,
    /// Whether another method will take over if surfaces prove a poor guide.
    may_give_up: bool,
    best: Option<Candidate>,
}

impl Surface {
    pub fn new(context: &mut Context, from: &[f64], shape: Option<Matrix>, may_give_up: bool) -> Self {
        let (frame, space) = (Frame::new(context, from), context.space);
        let size = frame.dimensions();
        let shape = shape.unwrap_or_else(|| Matrix::identity(size, size) * 0.15 * (size as f64).powf(0.3));
        Self {
            region: Region::new(space, &frame, frame.coordinates(from), shape),
            basis: Basis::new(size),
            frame,
            experiments: Experiments::default(),
            noise: Noise::default(),
            reading: None,
            out: Vec::new(),
            steps: Vec::new(),
            gain: 0.0,
            stands_out: false,
            effort: (context.remaining as f64 / (100.0 * least_iteration(size) as f64)).max(1.0),
            replications: 1,
            iteration: 0,
            failures_seen: false,
            lost: 0,
            stalled: 0,
            ruggedness: 0.0,
            may_give_up,
            budget: context.remaining,
            best: None,
        }
    }

    fn run(&mut self, context: &Context, trials: &mut Trials, plan: &mut Plan, points: Vec<Vec<f64>>, count: usize) {
        trials.new_series(context);
        let ticketed = |point: Vec<f64>| trials.want(context, plan, &point, count).map(|ticket| (point, ticket));
        self.out.push(Series { points: points.into_iter().filter_map(ticketed).collect(), replications: count });
    }

    /// The centre and a pair of opposite points in each direction, drawn in where the rules forbid them.
    fn design(&self, context: &mut Context, along_axes: bool) -> Vec<Vec<f64>> {
        let mut points = vec![self.frame.point(context.space, &self.region.centre)];
        for direction in self.region.directions(along_axes, context.random) {
            let radius = if context.random.chance(0.7) { 1.0 } else { 0.4 + 0.4 * context.random.uniform() };
            for side in [1.0, -1.0] {
                let at = |share: f64| {
                    self.frame.point(context.space, &self.region.at(&(&direction * side * radius * share)))
                };
                let usable = |point: &Vec<f64>| !points.contains(point) && context.allows(point);
                points.extend([1.0, 0.5, -0.5, 0.2].into_iter().map(at).find(usable));
            }
        }
        points
    }

    pub fn gives_up(&self, remaining: usize) -> bool {
        self.may_give_up && self.iteration >= 10 && self.ruggedness > 0.6 && 2 * remaining > self.budget
    }

    fn has_finished(&self, remaining: usize, exact: bool) -> bool {
        let converged = self.stalled > 10 || self.region.has_closed(1e-8) && self.stalled > 1;
        let only_crumbs_left = remaining < (self.budget / 30).min(MOST_PER_ITERATION);
        let is_over = if exact { converged } else { only_crumbs_left };
        is_over || self.gives_up(remaining) || self.lost > 6 || self.iteration >= MOST_ITERATIONS
    }

    fn plan_designs(&mut self, context: &mut Context, trials: &mut Trials, plan: &mut Plan) -> bool {
        let runs = 2 * self.frame.dimensions() + 1;
        let least = if trials.exact { runs } else { 2 * runs };
        if context.remaining < least || self.has_finished(context.remaining, trials.exact) {
            return false;
        }
        let wanted = ((self.effort * least as f64) as usize).min(self.budget / 6).max(least);
        let is_last = context.remaining < 2 * wanted + 6;
        let size = if is_last { context.remaining } else { wanted };
        let size = if trials.exact { least } else { size.min(MOST_PER_ITERATION) };
        let for_level = if self.needs_level(context, trials) { (size / 4).min(size - least) } else { 0 };
        let most_designs = (self.basis.len().div_ceil(runs) + 1).clamp(3, 8);
        let designs = ((size - for_level) / least).clamp(1, most_designs);
        self.replications = if trials.exact { 1 } else { (size - for_level) / (designs * runs) };
        for index in 0..designs {
            let design = self.design(context, self.iteration == 0 && index == 0);
            self.run(context, trials, plan, design, self.replications);
        }
        if for_level > 0 {
            self.run(context, trials, plan, vec![self.frame.point(context.space, &self.region.centre)], for_level);
        }
        true
    }

    /// Designs on common numbers measure differences well and levels poorly, but a limit or a formula needs the level.
    fn needs_level(&self, context: &Context, trials: &Trials) -> bool {
        !trials.exact && (self.reading.as_ref().is_some_and(Reading::is_limited) || !context.goal.is_linear())
    }

    /// Files the valid runs, and returns them with their means.
    fn collect(&mut self, context: &Context, trials: &Trials, measures_noise: bool) -> Vec<(Vec<f64>, Vector)> {
        let mut all = Vec::new();
        for Series { points, replications } in std::mem::take(&mut self.out) {
            let (mut runs, mut valid_rows) = (Vec::new(), Vec::new());
            for (point, ticket) in points {
                let rows = trials.rows(context, ticket, replications);
                let means = Vector::from_vec(column_means(rows, context.goal.outputs));
                if context.score(means.as_slice()).is_valid() {
                    runs.push(Run { coordinates: self.frame.coordinates(&point), means: means.clone(), trust: 1.0 });
                    valid_rows.push(rows);
                    all.push((point, means));
                } else {
                    self.failures_seen = true;
                }
            }
            runs.iter_mut().zip(trusts(context, &valid_rows)).for_each(|(run, trust)| run.trust = trust);
            let trusted = valid_rows.iter().zip(&runs).filter(|(_, run)| run.trust > 0.25).map(|(&rows, _)| rows);
            if measures_noise {
                self.noise.add(context, &trusted.collect::<Vec<_>>());
            }
            if !runs.is_empty() {
                self.experiments.list.push(Experiment { runs, replications, iteration: self.iteration });
            }
        }
        all
    }

    fn learn_from_designs(&mut self, context: &mut Context, trials: &Trials) {
        let designs = self.out.iter().filter(|series| series.points.len() > 1).count().max(1);
        self.noise.fade();
        let runs = self.collect(context, trials, true);
        let evidence = reading::Evidence {
            region: &self.region,
            basis: &self.basis,
            noise: &self.noise,
            latest: runs.iter().map(|(_, means)| means).collect(),
            designs,
            replications: self.replications,
            exact: trials.exact,
        };
        let reading = Reading::new(context, &evidence, &mut self.experiments, self.reading.as_ref());
        let Some(reading) = reading else {
            self.lost += 1;
            let size = self.frame.dimensions();
            self.region.adapt(0.5, &Vector::zeros(size), 1.0, &Matrix::identity(size, size), 1.0);
            return;
        };
        let (space, response) = (context.space, &reading.response);
        let centre = self.frame.point(space, &self.region.centre);
        let proposal = response.best_point(context, &self.frame, &reading.margins(SAFETY), 1.0, reading.damping);
        let step = self.frame.coordinates(&proposal) - &self.region.centre;
        let length = self.region.round(&(&self.region.centre + &step)).norm();
        let predicted = |point: &[f64]| reading.merit(context, &response.means(&self.frame.coordinates(point)));
        let gain = predicted(&centre) - predicted(&proposal);
        let stands_out = gain > 1.5 * reading.error * (self.frame.dimensions() as f64 / designs as f64).sqrt();
        let vouched = reading.tested
            && reading.misfit.is_none()
            && !self.failures_seen
            && !(length > 0.9 && stands_out)
            && !(length > 0.5 && reading.noisy_edge);
        self.effort *= if stands_out { 1.0 } else { 1.5 };
        self.steps = vec![centre, proposal];
        (self.gain, self.stands_out) = (gain, stands_out);
        if !vouched {
            let along = |share: f64| self.frame.point(space, &(&self.region.centre + &step * share));
            let other = along(if length > 0.9 && stands_out { 2.2 } else { 0.5 });
            let merits = runs.iter().map(|(point, means)| (reading.merit(context, means), point));
            let luckiest =
                merits.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|_| reading.misfit.is_some_and(|misfit| misfit > 5.0));
            for point in [other].into_iter().chain(luckiest.map(|(_, point)| point.clone())) {
                if !self.steps.contains(&point) && context.allows(&point) {
                    self.steps.push(point);
                }
            }
        }
        if self.best.is_none() && runs.iter().any(|(point, _)| *point == self.steps[0]) {
            self.best = Some(response.candidate(context, &self.frame, self.steps[0].clone()));
        }
        self.reading = Some(reading);
        if vouched {
            self.take_step(context, 1, None);
        }
    }

    fn learn_from_steps(&mut self, context: &mut Context, trials: &Trials) {
        let count = self.out.first().map_or(1, |series| series.replications);
        let runs = self.collect(context, trials, false);
        let Some(reading) = &self.reading else { return };
        let measured = |point: &Vec<f64>| runs.iter().find(|run| run.0 == *point).map(|run| &run.1);
        // These few replications give the differences; the surface gives the level.
        let level = reading.response.means(&self.region.centre);
        let shift = measured(&self.steps[0]).filter(|_| !trials.exact).map_or(&level * 0.0, |centre| &level - centre);
        let merit = |point| measured(point).map_or(f64::INFINITY, |means| reading.merit(context, &(means + &shift)));
        let mut merits: Vec<f64> = self.steps.iter().map(merit).collect();
        // The surface's own point has the evidence of the whole design behind it.
        let error = reading.error * (2.0 * self.replications as f64 / count as f64).sqrt();
        merits[1] -= error;
        let winner = (0..merits.len()).min_by(|&a, &b| merits[a].total_cmp(&merits[b])).unwrap_or(0);
        let measured = measured(&self.steps[winner]).map(|means| means + &shift);
        if measured.is_none() {
            self.lost += 1;
        }
        self.take_step(context, winner, measured);
    }

    /// Moves to `steps[winner]`, and reshapes the region by how the surface has fared.
    fn take_step(&mut self, context: &Context, winner: usize, measured: Option<Vector>) {
        let steps = std::mem::take(&mut self.steps);
        let Some(reading) = &self.reading else { return };
        let round = |point: &[f64]| self.region.round(&self.frame.coordinates(point));
        let (step, proposed) = (round(&steps[winner]), round(&steps[1]).norm());
        let (gradient, hessian) = reading.response.derivatives(&reading.weights);
        let flat = gradient.norm() + hessian.norm()
            <= 1e-12 * reading.response.means(&self.region.centre).dot(&reading.weights).abs();
        let shrink =
            reading.misfit.map(|misfit| misfit.powf(-0.2).clamp(0.5, 0.85)).or(reading.noisy_edge.then_some(0.85));
        // Against independent noise a wider region gives more signal. On common numbers the noise widens with it, and
        // the region need only be some times the steps.
        let usual_step = 0.35 * reading.coupling;
        let root = (self.frame.dimensions() as f64).sqrt();
        let rise = hessian.norm() / (2.0 * root);
        // A long step along a flat direction counts for as little as it gains.
        let follow = |length: f64| {
            ((length.min((self.gain.max(0.0) / rise).sqrt()) + 0.03) / (usual_step + 0.01))
                .powf(0.3)
                .clamp(0.8, if reading.tested { 1.2 } else { 1.0 })
        };
        let (factor, stretch) = match (winner, step.norm()) {
            _ if flat => (2.0, 1.0),
            // Nothing shows above the noise, and more replications would be the dear way to make it.
            _ if reading.coupling < 0.3 && shrink.is_none() && gradient.norm() / root + rise < reading.error => {
                (1.7, 1.0)
            }
            (_, 1.5..) => (1.3, 1.5),
            (1, 0.9..) if self.stands_out => (if shrink.is_some() { 0.95 } else { 1.15 }, 1.3),
            (0, _) if proposed > 0.0 => (shrink.unwrap_or(0.8).min(0.8), 1.0),
            (1 | 0, length) => (shrink.map_or(follow(length), |shrink| shrink.max(length.min(0.9))), 1.0),
            _ => (shrink.map_or(1.0, |shrink| shrink.max(0.7)), 1.0),
        };
        let floor = 2.0 * reading.error + 0.5 * gradient.norm() / root + 1e-3 * hessian.norm();
        let mut best = reading.response.candidate(context, &self.frame, steps[winner].clone());
        if let Some(means) = measured {
            best.means = means.as_slice().to_vec();
            best.score = context.score(&best.means);
        }
        self.region.move_to(context.space, &self.frame, self.frame.coordinates(&best.point));
        self.region.adapt(factor, &step, stretch, &hessian, floor);
        let misled = reading.error > 0.0 && reading.misfit.is_some_and(|misfit| misfit > 5.0);
        self.experiments.prune(&self.region, if misled { 1.3 } else { 4.0 }, (10 * self.basis.len()).max(400));
        let gained = self.best.as_ref().is_none_or(|last| {
            Score { objective: best.score.objective + 1e-13 * best.score.objective.abs(), ..best.score } < last.score
        });
        self.ruggedness += 0.2 * (f64::from(reading.misfit.is_some_and(|misfit| misfit > 2.0)) - self.ruggedness);
        self.stalled = if gained { 0 } else { self.stalled + 1 };
        if best.score.is_valid() && (winner > 0 || self.best.is_some()) {
            self.best = Some(best);
        }
        self.iteration += 1;
    }
}

impl Phase for Surface {
    fn ask(&mut self, context: &mut Context, trials: &mut Trials, plan: &mut Plan) -> bool {
        trials.release();
        if self.steps.is_empty() {
            return self.plan_designs(context, trials, plan);
        }
        let wanted = if trials.exact { 1 } else { (self.replications + 1).max(self.effort as usize) };
        let count = wanted.min(context.remaining / self.steps.len()).min(MOST_PER_ITERATION / 4);
        if count > 0 {
            self.run(context, trials, plan, self.steps.clone(), count);
        }
        count > 0
    }

    fn learn(&mut self, context: &mut Context, trials: &mut Trials) {
        if self.steps.is_empty() {
            self.learn_from_designs(context, trials)
        } else {
            self.learn_from_steps(context, trials)
        }
    }

    fn incumbent(&self) -> Option<&Candidate> {
        self.best.as_ref()
    }

    fn finds(&mut self, context: &mut Context) -> Vec<Find> {
        let mut candidates: Vec<Candidate> = self.best.take().into_iter().collect();
        if let Some(reading) = &self.reading {
            // A step that there was no budget to try is likelier right than not.
            if let Some(untried) = self.steps.get(1) {
                candidates.insert(0, reading.response.candidate(context, &self.frame, untried.clone()));
            }
            for errors in [2.5 * SAFETY, 0.5].into_iter().filter(|_| reading.is_limited()) {
                let point =
                    reading.response.best_point(context, &self.frame, &reading.margins(errors), 1.5, reading.damping);
                candidates.push(reading.response.candidate(context, &self.frame, point));
            }
        }
        candidates.into_iter().map(|candidate| Find { candidate, region: Some(self.region.shape.clone()) }).collect()
    }
}
