"""Search among whole schedules, for the least outage cost."""
