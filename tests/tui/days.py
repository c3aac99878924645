"""The town where it is morning, under a forecast that counts from now: the same at any hour."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from dss.grid.network import Network
from dss.grid.profiles import Curve, Profiles
from tests.support.town import town

LOCAL_HOUR = 9
PEAK_H = (4, 6)
PEAK = 1.6


class Day:
    """Each load draws 10 A, and `PEAK` times that in the peak. Line B-b1 feeds three of them."""

    def __init__(self, rating_a=100.0, peak_h=PEAK_H, without=("c2-b2",), **line):
        self.start = datetime.now(UTC).replace(second=0, microsecond=0)
        self.zone = ZoneInfo(f"Etc/GMT{(self.start.hour - LOCAL_HOUR + 12) % 24 - 12:+}")
        *starts, end = (self.at(hours).timestamp() for hours in (-24, *peak_h, 96))
        profiles = Profiles(forecasts={"default": Curve(tuple(starts), (1.0, PEAK, 1.0), end)})
        plain = town(rating_a, without=without)
        lines = [replace(k, **line) if k.id == "B-b1" else k for k in plain.lines]
        settings = replace(plain.settings, time_zone=self.zone.key)
        self.network = Network(plain.nodes, lines, plain.switches, settings, profiles=profiles)

    def at(self, hours):
        return (self.start + timedelta(hours=hours)).astimezone(self.zone)

    def clock(self, hours):
        return f"{self.at(hours):%H:%M}"
