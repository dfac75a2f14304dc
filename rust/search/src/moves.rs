//! Small random changes to a point, for every kind of variable.

use serde::{Deserialize, Serialize};

use crate::context::Context;
use crate::random::Random;
use crate::space::{Block, Kind, Space};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Move {
    /// Gives one axis another value: a step for a number, another option for a bit or a choice.
    Change,
    /// Exchanges two unequal values of one variable.
    Swap,
    /// Takes an item of a permutation out and puts it back elsewhere.
    Insert,
    /// Reverses a stretch of a permutation.
    Reverse,
    /// Moves an amount from one number to another, which keeps their sum.
    Transfer,
}

impl Move {
    pub fn all_for(block: &Block) -> &'static [Self] {
        match (block.kind, block.axes.len()) {
            (Kind::Real | Kind::Integer, _) => &[Self::Change, Self::Transfer],
            (Kind::Binary | Kind::Choice, 1) => &[Self::Change],
            (Kind::Binary | Kind::Choice, _) => &[Self::Change, Self::Swap],
            (Kind::Permutation, _) => &[Self::Swap, Self::Insert, Self::Reverse],
            (Kind::Subset, _) => &[Self::Swap],
        }
    }

    /// `reach` is the typical step of a number, as a share of its range. A move may leave the point as it was.
    pub fn apply(self, space: &Space, block: &Block, point: &mut [f64], reach: f64, random: &mut Random) {
        let (from, size) = (block.axes.start, block.axes.len());
        let axis = from + random.below(size);
        match self {
            Self::Change => change(space, axis, point, reach, random),
            Self::Transfer => transfer(space, block, axis, point, reach, random),
            _ if size < 2 => {}
            Self::Swap => {
                if let Some(other) = unequal_partner(&point[block.axes.clone()], axis - from, random) {
                    point.swap(axis, from + other);
                }
            }
            Self::Insert | Self::Reverse => {
                let other = from + random.other_than(axis - from, size);
                let stretch = &mut point[axis.min(other)..=axis.max(other)];
                match self {
                    Self::Reverse => stretch.reverse(),
                    _ if axis < other => stretch.rotate_left(1),
                    _ => stretch.rotate_right(1),
                }
            }
        }
        space.keep_equalities(point);
    }
}

/// A random position whose code differs from that at `position`.
pub fn unequal_partner(codes: &[f64], position: usize, random: &mut Random) -> Option<usize> {
    let unequal = |&other: &usize| codes[other] != codes[position];
    (0..4).map(|_| random.below(codes.len())).find(unequal).or_else(|| {
        let count = (0..codes.len()).filter(unequal).count();
        (0..codes.len()).filter(unequal).nth(random.below(count.max(1)))
    })
}

fn step(space: &Space, axis: usize, value: f64, reach: f64, random: &mut Random) -> f64 {
    let scale = if space.is_open(axis) { space.span(axis).max(value.abs()) } else { space.span(axis) };
    let step = reach * scale * random.normal();
    if space.kinds[axis] == Kind::Integer { step.abs().round().max(1.0).copysign(step) } else { step }
}

pub fn change(space: &Space, axis: usize, point: &mut [f64], reach: f64, random: &mut Random) {
    let value = point[axis];
    if space.kinds[axis].is_numeric() {
        let step = step(space, axis, value, reach, random);
        let forward = space.snap(axis, value + step);
        point[axis] = if forward == value { space.snap(axis, value - step) } else { forward };
    } else if space.high[axis] > 0.0 {
        point[axis] = random.other_than(value as usize, space.high[axis] as usize + 1) as f64;
    }
}

fn transfer(space: &Space, block: &Block, axis: usize, point: &mut [f64], reach: f64, random: &mut Random) {
    let other = if block.axes.len() > 1 {
        block.axes.start + random.other_than(axis - block.axes.start, block.axes.len())
    } else {
        let partners = || (0..space.width()).filter(|&other| other != axis && space.kinds[other] == block.kind);
        partners().nth(random.below(partners().count().max(1))).unwrap_or(axis)
    };
    if other == axis {
        return change(space, axis, point, reach, random);
    }
    let room = (space.high[axis] - point[axis]).min(point[other] - space.low[other]);
    let amount = step(space, axis, point[axis], reach, random).abs().min(room);
    point[axis] = space.snap(axis, point[axis] + amount);
    point[other] = space.snap(other, point[other] - amount);
}

/// Any move on any variable, the larger variables more often.
pub fn nudge(space: &Space, point: &mut [f64], reach: f64, random: &mut Random) {
    let axis = random.below(space.width());
    let block = &space.blocks[space.blocks.partition_point(|block| block.axes.end <= axis)];
    let moves = Move::all_for(block);
    moves[random.below(moves.len())].apply(space, block, point, reach, random);
}

/// A reach from a thousandth of the range to half of it, each decade as likely.
fn any_reach(random: &mut Random) -> f64 {
    0.5 * 0.002f64.powf(random.uniform())
}

/// Redraws a point until it keeps the constraints on the variables, or else walks to one from the anchor.
pub fn draw_allowed(context: &mut Context, point: &mut [f64]) {
    for _ in 0..20 {
        context.space.draw(point, context.random);
        if context.allows(point) {
            return;
        }
    }
    let Some(anchor) = context.anchor else { return };
    point.copy_from_slice(anchor);
    let mut trial = anchor.to_vec();
    for _ in 0..(10 * point.len()).clamp(40, 200) {
        trial.copy_from_slice(point);
        nudge(context.space, &mut trial, any_reach(context.random).sqrt(), context.random);
        if context.allows(&trial) {
            point.copy_from_slice(&trial);
        }
    }
}

/// The plain attempts before sorted points are tried.
const PATIENCE: usize = 1000;

/// Looks for a point that keeps the constraints on the variables, and returns the nearest with its breach.
pub fn find_allowed(context: &mut Context) -> (Vec<f64>, f64) {
    let space = context.space;
    let mut best = context.task.start.clone().unwrap_or_else(|| space.drawn(context.random));
    let mut least = context.breach(&best);
    let tries = (20_000_000 / space.width()).min(60_000);
    let mut every_point = (space.size() <= tries as f64).then(|| space.every_point());
    for attempt in 0..tries {
        if least == 0.0 {
            break;
        }
        let trial = if let Some(points) = &mut every_point {
            let Some(point) = points.next() else { break };
            point
        } else if attempt % 3 == 0 {
            // Yes-or-no constraints give no direction. Their allowed points often crowd towards the low or the
            // high bounds, as under a limit on a sum, where uniform draws seldom go.
            let (mut point, power) = (space.drawn(context.random), (2.0 * context.random.normal()).exp());
            for axis in (0..point.len()).filter(|&axis| !space.kinds[axis].is_arrangement()) {
                point[axis] = space.quantile(axis, context.random.uniform().powf(power));
            }
            // Times and thresholds often have to be in order, which a random draw of many hardly ever is.
            for family in space
                .families()
                .iter()
                .filter(|family| family.kind.is_numeric() && attempt > PATIENCE && attempt % 2 == 0)
            {
                point[family.axes.clone()]
                    .sort_by(|a, b| if attempt % 4 == 0 { a.total_cmp(b) } else { b.total_cmp(a) });
                family.axes.clone().for_each(|axis| point[axis] = space.snap(axis, point[axis]));
            }
            space.keep_equalities(&mut point);
            point
        } else {
            let mut point = best.clone();
            for _ in 0..=context.random.below(2) {
                nudge(space, &mut point, any_reach(context.random), context.random);
            }
            point
        };
        let breach = context.breach(&trial);
        if breach <= least {
            (best, least) = (trial, breach);
        }
    }
    (best, least)
}
