"""A CIM model in memory: its objects, merged across files, and the links between them."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import NamedTuple, cast

from adapters.files.networks.foreign.builder import Builder
from adapters.files.networks.foreign.records import Record, label_text
from adapters.files.problems import Origin
from dss.validation import shorten

HIGHEST_KV = 1200.0  # no grid runs above it, so a larger nominal voltage is in volts
# The classes that only a model with separate phases has.
PER_PHASE = (
    "ACLineSegmentPhase",
    "EnergyConsumerPhase",
    "PerLengthPhaseImpedance",
    "TransformerTank",
    "WireSpacingInfo",
)


class CimObject(Record):
    """An object, whose `values` are by attribute name without the class: `r`, `BaseVoltage`."""

    def __init__(self, kind: str, mrid: str, file: str) -> None:
        self.kind, self.id, self.file = kind, mrid, file
        self.values: dict[str, str] = {}
        self.is_defined = False  # rather than only described, as an SSH file does

    @cached_property
    def origin(self) -> Origin:  # type: ignore[override]  # made for the few that need it
        mrid = shorten(label_text(self.id), 60)
        named = self.name not in ("", mrid)
        return Origin(self.file, within=f"{self.title} ({mrid})" if named else self.title)

    @property
    def name(self) -> str:
        return self.text("name")

    @property
    def title(self) -> str:
        return f"{self.kind} {shorten(self.name or label_text(self.id), 60)}"

    def word(self, attribute: str) -> str:
        """Return the value of an enumeration, such as `Yn` for `WindingConnection.Yn`."""
        return self.values.get(attribute, "").rpartition(".")[2]

    def phasor(self, real: str, imaginary: str) -> complex:
        """Return two attributes as one number. A missing part is zero."""
        return complex(self.number(real, 0.0), self.number(imaginary, 0.0))


class Reference(NamedTuple):
    file: str
    holder: CimObject
    attribute: str
    target: str


@dataclass
class Header:
    """What a file says of itself."""

    file: str
    id: str = ""
    profiles: set[str] = field(default_factory=set)  # by their short names, such as SSH
    depends_on: list[str] = field(default_factory=list)


class Model:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.objects: dict[str, CimObject] = {}
        self.headers: list[Header] = []
        self.is_cim100 = False
        # The associations with several targets, by attribute and then by holder.
        self.many: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
        self.dangling: list[Reference] = []
        self.undefined: list[CimObject] = []
        self.foreign_files: list[str] = []
        self.conflicts: dict[str, list[tuple[CimObject, str]]] = defaultdict(list)  # by file
        self._holders: dict[tuple[str, str], dict[str, list[CimObject]]] = {}

    @cached_property
    def by_kind(self) -> dict[str, list[CimObject]]:
        by_kind = defaultdict(list)
        for each in self.objects.values():
            by_kind[each.kind].append(each)
        return dict(by_kind)

    def all(self, *kinds: str) -> list[CimObject]:
        return [each for kind in kinds for each in self.by_kind.get(kind, ())]

    def target(self, holder: CimObject | None, attribute: str) -> CimObject | None:
        return self.objects.get(holder.values.get(attribute, "")) if holder else None

    def needed(self, holder: CimObject, attribute: str) -> CimObject:
        if found := self.target(holder, attribute):
            return found
        raise holder.wrong("", f"it has no {attribute}", "export it with one")

    def targets(self, holder: CimObject, attribute: str) -> list[CimObject]:
        mrids = dict.fromkeys(self.many[attribute].get(holder.id, ()))
        return [self.objects[mrid] for mrid in mrids if mrid in self.objects]

    def holders(self, kind: str, attribute: str, target: CimObject | None) -> list[CimObject]:
        """Return the objects of a class whose `attribute` refers to `target`."""
        if (index := self._holders.get((kind, attribute))) is None:
            index = self._holders[kind, attribute] = defaultdict(list)
            for each in self.all(kind):
                several = self.many[attribute].get(each.id)
                for mrid in dict.fromkeys(several or [each.values.get(attribute, "")]):
                    index[mrid].append(each)
        return index.get(target.id, []) if target else []

    def holder(self, kind: str, attribute: str, target: CimObject | None) -> CimObject | None:
        found = self.holders(kind, attribute, target)
        return found[-1] if found else None

    def datasheet(self, part: CimObject, attribute: str) -> CimObject | None:
        """Return a part's catalogue entry, by whichever of CIM's three links leads to it."""
        asset = self.holder("Asset", "PowerSystemResources", part)
        direct = self.target(part, attribute) or self.target(part, "AssetDatasheet")
        return direct or self.target(asset, "AssetInfo")

    def has_profile(self, profile: str) -> bool:
        return any(profile in header.profiles for header in self.headers)

    @cached_property
    def is_unbalanced(self) -> bool:
        return any(kind in self.by_kind for kind in PER_PHASE)

    @cached_property
    def is_in_volts(self) -> bool:
        """Whether it counts in V, W and m as feeders do, rather than in kV, MW and km."""
        levels = [each.number("nominalVoltage", 0.0) for each in self.all("BaseVoltage")]
        low_voltage_feeder = self.is_unbalanced and min(levels, default=0) >= 100
        return max(levels, default=0) > HIGHEST_KV or low_voltage_feeder

    @property
    def kv_per_unit(self) -> float:
        return 1e-3 if self.is_in_volts else 1.0

    @property
    def kw_per_unit(self) -> float:
        return 1e-3 if self.is_in_volts else 1e3


def in_sequence(objects: Iterable[CimObject], key: str = "sequenceNumber") -> list[CimObject]:
    return sorted(objects, key=lambda each: each.number(key, 0.0))


def read_each(
    out: Builder, objects: Iterable[CimObject], read: Callable[[CimObject], None]
) -> None:
    """Read each object. A bad one is reported, and does not hide the next."""
    out.each(objects, cast("Callable[[Record], None]", read))
