//! A trust-region search on response surfaces (Box and Wilson 1951; Chang, Hong and Wan 2013), which gets the most out
//! of few replications where outputs are smooth.
//!
//! Each iteration runs mirrored designs round the centre, fits a surface to each output and finds the best point on
//! those. A step that the surface cannot vouch for is tried before it is taken. Replications grow as the steps stop
//! standing out from the noise.

mod assessment;
mod basis;
mod experiments;
mod noise;
mod regression;
mod resizing;
mod response;

use serde::{Deserialize, Serialize};

use super::{Outcome, Outset, Phase};
use crate::auto::cache::{Cache, Key};
use crate::auto::frame::{Frame, numeric_axes};
use crate::auto::linear::Vector;
use crate::auto::region::Region;
use crate::auto::shortlist::Source;
use crate::context::{Context, Plan};
use crate::goal::Score;
use crate::leaders::Candidate;
use crate::sample::column_means;
use assessment::{Assessment, Evidence, SAFETY};
use basis::Basis;
use experiments::{Experiment, Experiments, Run, trusts};
use noise::Noise;
use resizing::{AT_THE_EDGE, Move, Winner};

/// Beyond this, a fit takes longer than CMA-ES takes for its extra replications of a cheap model.
pub const MOST_DIMENSIONS: usize = 50;
/// Surfaces need this many iterations to get anywhere, and a search that needs this many is better left to CMA-ES.
const LEAST_ITERATIONS: usize = 4;
const MOST_ITERATIONS: usize = 200;
/// An iteration first takes a hundredth of the budget, at most a sixth, and no more than fits in memory. It grows by
/// this factor whenever its step is lost in the noise. A thirtieth of the budget is not worth another.
const FIRST_PART: f64 = 100.0;
const LARGEST_PART: usize = 6;
const MOST_PER_ITERATION: usize = 1 << 18;
const EFFORT_GROWTH: f64 = 1.5;
const LAST_PART: usize = 30;
/// The runs that trying a step takes: the centre, the surface's point and another.
const STEP_RUNS: usize = 3;
/// Where a limit or a formula needs the level, a quarter of an iteration goes to the centre.
const LEVEL_PART: usize = 4;
/// A large iteration is split into enough designs to measure every term, within these numbers.
const DESIGNS: (usize, usize) = (3, 8);
/// Most pairs lie on the edge, where they say most. The others lie between this radius and twice it, so that a cubic
/// term can be told from a slope.
const ON_THE_EDGE: f64 = 0.7;
const INNER_RADIUS: f64 = 0.4;
/// Where a design's point is forbidden, these multiples of its offset are tried in turn.
const FALLBACKS: [f64; 4] = [1.0, 0.5, -0.5, 0.2];
/// A run with less trust than this is left out of the estimate of the noise.
const TRUSTED: f64 = 0.25;
/// Standard errors by which a gain stands out.
const STANDS_OUT: f64 = 1.5;
/// A step in doubt is tried beside a multiple of it: a long one if it stood out at the edge, and otherwise a short one.
const LONG_STEP: f64 = 2.2;
const SHORT_STEP: f64 = 0.5;
/// Misfits, as ratios to the noise's variance, from which a surface is poor, and from which it is worse than its runs.
const POOR_FIT: f64 = 2.0;
const MISLEADING_FIT: f64 = 5.0;
/// Runs are kept within this many radii, or only within this many after a misleading fit.
const HORIZON: f64 = 4.0;
const NEAR_HORIZON: f64 = 1.3;
/// At most so many for each term are kept, or this many if that is more.
const RUNS_A_TERM: usize = 10;
const RUNS_KEPT: usize = 400;
/// It gives up if, after some iterations, more than this share of the last few fits were poor.
const ITERATIONS_TO_JUDGE: usize = 10;
const RUGGED: f64 = 0.6;
const RUGGEDNESS_RATE: f64 = 0.2;
/// It stops after more than this many iterations that gave no surface or no valid step.
const MOST_LOST: usize = 6;
/// Without noise it stops after more than this many without a relative gain of this size, or at this radius.
const MOST_STALLED: usize = 10;
const LEAST_GAIN: f64 = 1e-13;
const LEAST_RADIUS: f64 = 1e-8;
/// Under limits it also hands on a safer and a bolder point, by their margins in standard errors, from this many radii.
const OTHER_MARGINS: [f64; 2] = [2.5 * SAFETY, 0.5];
const OTHER_REACH: f64 = 1.5;

/// The replications of the smallest iteration under noise: two of a design's pairs and centre, and of the step.
fn least_iteration(dimensions: usize) -> usize {
    2 * (2 * dimensions + 1 + STEP_RUNS)
}

pub fn suits(context: &Context, noiseless: bool) -> bool {
    let dimensions = numeric_axes(context.space).len();
    let iteration = least_iteration(dimensions) / if noiseless { 2 } else { 1 };
    dimensions <= MOST_DIMENSIONS && context.remaining >= LEAST_ITERATIONS * iteration
}

/// Points that are out on the same replication numbers.
#[derive(Clone, Serialize, Deserialize)]
struct Series {
    points: Vec<(Vec<f64>, Key)>,
    replications: usize,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Surface {
    frame: Frame,
    basis: Basis,
    region: Region,
    experiments: Experiments,
    noise: Noise,
    assessment: Option<Assessment>,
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
    pub fn start(context: &mut Context, Outset { from, region, .. }: Outset, may_give_up: bool) -> Self {
        let frame = Frame::new(context, &from);
        let size = frame.dimensions();
        Self {
            region: Region::new(context.space, &frame, &from, region),
            basis: Basis::new(size),
            frame,
            experiments: Experiments::default(),
            noise: Noise::default(),
            assessment: None,
            out: Vec::new(),
            steps: Vec::new(),
            gain: 0.0,
            stands_out: false,
            effort: (context.remaining as f64 / (FIRST_PART * least_iteration(size) as f64)).max(1.0),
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

    fn run(&mut self, context: &Context, cache: &mut Cache, plan: &mut Plan, points: Vec<Vec<f64>>, count: usize) {
        cache.new_series(context);
        let keyed = |point: Vec<f64>| cache.want(context, plan, &point, count).map(|key| (point, key));
        self.out.push(Series { points: points.into_iter().filter_map(keyed).collect(), replications: count });
    }

    /// The centre and a pair of opposite points in each direction, drawn in where the rules forbid them.
    fn design(&self, context: &mut Context, along_axes: bool) -> Vec<Vec<f64>> {
        let mut points = vec![self.frame.point(context.space, &self.region.centre)];
        for direction in self.region.directions(along_axes, context.random) {
            let radius = if context.random.chance(ON_THE_EDGE) {
                1.0
            } else {
                INNER_RADIUS + INNER_RADIUS * context.random.uniform()
            };
            for side in [1.0, -1.0] {
                let at = |share: f64| {
                    self.frame.point(context.space, &self.region.at(&(&direction * side * radius * share)))
                };
                let usable = |point: &Vec<f64>| !points.contains(point) && context.allows(point);
                points.extend(FALLBACKS.into_iter().map(at).find(usable));
            }
        }
        points
    }

    /// Only while half of the budget is left for another method.
    fn gives_up(&self, remaining: usize) -> bool {
        self.may_give_up
            && self.iteration >= ITERATIONS_TO_JUDGE
            && self.ruggedness > RUGGED
            && 2 * remaining > self.budget
    }

    fn has_finished(&self, remaining: usize, noiseless: bool) -> bool {
        let converged = self.stalled > MOST_STALLED || self.region.has_closed(LEAST_RADIUS) && self.stalled > 1;
        let is_spent = remaining < (self.budget / LAST_PART).min(MOST_PER_ITERATION);
        let is_over = if noiseless { converged } else { is_spent };
        is_over || self.gives_up(remaining) || self.lost > MOST_LOST || self.iteration >= MOST_ITERATIONS
    }

    fn plan_designs(&mut self, context: &mut Context, cache: &mut Cache, plan: &mut Plan) -> bool {
        let runs = 2 * self.frame.dimensions() + 1;
        let least = if cache.noiseless { runs } else { 2 * runs };
        if context.remaining < least || self.has_finished(context.remaining, cache.noiseless) {
            return false;
        }
        let wanted = ((self.effort * least as f64) as usize).min(self.budget / LARGEST_PART).max(least);
        let is_last = context.remaining < 2 * (wanted + STEP_RUNS);
        let size = if is_last { context.remaining } else { wanted };
        let size = if cache.noiseless { least } else { size.min(MOST_PER_ITERATION) };
        let for_level = if self.needs_level(context, cache) { (size / LEVEL_PART).min(size - least) } else { 0 };
        let most_designs = (self.basis.len().div_ceil(runs) + 1).clamp(DESIGNS.0, DESIGNS.1);
        let designs = ((size - for_level) / least).clamp(1, most_designs);
        self.replications = if cache.noiseless { 1 } else { (size - for_level) / (designs * runs) };
        for index in 0..designs {
            let design = self.design(context, self.iteration == 0 && index == 0);
            self.run(context, cache, plan, design, self.replications);
        }
        if for_level > 0 {
            self.run(context, cache, plan, vec![self.frame.point(context.space, &self.region.centre)], for_level);
        }
        true
    }

    /// Designs on common numbers measure differences well and levels poorly, but a limit or a formula needs the level.
    fn needs_level(&self, context: &Context, cache: &Cache) -> bool {
        !cache.noiseless && (self.assessment.as_ref().is_some_and(Assessment::is_limited) || !context.goal.is_linear())
    }

    /// Files the valid runs, and returns them with their means.
    fn collect(&mut self, context: &Context, cache: &Cache, measures_noise: bool) -> Vec<(Vec<f64>, Vector)> {
        let mut all = Vec::new();
        for Series { points, replications } in std::mem::take(&mut self.out) {
            let (mut runs, mut valid_rows) = (Vec::new(), Vec::new());
            for (point, key) in points {
                let rows = cache.rows(context, key, replications);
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
            let trusted = valid_rows.iter().zip(&runs).filter(|(_, run)| run.trust > TRUSTED).map(|(&rows, _)| rows);
            if measures_noise {
                self.noise.add(context, &trusted.collect::<Vec<_>>());
            }
            if !runs.is_empty() {
                self.experiments.list.push(Experiment { runs, replications, iteration: self.iteration });
            }
        }
        all
    }

    /// Where a limit is broken by the same amount all round, as a chance of 1 is, only the objective would guide the
    /// search, and further astray. It then goes halfway to the middle of the trials that did better on that limit.
    fn way_back(&self, context: &Context, runs: &[(Vec<f64>, Vector)]) -> Option<Vector> {
        let level = |term: usize, run: usize| context.term(term, runs[run].1.as_slice());
        runs.get(1)?;
        let is_flat = |&term: &usize| (1..runs.len()).all(|run| level(term, run) == level(term, 0));
        let term = context.goal.constraints().filter(|&term| level(term, 0) > 0.0).find(is_flat)?;
        let trials = context.ledger.trials(context.goal.outputs);
        let better = trials.iter().filter(|trial| context.term(term, &trial.means) < level(term, 0));
        let better: Vec<Vector> = better.map(|trial| self.frame.coordinates(trial.point)).collect();
        let middle = better.iter().skip(1).fold(better.first()?.clone(), |sum, each| sum + each) / better.len() as f64;
        Some(self.region.centre.lerp(&middle, 0.5))
    }

    fn learn_from_designs(&mut self, context: &mut Context, cache: &Cache) {
        let designs = self.out.iter().filter(|series| series.points.len() > 1).count().max(1);
        self.noise.fade();
        let runs = self.collect(context, cache, true);
        if let Some(back) = self.way_back(context, &runs) {
            self.region.move_to(context.space, &self.frame, back);
            (self.assessment, self.best) = (None, None);
            self.experiments.list.clear();
            self.iteration += 1;
            return;
        }
        let evidence = Evidence {
            region: &self.region,
            basis: &self.basis,
            noise: &self.noise,
            latest: runs.iter().map(|(_, means)| means).collect(),
            designs,
            replications: self.replications,
            noiseless: cache.noiseless,
        };
        let assessment = Assessment::new(context, &evidence, &mut self.experiments, self.assessment.as_ref());
        let Some(assessment) = assessment else {
            self.lost += 1;
            return resizing::shrink(&mut self.region);
        };
        let (space, response) = (context.space, &assessment.response);
        let centre = self.frame.point(space, &self.region.centre);
        let proposal = response.best_point(context, &self.frame, &assessment.margins(SAFETY), 1.0, assessment.damping);
        let step = self.frame.coordinates(&proposal) - &self.region.centre;
        let length = self.region.round(&(&self.region.centre + &step)).norm();
        let predicted = |point: &[f64]| assessment.merit(context, &response.means(&self.frame.coordinates(point)));
        let gain = predicted(&centre) - predicted(&proposal);
        let stands_out =
            gain > STANDS_OUT * assessment.error * (self.frame.dimensions() as f64 / designs as f64).sqrt();
        let vouched = assessment.tested
            && assessment.misfit.is_none()
            && !self.failures_seen
            && !(length > AT_THE_EDGE && stands_out)
            && !(length > SHORT_STEP && assessment.noisy_edge);
        self.effort *= if stands_out { 1.0 } else { EFFORT_GROWTH };
        self.steps = vec![centre, proposal];
        (self.gain, self.stands_out) = (gain, stands_out);
        if !vouched {
            let along = |share: f64| self.frame.point(space, &(&self.region.centre + &step * share));
            let other = along(if length > AT_THE_EDGE && stands_out { LONG_STEP } else { SHORT_STEP });
            let merits = runs.iter().map(|(point, means)| (assessment.merit(context, means), point));
            let luckiest =
                merits.min_by(|a, b| a.0.total_cmp(&b.0)).filter(|_| assessment.misfit_exceeds(MISLEADING_FIT));
            for point in [other].into_iter().chain(luckiest.map(|(_, point)| point.clone())) {
                if !self.steps.contains(&point) && context.allows(&point) {
                    self.steps.push(point);
                }
            }
        }
        if self.best.is_none() && runs.iter().any(|(point, _)| *point == self.steps[0]) {
            self.best = Some(response.candidate(context, &self.frame, self.steps[0].clone()));
        }
        self.assessment = Some(assessment);
        if vouched {
            self.take_step(context, 1, None);
        }
    }

    fn learn_from_steps(&mut self, context: &mut Context, cache: &Cache) {
        let count = self.out.first().map_or(1, |series| series.replications);
        let runs = self.collect(context, cache, false);
        let Some(assessment) = &self.assessment else { return };
        let measured = |point: &Vec<f64>| runs.iter().find(|run| run.0 == *point).map(|run| &run.1);
        // These few replications give the differences; the surface gives the level.
        let level = assessment.response.means(&self.region.centre);
        let shift =
            measured(&self.steps[0]).filter(|_| !cache.noiseless).map_or(&level * 0.0, |centre| &level - centre);
        let merit = |point| measured(point).map_or(f64::INFINITY, |means| assessment.merit(context, &(means + &shift)));
        let mut merits: Vec<f64> = self.steps.iter().map(merit).collect();
        // The surface's own point has the evidence of the whole design behind it.
        let error = assessment.error * (2.0 * self.replications as f64 / count as f64).sqrt();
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
        let Some(assessment) = &self.assessment else { return };
        let round = |point: &[f64]| self.region.round(&self.frame.coordinates(point));
        let taken = Move {
            winner: [Winner::Centre, Winner::Proposal].get(winner).copied().unwrap_or(Winner::Other),
            step: round(&steps[winner]),
            proposed: round(&steps[1]).norm(),
            gain: self.gain,
            stands_out: self.stands_out,
        };
        let mut best = assessment.response.candidate(context, &self.frame, steps[winner].clone());
        if let Some(means) = measured {
            best.means = means.as_slice().to_vec();
            best.score = context.score(&best.means);
        }
        self.region.move_to(context.space, &self.frame, self.frame.coordinates(&best.point));
        resizing::resize(&mut self.region, assessment, &taken);
        let misled = assessment.error > 0.0 && assessment.misfit_exceeds(MISLEADING_FIT);
        let most_runs = (RUNS_A_TERM * self.basis.len()).max(RUNS_KEPT);
        self.experiments.prune(&self.region, if misled { NEAR_HORIZON } else { HORIZON }, most_runs);
        let gained = self.best.as_ref().is_none_or(|last| {
            Score { objective: best.score.objective + LEAST_GAIN * best.score.objective.abs(), ..best.score }
                < last.score
        });
        self.ruggedness += RUGGEDNESS_RATE * (f64::from(assessment.misfit_exceeds(POOR_FIT)) - self.ruggedness);
        self.stalled = if gained { 0 } else { self.stalled + 1 };
        if best.score.is_valid() && (winner > 0 || self.best.is_some()) {
            self.best = Some(best);
        }
        self.iteration += 1;
    }
}

impl Phase for Surface {
    fn ask(&mut self, context: &mut Context, cache: &mut Cache, plan: &mut Plan) -> bool {
        cache.release();
        if self.steps.is_empty() {
            return self.plan_designs(context, cache, plan);
        }
        let wanted = if cache.noiseless { 1 } else { (self.replications + 1).max(self.effort as usize) };
        let count = wanted.min(context.remaining / self.steps.len()).min(MOST_PER_ITERATION / (STEP_RUNS + 1));
        if count > 0 {
            self.run(context, cache, plan, self.steps.clone(), count);
        }
        count > 0
    }

    fn learn(&mut self, context: &mut Context, cache: &mut Cache) {
        if self.steps.is_empty() {
            self.learn_from_designs(context, cache)
        } else {
            self.learn_from_steps(context, cache)
        }
    }

    fn incumbent(&self) -> Option<&Candidate> {
        self.best.as_ref()
    }

    fn finish(&mut self, context: &mut Context) -> Outcome {
        let mut candidates: Vec<Candidate> = self.best.take().into_iter().collect();
        if let Some(assessment) = &self.assessment {
            // A step that there was no budget to try is likelier right than not.
            if let Some(untried) = self.steps.get(1) {
                candidates.insert(0, assessment.response.candidate(context, &self.frame, untried.clone()));
            }
            for errors in OTHER_MARGINS.into_iter().filter(|_| assessment.is_limited()) {
                let point = assessment.response.best_point(
                    context,
                    &self.frame,
                    &assessment.margins(errors),
                    OTHER_REACH,
                    assessment.damping,
                );
                candidates.push(assessment.response.candidate(context, &self.frame, point));
            }
        }
        Outcome {
            gave_up: self.gives_up(context.remaining),
            shares_noise: self.assessment.as_ref().is_some_and(Assessment::shares_noise),
            ..Outcome::new(Source::Model, candidates, Some(self.region.shape.clone()))
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::auto::methods::{Choice, tests::run};
    use crate::search::tests::{Bench, reals};

    const SURFACE: Choice = Choice::Surface { may_give_up: true };

    fn bowl(x: &[f64]) -> f64 {
        (x[0] - 1.0).powi(2) + 10.0 * (x[0] + x[1] - 3.0).powi(2) + (x[2] + 2.0).powi(2)
    }

    #[test]
    fn a_quadratic_without_noise_is_solved_in_a_few_designs() {
        Bench { variable: reals(3), budget: 200, deterministic: true, ..Bench::default() }
            .run(|context| assert!(bowl(run(context, SURFACE, |x, _| bowl(x)).best()) < 1e-8));
    }

    #[test]
    fn noise_that_points_share_is_noticed_and_cancelled() {
        for common_numbers in [true, false] {
            Bench { variable: reals(3), common_numbers, ..Bench::default() }.run(|context| {
                let outcome = run(context, SURFACE, |x, random| bowl(x) + 5.0 * random.normal());
                assert_eq!(outcome.shares_noise, common_numbers);
                assert!(bowl(outcome.best()) < if common_numbers { 1e-6 } else { 0.2 });
            });
        }
    }

    /// The least expected cost is at the quantile 1 - 1 / 4 of the demand (Arrow, Harris and Marschak 1951).
    #[test]
    fn a_newsvendor_orders_the_critical_fractile() {
        Bench { variable: reals(1), budget: 10_000, common_numbers: true, ..Bench::default() }.run(|context| {
            let outcome = run(context, SURFACE, |x, random| x[0] - 4.0 * x[0].min(random.normal()));
            assert!((outcome.best()[0] - 0.6745).abs() < 0.1, "{:?}", outcome.best());
        });
    }
}
