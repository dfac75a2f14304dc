//! The generator under the `random` module. The module's distributions are Python code, compiled with the model.

use simopt_engine::Twister;

use super::Builtin;
use crate::Vm;
use crate::error::Res;
use crate::machine::Args;
use crate::symbol::sym;
use crate::value::Value;

impl Vm<'_> {
    #[inline]
    pub(crate) fn twister(&mut self) -> &mut Twister {
        #[cold]
        #[inline(never)]
        fn seeded((seed, replication): (u64, u64)) -> Box<Twister> {
            Box::new(Twister::new(seed, replication))
        }
        self.twister.get_or_insert_with(|| seeded(self.streams.key()))
    }

    pub(super) fn call_random(&mut self, builtin: Builtin, args: Args<'_>) -> Res {
        match builtin {
            Builtin::Random => args.take::<0>(0).map(|_| self.twister().random().into()),
            Builtin::Getrandbits => match self.integer(args.take::<1>(1)?[0])? {
                ..0 => raise!(ValueError, "number of bits must be non-negative"),
                0 => Ok(0i64.into()),
                bits @ 1..=32 => Ok(i64::from(self.twister().word() >> (32 - bits)).into()),
                bits @ 33..=63 => {
                    let (low, high) = (self.twister().word(), self.twister().word() >> (64 - bits));
                    Ok((i64::from(high) << 32 | i64::from(low)).into())
                }
                _ => crate::python::too_big(),
            },
            _ => {
                self.notices.ignored_seed = true;
                if let Some(slot) = self.program.random.filter(|_| builtin == Builtin::Seed) {
                    self.heap.set_field(self.memory[slot as usize], sym::gauss_next, Value::NONE);
                }
                Ok(Value::NONE)
            }
        }
    }
}
