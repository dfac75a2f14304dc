//! Linear equalities among the variables. No random step would keep one, so every point is moved onto them.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::space::{Kind, Space};

/// A residual below this share of the terms' size is rounding.
const TOLERANCE: f64 = 1e-13;
/// Keeps the equations solvable when one repeats another, or has no axis left to move.
const RIDGE: f64 = 1e-12;
/// Passes beyond one for each axis, which take out the error of the ridge.
const REFINEMENTS: usize = 3;
/// Where no single integer step helps, pairs of steps up to this long are tried, among so many axes at most.
const LONGEST_STEP: i32 = 3;
const MOST_PAIRED: usize = 40;

/// The sum of `weight * point[axis]` is `total`. The axes are in rising order.
#[derive(Clone, Serialize, Deserialize)]
pub struct Equality {
    pub weights: Vec<(usize, f64)>,
    pub total: f64,
}

impl Equality {
    pub fn weight(&self, axis: usize) -> f64 {
        self.weights.binary_search_by_key(&axis, |term| term.0).map_or(0.0, |at| self.weights[at].1)
    }

    pub fn missing(&self, point: &[f64]) -> f64 {
        let terms = self.weights.iter().map(|&(axis, weight)| weight * point[axis]);
        let missing = self.total - terms.clone().sum::<f64>();
        if missing.abs() <= TOLERANCE * terms.map(f64::abs).sum::<f64>() { 0.0 } else { missing }
    }
}

/// The shortest move of the `free` axes onto the equalities, in units of their ranges. An axis that it takes past a
/// bound stays on that bound, and the rest move again.
fn project(space: &Space, equalities: &[Equality], mut free: Vec<usize>, point: &mut [f64]) {
    let count = equalities.len();
    for _ in 0..free.len() + REFINEMENTS {
        let missing = DVector::from_fn(count, |row, _| equalities[row].missing(point));
        if free.is_empty() || missing.iter().all(|&missing| missing == 0.0) {
            return;
        }
        let scaled = |row: usize, at: usize| equalities[row].weight(free[at]) * space.span(free[at]);
        let (slopes, mut gram) = (DMatrix::from_fn(count, free.len(), scaled), DMatrix::zeros(count, count));
        slopes.column_iter().for_each(|column| gram.ger(1.0, &column, &column, 1.0));
        gram.set_diagonal(&gram.diagonal().map(|own| if own > 0.0 { own * (1.0 + RIDGE) } else { 1.0 }));
        let Some(factor) = gram.cholesky() else { return };
        let steps = slopes.tr_mul(&factor.solve(&missing));
        let mut steps = steps.iter();
        free.retain(|&axis| {
            let wanted = point[axis] + steps.next().unwrap_or(&0.0) * space.span(axis);
            point[axis] = wanted.max(space.low[axis]).min(space.high[axis]);
            point[axis] == wanted
        });
    }
}

/// Moves a point to a near one of the space that keeps the equalities, if it finds one.
pub fn restore(space: &Space, equalities: &[Equality], point: &mut [f64]) {
    let mut axes: Vec<usize> = equalities.iter().flat_map(|each| &each.weights).map(|&(axis, _)| axis).collect();
    axes.sort_unstable();
    axes.dedup();
    axes.iter().for_each(|&axis| point[axis] = point[axis].max(space.low[axis]).min(space.high[axis]));
    project(space, equalities, axes.clone(), point);
    let (reals, axes): (Vec<usize>, Vec<usize>) = axes.iter().partition(|&&axis| space.kinds[axis] == Kind::Real);
    if axes.is_empty() {
        return;
    }
    let relaxed = point.to_vec();
    axes.iter().for_each(|&axis| point[axis] = space.snap(axis, point[axis]));
    // Each step lowers the residual, and rounding left each axis less than a step out.
    for _ in 0..=2 * axes.len() {
        project(space, equalities, reals.clone(), point);
        let Some(steps) = best_steps(space, equalities, &axes, &relaxed, point) else { return };
        steps.into_iter().for_each(|(axis, step)| point[axis] += step);
    }
}

/// The whole steps that leave the least residual, and among equals the point nearest to the unrounded one.
fn best_steps(
    space: &Space,
    equalities: &[Equality],
    axes: &[usize],
    relaxed: &[f64],
    point: &[f64],
) -> Option<[(usize, f64); 2]> {
    let missing: Vec<f64> = equalities.iter().map(|each| each.missing(point)).collect();
    let before: f64 = missing.iter().map(|missing| missing * missing).sum();
    if before == 0.0 {
        return None;
    }
    let judged = |steps: [(usize, f64); 2]| {
        let left = |(equality, missing): (&Equality, &f64)| {
            (missing - steps.iter().map(|&(axis, step)| equality.weight(axis) * step).sum::<f64>()).powi(2)
        };
        let detour: f64 = steps.iter().map(|&(axis, step)| step * (step + 2.0 * (point[axis] - relaxed[axis]))).sum();
        (equalities.iter().zip(&missing).map(left).sum::<f64>(), detour, steps)
    };
    let up_to = |longest: i32| {
        let steps = axes.iter().flat_map(move |&axis| (-longest..=longest).map(move |step| (axis, f64::from(step))));
        steps.filter(|&(axis, step)| step != 0.0 && space.snap(axis, point[axis] + step) == point[axis] + step)
    };
    let best = |all: &mut dyn Iterator<Item = [(usize, f64); 2]>| {
        let helpful = all.map(judged).filter(|&(left, ..)| left < before * (1.0 - 1e-9));
        helpful.min_by(|a, b| a.0.total_cmp(&b.0).then(a.1.total_cmp(&b.1))).map(|(.., steps)| steps)
    };
    let longest = if axes.len() <= MOST_PAIRED { LONGEST_STEP } else { 0 };
    let mut pairs = up_to(longest).flat_map(|a| up_to(longest).filter(move |b| b.0 > a.0).map(move |b| [a, b]));
    best(&mut up_to(1).map(|step| [step, (step.0, 0.0)])).or_else(|| best(&mut pairs))
}
