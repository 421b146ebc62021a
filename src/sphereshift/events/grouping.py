"""Which of the search's courses are one event: those that overlap in time and in place."""

from collections.abc import Sequence

import numpy as np

from sphereshift.events.search import Search
from sphereshift.events.series.courses import UNDER_WAY
from sphereshift.events.views.scanner import Find

# A later course mends an earlier one's decay if it is under this many times what is left of that,
# and under the share `UNDER_WAY` of its peak.
MOST_OF_REST = 3.0


def group(search: Search, finds: Sequence[Find]) -> list[list[Find]]:
    """The finds of each event, surest first. Each joins the first event that it overlaps."""
    events: list[list[Find]] = []
    for k, find in enumerate(finds):
        sizes = _sizes(search, finds[: k + 1]) if k else {}
        for event in events:
            shared = [other for other in event if other in sizes]
            if any(overlap(other, find, sizes, search.near, search.n) for other in shared):
                event.append(find)
                break
        else:
            events.append([find])
    return events


def _sizes(search: Search, finds: Sequence[Find]) -> dict[Find, float]:
    """In the last find's series, the sizes of those that touch it and may overlap it in time."""
    last = finds[-1]
    around = last.extent | search.regions.neighbours @ last.extent
    touching = [find for find in finds if (find.extent & around).any()]
    if not any(_under_way(*_in_order(f, last), search.near, search.n) > 0 for f in touching[:-1]):
        return {}
    fitted = search.sizes(last.source, finds)
    return {find: float(fitted[find].mean) if find in fitted else np.nan for find in touching}


def _in_order(a: Find, b: Find) -> tuple[Find, Find]:
    return (a, b) if a.course.onset <= b.course.onset else (b, a)


def _under_way(earlier: Find, later: Find, near: int, n_steps: int) -> float:
    """The share of the earlier course that is left just before the later; infinite in its rise."""
    course, onset = earlier.course._replace(profile=()), later.course.onset
    if onset <= course.peak + max(near, *(2 * len(f.course.profile) for f in (earlier, later))):
        return np.inf
    return 0.0 if course.kind == "step" else float(course.values(n_steps)[onset - near // 3])


def overlap(surer: Find, other: Find, sizes: dict[Find, float], near: int, n_steps: int) -> bool:
    """Whether two courses rise together, or the later carries on the surer, or mends a decay.

    What was in place well before the surer began is no part of it.
    """
    earlier, later = _in_order(surer, other)
    left = _under_way(earlier, later, near, n_steps)
    most = min(MOST_OF_REST * left, UNDER_WAY) * abs(sizes[earlier])
    carries_on = earlier is surer and left > UNDER_WAY
    return bool(np.isinf(left) or carries_on or abs(sizes[later]) < most)
