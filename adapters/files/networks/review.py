"""Everything that is wrong in a network's files and in the network, each with its place."""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from adapters.files.networks import profile_review
from adapters.files.networks.assembly import assemble
from adapters.files.networks.draft import Draft
from adapters.files.networks.folder import read_draft
from adapters.files.problems import FileError, Problem, Severity
from dss.grid import health
from dss.grid.findings import Finding, counted
from dss.grid.network import Network

WARNINGS_OF_A_KIND = {"no_backfeed": 3, "import": 1000}
WARNINGS_OF_OTHER_KINDS = 10
# The columns whose stand-ins would make each kind of finding a false one.
FLOW_COLUMNS = {"nominal_kv", "r_ohm", "x_ohm", "tap_ratio", "kind", "normal_state"}
RESTS_ON = {
    "no_solution": FLOW_COLUMNS,
    "overload": FLOW_COLUMNS,
    "voltage": FLOW_COLUMNS,
    "out_of_reach": FLOW_COLUMNS | {"short_circuit_mva", "short_circuit_min_mva", "pickup_a"},
    "loop": {"normal_state", "closed"},
}


class NetworkReview(NamedTuple):
    name: str
    figures: health.NetworkFigures | None  # None if the files have an error
    problems: list[Problem]

    def of(self, severity: Severity) -> list[Problem]:
        return [problem for problem in self.problems if problem.severity == severity]

    def warnings(self) -> list[str]:
        """List the warnings, cutting a long run of one kind short so that it buries no other."""
        kinds = defaultdict(list)
        for problem in self.of("warning"):
            kinds[problem.kind, problem.origin.file, problem.column].append(problem)
        lines: list[str] = []
        for (kind, _, _), problems in kinds.items():
            shown = WARNINGS_OF_A_KIND.get(kind, WARNINGS_OF_OTHER_KINDS)
            lines += map(str, problems[:shown])
            if more := len(problems[shown:]):
                what = counted(more, f"more {kind.replace('_', ' ')} warning")
                lines.append(f"{what} like the last; --json lists them all under problems")
        return lines

    def as_json(self) -> dict[str, Any]:
        figures = (
            self.figures._asdict() if self.figures else dict.fromkeys(health.NetworkFigures._fields)
        )
        return figures | {
            "errors": list(map(str, self.of("error"))),
            "warnings": self.warnings(),
            "problems": [
                _as_json(problem) for problem in self.problems if problem.severity != "note"
            ],
        }


def review(source: str | Path, load_scale: float | None = None) -> NetworkReview:
    return examine(source, load_scale)[0]


def examine(
    source: str | Path, load_scale: float | None = None
) -> tuple[NetworkReview, Draft | None, Network | None]:
    """Return the review with what it rests on. Despite errors, there may be a network."""
    try:
        draft = read_draft(source)
    except FileError as error:
        return NetworkReview(str(source), None, list(error.problems)), None, None
    network = assemble(draft)
    found = health.check(network, load_scale) if network else None
    problems = sorted(draft.problems, key=lambda p: (p.origin.file, p.origin.row or 0))
    problems += _placed(draft, found.findings if found else ())
    sound = found and not any(problem.severity == "error" for problem in problems)
    if network and found and sound and network.profiles:
        problems += _placed(draft, profile_review.unsettled(network))
        problems += _placed(draft, profile_review.past_limits(network, load_scale, found.findings))
    is_whole = not any(each.severity == "error" for each in draft.problems)
    figures = found.figures if found and is_whole else None
    return NetworkReview(draft.settings.name or str(source), figures, problems), draft, network


def _placed(draft: Draft, findings: Iterable[Finding]) -> list[Problem]:
    origins = {
        "node": {n.id: at for n, at in zip(draft.nodes.items, draft.nodes.origins, strict=True)},
        "line": {n.id: at for n, at in zip(draft.lines.items, draft.lines.origins, strict=True)},
    }
    flaws = draft.nodes.flaws | draft.lines.flaws | draft.switches.flaws
    problems = []
    for kind, element, message, mend, column, ids in findings:
        if flaws & RESTS_ON.get(kind, set()) or (kind == "unit" and "nominal_kv" in flaws):
            continue
        if draft.lines.lost_ids and kind in ("island", "no_backfeed"):
            mend = f"mend the errors first, as a line left out may be the cause; else {mend}"
        whole = draft.profiles_origin if kind == "profile" else draft.origin
        origin = origins[element.kind][element.id] if element else whole
        severity: Severity = "error" if kind == "no_solution" else "warning"
        # Another tool's file has no rows, and not these columns.
        in_table = origin.row is not None
        if column and kind == "unit" and not in_table:
            message = f"{column}: {message}"
        problems.append(Problem(origin, message, mend, column * in_table, kind, severity, ids))
    return problems


def _as_json(problem: Problem) -> dict[str, Any]:
    return {
        "severity": problem.severity,
        "kind": problem.kind,
        "file": problem.origin.file,
        "within": problem.origin.within or None,
        "row": problem.origin.row,
        "column": problem.column or None,
        "message": problem.message,
        "mend": problem.mend or None,
        "ids": list(problem.ids),
    }
