//! Remembers what reads of tables and of plain objects gave, until anything could have changed one.
//!
//! A model looks the same few cells or settings up at every event, and pandas takes microseconds for each.

use rustc_hash::FxHashMap;

use crate::Vm;
use crate::error::Res;
use crate::heap::NONE;
use crate::program::Op;
use crate::value::{Tag, Value};

/// Enough for a week's hours in a few dozen columns.
const MOST_READS: usize = 8192;

/// One or two labels or positions, or else something that no model can have as one.
pub type Key = [Value; 2];

#[derive(Default)]
pub struct Reads {
    /// By the address of the subject and the key: the subject, so that the address stays its own, and the result.
    known: FxHashMap<(usize, Key), [Value; 2]>,
    /// Whether the present read has only taken out what its subject holds.
    is_stored: bool,
}

impl Reads {
    pub fn values(&self) -> impl Iterator<Item = Value> {
        self.known.iter().flat_map(|((_, key), values)| key.iter().chain(values)).copied()
    }
}

impl Vm<'_> {
    /// For the runtime to call before whatever may change an object.
    #[inline]
    pub fn forget_reads(&mut self) {
        if !self.reads.known.is_empty() {
            self.reads.known.clear();
        }
    }

    /// For the runtime to call when a read has run no code, and so would give the same object again.
    pub fn note_stored(&mut self) {
        self.reads.is_stored = true;
    }

    pub(super) fn as_labels(&self, key: Value) -> Option<Key> {
        let part = |part| Some(self.scalar(part).unwrap_or(part)).filter(|it| matches!(it.tag, Tag::Int | Tag::Str));
        match self.sequence(key) {
            Some(&[row, column]) if key.tag == Tag::Tuple => Some([part(row)?, part(column)?]),
            _ => Some([part(key)?, Value::UNBOUND]),
        }
    }

    pub(super) fn remembering(&mut self, subject: Value, key: Option<Key>, read: impl FnOnce(&mut Self) -> Res) -> Res {
        let foreign = (subject.tag == Tag::Foreign).then(|| &self.heap.foreign[subject.index()]);
        let Some((address, is_table)) = foreign.map(|it| (it.address, it.copies_on_write)) else { return read(self) };
        // pandas makes a new object each time. One may be given out again only where the model cannot get hold of it.
        let may_share = |vm: &Self, result| {
            let op = vm.program.ops.get(vm.instruction() as usize);
            !is_table
                || vm.is_immutable(result)
                || matches!(op, Some(Op::GetAttr { is_passing: true, .. } | Op::GetItem { is_passing: true, .. }))
        };
        if let Some(&[_, known]) = key.and_then(|key| self.reads.known.get(&(address, key)))
            && may_share(self, known)
        {
            return Ok(known);
        }
        self.reads.is_stored = false;
        let result = read(self)?;
        let is_repeatable = match is_table {
            true => result.tag == Tag::Foreign || self.is_immutable(result),
            false => self.reads.is_stored,
        };
        if !may_share(self, result) || self.reads.known.len() == MOST_READS {
            self.forget_reads();
        } else if let Some(key) = key.filter(|_| is_repeatable) {
            self.reads.known.insert((address, key), [subject, result]);
        }
        Ok(result)
    }

    fn is_immutable(&self, value: Value) -> bool {
        match value.tag {
            Tag::Tuple => {
                let tuple = &self.heap.seqs[value.index()];
                tuple.class == NONE && tuple.iter().all(|item| !item.is_on_heap())
            }
            Tag::Foreign => self.heap.plain(value) != value,
            tag => tag == Tag::Str || !value.is_on_heap(),
        }
    }
}
