//! The real and integer axes of a point as a vector, the other axes being held still.

use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::moves::Move;
use crate::space::{Block, Kind, Space};

pub type Vector = DVector<f64>;
pub type Matrix = DMatrix<f64>;

/// A coordinate counts in units of its axis's first box.
#[derive(Clone, Serialize, Deserialize)]
pub struct Frame {
    pub axes: Vec<usize>,
    template: Vec<f64>,
    /// Families whose sum the constraints hold fixed, as with shares of a whole. No random step would keep it.
    fixed_sums: Vec<(Block, f64)>,
}

pub fn numeric_axes(space: &Space) -> Vec<usize> {
    (0..space.width()).filter(|&axis| space.kinds[axis].is_numeric() && space.span(axis) > 0.0).collect()
}

impl Frame {
    pub fn new(context: &mut Context, template: &[f64]) -> Self {
        let families = context.space.families().into_iter().filter(|family| family.kind.is_numeric());
        let fixed = families.filter(|family| context.task.has_rules && has_fixed_sum(context, family, template));
        let with_sum = |family: Block| (family.clone(), template[family.axes].iter().sum());
        let fixed_sums = fixed.map(with_sum).collect();
        Self { axes: numeric_axes(context.space), template: template.to_vec(), fixed_sums }
    }

    pub fn dimensions(&self) -> usize {
        self.axes.len()
    }

    fn per_axis(&self, value: impl Fn(usize) -> f64) -> Vector {
        Vector::from_iterator(self.axes.len(), self.axes.iter().map(|&axis| value(axis)))
    }

    pub fn coordinates(&self, space: &Space, point: &[f64]) -> Vector {
        self.per_axis(|axis| (point[axis] - self.template[axis]) / space.span(axis))
    }

    pub fn bounds(&self, space: &Space) -> [Vector; 2] {
        [self.coordinates(space, &space.low), self.coordinates(space, &space.high)]
    }

    /// The distance between neighbouring values: zero for a real axis.
    pub fn grain(&self, space: &Space) -> Vector {
        self.per_axis(|axis| if space.kinds[axis] == Kind::Integer { 1.0 / space.span(axis) } else { 0.0 })
    }

    /// The nearest point of the space.
    pub fn point(&self, space: &Space, coordinates: &Vector) -> Vec<f64> {
        let mut point = self.template.clone();
        for (&axis, coordinate) in self.axes.iter().zip(coordinates) {
            point[axis] += coordinate * space.span(axis);
        }
        for (family, sum) in &self.fixed_sums {
            restore_sum(space, family, *sum, &mut point);
        }
        for &axis in &self.axes {
            point[axis] = space.snap(axis, point[axis]);
        }
        point
    }
}

fn has_fixed_sum(context: &mut Context, family: &Block, allowed: &[f64]) -> bool {
    let mut works = |step: Move| {
        (0..40).any(|_| {
            let mut point = allowed.to_vec();
            step.apply(context.space, family, &mut point, 0.01, context.random);
            let change = family.axes.clone().map(|axis| (point[axis] - allowed[axis]).abs() / context.space.span(axis));
            change.fold(0.0, f64::max) > 1e-3 && context.allows(&point)
        })
    };
    family.axes.len() > 1 && !works(Move::Change) && works(Move::Transfer)
}

/// Shifts a family as one, within its bounds, until it has the sum.
fn restore_sum(space: &Space, family: &Block, sum: f64, point: &mut [f64]) {
    let axes = family.axes.clone();
    for _ in 0..=axes.len() {
        axes.clone().for_each(|axis| point[axis] = point[axis].clamp(space.low[axis], space.high[axis]));
        let missing = sum - point[axes.clone()].iter().sum::<f64>();
        let bounds = if missing > 0.0 { &space.high } else { &space.low };
        let free: Vec<usize> = axes.clone().filter(|&axis| point[axis] != bounds[axis]).collect();
        if missing.abs() <= 1e-15 * sum.abs() {
            break;
        }
        free.iter().for_each(|&axis| point[axis] += missing / free.len() as f64);
    }
    if family.kind == Kind::Integer {
        let mut carried = 0.0;
        for value in &mut point[axes] {
            let rounded = (*value + carried).round();
            carried += *value - rounded;
            *value = rounded;
        }
    }
}
