"""The parts of a network, with the fields and bounds of the network folder's tables."""

from dataclasses import dataclass
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Id = Annotated[str, Field(min_length=1, max_length=200)]
# Far past any real value, and small enough that products of a few do not overflow.
LARGEST = 10**15
Number = Annotated[float, Field(ge=-LARGEST, le=LARGEST, allow_inf_nan=False)]
Positive = Annotated[float, Field(ge=1e-6, le=LARGEST, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST, allow_inf_nan=False)]
Probability = Annotated[float, Field(gt=0, le=1)]
VoltageLimit = Annotated[float, Field(ge=0.6, le=1.5)]
Temperature = Annotated[float, Field(ge=20, le=500)]
Ratio = Annotated[float, Field(ge=0.5, le=2)]

Earthing = Literal["solid", "resistance", "isolated", "compensated"]
Priority = Literal["critical", "high", "normal"]
SwitchKind = Literal["breaker", "recloser", "fuse", "load_break", "disconnector"]
PROTECTIVE = ("breaker", "recloser", "fuse")


@dataclass(frozen=True, slots=True)
class Node:
    """A busbar. Powers are three-phase, and a negative `p_kw` is generation."""

    id: Id
    kind: Literal["source", "load"]
    nominal_kv: Annotated[float, Field(ge=0.001, le=10**7)]
    p_kw: Number = 0.0
    q_kvar: Number = 0.0
    customers: Annotated[int, Field(ge=0, le=10**9)] = 0
    priority: Priority = "normal"
    generation_kw: NonNegative = 0.0
    generation_kvar: Number = 0.0
    shunt_kw: NonNegative = 0.0
    shunt_kvar: Number = 0.0
    voltage_pu: Annotated[float, Field(ge=0.8, le=1.2)] = 1.0
    capacity_kva: Positive | None = None
    failures_per_year: NonNegative | None = None
    repair_h: NonNegative | None = None
    availability: Probability | None = None
    temporary_failures_per_year: NonNegative = 0.0
    maintenance_per_year: NonNegative = 0.0
    maintenance_h: NonNegative = 0.0
    label: str = ""
    in_service: bool = True
    # Each replaces the network's own limit at this node.
    min_voltage_pu: VoltageLimit | None = None
    max_voltage_pu: VoltageLimit | None = None
    # Columns of `profiles.csv`. The first is for `p_kw` and `q_kvar`, and `default` if empty.
    profile: str = ""
    generation_profile: str = ""
    # Of the grid behind a source, or of the machines at any other node. Zero stands for none.
    short_circuit_mva: NonNegative | None = None
    short_circuit_min_mva: NonNegative | None = None
    rx_ratio: NonNegative | None = None
    rx_ratio_min: NonNegative | None = None
    converter_fault_kva: NonNegative = 0.0
    fault_rating_a: NonNegative | None = None
    # Of the source or the transformer that feeds this node, and so of its whole voltage level.
    neutral_earthing: Earthing | None = None
    neutral_ohm: NonNegative = 0.0
    # East and north, in any one unit: degrees, metres or those of a drawing.
    x: Number | None = None
    y: Number | None = None


@dataclass(frozen=True, slots=True)
class Line:
    """A line, cable or transformer. Electrical values are referred to the `to_node` side."""

    id: Id
    from_node: Id
    to_node: Id
    r_ohm: NonNegative
    x_ohm: Number
    rating_a: Positive | None = None
    g_us: NonNegative = 0.0
    b_us: Number = 0.0
    tap_ratio: Ratio = 1.0
    length_km: NonNegative | None = None
    age_years: Annotated[float, Field(ge=0, le=200)] | None = None
    failures_per_year: NonNegative | None = None
    repair_h: NonNegative | None = None
    availability: Probability | None = None
    temporary_failures_per_year: NonNegative = 0.0
    maintenance_per_year: NonNegative = 0.0
    maintenance_h: NonNegative = 0.0
    label: str = ""
    in_service: bool = True
    is_transformer: bool = False
    # How far `to_node` lags. It changes no radial flow, but forbids some parallels.
    phase_shift_deg: Annotated[float, Field(ge=-360, le=360)] = 0.0
    may_backfeed: bool = False  # this transformer may be energised from its low side
    # It may carry this much, but more than `rating_a` for only `emergency_h` in any 24 hours.
    emergency_rating_a: Positive | None = None
    emergency_h: Annotated[float, Field(gt=0, le=24)] | None = None
    end_temperature_c: Temperature | None = None  # of the conductor, when a fault is cleared
    r0_ohm: NonNegative | None = None
    x0_ohm: Number | None = None
    # A transformer as IEC 60909 takes it: at its principal tap, and corrected for the largest case.
    rated_ratio: Ratio | None = None
    min_fault_r_ohm: Number | None = None
    min_fault_x_ohm: Number | None = None
    max_fault_r_ohm: Number | None = None
    max_fault_x_ohm: Number | None = None


@dataclass(frozen=True, slots=True)
class Switch:
    """A switching device at one end of a line."""

    id: Id
    line: Id
    node: Id
    kind: SwitchKind
    normal_state: Literal["open", "closed"]
    control: Literal["remote", "manual"] = "manual"
    fault_indicator: bool = False
    rating_a: Positive | None = None
    label: str = ""
    may_parallel: bool | None = None  # whether it may make a parallel, whatever the settings say
    # For both, zero stands for none.
    pickup_a: NonNegative | None = None  # the lowest phase current at which it trips
    fault_rating_a: NonNegative | None = None
    # The chance that it fails to operate when it should.
    failure_probability: Annotated[float, Field(ge=0, le=1)] = 0.0


@dataclass(frozen=True, slots=True)
class NetworkSettings:
    """What `network.toml` says of the network as a whole."""

    name: str = ""
    load_scale: NonNegative = 1.0
    min_voltage_pu: Annotated[float, Field(ge=0.6, le=1)] = 0.9
    max_voltage_pu: Annotated[float, Field(ge=1, le=1.5)] = 1.1
    manual_switching_h: NonNegative = 0.5
    default_repair_h: Positive = 12.0
    # The Weibull law of lines with an age; the defaults are for 15 kV polyethylene cable.
    ageing_shape: Annotated[float, Field(ge=1, le=20)] = 5.2
    ageing_scale_years: Annotated[float, Field(ge=1, le=1000)] = 19.0
    time_zone: str = ""  # of the profiles' times, as "Europe/Warsaw"
    end_temperature_c: Temperature = 80.0  # of the lines that have none of their own
    min_sensitivity: Annotated[float, Field(ge=1, le=10)] = 1.3  # fault current over pick-up


class Element(NamedTuple):
    """A line or a node, as the place of a fault or of work."""

    kind: Literal["line", "node"]
    id: str

    def __str__(self) -> str:
        return f"{self.kind} {self.id}"


class Place(BaseModel):
    """An element as JSON names it: `{"line": ID}` or `{"node": ID}`."""

    model_config = ConfigDict(frozen=True, coerce_numbers_to_str=True)

    line: Id | None = Field(default=None, exclude_if=lambda value: value is None)
    node: Id | None = Field(default=None, exclude_if=lambda value: value is None)

    @model_validator(mode="after")
    def _names_one_element(self) -> Self:
        if (self.line is None) == (self.node is None):
            raise ValueError("give either 'line' or 'node'")
        return self

    @property
    def element(self) -> Element:
        return Element("line", self.line) if self.line else Element("node", str(self.node))

    @staticmethod
    def of(element: Element) -> "Place":
        return Place(**{element.kind: element.id})
