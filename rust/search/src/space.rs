//! The variables as solvers see them: a point is a row of numbers.

use std::borrow::Cow;
use std::ops::Range;

use serde::{Deserialize, Serialize};

use crate::equalities::{self, Equality};
use crate::random::Random;

/// One variable, as the Python side describes it. A missing bound is an open end.
#[derive(Deserialize)]
#[serde(tag = "kind")]
pub enum Variable {
    Real { low: Vec<Option<f64>>, high: Vec<Option<f64>> },
    Integer { low: Vec<Option<f64>>, high: Vec<Option<f64>> },
    Binary { size: usize },
    Choice { size: usize, options: usize },
    Permutation { codes: Vec<u32> },
    Subset { size: usize, chosen: usize },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Kind {
    Real,
    Integer,
    Binary,
    Choice,
    Permutation,
    /// An arrangement of ones (chosen) and zeros.
    Subset,
}

impl Kind {
    pub fn is_numeric(self) -> bool {
        matches!(self, Self::Real | Self::Integer)
    }

    /// Whether the codes are a fixed multiset that may only be reordered.
    pub fn is_arrangement(self) -> bool {
        matches!(self, Self::Permutation | Self::Subset)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Block {
    pub kind: Kind,
    pub axes: Range<usize>,
}

/// The axes from `from` on are idle, and have their `resting` codes, unless the code at `axis` is one of `codes`.
#[derive(Clone, Serialize, Deserialize)]
pub struct Condition {
    pub axis: usize,
    pub codes: Vec<f64>,
    pub from: usize,
    pub resting: Vec<f64>,
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Space {
    pub blocks: Vec<Block>,
    pub kinds: Vec<Kind>,
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    /// Where first points are drawn: the bounds, or for an open end a stretch around the start.
    pub box_low: Vec<f64>,
    pub box_high: Vec<f64>,
    /// The first point in counting order: low bounds, and arrangements in rising order.
    first: Vec<f64>,
    #[serde(default)]
    pub equalities: Vec<Equality>,
    #[serde(default)]
    pub conditions: Vec<Condition>,
}

const LARGEST_REAL: f64 = 1e100;
const LARGEST_INTEGER: f64 = 1e15;

impl Space {
    pub fn new(variables: &[Variable], start: Option<&[f64]>) -> Self {
        let mut space = Self::default();
        for variable in variables {
            let from = space.width();
            match variable {
                Variable::Real { low, high } => space.push_ranges(Kind::Real, low, high, start),
                Variable::Integer { low, high } => space.push_ranges(Kind::Integer, low, high, start),
                Variable::Binary { size } => space.push_codes(Kind::Binary, 2, vec![0; *size]),
                Variable::Choice { size, options } => space.push_codes(Kind::Choice, *options, vec![0; *size]),
                Variable::Permutation { codes } => {
                    let distinct = codes.iter().max().map_or(0, |&code| code as usize + 1);
                    space.push_codes(Kind::Permutation, distinct, codes.clone());
                }
                Variable::Subset { size, chosen } => {
                    space.push_codes(Kind::Subset, 2, (0..*size).map(|item| u32::from(item < *chosen)).collect());
                }
            }
            if let Some(&kind) = space.kinds.get(from) {
                space.blocks.push(Block { kind, axes: from..space.width() });
            }
        }
        space
    }

    fn push_ranges(&mut self, kind: Kind, lows: &[Option<f64>], highs: &[Option<f64>], start: Option<&[f64]>) {
        let largest = if kind == Kind::Real { LARGEST_REAL } else { LARGEST_INTEGER };
        for (&low, &high) in lows.iter().zip(highs) {
            let centre = start.and_then(|start| start.get(self.width()).copied()).or(low).or(high).unwrap_or(0.0);
            // The start's own size is the only hint of the unit.
            let size = if centre == 0.0 { 1.0 } else { centre.abs() };
            let reach = 2.0 * if kind == Kind::Integer { size.max(3.0) } else { size };
            let (box_low, box_high) = match (low, high) {
                (Some(low), Some(high)) => (low, high),
                _ => ((centre - reach).max(low.unwrap_or(-largest)), (centre + reach).min(high.unwrap_or(largest))),
            };
            self.push(kind, low.unwrap_or(-largest)..high.unwrap_or(largest), box_low..box_high, box_low);
        }
    }

    fn push_codes(&mut self, kind: Kind, distinct: usize, mut codes: Vec<u32>) {
        codes.sort_unstable();
        let last = distinct.saturating_sub(1) as f64;
        for code in codes {
            self.push(kind, 0.0..last, 0.0..last, code.into());
        }
    }

    fn push(&mut self, kind: Kind, bounds: Range<f64>, first_box: Range<f64>, first: f64) {
        self.kinds.push(kind);
        self.low.push(bounds.start);
        self.high.push(bounds.end);
        self.box_low.push(first_box.start);
        self.box_high.push(first_box.end);
        self.first.push(first);
    }

    pub fn width(&self) -> usize {
        self.kinds.len()
    }

    pub fn span(&self, axis: usize) -> f64 {
        self.box_high[axis] - self.box_low[axis]
    }

    pub fn is_open(&self, axis: usize) -> bool {
        self.box_low[axis] > self.low[axis] || self.box_high[axis] < self.high[axis]
    }

    pub fn finite_bounds(&self, axis: usize) -> [Option<f64>; 2] {
        let largest = if self.kinds[axis] == Kind::Real { LARGEST_REAL } else { LARGEST_INTEGER };
        [self.low[axis], self.high[axis]].map(|bound| (bound.abs() < largest).then_some(bound))
    }

    pub fn count(&self, kind: Kind) -> usize {
        self.kinds.iter().filter(|&&each| each == kind).count()
    }

    /// The nearest value that a Real or Integer axis can take.
    pub fn snap(&self, axis: usize, value: f64) -> f64 {
        let value = if self.kinds[axis] == Kind::Real { value } else { value.round() };
        // `max` drops a NaN, and adding zero turns -0.0 into 0.0, so that equal points have equal bits.
        value.max(self.low[axis]).min(self.high[axis]) + 0.0
    }

    /// A near point of the space, for one whose numbers may lie anywhere.
    pub fn nearest(&self, mut point: Vec<f64>) -> Vec<f64> {
        self.keep_equalities(&mut point);
        point.iter_mut().enumerate().for_each(|(axis, code)| *code = self.snap(axis, *code));
        point
    }

    pub fn keep_equalities(&self, point: &mut [f64]) {
        if !self.equalities.is_empty() {
            equalities::restore(self, &self.equalities, point);
        }
    }

    fn unmet(&self, point: &[f64]) -> impl Iterator<Item = &Condition> {
        self.conditions.iter().filter(|each| !each.codes.contains(&point[each.axis]))
    }

    pub fn is_idle(&self, axis: usize, point: &[f64]) -> bool {
        self.unmet(point).any(|each| (each.from..each.from + each.resting.len()).contains(&axis))
    }

    /// With its idle axes at rest, so that points which are one setting are equal.
    pub fn settled<'a>(&self, point: &'a [f64]) -> Cow<'a, [f64]> {
        let mut settled = Cow::Borrowed(point);
        for each in self.unmet(point) {
            settled.to_mut()[each.from..][..each.resting.len()].copy_from_slice(&each.resting);
        }
        settled
    }

    /// The value at `fraction` of the way through the box, for an axis that is not part of an arrangement.
    pub fn quantile(&self, axis: usize, fraction: f64) -> f64 {
        let offset = match self.kinds[axis] {
            Kind::Real => fraction * self.span(axis),
            _ => (fraction * (self.span(axis) + 1.0)).floor(),
        };
        (self.box_low[axis] + offset).min(self.box_high[axis])
    }

    pub fn draw(&self, point: &mut [f64], random: &mut Random) {
        for block in &self.blocks {
            let axes = block.axes.clone();
            if block.kind.is_arrangement() {
                point[axes.clone()].copy_from_slice(&self.first[axes.clone()]);
                random.shuffle(&mut point[axes]);
            } else if block.kind == Kind::Real {
                let boxes = self.box_low[axes.clone()].iter().zip(&self.box_high[axes.clone()]);
                for (code, (&low, &high)) in point[axes].iter_mut().zip(boxes) {
                    *code = (low + random.uniform() * (high - low)).min(high);
                }
            } else {
                axes.for_each(|axis| point[axis] = self.quantile(axis, random.uniform()));
            }
        }
        self.keep_equalities(point);
    }

    pub fn drawn(&self, random: &mut Random) -> Vec<f64> {
        let mut point = vec![0.0; self.width()];
        self.draw(&mut point, random);
        point
    }

    /// How many points there are; infinite with a real range.
    pub fn size(&self) -> f64 {
        let mut size = 1.0;
        for block in &self.blocks {
            let mut repeats = 0.0;
            for (position, axis) in block.axes.clone().enumerate() {
                size *= if block.kind.is_arrangement() {
                    repeats =
                        if position > 0 && self.first[axis] == self.first[axis - 1] { repeats + 1.0 } else { 1.0 };
                    (position + 1) as f64 / repeats
                } else if block.kind == Kind::Real && self.high[axis] > self.low[axis] {
                    f64::INFINITY
                } else {
                    self.high[axis] - self.low[axis] + 1.0
                };
            }
        }
        size.round()
    }

    /// The variables, with neighbours of one kind and the same options joined: `tank_1` to `tank_9` act as a vector.
    pub fn families(&self) -> Vec<Block> {
        let mut families: Vec<Block> = Vec::new();
        for block in &self.blocks {
            let alike = |last: &Block| {
                let same_options = self.high[last.axes.start] == self.high[block.axes.start];
                let both_single = block.axes.len() == 1 && !self.is_vector_end(last.axes.end);
                last.kind == block.kind && both_single && (block.kind.is_numeric() || same_options)
            };
            match families.last_mut() {
                Some(last) if !block.kind.is_arrangement() && alike(last) => last.axes.end = block.axes.end,
                _ => families.push(block.clone()),
            }
        }
        families
    }

    fn is_vector_end(&self, end: usize) -> bool {
        self.blocks[self.blocks.partition_point(|block| block.axes.end < end)].axes.len() > 1
    }

    /// Every point of a finite space.
    pub fn every_point(&self) -> impl Iterator<Item = Vec<f64>> {
        std::iter::successors(Some(self.first.clone()), |point| self.after(point))
    }

    /// The next point in counting order.
    pub fn after(&self, point: &[f64]) -> Option<Vec<f64>> {
        let mut next = point.to_vec();
        self.blocks.iter().any(|block| self.count_up(block, &mut next)).then_some(next)
    }

    /// Steps one variable to its next value, or back to its first with `false`.
    fn count_up(&self, block: &Block, point: &mut [f64]) -> bool {
        if block.kind.is_arrangement() {
            return next_arrangement(&mut point[block.axes.clone()]);
        }
        block.axes.clone().any(|axis| {
            let room = point[axis] < self.high[axis];
            point[axis] = if room { point[axis] + 1.0 } else { self.low[axis] };
            room
        })
    }
}

fn next_arrangement(codes: &mut [f64]) -> bool {
    let Some(pivot) = codes.windows(2).rposition(|pair| pair[0] < pair[1]) else {
        codes.reverse();
        return false;
    };
    let larger = codes.iter().rposition(|&code| code > codes[pivot]).unwrap_or(pivot);
    codes.swap(pivot, larger);
    codes[pivot + 1..].reverse();
    true
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::points::key_of;

    #[test]
    fn counting_visits_each_point_once() {
        let variables = [
            Variable::Integer { low: vec![Some(-1.0)], high: vec![Some(1.0)] },
            Variable::Permutation { codes: vec![0, 1, 0, 2] },
            Variable::Subset { size: 4, chosen: 2 },
            Variable::Choice { size: 2, options: 3 },
        ];
        let space = Space::new(&variables, None);
        let keys: HashSet<u64> = space.every_point().map(|point| key_of(&point)).collect();
        assert_eq!(space.size(), f64::from(3 * 12 * 6 * 9));
        assert_eq!((keys.len(), space.every_point().count()), (1944, 1944));
        let mut random = Random::new(0);
        assert!((0..200).all(|_| keys.contains(&key_of(&space.drawn(&mut random)))));
    }
}
