//! One function's instructions in a form that can be rearranged.

use super::{Held, Line, Op, Operand, Program, Target};

/// An instruction with all that the program keeps about it. Targets count from the function's start.
#[derive(Clone)]
pub struct Entry {
    pub op: Op,
    pub line: Line,
    pub callers: Vec<Line>,
    pub handler: Option<(Target, Operand)>,
    pub held: Held,
}

impl Entry {
    /// Another instruction on the same line.
    pub fn with(&self, op: Op) -> Self {
        Self { op, ..self.clone() }
    }

    pub fn targets(&self) -> impl Iterator<Item = Target> {
        self.op.target().into_iter().chain(self.handler.map(|handler| handler.0))
    }

    pub fn retarget(&mut self, mut moved: impl FnMut(Target) -> Target) {
        let targets = self.op.target_mut().into_iter().chain(self.handler.as_mut().map(|handler| &mut handler.0));
        targets.for_each(|target| *target = moved(*target));
    }
}

impl Program {
    pub(super) fn listing(&self, code: usize) -> Vec<Entry> {
        let start = self.codes[code].start;
        let end = self.codes.get(code + 1).map_or(self.ops.len(), |next| next.start as usize);
        let entry = |pc: usize| {
            let callers = self.callers.get(pc).cloned().unwrap_or_default();
            let held = self.held.get(pc).cloned().unwrap_or_default();
            let mut entry = Entry { op: self.ops[pc], line: self.lines[pc], callers, handler: self.handlers[pc], held };
            entry.retarget(|target| target - start);
            entry
        };
        (start as usize..end).map(entry).collect()
    }

    /// Replaces the instructions of all codes.
    pub(super) fn assemble(&mut self, listings: Vec<Vec<Entry>>) {
        (self.ops, self.lines, self.callers, self.handlers, self.held) = Default::default();
        for (code, listing) in self.codes.iter_mut().zip(listings) {
            code.start = self.ops.len() as Target;
            for mut entry in listing {
                entry.retarget(|target| target + code.start);
                self.ops.push(entry.op);
                self.lines.push(entry.line);
                self.callers.push(entry.callers);
                self.handlers.push(entry.handler);
                self.held.extend(self.clears_with.map(|_| entry.held));
            }
        }
    }
}

/// Removes needless jumps and what cannot be reached.
pub fn tidy(listing: &mut Vec<Entry>) {
    loop {
        let before = listing.len();
        skip_jumps(listing);
        invert_tests(listing);
        copy_ends(listing);
        drop_idle(listing);
        if listing.len() == before {
            return;
        }
    }
}

/// Afterwards only a `Delegate` has a `Jump` for its target: its frame waits there, and the instruction before that
/// says which handler is in force. A cycle has a `Loop` or a `Next` in it, so each chain ends.
fn skip_jumps(listing: &mut [Entry]) {
    let ops: Vec<Op> = listing.iter().map(|entry| entry.op).collect();
    for entry in listing {
        let op = entry.op;
        entry.retarget(|mut target| {
            while let Op::Jump { target: further } = ops[target as usize] {
                target = further;
            }
            target
        });
        if let Op::Delegate { .. } = op {
            entry.op = op;
        }
    }
}

/// A jump to a `Loop` or a `Return` becomes a copy of it.
fn copy_ends(listing: &mut [Entry]) {
    for at in 0..listing.len() {
        if let Op::Jump { target } = listing[at].op
            && target as usize != at + 1
            && matches!(listing[target as usize].op, Op::Loop { .. } | Op::Return { .. })
        {
            listing[at] = listing[target as usize].clone();
        }
    }
}

/// A test that only jumps over a `Jump` takes its place.
fn invert_tests(listing: &mut [Entry]) {
    for at in 1..listing.len() {
        if let Op::Jump { target: far } = listing[at].op
            && let Op::JumpIf { when, target: near, .. }
            | Op::JumpIfNone { when, target: near, .. }
            | Op::Branch { when, target: near, .. } = &mut listing[at - 1].op
            && *near as usize == at + 1
        {
            (*when, *near) = (!*when, far);
            listing[at].op = Op::Jump { target: at as Target + 1 };
        }
    }
}

fn drop_idle(listing: &mut Vec<Entry>) {
    let (mut is_kept, mut pending) = (vec![false; listing.len()], vec![0]);
    while let Some(at) = pending.pop() {
        if at < listing.len() && !std::mem::replace(&mut is_kept[at], true) {
            pending.extend(listing[at].op.falls_through().then_some(at + 1));
            pending.extend(listing[at].targets().map(|target| target as usize));
        }
    }
    let mut positions = Vec::with_capacity(listing.len());
    let mut kept = 0;
    for (at, entry) in listing.iter().enumerate() {
        positions.push(kept);
        is_kept[at] &= !matches!(entry.op, Op::Jump { target } if target as usize == at + 1);
        kept += Target::from(is_kept[at]);
    }
    let mut is_kept = is_kept.into_iter();
    listing.retain(|_| is_kept.next() == Some(true));
    listing.iter_mut().for_each(|entry| entry.retarget(|target| positions[target as usize]));
}
