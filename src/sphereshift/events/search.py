"""Choosing the courses that a sample holds, and their p-values.

A set of courses is judged by the sum of log(T / t) over its members, where T is each one's evidence
given those before it. The p-value of a course is that of the largest t at which the best set holds
it. So courses that hide each other are judged together, and no level enters the search.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from sphereshift.events.places import extent, holding
from sphereshift.events.pursuit import Pursuit
from sphereshift.events.record.sample import Sample
from sphereshift.events.series.courses import Course, tabulate
from sphereshift.events.series.evidence import DECISIVE, NEAR, Scan, p_value
from sphereshift.events.series.model import FEWEST_DOF
from sphereshift.events.series.regression import Estimate, log_sum
from sphereshift.events.views.cleaned import CleanedView
from sphereshift.events.views.scanner import CLOSE, CLOSE_SHARE, Find, Scanner, Source
from sphereshift.events.views.seasons import SeasonView
from sphereshift.events.views.view import PlainView
from sphereshift.events.weighing import Weigher

# The weight of the seasonal view. In fewer than so many years it is less, in proportion.
SEASONAL_SHARE, SEASONAL_YEARS = 0.15, 30
# The search goes on for this many courses after the record last held this much evidence in all.
LOOK_AHEAD, TELLING = 3, np.log(22)
# A course with this much evidence is fitted finely.
PROMISING = 0.5
# Where places come and go, the search is repeated at most so often.
MOST_REPEATS = 2


class Search:
    """The search of one sample. `controls` are further samples of its noise."""

    def __init__(self, sample: Sample, controls: Sequence[Sample] = ()) -> None:
        self.sample, self.controls = sample, controls
        self.background, self.regions = sample.background, sample.regions
        self.n, self.annual = len(self.background.steps), self.background.steps.annual
        self.near = NEAR[self.annual]
        self.finds: list[Find] = []

    @cached_property
    def scanners(self) -> list[Scanner]:
        """One for each view that the record has. The plain view is first.

        The cleaned means take their weight from the domain's plain mean. The more cleaning takes
        out of that, the more of its departures are the field's own, such as a strong El Nino.
        """
        sample, steps, others = self.sample, self.background.steps, []
        shares = sample.regions.shares()
        # The other views are about natural variability, of which a blurred sample has none.
        if steps.folds and not sample.blurred:
            seasons, share = (
                SeasonView(sample),
                SEASONAL_SHARE * min(steps.years / SEASONAL_YEARS, 1),
            )
            others.append(Scanner(seasons, share * seasons.shares))
            shares *= 1 - share
        if not sample.blurred and len((cleaned := CleanedView(sample)).shares):
            others.insert(0, Scanner(cleaned, shares[0] * cleaned.shares))
            shares[0] *= 1 - cleaned.shares.sum()
        return [Scanner(PlainView(sample), shares, [PlainView(c) for c in self.controls]), *others]

    @property
    def plain(self) -> Scanner:
        """The scanner of the regions' means."""
        return self.scanners[0]

    @cached_property
    def weigher(self) -> Weigher:
        """What fits and weighs single courses."""
        return Weigher(self.plain)

    @cached_property
    def possible(self) -> bool:
        """Whether the record has enough steps to be searched."""
        return self.n > FEWEST_DOF and self.plain.scan(0, []) is not None

    @property
    def field_p_value(self) -> float:
        """The p-value for no event at all."""
        return min((f.p_value for f in self.finds), default=1.0) if self.possible else np.nan

    @property
    def sure(self) -> list[Find]:
        """The finds with telling evidence."""
        return [find for find in self.finds if find.p_value <= p_value(TELLING)]

    def holding(self, sample: Sample) -> Sample:
        """A sample that holds the `sure` finds, as in `places.holding`."""
        courses = tabulate([find.course for find in self.sure], self.n)
        return holding(sample, courses, [find.extent for find in self.sure])

    def sizes(self, source: Source, finds: Sequence[Find]) -> dict[Find, Estimate]:
        """The size of each find that reaches a series, given the others."""
        source = self.weigher.stepwise(source)
        own = source.scanner.reaching(source.row, finds)
        if not own or not (fit := source.model.fit(source.columns(own))):
            return {}
        sizes = fit.sizes(len(own))
        return {find: sizes[k] for k, find in enumerate(own)}

    def placed(self, course: Course, source: Source, log_evidence: float) -> Find:
        """A course as a find. Without telling evidence, its extent is just its region."""
        tiles = self.regions.averaging[[source.region]].toarray()[0] > 0
        find = Find(course, source, log_evidence, tiles, self.regions.averaging @ tiles > 0)
        if log_evidence > TELLING:
            self._locate(find)
        return find

    def _locate(self, find: Find, beside: Sequence[Course] = ()) -> None:
        """Let a find reach wherever it shows, around its region."""
        others = [f.course for f in self.finds if f.reaches[find.region] and f is not find]
        courses = tabulate([find.course, *others, *beside], self.n)
        find.extent = extent(self.sample, find.region, courses)
        find.reaches = self.regions.averaging @ find.extent > 0

    def _scans(self) -> dict[Source, Scan]:
        """The scans of the domain's mean, and of the series that the screens rank first."""
        scans: dict[Source, Scan] = {}
        for scanner in self.scanners:
            best = max((each.total for each in scans.values()), default=-np.inf)
            scans |= scanner.best_scans(self.finds, best, 2 * (scanner is self.plain))
        return scans

    def _next(self, scans: Mapping[Source, Scan]) -> Find:
        """The course with the most evidence.

        Cleaning distorts a large event, so a course is taken from a plain mean if those decide.
        """
        onsets = [s.scanner.view.in_record(s.row, each.best()).onset for s, each in scans.items()]
        table = np.array([[s.evidence(each, at) for s, each in scans.items()] for at in onsets])
        onset, parts = onsets[k := int(log_sum(table).argmax())], table[k]
        log_evidence, sources = float(log_sum(parts)), list(scans)
        plain = np.where([each.scanner is self.plain for each in sources], parts, -1e300)
        source = sources[(plain if log_sum(plain) > DECISIVE else parts).argmax()]
        course = scans[source].best(*source.window(onset))
        course = source.scanner.view.in_record(source.row, course)
        if log_evidence > PROMISING and not source.annual:
            rough, domain = {source: course}, Source(self.plain, 0)
            if source != domain and domain in scans and scans[domain].total > PROMISING:
                rough[domain] = scans[domain].best()
            if finer := self._finer(rough, log_evidence):
                return finer
        if log_evidence > TELLING:
            course = self.weigher.refined(course, source, self.finds)
        return self.placed(course, source, log_evidence)

    def _finer(self, rough: Mapping[Source, Course], least: float) -> Find | None:
        """The best of some courses once refined, if it has more than the `least` evidence."""
        tried = [(s, self.weigher.refined(course, s, self.finds)) for s, course in rough.items()]
        gained = [self.weigher.fine(course, source, self.finds) for source, course in tried]
        source, course = tried[int(np.argmax(gained))]
        return self.placed(course, source, max(gained)) if max(gained) > least else None

    def _proposed(self, pursuit: Pursuit, rival: Find) -> Find:
        """The course from least squares, there or in the domain's mean; or else a surer `rival`."""
        if (course := pursuit.one()) is None:
            return rival
        rough = dict.fromkeys([pursuit.source, Source(self.plain, 0)], course)
        return self._finer(rough, max(rival.log_evidence, PROMISING)) or rival

    def _hiding(self, pursuit: Pursuit) -> list[Find]:
        """Courses from least squares, if a further one is telling once they are fitted."""
        source = pursuit.source
        if not (courses := pursuit.several()):
            return []
        *finds, last = (self.placed(course, source, 0) for course in courses)
        given = [*self.finds, *finds]
        hidden = self.weigher.refined(last.course, source, given)
        if self.weigher.fine(hidden, source, given) < TELLING:
            return []
        for find in finds:
            self._locate(find, [course for course in courses if course is not find.course])
        return finds

    def _weighed(self, find: Find, voters: Sequence[Source]) -> Find:
        """A find with all of its evidence, if a p-value hangs on that."""
        if find.source.annual or not CLOSE[0] < find.log_evidence < CLOSE[1]:
            return find
        evidence = max(find.log_evidence, self.weigher.total(find, self.finds, voters))
        if find.log_evidence <= TELLING < evidence:
            course = self.weigher.refined(find.course, find.source, self.finds)
            return self.placed(course, find.source, evidence)
        return replace(find, log_evidence=evidence)

    def _add(self, find: Find, telling: bool) -> None:
        self.finds.append(find)
        for scanner in self.scanners:
            scanner.changed(find, telling)

    def run(self) -> "Search":
        """Add courses while any evidence is left, then put them in order and give them p-values."""
        idle, proposed, voters = 0, 0, {}
        while self.possible and idle < LOOK_AHEAD and (scans := self._scans()):
            find = self._next(scans)
            if any(f.course == find.course and f.reaches[find.region] for f in self.finds):
                break
            hiding = []
            # In annual means, a course fills too few steps to pass for noise.
            if not (idle or self.annual) and find.log_evidence < 2 * DECISIVE:
                hiding = self._hiding(pursuit := Pursuit(self.plain, self.finds))
                find = find if hiding else self._proposed(pursuit, find)
            for each in hiding:
                some = list(scans)[: len(scans) // len(hiding)]
                voters[each] = list(dict.fromkeys([each.source, *some]))
                each.log_evidence = self.weigher.total(each, self.finds, voters[each])
                self._add(each, True)
            if hiding:
                # The course that these hid comes next, and may be the only one that is needed.
                proposed = len(self.finds) + 1
                continue
            least, onset = find.log_evidence + CLOSE_SHARE, find.course.onset
            own = [source for source, each in scans.items() if source.evidence(each, onset) > least]
            voters[find := self._weighed(find, own)] = own
            total = log_sum(np.array([each.total for each in scans.values()]))
            idle = 0 if max(find.log_evidence, total) > TELLING else idle + 1
            self._add(find, find.log_evidence > TELLING)
        if max((find.log_evidence for find in self.finds), default=0) > TELLING:
            self._review(voters, proposed)
        levels = pooled([find.log_evidence for find in self.finds])
        for find, level in zip(self.finds, levels, strict=True):
            find.p_value = float(p_value(level))
        return self

    def _review(self, voters: Mapping[Find, Sequence[Source]], fewest: int) -> None:
        """Fit each telling course given the others, and put last those that are least needed."""
        telling = pooled([find.log_evidence for find in self.finds]) > TELLING
        kept = max(int(telling.sum()), fewest)
        finds, rest = self.finds[:kept], self.finds[kept:]
        for find in finds * (len(finds) > 1):
            others = [each for each in finds if each is not find]
            find.course = self.weigher.refined(find.course, find.source, others)
            if find.log_evidence <= TELLING:
                self._locate(find)
        while finds:
            weakest = min(finds, key=self._needs(finds).__getitem__)
            finds.remove(weakest)
            weakest.log_evidence = self.weigher.total(weakest, finds, voters[weakest])
            rest.insert(0, weakest)
        self.finds = rest

    def _needs(self, finds: Sequence[Find]) -> dict[Find, float]:
        """Roughly the log evidence for each find, given all the others."""
        needs = dict.fromkeys(finds, -np.inf)
        for source in dict.fromkeys(find.source for find in finds) if len(finds) > 1 else ():
            for find, size in self.sizes(source, finds).items():
                if find.source == source:
                    needs[find] = np.log(source.share) - size.log_p
        return needs


def searched(raw: Sample, controls: Sequence[Sample] = ()) -> Search:
    """The finished search of a sample in the data's units.

    Large events can pass for skewness. If none is left beside them, no root is taken. A root also
    bends their courses, so those that least squares proposes without it count too.
    """
    sample = raw.to_search()
    search = Search(sample, [each.rooted(sample.power) for each in controls]).run()
    if sample.power != 1 and search.field_p_value < p_value(PROMISING):
        courses = [find.course for find in search.sure]
        if not search.annual:
            courses += Pursuit(Scanner(plain := PlainView(raw), plain.shares), []).several()
        if courses and (sample := raw.to_search(list(tabulate(courses, search.n)))).power == 1:
            search = Search(sample, controls).run()
    return _settled(search)


def _settled(search: Search) -> Search:
    """Where places come and go, search again in means that hold the finds, until those stay.

    A place that jumps and then closes can look like a plateau in the first means.
    """
    held: set[tuple[int, str]] = set()
    for _ in range(MOST_REPEATS):
        found = {(find.course.onset, find.course.kind) for find in search.sure}
        if not (found and search.sample.changing) or found <= held:
            break
        held, search = found, Search(search.holding(search.sample), search.controls).run()
    return search


def pooled(log_evidence: Sequence[float]) -> np.ndarray:
    """The slopes of the least concave majorant of the running sum.

    The first k terms have the largest sum of (term - c) just if slope k is the last one above c.
    """
    sums = np.cumsum([0.0, *np.maximum(log_evidence, -30)])
    slopes: list[float] = []
    while (at := len(slopes)) < len(log_evidence):
        means = (sums[at + 1 :] - sums[at]) / np.arange(1, len(sums) - at)
        slopes += [means.max()] * (int(means.argmax()) + 1)
    return np.array(slopes)
