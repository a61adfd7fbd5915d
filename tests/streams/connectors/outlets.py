import datetime as dt

from tailwatch.core.events import Reject
from tailwatch.streams.connectors.runner import Stopped


class FakeOutlet:
    """Waits take no time: they move the clock, and run what `later` has planned."""

    def __init__(self, now="2024-06-03T12:00Z"):
        self.set_time(now)
        self.prices, self.warnings, self.memory, self.deliveries = [], [], {}, []
        self._plans, self.rejects, self.quotes = [], [], []

    def set_time(self, text):
        self.time = dt.datetime.fromisoformat(text)

    def later(self, seconds, action):
        self._plans.append((self.time + dt.timedelta(seconds=seconds), action))

    def run_for(self, seconds, connector):
        def stop():
            raise Stopped

        self.later(seconds, stop)
        try:
            connector.run(self)
        except Stopped:
            return
        raise AssertionError("the connector ended by itself")

    def deliver(self, prices):
        self.prices += [each for each in prices if not isinstance(each, Reject)]
        self.rejects += [each for each in prices if isinstance(each, Reject)]
        self.deliveries.append(self.time)

    def deliver_quotes(self, quotes):
        self.quotes += quotes

    def recall(self, key):
        return self.memory.get(key)

    def remember(self, key, value):
        self.memory[key] = value

    def warn(self, message):
        self.warnings.append(message)

    def wait(self, seconds):
        self.time += dt.timedelta(seconds=max(seconds, 0))
        for plan in sorted(self._plans, key=lambda plan: plan[0]):
            if plan[0] <= self.time:
                self._plans.remove(plan)
                plan[1]()

    def now(self):
        return self.time
