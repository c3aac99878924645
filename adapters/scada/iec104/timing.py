"""How long a master waits."""

from typing import NamedTuple


class Timing(NamedTuple):
    connect_s: float = 10.0  # t0
    answer_s: float = 15.0  # t1, and the longest pause in an interrogation
    idle_s: float = 20.0  # t3
    quiet_s: float = 0.5  # after this pause, a run of messages is taken to be over
    catch_up_s: float = 60.0  # after the first interrogation, buffered events may come this long
    interrogate_every_s: float = 900.0
    first_retry_s: float = 1.0
    longest_retry_s: float = 30.0

    def next_retry_s(self, last_s: float) -> float:
        """Return the wait after one more failure. `last_s` is 0 after a success."""
        return min(max(2 * last_s, self.first_retry_s), self.longest_retry_s)


STANDARD_TIMING = Timing()
