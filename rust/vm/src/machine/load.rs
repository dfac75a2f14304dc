//! Builds a program's constants on the heap and freezes them.

use crate::Vm;
use crate::error::Res;
use crate::heap::{Missing, NONE, Object};
use crate::program::{Constant, Datum};
use crate::symbol::Symbol;
use crate::value::{Tag, Value};

impl Vm<'_> {
    /// Constants can refer to one another in cycles, so all are made empty first. Keys are hashed last.
    pub(super) fn load(&mut self) -> Res<()> {
        let constants = &self.program.constants;
        self.heap.name_texts = self.program.symbols.iter().map(|name| self.heap.text(name)).collect();
        for (slot, constant) in constants.iter().enumerate() {
            let shell = self.shell(slot as u32, constant)?;
            self.memory.push(shell);
        }
        self.originals = self.program.originals.iter().map(|&slot| (self.memory[slot as usize], slot)).collect();
        for (slot, constant) in constants.iter().enumerate() {
            self.fill(self.memory[slot], constant);
            if let Constant::Variable(initial) = constant {
                let initial = self.import(initial);
                self.variables.push((slot as u32, initial));
            }
        }
        for class in self.heap.classes.live().collect::<Vec<_>>() {
            self.complete_class(class)?;
        }
        for (slot, constant) in constants.iter().enumerate() {
            if let Constant::Instance { fields, .. } = constant {
                self.add_fields(self.memory[slot], fields);
            }
        }
        for (slot, constant) in constants.iter().enumerate() {
            self.add_keys(self.memory[slot], constant)?;
        }
        self.heap.slabs().into_iter().for_each(|slab| slab.freeze());
        self.heap.journal.undoes_writes = self.program.undoes_writes;
        Ok(())
    }

    fn shell(&mut self, slot: u32, constant: &Constant) -> Res {
        Ok(match *constant {
            Constant::Datum(ref datum) => self.import(datum),
            Constant::Variable(_) => Value::UNBOUND,
            Constant::Foreign => self.with_runtime(|runtime, vm| runtime.constant(vm, slot))?,
            Constant::StandIn => Value::STAND_IN,
            Constant::Opaque(ref reason) => Value { tag: Tag::Opaque, ..self.heap.text(reason) },
            Constant::Builtin(builtin) => builtin.into(),
            Constant::Range(start, stop, step) => self.heap.object(Object::Range { start, stop, step }),
            Constant::List(_) => self.heap.seq(Tag::List, []),
            Constant::Tuple(..) => self.heap.seq(Tag::Tuple, []),
            Constant::Deque(..) => self.heap.seq(Tag::Deque, []),
            Constant::Array(_) => self.heap.seq(Tag::Array, []),
            Constant::Dict(..) | Constant::Counter(_) => self.heap.dict(),
            Constant::Set(_, is_frozenset) => self.heap.set(is_frozenset),
            Constant::Function(code, _) => self.heap.function(code, []),
            Constant::Object
            | Constant::Bound(..)
            | Constant::Property(..)
            | Constant::StaticMethod(_)
            | Constant::ClassMethod(_) => self.heap.object(Object::Plain),
            Constant::Forward(name, is_method) => self.heap.object(Object::Forward { name, is_method }),
            Constant::Class { ref name, kind, .. } => {
                let name = self.heap.text(name);
                self.heap.class(name, Vec::new(), kind)
            }
            Constant::Instance { .. } => Value::new(Tag::Instance, self.heap.instances.allocate().0),
        })
    }

    fn import_all(&mut self, data: &[Datum]) -> Vec<Value> {
        data.iter().map(|datum| self.import(datum)).collect()
    }

    fn fill(&mut self, value: Value, constant: &Constant) {
        let index = value.index();
        let class_at = |vm: &Self, slot: Option<u32>| slot.map_or(NONE, |slot| vm.memory[slot as usize].index());
        match constant {
            Constant::List(items) | Constant::Array(items) | Constant::Tuple(items, _) | Constant::Deque(items, _) => {
                let items = self.import_all(items);
                self.heap.seqs[index].assign(items);
                match *constant {
                    Constant::Tuple(_, class) => self.heap.seqs[index].class = class_at(self, class),
                    Constant::Deque(_, limit) => self.heap.seqs[index].limit = limit.unwrap_or(NONE),
                    _ => {}
                }
            }
            Constant::Dict(_, Some(factory)) => self.heap.dicts[index].missing = Missing::Make(self.import(factory)),
            Constant::Counter(_) => self.heap.dicts[index].missing = Missing::Zero,
            Constant::Function(_, defaults) => self.heap.functions[index].values = self.import_all(defaults),
            Constant::Bound(receiver, function) => {
                self.heap.objects[index] =
                    Object::Bound { receiver: self.import(receiver), function: self.import(function) };
            }
            Constant::Property(get, set, delete) => {
                let [get, set, delete] = [get, set, delete].map(|function| self.import(function));
                self.heap.objects[index] = Object::Property { get, set, delete };
            }
            Constant::StaticMethod(function) => self.heap.objects[index] = Object::StaticMethod(self.import(function)),
            Constant::ClassMethod(function) => self.heap.objects[index] = Object::ClassMethod(self.import(function)),
            Constant::Class { ancestors, members, .. } => {
                self.heap.classes[index].ancestors = ancestors.iter().map(|&it| class_at(self, Some(it))).collect();
                for (name, member) in members {
                    let member = self.import(member);
                    self.heap.classes[index].set_member(*name, member);
                }
            }
            Constant::Instance { class, .. } => self.heap.instances[index].class = class_at(self, Some(*class)),
            _ => {}
        }
    }

    /// Needs the classes to be complete.
    fn add_fields(&mut self, instance: Value, fields: &[(Symbol, Datum)]) {
        let class = self.heap.class_of(instance);
        self.heap.instances[instance.index()].layout = self.heap.classes[class].layout;
        for (name, field) in fields {
            // Inline caches take a field that is set to be the attribute.
            if self.heap.is_data_descriptor(self.heap.member(class, *name)) {
                self.heap.dict_of(instance);
            }
            let field = self.import(field);
            self.heap.set_field(instance, *name, field);
        }
    }

    fn add_keys(&mut self, value: Value, constant: &Constant) -> Res<()> {
        match constant {
            Constant::Dict(entries, _) | Constant::Counter(entries) => {
                for (key, item) in entries {
                    let (key, item) = (self.import(key), self.import(item));
                    self.dict_set(value, key, item)?;
                }
            }
            Constant::Set(items, _) => {
                let items = self.import_all(items);
                items.iter().try_for_each(|&item| self.set_add(value, item))?;
                let set = &mut self.heap.sets[value.index()];
                set.has_python_order = set.iter().map(|slot| slot.key).eq(items);
            }
            _ => {}
        }
        Ok(())
    }
}
