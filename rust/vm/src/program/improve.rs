//! Makes a program quicker, with the same meaning.

use std::collections::HashSet;

use super::flow::Use;
use super::listing::{Entry, tidy};
use super::{Constant, Liveness, Op, Program, Target};
use crate::symbol::{KNOWN_SYMBOLS, Symbol, sym};

impl Program {
    pub fn improve(&mut self) {
        self.hold_variables();
        self.bind_calls();
        self.inline_calls();
        // Otherwise a test of truth can run the model's code, and none may be left out.
        if !self.member_names().any(|name| matches!(name, sym::__bool__ | sym::__len__)) {
            self.skip_repeated_tests();
        }
        self.merge_pairs();
        let mut listings: Vec<_> = (0..self.codes.len()).map(|code| self.listing(code)).collect();
        let is_assigned = self.assigned_names();
        for listing in &mut listings {
            tidy(listing);
            merge_guards(listing, &is_assigned);
            tidy(listing);
        }
        self.assemble(listings);
    }

    /// The names in the bodies of all classes.
    pub(crate) fn member_names(&self) -> impl Iterator<Item = Symbol> {
        let outside = self.constants.iter().flat_map(|constant| match constant {
            Constant::Class { members, .. } => &members[..],
            _ => &[],
        });
        let inside = self.ops.iter().flat_map(|op| match *op {
            Op::Class { site, .. } => &self.sites[site as usize].names[..],
            _ => &[],
        });
        outside.map(|member| member.0).chain(inside.copied())
    }

    /// For each name, whether instances are likely to have such a field.
    pub(crate) fn assigned_names(&self) -> Vec<bool> {
        let mut is_assigned = vec![false; self.symbols.len()];
        for op in &self.ops {
            if let Op::SetAttr { name, .. } | Op::InitAttr { name, .. } = *op {
                is_assigned[name as usize] = true;
            }
        }
        for constant in &self.constants {
            if let Constant::Instance { fields, .. } = constant {
                fields.iter().for_each(|field| is_assigned[field.0 as usize] = true);
            }
        }
        is_assigned
    }

    /// A test that jumps to a test of the same value knows its outcome.
    fn skip_repeated_tests(&mut self) {
        for pc in (0..self.ops.len()).rev() {
            if let Op::JumpIf { a: value, when, target } = self.ops[pc]
                && let Op::JumpIf { a: same, when: then, target: further } = self.ops[target as usize]
                && same == value
            {
                self.ops[pc] = Op::JumpIf { a: value, when, target: if then == when { further } else { target + 1 } };
            }
        }
    }

    /// Where a result is only tested or moved, by the next instruction, the two become one and an idle jump.
    fn merge_pairs(&mut self) {
        let (liveness, mut is_target) = (Liveness::of(self), vec![false; self.ops.len()]);
        let handlers = self.handlers.iter().flatten().map(|handler| handler.0);
        self.ops.iter().filter_map(|op| op.target()).chain(handlers).for_each(|to| is_target[to as usize] = true);
        for (pc, _) in is_target.iter().enumerate().skip(1).filter(|(_, is_target)| !**is_target) {
            let (Op::JumpIf { a: result, .. } | Op::Move { from: result, .. }) = self.ops[pc] else { continue };
            let merged = match (self.ops[pc - 1], self.ops[pc]) {
                _ if !liveness.ends_at(pc, result) => continue,
                (Op::Compare { to, a, b, comparison }, Op::JumpIf { when, target, .. }) if to == result => {
                    Op::Branch { a, b, comparison, when, target }
                }
                // A `Sleep` before it names the same register.
                (Op::Yield { .. }, _) => continue,
                (mut first, Op::Move { to: home, .. }) => {
                    match first.operands().first_mut() {
                        Some((to, Use::Write)) if **to == result => **to = home,
                        _ => continue,
                    }
                    first
                }
                _ => continue,
            };
            (self.ops[pc - 1], self.ops[pc]) = (merged, Op::Jump { target: pc as Target + 1 });
        }
    }
}

/// Most methods start by reading a field of `self`. A merged guard is slow to fail, so those for the names of built-in
/// methods stay apart. So do those before `self.name += ...`, which is one step already.
fn merge_guards(listing: &mut Vec<Entry>, is_assigned: &[bool]) {
    let targets: HashSet<Target> = listing.iter().flat_map(Entry::targets).collect();
    for at in 1..listing.len() {
        if let (Op::ExpectMethod { receiver, name: method, .. }, Op::GetAttr { to, owner, name, .. }) =
            (listing[at - 1].op, listing[at].op)
            && receiver == owner
            && method as usize >= KNOWN_SYMBOLS.len()
            && is_assigned[name as usize]
            && !matches!(listing.get(at + 2), Some(Entry { op: Op::SetAttr { name: updated, .. }, .. }) if *updated == name)
            && !targets.contains(&(at as Target))
        {
            let apart = listing.len() as Target;
            listing.extend_from_within(at - 1..=at);
            listing.push(listing[at].with(Op::Jump { target: at as Target + 1 }));
            listing[at - 1].op = Op::Jump { target: at as Target };
            listing[at].op = Op::ExpectAttr { to, owner, name, target: apart };
        }
    }
}
