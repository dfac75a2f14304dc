//! The replications of one point, kept row by row so that points can be compared in pairs.

use serde::{Deserialize, Serialize};

use crate::context::{Context, linear_change};
use crate::goal::Score;
use crate::leaders::Candidate;

/// The mean of each output. Working from the first row keeps a constant output exact.
pub fn column_means(rows: &[f64], outputs: usize) -> Vec<f64> {
    let Some(first) = rows.get(..outputs) else { return vec![f64::NAN; outputs] };
    if rows.len() == outputs {
        return first.to_vec();
    }
    let count = (rows.len() / outputs) as f64;
    let offset = |output: usize| rows.iter().skip(output).step_by(outputs).map(|y| y - first[output]).sum::<f64>();
    (0..outputs).map(|output| first[output] + offset(output) / count).collect()
}

pub fn mean(values: impl Iterator<Item = f64>) -> f64 {
    let (sum, count) = values.fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    sum / count
}

/// The sample variance; zero for fewer than two values.
pub fn variance(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let first = values.clone().next().unwrap_or(0.0);
    let offset = mean(values.clone().map(|value| value - first));
    let squares = values.map(|value| (value - first - offset).powi(2));
    let (sum, count) = squares.fold((0.0, 0.0), |(sum, count), square| (sum + square, count + 1.0));
    if count > 1.0 { sum / (count - 1.0) } else { 0.0 }
}

pub fn median(mut values: Vec<f64>) -> f64 {
    let middle = values.len() / 2;
    if values.is_empty() { f64::NAN } else { *values.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

/// A standard deviation that a few huge values cannot inflate, unless most values are equal.
pub fn spread(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let deviation = variance(values.clone()).sqrt();
    let middle = median(values.clone().collect());
    let robust = 2.0 * median(values.map(|value| (value - middle).abs()).collect());
    if robust > 1e-9 * deviation { deviation.min(robust) } else { deviation }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Summary {
    pub means: Vec<f64>,
    pub score: Score,
    /// The value of each term of the goal.
    pub terms: Vec<f64>,
    /// For each term, how far each replication pulled it from that value.
    pub residuals: Vec<Vec<f64>>,
}

impl Summary {
    pub fn new(context: &Context, rows: &[f64]) -> Self {
        let outputs = context.goal.outputs;
        let means = column_means(rows, outputs);
        let terms = context.terms(&means);
        let score = context.score_by(|term| terms[term]);
        let residuals = |term: usize| {
            if rows.len() <= outputs || !score.is_valid() {
                return Vec::new();
            }
            let slopes = context.slopes(term, &means, terms[term]);
            rows.chunks_exact(outputs).map(|row| linear_change(&slopes, &means, row)).collect()
        };
        let residuals = (0..terms.len()).map(residuals).collect();
        Self { means, score, terms, residuals }
    }

    pub fn candidate(&self, point: &[f64]) -> Candidate {
        Candidate { point: point.to_vec(), score: self.score, means: self.means.clone() }
    }

    pub fn standard_error(&self, term: usize) -> f64 {
        let residuals = &self.residuals[term];
        (variance(residuals.iter().copied()) / residuals.len().max(1) as f64).sqrt()
    }

    /// The standard error of the difference in a term, from the replications that both points have.
    pub fn paired_error(&self, other: &Self, term: usize) -> f64 {
        let differences = self.residuals[term].iter().zip(&other.residuals[term]).map(|(a, b)| a - b);
        (variance(differences.clone()) / differences.len().max(1) as f64).sqrt()
    }

    /// With each constraint eased by so many standard deviations of one replication.
    pub fn eased(mut self, context: &Context, deviations: f64) -> Self {
        for term in context.goal.constraints() {
            self.terms[term] -= deviations * variance(self.residuals[term].iter().copied()).sqrt();
        }
        self.score = context.score_by(|term| self.terms[term]);
        self
    }

    /// The score if each constraint were `margin` standard errors worse than measured.
    pub fn score_with_margin(&self, context: &Context, margin: f64) -> Score {
        context.score_by(|term| self.terms[term] + if term > 0 { margin * self.standard_error(term) } else { 0.0 })
    }
}
