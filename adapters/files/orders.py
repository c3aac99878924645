"""Read switching orders: a table, a page that the dashboard exported, or JSON."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel, ValidationError

from adapters.files import cells, workbook
from adapters.files.problems import Origin, quoted, refusal, settle
from adapters.files.scenarios import circumstances, known_id, read_entries
from adapters.files.table import (
    MAX_COLUMNS,
    Columns,
    Table,
    has_columns,
    likeliest_table,
    open_table,
    sheet_table,
    too_wide,
)
from adapters.files.text import Decoded, decode, parse_json
from dss.errors import InputError
from dss.grid.elements import Place
from dss.grid.network import Network
from dss.restoration.plans import DarkLoad
from dss.restoration.situation.orders import OrderStart, TimedStep
from dss.restoration.work import Work
from dss.safety.state import Action
from dss.validation import closest, explain

SWITCH_COLUMNS = ("switch", "device")
NUMBER_COLUMNS = ("step", "step_no", "step_number", "no", "nr", "number", "seq", "sequence")
COLUMNS = Columns(("action",), (*NUMBER_COLUMNS, "start", "part"), ids=SWITCH_COLUMNS)
ACTIONS: dict[str, Action] = {"open": "open", "opened": "open", "close": "close", "closed": "close"}
DONE = " (already done)"
STEP_NUMBER = re.compile(r"(\d{1,9})(?:[.,]0*|\))?", re.ASCII)
PLAIN = Decoded("")


class SwitchingSteps(NamedTuple):
    """An order as it was read. `numbers` are those that its author gave the steps."""

    start: OrderStart
    steps: list[TimedStep]
    numbers: list[int]
    extra_crews: int = 0  # that a plan says it needs, beyond those on duty
    puts_back: bool = False  # it starts where the order before it ends, once the work is done


class _Outage(BaseModel):
    """What a plan of planned work says it makes dead."""

    work: Work
    left_dark: list[DarkLoad] = []


def load_orders(path: Path, network: Network) -> list[SwitchingSteps]:
    """Read an order in any format. A JSON file may hold several."""
    if path.suffix.lower() in workbook.SUFFIXES:
        return _from_parts(_only_sheet(path), network)
    text = decode(path, lenient=True).text
    if path.suffix.lower() in (".json", ".jsonl") or re.match(r"\s*(\{|\[\s*[\[{])", text):
        return load_json_orders(path, network)
    if text.lstrip().startswith("<"):
        return _from_page(path, network)
    return _from_parts(open_table(path, COLUMNS), network)


def _from_page(path: Path, network: Network) -> list[SwitchingSteps]:
    """Read a page's first table, and the next like it if the page has an order to put back."""
    page = _Page(path)
    first, *others = page.tables or [[]]
    if page.meta["start"] and not has_columns(first, COLUMNS):  # written for its permit alone
        raise refusal(path, "the order has no step")
    orders = [_from_table(sheet_table(path, "1", first, COLUMNS), page.meta["start"], network)]
    if start := page.meta["put_back_start"]:
        rows = next((rows for rows in others if rows[:1] == first[:1]), [])
        orders.append(_put_back(sheet_table(path, "2", rows, COLUMNS), start, network))
    return orders


def _from_parts(table: Table, network: Network) -> list[SwitchingSteps]:
    """Read a table's switching, and its order to put back. Tags and earths are not steps."""
    parts = defaultdict(list)
    for row in table.rows:
        part, action = (row.cells.get(column, "").lower() for column in ("part", "action"))
        if part != "work" or action.removesuffix(DONE) in ACTIONS:
            parts[part == "put_back" and row.cells.get("start", "").startswith("{")].append(row)
    orders = [_from_table(replace(table, rows=parts[False]), "", network)]
    if parts[True]:
        orders.append(_put_back(replace(table, rows=parts[True], problems=[]), "", network))
    return orders


def _put_back(table: Table, written_start: str, network: Network) -> SwitchingSteps:
    order = _from_table(table, written_start, network)
    later = {"id": f"{order.start.id} put back", "after_work": True}
    return order._replace(start=order.start.model_copy(update=later))


def _only_sheet(path: Path) -> Table:
    """Return a workbook's order, unless a reader might take other steps from it."""
    sheets = workbook.read_sheets(path)
    names = [name for name, rows in sheets.items() if has_columns(rows, COLUMNS)]
    if len(names) > 1:
        cause = f"the sheets {' and '.join(map(quoted, names[:3]))} each hold steps"
        raise refusal(path, cause, "keep one order in a workbook, on one sheet")
    table = likeliest_table(path, sheets, COLUMNS)
    passed_over = workbook.hidden_or_struck_rows(path, names[0])
    for row in (row for row in table.rows if row.number in passed_over):
        table.report(row.number, "", "the step is hidden or struck through", "show or delete it")
    return table


def load_json_orders(path: Path, network: Network) -> list[SwitchingSteps]:
    """Read scenarios with `steps` or `plans`, or else the bare steps of one order."""
    bare, numbers = SwitchingSteps(OrderStart(id=path.name), [], []), itertools.count(1)

    def read(entry: Any, place: str, found: Decoded) -> list[SwitchingSteps]:
        if isinstance(entry, list) or (isinstance(entry, dict) and "switch" in entry):
            _add_json_step(bare, entry, network, found)
            return []
        start = circumstances(
            entry, OrderStart, f"{path.name}, order {next(numbers)}", network, found
        )
        if "steps" in entry or not isinstance(entry.get("plans"), list):
            return [_json_order(start, entry, network, found)]
        return [
            order
            for rank, plan in enumerate(entry["plans"], 1)
            for order in _plan_orders(
                start.model_copy(update={"id": f"{start.id} plan {rank}"}), plan, network, found
            )
        ]

    orders = [order for entry in read_entries(path, read) for order in entry]
    if bare.steps and orders:
        raise refusal(path, "the file mixes scenarios and bare steps", "put the steps in `steps`")
    if not bare.steps and not orders:
        raise refusal(path, "the file holds no plan")
    return orders or [bare]


def _plan_orders(
    start: OrderStart, plan: Any, network: Network, found: Decoded
) -> Iterator[SwitchingSteps]:
    """Yield a plan's order. That of planned work names what it makes dead, and has a way back."""
    order = _json_order(start, plan, network, found)
    if not (start.outages and plan.get("work")):
        yield order
        return
    outage = _Outage.model_validate(plan)
    dark = [Place(node=node) for group in outage.left_dark for node in group.nodes]
    stated = {"work_zone": outage.work.zone, "keep_dead": [*start.keep_dead, *dark]}
    yield order._replace(start=start.model_copy(update=stated))
    if steps := plan.get("put_back"):
        later = {"id": f"{start.id} put back", "outages": [], "after_work": True}
        back = _json_order(start.model_copy(update=later), plan | {"steps": steps}, network, found)
        yield back._replace(puts_back=True)


def _json_order(start: OrderStart, holder: Any, network: Network, found: Decoded) -> SwitchingSteps:
    listed = holder.get("steps") if isinstance(holder, dict) else None
    if not isinstance(listed, list):
        raise InputError('steps must be a list, such as [{"switch": "6-8@8", "action": "open"}]')
    extra_crews = holder.get("extra_crews")
    order = SwitchingSteps(start, [], [], int(extra_crews == 1))
    for number, entry in enumerate(listed, 1):
        try:
            _add_json_step(order, entry, network, found)
        except InputError as error:
            raise InputError(f"step {number}: {error}") from None
    return order


def _add_json_step(order: SwitchingSteps, entry: Any, network: Network, found: Decoded) -> None:
    if isinstance(entry, list) and len(entry) == 2:
        entry = {"switch": entry[0], "action": entry[1]}
    if not isinstance(entry, dict) or None in (entry.get("switch"), entry.get("action")):
        raise InputError('a step needs a "switch" and an "action"')
    switch = _switch(str(entry["switch"]), network, found)
    written = next((str(entry[key]) for key in NUMBER_COLUMNS if key in entry), None)
    order.numbers.append(_number(written, order.numbers[-1] if order.numbers else None))
    given = entry | {"switch": switch, "action": _action(str(entry["action"]))}
    try:
        step = TimedStep.model_validate(given)
    except ValidationError as error:
        raise InputError(explain(error)) from None
    places = {0: 0} | {number: place for place, number in enumerate(order.numbers[:-1], 1)}
    for number in (number for number in step.after or () if number not in places):
        raise InputError(f"after: no step {number} comes before this one")
    after = step.after and [places[number] for number in step.after]
    order.steps.append(step.model_copy(update={"after": after}))


def _from_table(table: Table, written_start: str, network: Network) -> SwitchingSteps:
    """Read the rows as steps. A sheet that states its start leaves out the steps already done."""
    named = [column for column in SWITCH_COLUMNS if column in table.header]
    if not named:
        raise refusal(table.origin, "the header has no column switch or device", "add one")
    numbered = next((column for column in NUMBER_COLUMNS if column in table.header), "step")
    written = (written_start, *(row.cells.get("start", "") for row in table.rows))
    starts = {text for text in written if text.startswith("{")}  # others may hold times there
    if len(starts) > 1:
        raise refusal(table.origin, "the rows are of different orders", "check one at a time")
    order = SwitchingSteps(_start(next(iter(starts), "{}"), table.origin, network), [], [])
    spoilt = {problem.origin.row for problem in table.problems if problem.severity == "error"}
    number = None
    for row in (row for row in table.rows if row.number not in spoilt):
        column, action = numbered, row.cells.get("action", "").lower()
        try:
            number = _number(row.cells.get(column), number)
            column = named[0]
            switch = _switch(row.cells.get(column, ""), network, PLAIN)
            column = "action"
            step = TimedStep(switch=switch, action=_action(action.removesuffix(DONE)))
        except InputError as error:
            table.report(row.number, column, str(error), "")
            continue
        if not (starts and action.endswith(DONE)):
            order.steps.append(step)
            order.numbers.append(number)
    settle(sorted(table.problems, key=lambda problem: problem.origin.row or 0))
    if not table.rows:
        raise refusal(table.origin, "the order has no step")
    return order


def _start(text: str, origin: Origin, network: Network) -> OrderStart:
    place = origin._replace(within="the starting state")
    entry = parse_json(text, place)
    try:
        return circumstances(entry, OrderStart, Path(origin.file).name, network, PLAIN)
    except ValidationError as error:
        raise refusal(place, explain(error)) from None
    except InputError as error:
        raise refusal(place, str(error)) from None


def _number(cell: str | None, before: int | None) -> int:
    if cell is None:
        return (before or 0) + 1
    if not (found := STEP_NUMBER.fullmatch(cell)):
        raise InputError(f"{quoted(cell)} is not a step's number")
    if before is not None and int(found[1]) <= before:
        raise InputError(
            f"step {found[1]} follows step {before}; sort the rows, or number them from 1"
        )
    return int(found[1])


def _switch(name: str, network: Network, found: Decoded) -> str:
    """Return the id of the switch that has this id, or else this label."""
    switch = known_id(name, network.terminal_of, found)
    if switch in network.terminal_of:
        return switch
    if not name:
        raise InputError("no switch is named")
    labelled = [
        s.id for s in network.switches if s.label.casefold() == cells.clean(name).casefold()
    ]
    if len(labelled) == 1:
        return labelled[0]
    if labelled:
        raise InputError(f"{len(labelled)} switches have the label {quoted(name)}; give the id")
    if name not in network.out_of_service["switch"] and (
        near := closest(name, network.terminal_of)
    ):
        raise InputError(f"the network has no switch {quoted(name)}; did you mean {near!r}?")
    return network.switch(name).id


def _action(word: str) -> Action:
    if action := ACTIONS.get(cells.clean(word).lower()):
        return action
    raise InputError(f"the action must be open or close, not {quoted(word)}")


class _Page(HTMLParser):
    """The tables of a page, and the starting states in its head."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path
        self.tables: list[list[list[str]]] = []
        self.meta: defaultdict[str | None, str] = defaultdict(str)
        self._in_cell = False
        self.feed(decode(path).text)

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "meta":
            self.meta[dict(attrs).get("name")] = dict(attrs).get("content") or ""
        elif tag == "table":
            self.tables.append([])
            self._in_cell = False
        elif tag == "tr" and self.tables:
            self.tables[-1].append([])
            self._in_cell = False
        elif tag in ("td", "th") and self.tables and self.tables[-1]:
            if len(self.tables[-1][-1]) == MAX_COLUMNS:
                within = f"table {len(self.tables)}"
                raise too_wide(Origin(str(self._path), len(self.tables[-1]), within))
            self.tables[-1][-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag: str) -> None:
        self._in_cell &= tag not in ("td", "th", "tr", "table")

    def handle_data(self, data: str) -> None:
        if self._in_cell:
            self.tables[-1][-1][-1] += data
