//! Makes a program quicker, with the same meaning.

use super::flow::Use;
use super::listing::tidy;
use super::{Constant, Liveness, Op, Program, Target};
use crate::symbol::{Symbol, sym};

impl Program {
    pub fn improve(&mut self) {
        self.bind_calls();
        self.inline_calls();
        // Otherwise a test of truth can run the model's code, and none may be left out.
        if !self.member_names().any(|name| matches!(name, sym::__bool__ | sym::__len__)) {
            self.skip_repeated_tests();
        }
        self.merge_pairs();
        let mut listings: Vec<_> = (0..self.codes.len()).map(|code| self.listing(code)).collect();
        listings.iter_mut().for_each(tidy);
        self.assemble(listings);
    }

    /// The names in the bodies of all classes.
    pub(super) fn member_names(&self) -> impl Iterator<Item = Symbol> {
        let outside = self.constants.iter().flat_map(|constant| match constant {
            Constant::Class { members, .. } => &members[..],
            _ => &[],
        });
        let inside = self.ops.iter().flat_map(|op| match *op {
            Op::Class(_, site) => &self.sites[site as usize].names[..],
            _ => &[],
        });
        outside.map(|member| member.0).chain(inside.copied())
    }

    /// A test that jumps to a test of the same value knows its outcome.
    fn skip_repeated_tests(&mut self) {
        for pc in (0..self.ops.len()).rev() {
            if let Op::JumpIf(value, when, target) = self.ops[pc]
                && let Op::JumpIf(same, then, further) = self.ops[target as usize]
                && same == value
            {
                self.ops[pc] = Op::JumpIf(value, when, if then == when { further } else { target + 1 });
            }
        }
    }

    /// Where a result is only tested or moved, by the next instruction, the two become one and an idle jump.
    fn merge_pairs(&mut self) {
        let (liveness, mut is_target) = (Liveness::of(self), vec![false; self.ops.len()]);
        let handlers = self.handlers.iter().flatten().map(|handler| handler.0);
        self.ops.iter().filter_map(|op| op.target()).chain(handlers).for_each(|to| is_target[to as usize] = true);
        for (pc, _) in is_target.iter().enumerate().skip(1).filter(|(_, is_target)| !**is_target) {
            let (Op::JumpIf(result, ..) | Op::Move(_, result)) = self.ops[pc] else { continue };
            let merged = match (self.ops[pc - 1], self.ops[pc]) {
                _ if !liveness.ends_at(pc, result) => continue,
                (Op::Compare(to, a, b, comparison), Op::JumpIf(_, when, target)) if to == result => {
                    Op::Branch(a, b, comparison, when, target)
                }
                // A `Sleep` before it names the same register.
                (Op::Yield(..), _) => continue,
                (mut first, Op::Move(home, _)) => {
                    match first.operands().first_mut() {
                        Some((to, Use::Write)) if **to == result => **to = home,
                        _ => continue,
                    }
                    first
                }
                _ => continue,
            };
            (self.ops[pc - 1], self.ops[pc]) = (merged, Op::Jump(pc as Target + 1));
        }
    }
}
