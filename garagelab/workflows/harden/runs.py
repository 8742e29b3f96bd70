"""Verdicts on scenarios, from workers that stay for the whole search, or from the journal."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal, NamedTuple

from garagelab.envs.designer.verdict import RunVerdict
from garagelab.runs.judging import diagnosed, explained, judge, probe
from garagelab.runs.parallel import Lost, Pool, Where, open_pool
from garagelab.runs.parallel.journal import Journal
from garagelab.runs.runner import Runner, lost_reason
from garagelab.world.garage.scenario import Scenario

Purpose = Literal["judge", "confirm", "probe", "diagnose", "explain"]


class Order(NamedTuple):
    """One run. An order to `confirm` is never answered by the run that it is to confirm."""

    scenario: Scenario
    seconds: float | None = None
    purpose: Purpose = "judge"


_Key = tuple[str, Order]  # with its name in the journal


@dataclass(frozen=True)
class _Job:
    runner: Runner

    def __call__(self, key: _Key) -> RunVerdict:
        scenario, seconds, purpose = key[1]
        return {"probe": probe, "diagnose": diagnosed, "explain": explained}.get(purpose, judge)(
            self.runner, scenario, seconds
        )


class Runs:
    def __init__(
        self, runner: Runner, pool: Pool[_Key, RunVerdict], journal: Journal[RunVerdict] | None
    ) -> None:
        self._pool, self._journal, self._fingerprint = pool, journal, runner.fingerprint()

    def judge(self, scenarios: Sequence[Scenario], seconds: float | None = None) -> list[RunVerdict]:
        """In their order. A run that hung or killed its workers has the outcome `fault`."""
        return self.carry_out([Order(scenario, seconds) for scenario in scenarios])

    def carry_out(self, orders: Sequence[Order], tick: Callable[[], None] = lambda: None) -> list[RunVerdict]:
        """`tick` is called as each real run ends."""
        names = [self._name(order) for order in orders]
        kept = self._journal.records if self._journal else {}
        verdicts = {name: kept[name] for name in names if name in kept}
        missing = {name: order for name, order in zip(names, orders, strict=True) if name not in verdicts}
        for (name, _), answer in self._pool.map(missing.items()):
            verdict = (
                RunVerdict(outcome="fault", reason=lost_reason(answer))
                if isinstance(answer, Lost)
                else answer
            )
            verdicts[name] = verdict
            if self._journal:
                self._journal.add(name, verdict)
            tick()
        return [verdicts[name] for name in names]

    def _name(self, order: Order) -> str:
        digest = hashlib.sha256(order.scenario.model_dump_json().encode()).hexdigest()[:32]
        return f"{self._fingerprint} {digest} {order.purpose} {order.seconds}"


@contextmanager
def open_runs(runner: Runner, where: Where, journal: Journal[RunVerdict] | None = None) -> Iterator[Runs]:
    with open_pool(_Job(runner), where, runner.cargo(), runner.limit) as pool:
        yield Runs(runner, pool, journal)
