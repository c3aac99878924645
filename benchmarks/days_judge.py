"""Judge a closed loop by the true load: was each limit warned of, and was each step safe?"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

from benchmarks.true_load import CURRENT_SLACK, STEP_S, Circuit, Limits, TrueLoad
from dss.grid.elements import Element
from dss.grid.network import Network
from dss.live.protocol.messages import DangerMessage
from dss.live.state.feeders import Feeders
from dss.restoration.plans import Step

DAY_S = 86_400
TRUE_WITHIN_STEPS = 8  # a warning is false if, left alone, no limit is passed within these
LOAD_ERROR = 0.02  # the load is known no better, so steps that miss by less are counted apart


class Judge:
    """It holds the true switching state. `dangers` gives those that the service shows."""

    def __init__(
        self, network: Network, load: TrueLoad, dangers: Callable[[], list[DangerMessage]]
    ) -> None:
        self.network, self._load, self._dangers = network, load, dangers
        self.opened, self._limits = network.normally_open.copy(), Limits(network)
        self.counts, self.leads_min, self.findings = Counter[str](), list[float](), list[str]()
        self.announced: set[str] = set()  # the emergency ratings that accepted plans have named
        self._circuits: dict[bytes, Circuit] = {}
        self._passed: dict[tuple[Element, bool], float] = {}
        self._above: defaultdict[Element, list[tuple[float, float]]] = defaultdict(list)
        self._time_s, self._usual_loops = 0.0, self.circuit.loops

    @property
    def circuit(self) -> Circuit:
        if (key := self.opened.tobytes()) not in self._circuits:
            if len(self._circuits) > 200:
                self._circuits.clear()
            self._circuits[key] = Circuit(self.network, self.opened)
        return self._circuits[key]

    def is_live(self, element: Element) -> bool:
        flags = self.circuit.live_lines if element.kind == "line" else self.circuit.live
        return bool(flags[self.network.position(element)])

    def is_busy(self, share: float) -> bool:
        return self._limits.nearest(self.flow) > share

    def time_passes(self, now: float) -> None:
        """Judge the load of a moment, before the service hears of it."""
        fresh = self._solve(now)
        dangers = self._dangers() if fresh else []
        for elements in self._by_feeder(fresh):
            self.counts["limits passed"] += 1
            if since := self._warned_since(elements, dangers, now):
                self.leads_min.append((now - since) / 60)
            else:
                self.find("unwarned", now, f"{elements[0]} by {fresh[elements[0]]:.1%}")

    def trip(self, now: float, terminals: Iterable[int]) -> None:
        self.opened[list(terminals)] = True
        self.counts["passed at a trip"] += len(self._by_feeder(self._solve(now)))

    def step(self, now: float, step: Step, dead: list[Element], locked: set[str]) -> None:
        """Carry out a step. `dead` are the faults and the places where people work."""
        self.time_passes(now)
        was_live, before = [place for place in dead if self.is_live(place)], dict(self._passed)
        loops = max(self.circuit.loops, self._usual_loops)
        self.opened[self.network.terminal(step.switch)] = step.action == "open"
        rises = self._solve(now)
        for key in before.keys() & self._passed.keys():
            if (
                not self._is_on_emergency(key[0])
                and self._passed[key] > before[key] + CURRENT_SLACK
            ):
                rises[key[0]] = self._passed[key] - before[key]
        allowed = [e for e in rises if self._may_be_overloaded(e) and (e, True) not in self._passed]
        self.counts["steps on an emergency rating that their plan did not name"] += bool(allowed)
        rises = {element: by for element, by in rises.items() if element not in allowed}
        faults = [f"energises {e}" for e in dead if self.is_live(e) and e not in was_live]
        faults += ["is locked"] * (step.switch in locked)
        faults += ["leaves a loop"] * (self.circuit.loops > loops and not step.holds)
        faults += [
            f"puts {e} {by:.1%} past its limit" for e, by in rises.items() if by > LOAD_ERROR
        ]
        self.counts["steps"] += 1
        if faults:
            self.find("unsafe steps", now, f"{step.action} {step.switch} {faults[0]}")
        elif rises:
            self.counts[f"steps past a limit by under {LOAD_ERROR:.0%}"] += 1

    def warning(self, now: float, places: list[Element]) -> None:
        """Count a warning, as false if no limit would be passed there with nothing done."""
        self.counts["warnings"] += 1
        times = (now + step * STEP_S for step in range(TRUE_WITHIN_STEPS + 1))
        later = (self._limits.passed(self.circuit.flow(self._load.kva(time))) for time in times)
        self.counts["false warnings"] += all(set(places).isdisjoint(each) for each in later)

    def _solve(self, now: float) -> dict[Element, float]:
        """Return the limits that are newly passed, but for ratings that a plan said would be."""
        for element, is_emergency in self._passed:
            if not is_emergency:
                spells = [each for each in self._above[element] if each[1] > now - DAY_S]
                self._above[element] = [*spells, (self._time_s, now)]
        self.flow, self._time_s = self.circuit.flow(self._load.kva(now)), now
        former, self._passed = self._passed, {}
        for element, share in self._limits.passed(self.flow).items():
            self._passed[element, False] = share
            if element.kind == "line" and (beyond := self._past_emergency(element, share)):
                self._passed[element, True] = beyond
        return {
            element: share
            for (element, is_emergency), share in self._passed.items()
            if (element, is_emergency) not in former
            and (is_emergency or element.id not in self.announced)
        }

    def _past_emergency(self, element: Element, share: float) -> float:
        """Return how far a line is past its emergency rating; all its overload, if time is up."""
        line, since = self.network.lines[self.network.position(element)], self._time_s - DAY_S
        if not (line.emergency_rating_a and line.rating_a and line.emergency_h):
            return 0.0
        used_s = sum(max(end - max(start, since), 0) for start, end in self._above[element])
        beyond = (1 + share) * line.rating_a / line.emergency_rating_a - 1
        return share if used_s > line.emergency_h * 3600 + 1 else beyond * (beyond > CURRENT_SLACK)

    def _may_be_overloaded(self, element: Element) -> bool:
        place = self.network.position(element)
        return element.kind == "line" and bool(self.network.lines[place].emergency_h)

    def _is_on_emergency(self, element: Element) -> bool:
        return element.id in self.announced and (element, True) not in self._passed

    def _by_feeder(self, elements: Iterable[Element]) -> list[list[Element]]:
        lots, feeders = defaultdict(list), None
        for element in elements:
            feeders = feeders or Feeders(self.network, self.opened)
            lots[feeders.of(element)].append(element)
        return list(lots.values())

    def _warned_since(
        self, elements: list[Element], dangers: list[DangerMessage], now: float
    ) -> float | None:
        """Return since when a warning or an alarm has stood that names one of the elements."""
        times = [
            danger.since.timestamp()
            for danger in dangers
            if any(place.element in elements for place in danger.places)
            and "as the plan" not in danger.text
        ]
        return min((time for time in times if time < now), default=None)

    def find(self, what: str, now: float, text: str) -> None:
        self.counts[what] += 1
        self.findings.append(f"{what} at {now:.0f}: {text}")
