//! Which registers hold what CPython would still refer to. Elsewhere a register keeps its last value, needed or not.

use serde::Deserialize;

use super::listing::Entry;
use super::{FIRST_REGISTER, Op, Operand, Program};

/// The registers that count as read by an instruction, because Python keeps their values whether or not they are.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(transparent)]
pub struct Held {
    /// What the blocks around it keep: the iterator of a loop, a comprehension's variables, an exception.
    pub by_blocks: Vec<Operand>,
    /// Those of its function, and of the inlined calls that it is part of.
    #[serde(skip)]
    pub variables: Vec<Operand>,
}

impl Held {
    pub fn all(&self) -> impl Iterator<Item = Operand> {
        self.by_blocks.iter().chain(&self.variables).copied()
    }

    /// For a callee's instruction that is copied to the site of its call.
    pub(super) fn inlined(&self, site: &Self, rename: impl Fn(Operand) -> Operand) -> Self {
        let joined =
            |own: &[Operand], outer: &[Operand]| own.iter().map(|&it| rename(it)).chain(outer.to_vec()).collect();
        Self {
            by_blocks: joined(&self.by_blocks, &site.by_blocks),
            variables: joined(&self.variables, &site.variables),
        }
    }
}

impl Program {
    /// Has each function clear its variables, which a frame's last call has left behind, and then hold them.
    pub(super) fn hold_variables(&mut self) {
        let Some(unbound) = self.clears_with else { return };
        let with_prologue = |(index, code): (usize, &super::Code)| {
            let (mut body, given) = (self.listing(index), FIRST_REGISTER + code.given_registers() as u32);
            let (mut listing, mut variables) = (Vec::new(), code.variables.clone());
            variables.retain(|&variable| variable < given);
            for &to in code.variables.iter().filter(|&&variable| variable >= given) {
                let held = Held { by_blocks: Vec::new(), variables: variables.clone() };
                listing.push(Entry { handler: None, held, ..body[0].with(Op::Move { to, from: unbound }) });
                variables.push(to);
            }
            for entry in &mut body {
                entry.retarget(|target| target + listing.len() as u32);
                entry.held.variables.clone_from(&variables);
            }
            listing.append(&mut body);
            listing
        };
        self.assemble(self.codes.iter().enumerate().map(with_prologue).collect());
    }
}
