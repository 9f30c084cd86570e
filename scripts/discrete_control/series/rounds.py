"""The rounds of a group: give each leg an order, wait until all are done, and share again.

The orders are saved, so that a run that was killed goes on with the same ones.
"""

import math
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from discrete_control.arrays import Floats
from discrete_control.errors import InputError, one_line
from discrete_control.free_energies.jobs import Job, JobName
from discrete_control.free_energies.loop import Loop, Standing
from discrete_control.free_energies.method import Assessment, Outlook, Target
from discrete_control.identity import digest
from discrete_control.plain_data import unpack
from discrete_control.series import sharing
from discrete_control.series.campaign import Campaign, Term, groups_of
from discrete_control.storage import write_json

Jobs = dict[JobName, Job]

_LEAST_GAIN = 0.02  # of its variance, for which a leg gets a round while another needs more
_CHECKED = 1.3  # times its wanted variance, within which a leg has done enough to check its cycles
_BUDGET_TRIES = 8  # at finding the error that the budget can pay for
_WITHIN_BUDGET = 1.02  # a cost under this many times the budget is near enough
_UNKNOWN_ERROR_PARTS = 2  # a leg whose error is not yet known asks for half its time so far


@dataclass(frozen=True)
class Order:
    target: Target
    rounds: int | None  # that the leg is to have; None is as many as give a first estimate


@dataclass
class SimulatedLeg:
    """A simulated leg, with the rounds that it has finished."""

    term: Term
    loop: Loop
    history: list[Any] = field(default_factory=list)
    _seen: tuple[int, Target, Outlook[Any]] | None = None

    def outlook(self, target: Target) -> Outlook[Any]:
        if not self._seen or self._seen[:2] != (len(self.history), target):
            self._seen = (
                len(self.history),
                target,
                self.loop.method.look_ahead(self.history, target),
            )
        return self._seen[2]

    def so_far(self, target: Target) -> Assessment | None:
        return self.outlook(Target(target.error)).so_far

    def jobs(self, order: Order) -> Jobs:
        """Return the jobs that the order still needs."""
        self.history = self.loop.history(self.history)
        if order.rounds is None and is_estimate(self.so_far(order.target)):
            return {}
        if order.rounds is not None and len(self.history) >= order.rounds:
            return {}
        return replace(self.loop, target=order.target).advance(self.history).jobs


def is_estimate(found: Assessment | None) -> bool:
    return found is not None and math.isfinite(found.error) and math.isfinite(found.free_energy)


class Group:
    """`failures` has the cause for each leg that has failed, by its name. Those get no orders."""

    def __init__(self, campaign: Campaign, failures: dict[str, str]) -> None:
        self.campaign, self.failures = campaign, failures
        self.legs = {t.name: SimulatedLeg(t, unpack(t.loop)) for t in campaign.terms if t.loop}
        stated = [replace(term, loop=None) for term in campaign.terms]
        label = digest(msgspec.to_builtins([campaign.target, stated]))
        self._file = Path(campaign.folder, "rounds", f"orders-{label}.json")
        self.orders: dict[str, Order] = {}
        with suppress(FileNotFoundError, msgspec.DecodeError):
            self.orders = msgspec.json.decode(self._file.read_bytes(), type=dict[str, Order])
        self._done: set[str] = set()  # the legs that have fulfilled their order

    def advance(self, busy: Collection[str] = ()) -> dict[str, Jobs]:
        """Return the next jobs of each leg that is not `busy`. With neither, the group is done."""
        jobs, stuck = self._jobs(busy), set[str]()
        while not jobs and not any(name in busy for name in self.legs):
            if not (orders := self._next_orders(stuck)):
                break
            self.orders |= orders
            self._done -= orders.keys()
            write_json(self._file, msgspec.to_builtins(self.orders))
            jobs = self._jobs(())
            stuck |= orders.keys()  # if there are no jobs, these legs cannot go on
        return jobs

    def so_far(self, name: str) -> Assessment | None:
        """Assess all the rounds that a leg has finished."""
        leg = self.legs[name]
        with self._noting_failure(name):
            leg.history = leg.loop.history(leg.history)
            return leg.so_far(self._target(name))
        return None

    def standing(self, name: str) -> tuple[Loop, Standing] | None:
        """Return a leg's loop as it ends, or None if it has no estimate."""
        leg, target, found = self.legs[name], self._target(name), self.so_far(name)
        if not found or not is_estimate(found):
            return None
        if not found.is_hopeless:  # the network needed no more of it
            target = Target(max(target.error, found.error))
        return replace(leg.loop, target=target), Standing(leg.history, leg.outlook(target), {})

    def _target(self, name: str) -> Target:
        latest = self.orders[name].target if name in self.orders else self.campaign.target
        return Target(latest.error)

    @contextmanager
    def _noting_failure(self, name: str) -> Iterator[None]:
        try:
            yield
        except (InputError, OSError) as error:
            self.failures.setdefault(name, one_line(error))

    def _jobs(self, busy: Collection[str]) -> dict[str, Jobs]:
        found = {}
        for name, order in self.orders.items():
            if not (name in busy or name in self._done or name in self.failures):
                with self._noting_failure(name):
                    if jobs := self.legs[name].jobs(order):
                        found[name] = jobs
                    else:
                        self._done.add(name)
        return found

    def _next_orders(self, stuck: set[str]) -> dict[str, Order]:
        """Return an order for each leg that needs another round, apart from the `stuck` ones."""
        found = {name: self.so_far(name) for name in self.legs}
        spent = {name: each.simulated_time if each else 0.0 for name, each in found.items()}
        can_go_on = {
            name: each
            for name, each in found.items()
            if name not in stuck and name not in self.failures and not (each and each.is_hopeless)
        }
        if new := [name for name, each in can_go_on.items() if not is_estimate(each)]:
            return self._first_orders(new, spent)
        errors, added = self._shared(found, can_go_on.keys())
        budgets = self._budgets(spent, added)
        return {
            name: Order(Target(error, budgets[name]), len(self.legs[name].history) + 1)
            for name, error in errors.items()
        }

    def _first_orders(self, names: list[str], spent: dict[str, float]) -> dict[str, Order]:
        """Return the orders of legs without an estimate. A budget pays for a round at a time."""
        error, budget = self.campaign.target.error, self.campaign.target.budget
        legs = {name: self.legs[name] for name in names}
        needed = sum(self.legs[name].term.cost * time for name, time in spent.items())
        for leg in legs.values() if budget else ():
            following = leg.outlook(Target(error)).following
            needed += leg.term.cost * leg.loop.method.simulated_time(following)
        if budget and needed > budget:
            raise InputError(
                f"budget: {budget:g} is under the {needed:g} that the legs' first rounds take; "
                "raise it"
            )
        return {
            name: Order(Target(error, leg.term.budget), len(leg.history) + 1 if budget else None)
            for name, leg in legs.items()
        }

    def _shared(
        self, found: dict[str, Assessment | None], free: Collection[str]
    ) -> tuple[dict[str, float], dict[str, float]]:
        """Return the error to aim at for each leg that needs more time, and about that time."""
        terms, error = self.campaign.terms, self.campaign.target.error
        own = [found.get(term.name) or term.known for term in terms]
        errors = np.array([each.error if each else math.inf for each in own])
        network = self.campaign.network.without(~np.isfinite(errors))
        variances = np.where(np.isfinite(errors), errors**2, 0)
        times = np.array([getattr(each, "simulated_time", 0.0) for each in own])
        weights = np.array([term.weight if term.name in free else 0 for term in terms])
        prices = weights * times * variances

        def wanted_for(error: float) -> Floats:
            return sharing.wanted_variances(network, variances, prices, error).clip(1e-300)

        wanted = wanted_for(error)
        if budget := self.campaign.target.budget:  # aim at the error that it can pay for
            costs = np.array([term.cost for term in terms]) * times
            for _ in range(_BUDGET_TRIES):
                excess = costs @ np.maximum(variances / wanted, 1) / budget
                if excess < _WITHIN_BUDGET:
                    break
                wanted = wanted_for(error := error * math.sqrt(excess))
        gains = variances / wanted - 1
        reached = sharing.edge_variances(network, variances)
        is_reached = (reached <= sharing.goals(network, variances, prices, error)).all()
        least = _CHECKED - 1 if is_reached else min(_LEAST_GAIN, gains.max(initial=0) / 2)
        aims, added = {}, {}
        for term, each, gain, variance in zip(terms, own, gains, wanted, strict=True):
            if term.name not in free or not isinstance(each, Assessment):
                continue
            if gain > least:
                aims[term.name], added[term.name] = math.sqrt(variance), gain * each.simulated_time
            elif not each.is_error_known:
                aims[term.name] = max(float(each.error), self._target(term.name).error)
                added[term.name] = each.simulated_time / _UNKNOWN_ERROR_PARTS
        return aims, added

    def _budgets(self, spent: dict[str, float], added: dict[str, float]) -> dict[str, float | None]:
        """Return the most time that each leg may reach. What is left is shared as `added` is."""
        budget, costs = self.campaign.target.budget, {n: x.term.cost for n, x in self.legs.items()}
        left = (budget or math.inf) - sum(costs[name] * time for name, time in spent.items())
        asked = sum(costs[name] * time for name, time in added.items())
        limits = {
            name: min(
                spent[name] + max(left, 1e-9) * time / asked,
                self.legs[name].term.budget or math.inf,
            )
            for name, time in added.items()
        }
        return {
            name: float(limit) if math.isfinite(limit) else None for name, limit in limits.items()
        }


def groups(
    campaign: Campaign, failures: dict[str, str], chosen: slice = slice(None)
) -> list[Group]:
    """Return the campaign's groups, or the chosen ones."""
    every = groups_of(campaign.network, campaign.target)
    return [Group(campaign.only(terms), failures) for terms in every[chosen]]
