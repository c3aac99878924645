"""Find plans for an unbalanced network, where one power flow costs more than a whole search."""

from dss.compiled import Indices
from dss.restoration.deadline import Deadline
from dss.restoration.finder import Candidate, Finder
from dss.restoration.scheduling.schedule import Schedule, Stepper
from dss.restoration.scheduling.staging.population import Method
from dss.restoration.search import corrections
from dss.restoration.search.equivalent import CondensedProblem
from dss.restoration.search.optimiser import Optimiser
from dss.restoration.search.problem import SearchProblem
from dss.restoration.search.proposals import Proposals
from dss.restoration.seeds import Advice
from dss.restoration.situation.area import Area

# The search among schedules works on every node. It gets this many nodes times evaluations.
SCHEDULING_WORK = 1_000_000
LATER_PATIENCE = 2


def finder_for(area: Area, advice: Advice, deadline: Deadline, method: Method) -> Finder:
    return (PhaseFinder if area.network.circuit else Finder)(area, advice, deadline, method)


class PhaseFinder(Finder):
    def _problem_kind(self) -> type[SearchProblem]:
        # The reach of a relay depends on every node's place.
        return SearchProblem if self.area.network.has_pickups else CondensedProblem

    def first(self) -> Candidate | None:
        """Return a safe answer, with no search for a better one."""
        proposals = self._proposals(self.main, self.stepper, 1, self._budget(1))
        return proposals.best(is_hurried=True)[0]

    def soonest(self, known: list[Schedule], good_enough_kwh: float) -> Schedule | None:
        most = self.evaluations + SCHEDULING_WORK // len(self.area.grid.nodes)
        return self._soonest(known, good_enough_kwh, min(most, self.settings.max_evaluations))

    def _search(
        self, problem: SearchProblem, stepper: Stepper, patience: int, budget: int
    ) -> Candidate | None:
        found, optimiser = self._proposals(problem, stepper, patience, budget).best()
        if optimiser and problem is self.main:
            self.optimiser = optimiser
            self.history += optimiser.history
        return found

    def _proposals(
        self, problem: SearchProblem, stepper: Stepper, patience: int, budget: int
    ) -> Proposals[Candidate]:
        def propose(is_first: bool) -> Optimiser | None:
            if self.evaluations >= budget or (self.deadline.reason() and not is_first):
                return None
            own = self.evaluations + max(1, (budget - self.evaluations) // 6)
            optimiser = Optimiser(problem, own, self.method, self.evaluations)
            optimiser.stop_at(problem.cost_bound)
            own_patience = patience if is_first else min(patience, LATER_PATIENCE)
            reason = optimiser.run(self._hints(problem), own_patience, self.deadline)
            self.evaluations = optimiser.evaluations
            if problem is self.main:
                self.stopped_by = reason
            return optimiser

        def ordered(genome: Indices, found_at: int) -> Candidate | None:
            return self._ordered(problem, stepper, genome, found_at)

        corrections.admit_start(problem)
        return Proposals(problem, propose, ordered)

    def _ordered(
        self, problem: SearchProblem, stepper: Stepper, genome: Indices, found_at: int = 0
    ) -> Candidate | None:
        """Judge the end state first, as looking for an order to a bad one takes many flows."""
        if corrections.first_breach(problem, genome):
            return None
        return super()._ordered(problem, stepper, genome, found_at)
