"""One device's metrics since its birth: their names, their types and their latest values."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from adapters.scada.sparkplug.payload import Metric, signed


class Update(NamedTuple):
    name: str  # a template's member is `INSTANCE/MEMBER`; empty for an unknown alias
    metric: Metric
    qualities: tuple[int, ...]  # its own, and those of the templates that hold it


class Metrics:
    def __init__(self) -> None:
        self.names: dict[int, str] = {}  # by alias
        self.datatypes: dict[str, int] = {}
        self._members: dict[str, list[str]] = {}  # by template
        self._latest: dict[str, Metric] = {}

    def updates(
        self,
        metrics: Iterable[Metric],
        *,
        declares: bool,
        within: str = "",
        inherited: tuple[int, ...] = (),
    ) -> Iterator[Update]:
        """Yield what a message says of each metric. A birth `declares` them."""
        for metric in metrics:
            name = self._name(metric, within, declares)
            if name and (metric.members or name in self._members):
                yield from self._template(name, metric, declares, inherited)
            elif declares or metric.has_value or metric.quality is not None or inherited:
                metric = self._completed(name, metric)
                yield Update(name, metric, _with_quality(inherited, metric))

    def _name(self, metric: Metric, within: str, declares: bool) -> str:
        name = within + metric.name if metric.name else ""
        if metric.alias is not None and not name:
            name = self.names.get(metric.alias, "")
        elif metric.alias is not None and declares:
            # Aliases must be unique. One that is not could put a value on the wrong switch.
            self.names[metric.alias] = "" if metric.alias in self.names else name
        if declares and name:
            self.datatypes[name] = metric.datatype
        return name

    def _template(
        self, name: str, template: Metric, declares: bool, inherited: tuple[int, ...]
    ) -> Iterator[Update]:
        """Yield its members. If it is null or has a quality, that is news of every one."""
        if declares:
            self._members[name] = [each.name for each in template.members]
        is_null, qualities = template.has_value, _with_quality(inherited, template)
        members = [] if is_null and not declares else list(template.members)
        if is_null or qualities:
            sent = {self._name(each, f"{name}/", False) for each in members}
            unsent = (m for m in self._members.get(name, ()) if f"{name}/{m}" not in sent)
            members += (Metric(member, has_value=is_null) for member in unsent)
        dated = (
            each._replace(
                time_ms=each.time_ms or template.time_ms,
                historical=each.historical or template.historical,
                value=None if is_null else each.value,
                has_value=is_null or each.has_value,
            )
            for each in members
        )
        yield from self.updates(dated, declares=declares, within=f"{name}/", inherited=qualities)

    def _completed(self, name: str, metric: Metric) -> Metric:
        """Give a metric its sign, or its last value if only a quality has come."""
        if metric.has_value:
            datatype = metric.datatype or self.datatypes.get(name, 0)
            metric = metric._replace(value=signed(metric.value, datatype))
        elif (latest := self._latest.get(name)) and not metric.historical:
            quality = latest.quality if metric.quality is None else metric.quality
            metric = metric._replace(value=latest.value, quality=quality)
        if name in self.datatypes and not metric.historical:
            self._latest[name] = metric
        return metric


def _with_quality(qualities: tuple[int, ...], metric: Metric) -> tuple[int, ...]:
    return qualities if metric.quality is None else (*qualities, metric.quality)
