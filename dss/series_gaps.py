"""Find where a series of times leaves some out, in a file of profiles or in a forecast event."""

from collections import Counter
from collections.abc import Iterator
from itertools import groupby

EVEN_SHARE, MANY_STEPS, FEW_STEPS, MOST_OF_THE_TIME = 0.75, 12, 4, 0.6
STEPS_OF_A_NEW_PACE = 3  # so many equal steps are a change of resolution


def gaps_in(steps_s: list[float]) -> Iterator[tuple[int, float]]:
    """Yield the places of the steps that leave out rows of an even series, with its step."""
    if len(steps_s) <= FEW_STEPS:
        return
    step_s, count = Counter(steps_s).most_common(1)[0]
    runs = [len(run) for _, alike in groupby(steps_s) for run in [list(alike)] for _ in run]
    odd = [p for p, own in enumerate(steps_s) if own != step_s and runs[p] < STEPS_OF_A_NEW_PACE]
    covers = count >= FEW_STEPS and count * step_s >= MOST_OF_THE_TIME * sum(steps_s)
    if count >= EVEN_SHARE * (count + len(odd)) and (count >= MANY_STEPS or covers):
        yield from ((place, step_s) for place in odd if steps_s[place] % step_s == 0)
