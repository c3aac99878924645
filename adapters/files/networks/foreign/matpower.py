"""Read a MATPOWER case, version 2. A line's id is its row in `mpc.branch`, counted from 1."""

import re
from pathlib import Path

from adapters.files.networks.draft import Draft
from adapters.files.networks.foreign import builder
from adapters.files.networks.foreign.branches import ROOT_3, wrapped
from adapters.files.networks.foreign.builder import Builder
from adapters.files.networks.foreign.held_voltage import HeldVoltage
from adapters.files.networks.foreign.matlab import COLUMNS, Script
from adapters.files.networks.foreign.records import Record, id_text, label_text
from adapters.files.problems import refusal

LOAD_BUS, HELD_BUS, REFERENCE_BUS, ISOLATED_BUS = 1, 2, 3, 4
READ = ("bus", "gen", "branch")
PASSIVE = ("gencost", "areas")
# One rating on every branch, and above this, stands for "no limit".
PLACEHOLDER_A = 2000.0


def read(path: Path, text: str) -> Draft:
    if not re.search(r"\.bus\s*=", text):
        mend = "gridmend reads MATPOWER's case format 2, which savecase writes"
        raise refusal(path, "the file sets no mpc.bus", mend)
    script = Script(path, text)
    version = script.others.get("mpc.version", "2").strip("'\"")
    if version != "2":
        raise refusal(path, f"this is MATPOWER case format {version}, and gridmend reads 2")
    return _MatpowerReader(path, script).read()


class _MatpowerReader:
    def __init__(self, path: Path, script: Script) -> None:
        self.out, self.script = Builder(path), script
        whole = Record(self.out.draft.origin, "", script.numbers)
        self.base_mva = whole.positive("mpc.baseMVA")
        self.bus_types: dict[str, float] = {}
        self.phases = 1  # how many the file's powers must be multiplied by

    def read(self) -> Draft:
        out, (buses, generators, branches) = self.out, map(self.table, READ)
        if buses and all(_is_line_to_neutral(bus.values["BASE_KV"]) for bus in buses):
            self.phases = 3
            out.warn(
                "every baseKV is a line voltage over √3, so the case is read as one phase of "
                "three: powers are tripled, and voltages are multiplied by √3"
            )
        out.each(buses, self.bus)
        out.each(generators, self.gen)
        out.each(branches, self.branch)
        names = re.findall(r"'((?:[^']|'')*)'", self.script.others.get("mpc.bus_name", ""))
        if len(names) == len(out.nodes):
            for entry, name in zip(out.nodes.values(), names, strict=True):
                entry.values["label"] = label_text(name.replace("''", "'"))
        self.drop_placeholder_ratings(branches)
        for name, matrix in self.script.matrices.items():
            if matrix.lines and name.removeprefix("mpc.") not in (*READ, *PASSIVE):
                out.warn(builder.NOT_MODELLED, name)
        return out.finish()

    def table(self, name: str) -> list[Record]:
        matrix, columns = self.script.matrices.get(f"mpc.{name}"), COLUMNS[name].split()
        if matrix is None:
            if name == "gen":
                return []
            raise refusal(self.out.draft.origin, f"the file has no matrix mpc.{name}")
        records = []
        for number, (row, line) in enumerate(
            zip(matrix.values.tolist(), matrix.lines, strict=True), 1
        ):
            if len(row) < len(columns) - 2:
                message = f"mpc.{name} has {len(row)} columns, and needs {len(columns)}"
                raise refusal(self.out.origin(f"line {line}"), message)
            own = id_text(row[0] if name == "bus" else number)
            values = dict(zip(columns, row, strict=False))
            records.append(Record(self.out.origin(f"{name} {own} (line {line})"), own, values))
        return records

    def bus(self, bus: Record) -> None:
        out, kind, kilo = self.out, bus.number("BUS_TYPE"), 1e3 * self.phases
        if kind not in (LOAD_BUS, HELD_BUS, REFERENCE_BUS, ISOLATED_BUS):
            raise bus.wrong("BUS_TYPE", f"{kind:g} is not a bus type", "write 1, 2, 3 or 4")
        if not bus.number("BASE_KV") > 0:
            mend = "fill it in: ohms and amperes cannot be worked out without it"
            raise bus.wrong("BASE_KV", "the bus has no base voltage", mend)
        kv = bus.number("BASE_KV") if self.phases == 1 else round(bus.number("BASE_KV") * ROOT_3, 2)
        load = {"p_kw": kilo * bus.number("PD"), "q_kvar": kilo * bus.number("QD")}
        out.add_node(bus, bus.id, kv, **load, in_service=kind != ISOLATED_BUS)
        out.shunt(bus, bus.id, kilo * complex(bus.number("GS"), -bus.number("BS")))
        self.bus_types[bus.id] = kind
        if kind == REFERENCE_BUS:
            out.make_source(bus, bus.id, bus.number("VM"))
        else:
            out.voltage_band(bus, bus.id, bus.maybe("VMIN"), bus.maybe("VMAX"))

    def gen(self, gen: Record) -> None:
        out, node, kilo = self.out, self.out.node(gen, "GEN_BUS"), 1e3 * self.phases
        if gen.number("GEN_STATUS") <= 0:
            out.warn(builder.OUT_OF_SERVICE, gen)
        elif self.bus_types.get(node) == REFERENCE_BUS:
            out.nodes[node].values["voltage_pu"] = gen.number("VG")
            # A PMIN of 0 is the format's usual filler, and no statement about export.
            limits = (gen.maybe("PMAX"), *map(gen.limit, ("PMIN", "QMAX", "QMIN")))
            kw, *others = (limit and kilo * limit for limit in limits)
            out.rate_source(gen, node, kw, others)
        elif self.bus_types.get(node) == HELD_BUS:
            out.draw(node, -kilo * gen.number("PG"), generator=True)
            low, high = gen.maybe("QMIN"), gen.maybe("QMAX")
            kvar = (low and kilo * low, high and kilo * high)
            out.held.append(HeldVoltage(gen.origin.within, node, gen.number("VG"), *kvar))
        else:
            out.draw(node, -kilo * complex(gen.number("PG"), gen.number("QG")), generator=True)

    def branch(self, branch: Record) -> None:
        out = self.out
        from_node, to_node = out.node(branch, "F_BUS"), out.node(branch, "T_BUS")
        kv, ratio, rating_mva = out.kv(to_node), branch.number("TAP"), branch.limit("RATE_A")
        base_ohm = kv**2 / (self.base_mva * self.phases)
        out.add_line(
            branch,
            branch.id,
            from_node=from_node,
            to_node=to_node,
            r_ohm=branch.number("BR_R") * base_ohm,
            x_ohm=branch.number("BR_X") * base_ohm,
            b_us=1e6 * branch.number("BR_B") / base_ohm,
            rating_a=rating_mva and 1e3 * rating_mva * self.phases / (ROOT_3 * kv),
            tap_ratio=ratio or 1.0,
            phase_shift_deg=wrapped(branch.number("SHIFT")),
            is_transformer=ratio not in (0, 1) or out.kv(from_node) != kv,
        )
        if any(branch.limit(column) not in (None, rating_mva) for column in ("RATE_B", "RATE_C")):
            out.warn("short-term and emergency ratings are not used", branch)
        if any(0 < abs(branch.maybe(column) or 0) < 360 for column in ("ANGMIN", "ANGMAX")):
            out.warn("limits on the angle across a branch are not checked", branch)
        out.implied[branch.id] = (False, branch.number("BR_STATUS") <= 0)

    def drop_placeholder_ratings(self, branches: list[Record]) -> None:
        ratings_mva = {branch.values["RATE_A"] for branch in branches}
        lines = [entry.values for entry in self.out.lines.values()]
        if (
            len(ratings_mva) == 1
            and min((v["rating_a"] or 0 for v in lines), default=0) > PLACEHOLDER_A
        ):
            self.out.warn(
                f"every branch is rated {ratings_mva.pop():g} MVA, which is taken as a "
                "placeholder: currents are not limited"
            )
            for values in lines:
                values["rating_a"] = None


def _is_line_to_neutral(kv: float) -> bool:
    """Say whether a voltage is an exact quotient such as 12/sqrt(3). 6.35 is not."""
    return 0.1 < kv < 1000 and abs(kv * ROOT_3 - round(kv * ROOT_3, 2)) < 1e-6 < abs(
        kv - round(kv, 3)
    )
