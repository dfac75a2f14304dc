//! Properties of the engine on its own, with processes written in Rust.

use std::collections::HashSet;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use simopt_engine::*;

#[derive(Clone, Copy, Default)]
struct Nothing;

impl Payload for Nothing {
    const NONE: Self = Self;

    fn condition_result(_: EventId) -> Self {
        Self
    }
}

struct Customer {
    arrival: i64,
    need: i64,
    steps_done: u8,
    request: EventId,
    start: f64,
}

/// Customers who arrive, queue for one resource, are served and leave.
struct Queue {
    sim: Sim<Nothing>,
    desk: ResourceId,
    customers: Vec<Customer>,
}

impl Host for Queue {
    type Value = Nothing;
    type Error = Error;

    fn sim(&mut self) -> &mut Sim<Nothing> {
        &mut self.sim
    }

    fn resume(&mut self, body: u32, _: bool, _: Nothing) -> Result<Stopped<Nothing>, Error> {
        let customer = &mut self.customers[body as usize];
        customer.steps_done += 1;
        Ok(match customer.steps_done {
            1 => Stopped::Wait(self.sim.timeout(Number::integer(customer.arrival), Nothing)?),
            2 => {
                let request = self.request(self.desk, Nothing, Number::default(), true)?;
                self.customers[body as usize].request = request;
                Stopped::Wait(request)
            }
            3 => {
                customer.start = self.sim.now().value;
                self.sim.sleep(self.sim.active_process.unwrap(), Number::integer(customer.need));
                Stopped::Sleep
            }
            _ => {
                self.sim.release_unseen(self.desk, customer.request);
                Stopped::Return(Nothing)
            }
        })
    }

    fn between_events(&mut self) -> Result<(), Error> {
        let desk = &self.sim.resources[self.desk];
        assert!(desk.users.len() as f64 <= desk.capacity.value);
        Ok(())
    }

    fn call_back(&mut self, _: u32, _: EventId) -> Result<(), Error> {
        unreachable!()
    }

    fn unhandled(&mut self, _: Nothing) -> Error {
        unreachable!()
    }

    fn preemption(&mut self, _: Option<EventId>, _: Number, _: ResourceId) -> Nothing {
        unreachable!()
    }

    fn count_items(&mut self, _: Nothing) -> usize {
        unreachable!()
    }

    fn add_item(&mut self, _: Discipline, _: Nothing, _: Nothing) -> Result<(), Error> {
        unreachable!()
    }

    fn take_item(&mut self, _: Discipline, _: Nothing, _: Nothing) -> Result<Option<Nothing>, Error> {
        unreachable!()
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), failure_persistence: None, ..ProptestConfig::default() })]

    /// Kiefer and Wolfowitz's recursion: each customer in turn takes the server that is free first.
    #[test]
    fn a_queue_starts_its_customers_when_the_recursion_does(
        servers in 1..4usize,
        mut visits in prop::collection::vec((0..40i64, 1..9i64), 1..40),
    ) {
        visits.sort_by_key(|visit| visit.0);
        let mut sim = Sim::new(u64::MAX);
        let desk = sim.monitored_resource(Number::integer(servers as i64), false)?;
        let customers = visits.iter().map(|&(arrival, need)| Customer { arrival, need, steps_done: 0, request: 0, start: -1.0 });
        let mut queue = Queue { sim, desk, customers: customers.collect() };
        (0..visits.len()).for_each(|body| _ = queue.sim.process(body as u32));
        queue.run(Until::Exhausted)?;

        let (mut free_at, mut waited) = (vec![0; servers], 0);
        for customer in &queue.customers {
            free_at.sort();
            let start = free_at[0].max(customer.arrival);
            prop_assert_eq!(customer.start, start as f64);
            (free_at[0], waited) = (start + customer.need, waited + start - customer.arrival);
        }
        let (end, usage) = (queue.sim.now().value, queue.sim.resources[desk].usage.as_ref().unwrap());
        let work: i64 = visits.iter().map(|visit| visit.1).sum();
        prop_assert!((usage.utilization(end) * end * servers as f64 - work as f64).abs() < 1e-9);
        prop_assert!((usage.mean_queue(end) * end - waited as f64).abs() < 1e-9);
    }

    #[test]
    fn a_slab_never_hands_out_a_slot_that_is_in_use(rounds in prop::collection::vec((0..200usize, 1..5u32), 1..12)) {
        let (mut slab, mut in_use) = (Slab::<u8>::default(), HashSet::new());
        for (count, keep_every) in rounds {
            for _ in 0..count {
                prop_assert!(in_use.insert(slab.insert(0)));
            }
            prop_assert_eq!(&slab.live().collect::<HashSet<_>>(), &in_use);
            in_use.retain(|index| index % keep_every == 0);
            slab.unmark();
            prop_assert!(in_use.iter().all(|&index| slab.mark(index)));
        }
    }

    #[test]
    fn a_draw_is_in_range_or_refused_whatever_the_parameters(seed: u64, a in prop::num::f64::ANY, b in prop::num::f64::ANY, n: i64, p in 0.0..=1.0) {
        let mut stream = Stream::new(seed, 0, "");
        let within = |draw: Result<f64, Error>, low: f64, high: f64| draw.is_err() || draw.is_ok_and(|value| (low..=high).contains(&value));
        prop_assert!(within(stream.uniform(a, b), a, b));
        prop_assert!(within(stream.beta(a, b), 0.0, 1.0));
        prop_assert!(within(stream.gamma(a, p), 0.0, f64::INFINITY));
        prop_assert!(within(stream.weibull(a, 1.0), 0.0, f64::INFINITY));
        prop_assert!(within(stream.poisson(a).map(|count| count as f64), 0.0, 2e15));
        prop_assert!(within(stream.geometric(a).map(|count| count as f64), 1.0, 1e18));
        prop_assert!(within(stream.negative_binomial(a, p).map(|count| count as f64), 0.0, 2e15));
        let trials = n >> (seed % 64);
        prop_assert!(within(stream.binomial(trials, p).map(|count| count as f64), 0.0, trials as f64));
        prop_assert!(within(stream.integers(trials, n, false).map(|count| count as f64), trials as f64, n as f64));
    }
}

#[test]
fn quantiles_of_a_long_run_are_within_a_tenth_of_a_per_cent() {
    let (mut stream, mut tally) = (Stream::new(0, 0, ""), Tally::new(true));
    let mut values: Vec<f64> = (0..100_001).map(|_| stream.normal(1.0, 3.0).unwrap()).collect();
    values.iter().for_each(|&value| tally.record(value).unwrap());
    values.sort_by(f64::total_cmp);
    for per_cent in 0..=100 {
        let (found, exact) = (tally.quantile(per_cent as f64 / 100.0).unwrap(), values[1000 * per_cent]);
        assert!((found - exact).abs() <= 1e-3 * exact.abs(), "{per_cent}: {found} for {exact}");
    }
}
