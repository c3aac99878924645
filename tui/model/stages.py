"""What follows from the stage that an incident has reached."""

from dss.live.protocol.messages import IncidentMessage
from dss.restoration.plans import Plan
from dss.restoration.work import Work


def has_end_ahead(incident: IncidentMessage) -> bool:
    """Say whether a repair, or the end of the work, is still awaited."""
    return bool(incident.faults) or incident.stage in ("scheduled", "isolating", "working")


def work_of(incident: IncidentMessage, plan: Plan | None) -> Work | None:
    """Return the work that is not over: as the plan would isolate it, or else as it stands."""
    return ((plan.work if plan else None) or incident.work) if has_end_ahead(incident) else None
