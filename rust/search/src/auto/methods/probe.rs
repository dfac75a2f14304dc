//! The first replications of `auto`, which measure whether there is noise and look for a point that stands out.

use serde::{Deserialize, Serialize};

use super::{Outcome, Phase, any_point, first_point};
use crate::auto::cache::{Cache, Key};
use crate::auto::kronecker::Kronecker;
use crate::auto::shortlist::Source;
use crate::context::{Context, Plan};
use crate::leaders::Candidate;
use crate::sample::{Summary, mean, median, student, variance};

/// A count that is one for so much of the budget, within bounds. These keep a probe under 2 % of a large budget.
struct Count {
    one_for: usize,
    least: usize,
    most: usize,
}

const POINTS: Count = Count { one_for: 300, least: 3, most: 12 };
const REPLICATIONS: Count = Count { one_for: 1000, least: 2, most: 4 };
const REPLICATIONS_AGAIN: Count = Count { one_for: 50, least: 4, most: 30 };

impl Count {
    fn of(self, context: &Context) -> usize {
        (context.remaining / self.one_for).clamp(self.least, self.most)
    }
}

/// On a plateau no method has anything to follow, so the probe goes on by so many points at a time until one differs.
const SCOUTS: usize = 8;
/// Standard errors by which that point differs from the median. Of a hundred equal points, one seldom does by chance.
const STANDS_OUT: f64 = 4.0;
/// A smaller relative difference may be rounding.
const ROUNDING: f64 = 1e-12;

/// The most that the probe may spend if its first points look alike.
pub struct Scouting {
    pub budget: usize,
    pub only_under_limits: bool,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Probe {
    points: Vec<Vec<f64>>,
    replications: usize,
    keys: Vec<Key>,
    /// Best first.
    found: Vec<Candidate>,
    /// Whether points that all give one constant count as free of noise.
    benefit_of_doubt: bool,
    noiseless: Option<bool>,
    /// While no point has stood out: where to look next, and how many points there may be in all.
    scouting: Option<(Kronecker, usize)>,
    #[serde(default)]
    only_under_limits: bool,
    /// Whether it had to scout for a point that stands out, and found a good one.
    left_plateau: bool,
}

impl Probe {
    fn new(points: Vec<Vec<f64>>, replications: usize) -> Self {
        Self { points, replications, ..Self::default() }
    }

    pub fn first(context: &mut Context, Scouting { budget, only_under_limits }: Scouting) -> Self {
        let (count, replications) = match context.task.deterministic {
            true => (2, 1),
            false => (POINTS.of(context), REPLICATIONS.of(context).min(context.remaining).max(1)),
        };
        let mut points = vec![first_point(context)];
        points.extend(context.leaders.best().map(|best| best.point.clone()).filter(|best| *best != points[0]));
        points.extend(context.task.warm_start.iter().filter(|point| context.allows(point)).cloned());
        points.extend((1..count).map(|_| any_point(context)));
        let most = budget / replications;
        let scouting = (most > points.len()).then(|| (Kronecker::new(context), most));
        Self { scouting, only_under_limits, ..Self::new(points, replications) }
    }

    /// Of the best point, for a model that has so far seemed free of noise.
    pub fn again(context: &Context) -> Self {
        let points = context.leaders.best().map(|best| best.point.clone()).into_iter().collect();
        Self { benefit_of_doubt: true, ..Self::new(points, REPLICATIONS_AGAIN.of(context)) }
    }
}

/// Points that all give one constant prove nothing: the noise may be a rare event.
fn is_noiseless(context: &Context, summaries: &[Summary], benefit_of_doubt: bool) -> bool {
    let valid = summaries.iter().filter(|summary| !summary.residuals[0].is_empty());
    let mut terms = 0..context.goal.terms.len();
    let differ = terms.clone().any(|term| variance(valid.clone().map(|summary| summary.terms[term])) > 0.0);
    (differ || benefit_of_doubt) && terms.all(|term| valid.clone().all(|summary| summary.standard_error(term) == 0.0))
}

/// Whether all points break a limit by the same amount, as with a chance of 1.
fn has_flat_breach(context: &Context, summaries: &[Summary]) -> bool {
    let values = |term: usize| summaries.iter().filter(|each| each.score.is_valid()).map(move |each| each.terms[term]);
    context.goal.constraints().any(|term| mean(values(term)) > 0.0 && variance(values(term)) == 0.0)
}

/// Whether a point is clearly below the median in some term, and whether one is clearly above it.
fn stands_out(context: &Context, summaries: &[Summary]) -> (bool, bool) {
    let valid: Vec<&Summary> = summaries.iter().filter(|summary| summary.score.is_valid()).collect();
    let (mut below, mut above) = (false, valid.len() < summaries.len());
    for term in (0..context.goal.terms.len()).filter(|_| valid.len() > 1) {
        // The variance among points within a replication, which leaves out the noise that they share.
        let count = valid[0].residuals[term].len();
        let among = |row: usize| variance(valid.iter().map(move |summary| summary.residuals[term][row]));
        let error = if count > 1 { (mean((0..count).map(among)) / (count - 1) as f64).sqrt() } else { 0.0 };
        let middle = median(valid.iter().map(|summary| summary.terms[term]).collect());
        let least = student(STANDS_OUT, (valid.len() - 1) as f64) * error + ROUNDING * middle.abs();
        below |= valid.iter().any(|summary| summary.terms[term] < middle - least);
        above |= valid.iter().any(|summary| summary.terms[term] > middle + least);
    }
    (below, above)
}

impl Phase for Probe {
    fn ask(&mut self, context: &mut Context, cache: &mut Cache, plan: &mut Plan) -> bool {
        match &mut self.scouting {
            _ if self.noiseless.is_none() => cache.new_series(context),
            Some((sequence, most)) if self.points.len() < *most => {
                self.points.extend((0..SCOUTS).map(|_| sequence.next(context)));
                self.left_plateau = true;
            }
            _ => return false,
        }
        self.keys = self.points.iter().map_while(|point| cache.want(context, plan, point, self.replications)).collect();
        true
    }

    fn learn(&mut self, context: &mut Context, cache: &mut Cache) {
        let summaries: Vec<Summary> = self.keys.iter().map(|&t| cache.summary(context, t, self.replications)).collect();
        self.noiseless = Some(context.task.deterministic || is_noiseless(context, &summaries, self.benefit_of_doubt));
        let (below, above) = stands_out(context, &summaries);
        let is_needless = self.only_under_limits && context.goal.constraints().is_empty();
        self.scouting.take_if(|_| is_needless || (below || above) && !has_flat_breach(context, &summaries));
        self.left_plateau &= below;
        self.found.clear();
        for (summary, point) in summaries.iter().zip(&self.points) {
            if context.task.start.as_ref() == Some(point) {
                context.leaders.start = Some(summary.candidate(point));
            }
            self.found.extend(summary.score.is_valid().then(|| summary.candidate(point)));
        }
        self.found.sort_by(|a, b| a.score.order(&b.score));
    }

    fn incumbent(&self) -> Option<&Candidate> {
        self.found.first()
    }

    fn finish(&mut self, _context: &mut Context) -> Outcome {
        let outcome = Outcome::new(Source::Probe, self.found.drain(..), None);
        Outcome { noiseless: Some(self.noiseless == Some(true)), left_plateau: self.left_plateau, ..outcome }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::auto::methods::tests::drive;
    use crate::random::Random;
    use crate::search::tests::{Bench, reals};

    fn probed(model: impl FnMut(&[f64], &mut Random) -> f64) -> (Outcome, usize) {
        Bench { variable: reals(2), ..Bench::default() }.run(|context| {
            let mut probe = Probe::first(context, Scouting { budget: 300, only_under_limits: false });
            (drive(context, (&mut probe, &mut Cache::new(false)), model), 1000 - context.remaining)
        })
    }

    #[test]
    fn it_tells_noise_from_none_in_a_few_runs_and_trusts_no_constant() {
        let (outcome, spent) = probed(|x, _| x[0]);
        assert_eq!((outcome.noiseless, spent), (Some(true), 6));
        assert_eq!(probed(|x, random| x[0] + 1e-9 * random.normal()).0.noiseless, Some(false));
        assert_eq!(probed(|_, _| 0.0).0.noiseless, Some(false));
    }

    #[test]
    fn it_scouts_a_plateau_until_it_finds_the_well() {
        let in_well = |x: &[f64]| (x[0] - 3.0).hypot(x[1] + 3.0) < 0.8;
        let (outcome, spent) = probed(|x, random| random.normal() - 20.0 * f64::from(in_well(x)));
        assert!(outcome.left_plateau && in_well(outcome.best()) && spent < 300);
    }
}
