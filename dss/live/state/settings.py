"""What a utility may change about how events are read. See docs/incidents.md."""

from typing import Literal

from pydantic import Field

from dss.restoration.plans import if_any
from dss.restoration.settings import DistributorPrices, PlanSettings, Strict


class LiveSettings(Strict):
    lockout_after_s: float = Field(30.0, ge=0)
    reclaim_s: float = Field(60.0, ge=0)
    hold_s: float = Field(10.0, ge=0)
    travel_s: float = Field(10.0, ge=0)
    limit_alarm_s: float = Field(10.0, ge=0)
    warn_ahead_h: float = Field(1.0, ge=0, le=24)
    load_margin: float = Field(0.05, ge=0, le=0.5)
    generation_margin: float = Field(0.15, ge=0, le=1)
    must_hold_h: float = Field(4.0, gt=0, le=168)
    outage_lead_h: float = Field(0.5, ge=0, le=168)
    max_clock_skew_s: float = Field(60.0, ge=0)
    indicator_window_s: float = Field(10.0, ge=0)
    indicator_delay_s: float = Field(2.0, ge=0, le=600)
    indicator_error_rate: float = Field(0.01, ge=1e-6, lt=0.5)
    silent_indicator: Literal["unknown", "clear"] = "unknown"
    min_suspicion: float = Field(0.002, gt=0, le=1)
    fault_current_tolerance: float = Field(0.1, ge=0.01, le=0.5)
    fault_resistance_ohm: float = Field(1.0, ge=0, le=1e4)
    earth_fault_resistance_ohm: float = Field(10.0, ge=0, le=1e4)
    check_min: float = Field(10.0, gt=0, le=1e4)
    crew_speed_km_h: float = Field(40.0, ge=1, le=1e3)
    trial_closes: int = Field(0, ge=0, le=5)
    retention_days: float = Field(30.0, gt=0)
    history_days: float = Field(3650.0, gt=0)


class Settings(Strict):
    plan: PlanSettings = PlanSettings()
    live: LiveSettings = LiveSettings()
    prices: DistributorPrices = if_any(DistributorPrices())
