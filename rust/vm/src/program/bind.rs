//! Binds the arguments of calls to constant functions and classes once, so that the calls become plain ones.

use super::{ClassKind, Constant, Datum, Op, Operand, Program};
use crate::symbol::{Symbol, sym};

impl Program {
    pub(super) fn bind_calls(&mut self) {
        for pc in 0..self.ops.len() {
            let (to, callee, given, names) = match self.ops[pc] {
                Op::Call { to, callee, run, count } => (to, callee, self.operands_at(run, count).to_vec(), Vec::new()),
                Op::CallNamed { to, callee, site } => {
                    let site = self.sites[site as usize].clone();
                    (to, callee, site.operands, site.names)
                }
                _ => continue,
            };
            if let Some((callee, arguments)) = self.plain_call(callee, &given, &names)
                && let Ok(count) = arguments.len().try_into()
            {
                self.ops[pc] = Op::Call { to, callee, run: self.operands.len() as u32, count };
                self.operands.extend(arguments);
            }
        }
    }

    fn plain_call(&mut self, callee: Operand, given: &[Operand], names: &[Symbol]) -> Option<(Operand, Vec<Operand>)> {
        let with_class = [&[callee], given].concat();
        if let Some(initializer) = self.constructor(callee, ClassKind::Plain, sym::__init__) {
            return Some((callee, self.bind(initializer, &with_class, names)?.split_off(1)));
        }
        match self.constructor(callee, ClassKind::NamedTuple, sym::__new__) {
            Some(maker) => Some((maker, self.bind(maker, &with_class, names)?)),
            None => Some((callee, self.bind(callee, given, names)?)),
        }
    }

    /// The constant that is this member of a constant class, if the class is of this kind and may be called.
    pub(super) fn constructor(&self, class: Operand, wanted: ClassKind, name: Symbol) -> Option<Operand> {
        let is_refused = self.member(class, sym::__refusal__).is_some_and(|reason| *reason != Datum::None)
            || (name == sym::__init__ && self.member(class, sym::__new__).is_some());
        match (self.constants.get(class as usize)?, self.member(class, name)?) {
            (Constant::Class { kind, .. }, &Datum::Constant(slot)) if *kind == wanted && !is_refused => Some(slot),
            _ => None,
        }
    }

    fn member(&self, class: Operand, name: Symbol) -> Option<&Datum> {
        let Constant::Class { ancestors, .. } = self.constants.get(class as usize)? else { return None };
        [class].iter().chain(ancestors).find_map(|&class| match &self.constants[class as usize] {
            Constant::Class { members, .. } => members.iter().rev().find(|it| it.0 == name).map(|it| &it.1),
            _ => None,
        })
    }

    /// An argument for each parameter. A call that is wrong is left to fail when it runs.
    fn bind(&mut self, function: Operand, given: &[Operand], names: &[Symbol]) -> Option<Vec<Operand>> {
        let Constant::Function(code, defaults) = self.constants.get(function as usize)? else { return None };
        let (code, defaults) = (&self.codes[*code as usize], defaults.clone());
        let (positional, named) = given.split_at(given.len() - names.len());
        if code.plain_arities.is_empty() || positional.len() > code.parameters.len() {
            return None;
        }
        let mut bound: Vec<_> = (0..code.parameters.len()).map(|at| positional.get(at).copied()).collect();
        for (name, &operand) in names.iter().zip(named) {
            let at = code.parameters.iter().position(|known| known == name).filter(|&at| at >= code.positional_only)?;
            if bound[at].replace(operand).is_some() {
                return None;
            }
        }
        let mut default = |at: Option<usize>| match defaults.get(at?)? {
            Datum::Constant(slot) => Some(*slot),
            // A copy of anything else would be another object.
            scalar @ (Datum::None | Datum::NotImplemented | Datum::Bool(_) | Datum::Int(_) | Datum::Float(_)) => {
                self.constants.push(Constant::Datum(scalar.clone()));
                Some(self.constants.len() as Operand - 1)
            }
            _ => None,
        };
        bound.into_iter().zip(&code.defaults).map(|(operand, &at)| operand.or_else(|| default(at))).collect()
    }
}
