"""The benchmark models in cimba."""

import cimba as cb


class MM4(cb.Model):
    waits: cb.Dataset
    desk: cb.Resource = cb.Resource(capacity=4)
    value: cb.Output[float]

    @cb.process
    def door(self):
        while True:
            cb.hold(cb.random.exponential(1.0))
            cb.spawn(Customer, system=self)

    @cb.on_end
    def measure(self):
        self.value = self.waits.sample_mean()


class Customer(cb.Model):
    system: cb.Ref[MM4]

    @cb.process
    def visit(self):
        came = cb.now()
        self.system.desk.acquire()
        self.system.waits.record(cb.now() - came)
        cb.hold(cb.random.exponential(3.6))
        self.system.desk.release()
        cb.release(self)


class MM1(cb.Model):
    queue: cb.Container
    value: cb.Output[float]

    @cb.process
    def door(self):
        while True:
            cb.hold(cb.random.exponential(1.0))
            self.queue.put(1)

    @cb.process
    def server(self):
        while True:
            self.queue.get(1)
            cb.hold(cb.random.exponential(0.75))

    @cb.on_end
    def measure(self):
        self.value = self.queue.mean_level()


def run(model_class, length, replications):
    model = model_class()
    experiment = cb.Experiment(model, replications=replications, window=cb.Window(duration=length), seed=0)
    return experiment.run(workers=1)[model].value.values.ravel()
