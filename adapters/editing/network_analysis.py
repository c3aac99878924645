"""Check, solve and study an edited network, from the very files that saving would write."""

import io
import math
import os
from array import array
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

from adapters.cli.plan_text import print_plan_set
from adapters.files.networks.draft import Parts
from adapters.files.networks.editable import EditableFolder
from adapters.files.networks.review import examine
from adapters.files.problems import Problem
from dss.errors import InputError
from dss.grid.arrays import BASE_KVA
from dss.grid.elements import Element
from dss.grid.findings import counted
from dss.grid.load_level import LoadLevel
from dss.grid.network import Network
from dss.reliability.indices import assess
from dss.reliability.study import ReliabilityStudy
from tui.editor.network.results import Finding, Results
from tui.editor.network.tables import NOUNS, SETTINGS, Edits, Ref, Tables, with_edits

FINDINGS_OF_A_KIND = 500
SEVERITIES = ("error", "warning", "note")
INDICES = ("saifi", "saidi_h", "caidi_h", "maifi", "asai", "ens_mwh")


class Analysis:
    """One state of a folder, written to a scratch folder and read back as `check` reads it."""

    def __init__(self, folder: EditableFolder, edits: Edits, scratch: Path) -> None:
        self.edits, self._folder, self._scratch = edits, folder, scratch
        self._tables: Tables = with_edits(folder.tables, edits)
        _write(folder.contents(self._tables), scratch)
        self._keys = {table: folder.row_keys(self._tables, table) for table in NOUNS}
        self._review, self._draft, network = examine(scratch)
        self._network = None if self._review.of("error") else network

    def results(self) -> Results:
        review, network = self._review, self._network
        totals: dict[str, float] = {}
        by_row: dict[tuple[str, str], Sequence[float]] = {}
        findings = list(self._findings())
        lacks = "mend the errors to get figures"
        if network and review.figures:
            totals = {
                name: getattr(review.figures, name)
                for name in ("loss_kw", "min_voltage_pu", "load_kw", "customers")
            }
            self._add_flow(network, totals, by_row)
            lacks = self._add_indices(network, totals, by_row, findings)
        counts = len(review.of("error")), len(review.of("warning"))
        return Results(findings, *counts, totals, by_row, lacks)

    def plan(self, fault: Element, columns: int) -> str:
        """Return what `gridmend plan` would print on a terminal so wide."""
        from dss import studies
        from dss.restoration.warm_up import warm_up

        if not (network := self._network):
            raise InputError(f"the network has {counted(len(self._review.of('error')), 'error')}")
        network.region([fault])
        warm_up()
        lines, nodes = ([fault.id] * (fault.kind == kind) for kind in ("line", "node"))
        result = studies.plan(network, fault_lines=lines, fault_nodes=nodes)
        result = result.model_copy(update={"id": str(fault)})
        os.environ.update(COLUMNS=str(columns), TERM="xterm")  # this is the worker's own process
        with redirect_stdout(_Screen()) as screen:
            print_plan_set(result, "faults", [fault], network.names, None)
        return screen.getvalue()

    def _add_flow(self, network: Network, totals: dict[str, float], by_row: dict[Any, Any]) -> None:
        supply, level = network.normal_supply, LoadLevel(network.settings.load_scale)
        flow, rating = (
            network.flow(network.normally_open, supply, level),
            network.grid.lines["rating"],
        )
        is_rated = np.isfinite(rating)
        loading = np.where(is_rated, flow.current / rating, math.nan)
        totals["dark_nodes"] = int((~supply.live).sum())
        if is_rated.any():
            totals["max_loading"] = float(loading[is_rated].max())
        nodes, lines = list(network.node_index), list(network.line_index)
        by_row |= self._by_key("nodes", nodes, voltage_pu=np.abs(flow.voltage))
        by_row |= self._by_key(
            "lines",
            lines,
            current_a=flow.current * network.base_a,
            loading=loading,
            loss_kw=flow.loss * BASE_KVA,
        )

    def _add_indices(
        self,
        network: Network,
        totals: dict[str, float],
        by_row: dict[Any, Any],
        notes: list[Finding],
    ) -> str:
        """Add the reliability indices and the doubts about them, or return why there are none."""
        if not network.customers[network.normal_supply.live].any():
            return "the indices need customers"
        try:
            found = assess(ReliabilityStudy(network))
        except InputError as error:
            return f"no indices: {error}"
        totals |= {name: value for name in INDICES if (value := getattr(found, name)) is not None}
        notes += (Finding("note", f"indices: {warning}") for warning in found.warnings)
        points = found.load_points
        by_row |= self._by_key(
            "nodes",
            [point.node for point in points],
            failures_per_year=[point.failures_per_year for point in points],
            outage_h_per_year=[point.outage_h_per_year for point in points],
        )
        return ""

    def _by_key(
        self, table: str, ids: Sequence[str], **quantities: Iterable[float]
    ) -> dict[tuple[str, str], Sequence[float]]:
        """Order values by their rows' keys. Arrays reach the editor without holding up a key."""
        assert self._draft
        parts: Parts[Any] = getattr(self._draft, table)
        rows = {part.id: at.row or 0 for part, at in zip(parts.items, parts.origins, strict=True)}
        keys = [self._keys[table][rows[name]] for name in ids]
        ordered: dict[tuple[str, str], Sequence[float]] = {}
        for name, values in quantities.items():
            column = np.full(max(keys, default=0) + 1, math.nan)
            column[keys] = values
            ordered[table, name] = array("d", column.tobytes())
        return ordered

    def _findings(self) -> Iterator[Finding]:
        times = Counter[tuple[str, str]]()
        for problem in sorted(self._review.problems, key=lambda p: SEVERITIES.index(p.severity)):
            times[problem.severity, problem.kind] += 1
            if times[problem.severity, problem.kind] <= FINDINGS_OF_A_KIND:
                yield self._finding(problem)
        for (severity, kind), count in times.items():
            if count > FINDINGS_OF_A_KIND:
                more = counted(count - FINDINGS_OF_A_KIND, f"more {kind} {severity}")
                yield Finding("note", f"{more.replace('_', ' ')}; gridmend check --json lists all")

    def _finding(self, problem: Problem) -> Finding:
        """Name the element in place of the row, whose number changes as others are deleted."""
        table = self._folder.table_of(problem.origin.file)
        key = self._keys.get(table or "", {}).get(problem.origin.row or 0)
        ref, words = SETTINGS if table == SETTINGS.table else None, str(problem)
        if table and key is not None:
            ref = Ref(table, key)
            place = f"{NOUNS[table]} {self._tables[table][key].get('id', 'with no id')}"
            words = place + words.removeprefix(str(problem.origin))
        words = words.replace(f"{self._scratch}{os.sep}", "").replace(f"{self._scratch}: ", "")
        words = words.replace(str(self._scratch), str(self._folder.path))
        return Finding(problem.severity, words, ref, problem.column)


class _Screen(io.StringIO):
    """Takes what is printed with its colours and line breaks, as a terminal would."""

    def isatty(self) -> bool:
        return True


def _write(contents: dict[str, bytes], scratch: Path) -> None:
    try:
        for stale in scratch.iterdir():
            if stale.name not in contents and stale.is_file():
                stale.unlink()
        for name, content in contents.items():
            (scratch / name).write_bytes(content)
    except OSError as error:
        raise InputError(f"the figures need room in {scratch}: {error.strerror}") from None
