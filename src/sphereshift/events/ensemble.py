"""The runs of one field, and the search of their mean with or without a control."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sphereshift.curves.record import Record
from sphereshift.errors import InputError
from sphereshift.events.estimates.event import last_size
from sphereshift.events.record.background import TREND_FORMS, Background
from sphereshift.events.record.lineup import line_up
from sphereshift.events.record.regions import build_regions
from sphereshift.events.record.runs import BLOCK_VALUES, Blend, Run
from sphereshift.events.record.sample import Sample
from sphereshift.events.search import Search, searched
from sphereshift.events.series.courses import tabulate
from sphereshift.events.series.spread import left_over

# The widest regions, which show whether there are seasons and whether a control shares weather.
N_PROBES = 20
# A control shares an event if it has this share of its size, with this p-value.
SHARED_SIZE, SHARED_P = 0.4, 0.02


class Ensemble:
    """`members` that are lined up, with `covariates` (step of the first member, column).

    `blend` is their mean, less the control once that is subtracted, and `sample` holds its tiles.
    """

    def __init__(
        self,
        members: Mapping[str, Record],
        control: Record | None = None,
        covariates: np.ndarray | None = None,
        trend_form: str = "auto",
        control_name: str = "control",
    ) -> None:
        if trend_form not in TREND_FORMS:
            raise InputError(f"`trend_form` is {trend_form!r}. Set it to {', '.join(TREND_FORMS)}.")
        self.lineup = lineup = line_up(members, control)
        self.control_name = control_name
        self.regions = build_regions(lineup.geometry, lineup.layout)
        if covariates is not None:
            covariates = lineup.first.steps.means(covariates.T.copy())[0][:, lineup.first.used]
        self.background = Background.of(lineup.steps, covariates, trend_form)
        runs = list(lineup.members.values())
        self.blend = self._blend(runs, [1 / len(runs)] * len(runs))
        self.sample = Sample.of(self.blend, self.regions)
        if self.background.steps.seasonal and not self.background.steps.per_year:
            self.background = self.background.with_harmonics_of(self._probes(self.sample))
            self.sample = replace(self.sample, background=self.background)

    @property
    def control_use(self) -> str:
        """What the control is for: "subtracted", "noise", or "" if there is none."""
        return "subtracted" if self.blend.factors[-1] < 0 else "noise" * bool(self.lineup.control)

    def _blend(self, runs: Sequence[Run], factors: Sequence[float]) -> Blend:
        longest = max(len(run.steps.slots) for run in runs)
        return Blend(runs, factors, self.background, max(1, BLOCK_VALUES // longest))

    def alone(self, run: Run) -> Sample:
        """The sample of one run."""
        return Sample.of(self._blend([run], [1]), self.regions)

    def _probes(self, sample: Sample) -> np.ndarray:
        return sample.means(self.regions.averaging[:N_PROBES])[0]

    def resume(self, control_use: str, outliers: int, blurred: bool) -> None:
        """Take up what a search of the same runs decided, as `Findings` has it."""
        if control_use == "subtracted":
            self._subtract_control()
        background = replace(self.background, outliers=outliers)
        self.sample = replace(self.sample, background=background, blurred=blurred)

    def _subtract_control(self) -> None:
        runs, factors = [*self.blend.runs, *self.lineup.control], [*self.blend.factors, -1]
        self.blend = self._blend(runs, factors)
        self.sample = Sample.of(self.blend, self.regions)

    def search(self) -> Search:
        """Search the sample. A control that shares its weather or an event is subtracted first.

        Otherwise that would only add noise, and it serves as a further sample of the noise instead.
        """
        controls = [self.alone(run) for run in self.lineup.control]
        if not (self.lineup.paired and self._shares_weather(controls[0])):
            search = searched(self.sample, controls)
            if not (self.lineup.paired and _shares_event(search, search.controls[0])):
                return search
        self._subtract_control()
        return searched(self.sample)

    def _shares_weather(self, control: Sample) -> bool:
        """Whether subtracting the control leaves smaller changes in most wide regions."""
        own, other = self._probes(self.sample), self._probes(control)
        columns = np.diff(self.background.columns)

        def roughness(rows: np.ndarray) -> np.ndarray:
            changes = np.diff(rows)
            return np.nansum(np.abs(left_over(changes, columns)), axis=1)

        return bool(np.mean(roughness(own - other) < roughness(own + 0 * other)) > 0.5)


def _shares_event(search: Search, control: Sample) -> bool:
    """Whether a control run has one of the search's clear finds too."""
    for find in (finds := search.sure):
        courses = tabulate(
            [f.course for f in finds if f.reaches[find.region] and f is not find] + [find.course],
            search.n,
        )
        own, other = (
            last_size(each, search.regions.averaging[[find.region]], courses)
            for each in (search.sample, control)
        )
        if own and other and other.mean / own.mean > SHARED_SIZE and other.log_p < np.log(SHARED_P):
            return True
    return False
