"""A draft of a paper's methods paragraph, from the settings that were used."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sphereshift.events.record.steps import MONTH_DAYS
from sphereshift.events.series.evidence import MARGIN
from sphereshift.events.series.noises import N_NOISES
from sphereshift.events.series.regression import MOST_TRUSTED
from sphereshift.inference.known_tests import known_test
from sphereshift.inference.shapes import shape_named
from sphereshift.results import phrases
from sphereshift.results.display.event_view import EventView
from sphereshift.results.display.view import Results

# How the text cites a work, and its entry in the list.
REFERENCES = {
    "Allen and Tett, 1999": (
        "Allen, M. R. and Tett, S. F. B. (1999). Checking for model consistency in optimal "
        "fingerprinting. Climate Dynamics, 15, 419-434."
    ),
    "Benjamini and Hochberg, 1995": (
        "Benjamini, Y. and Hochberg, Y. (1995). Controlling the false discovery rate: a practical "
        "and powerful approach to multiple testing. Journal of the Royal Statistical Society, "
        "Series B, 57, 289-300."
    ),
    "Genovese et al., 2006": (
        "Genovese, C. R., Roeder, K. and Wasserman, L. (2006). False discovery control with "
        "p-value weighting. Biometrika, 93, 509-524."
    ),
    "Westfall and Young, 1993": (
        "Westfall, P. H. and Young, S. S. (1993). Resampling-Based Multiple Testing: Examples and "
        "Methods for p-Value Adjustment. Wiley."
    ),
    "Wilson, 2019": (
        "Wilson, D. J. (2019). The harmonic mean p-value for combining dependent tests. "
        "Proceedings of the National Academy of Sciences, 116, 1195-1200."
    ),
    "Yarger and Tucker, 2023": (
        "Yarger, D. and Tucker, J. D. (2023). Detecting changepoints in globally-indexed "
        "functional time series. arXiv:2308.05915."
    ),
}


def _data(results: Results, provenance: Mapping[str, Any]) -> str:
    record, quantity = results.records[results.first], results.quantity
    members = provenance.get("config", {}).get("members", {})
    level = members.get(results.first, {}).get("reading", {}).get("level")
    field = "the logarithm of " * quantity.logged + quantity.name + f" at {level}" * bool(level)
    where = {
        "": f"at {phrases.counted(record.n_locations, 'location')}",
        "zonal": f"as zonal means at {phrases.counted(record.n_locations, 'latitude')}",
        "series": "as a single series",
    }[record.layout.averaged]
    if record.dated:
        ends = record.starts[0], record.stops[-1] - np.timedelta64(1, "s")
        resolution = phrases.resolution_of(np.append(record.starts, record.stops[-1]))
        when = f"from {phrases.date_span(*ends, resolution, record.era)}"
    else:
        when = f"over {record.stops[-1] - record.starts[0]:.0f} periods"
    runs = f", in {len(results.treated)} ensemble members" * (len(results.treated) > 1)
    version = provenance.get("versions", {}).get("sphereshift", "")
    program = f"sphereshift {version}" if version[:1].isdigit() else "sphereshift"
    label = f" ({results.label}, not observations)" * bool(results.label)
    return f"We analysed {field}{label} {where} {when}{runs}, with {program}."


def search_methods(events: EventView) -> str:
    """How the events were sought."""
    attrs, alone = events.attrs, events.dataset["trend"].size == 1
    if attrs["too_short"]:
        return "The record was too short for the event search."
    if "trend_form" not in attrs:
        return "Events were sought by the method of release 0.2.0, which its manual describes."
    text = (
        f"{_model(events, alone)}{_views(events)} Pulses, plateaus and steps were tried at every "
        "onset, each by a generalized least-squares t-test. Their p-values were combined "
        "over nearby onsets"
        f"{' and all courses' if alone else ', all courses and all regions'} into a weighted "
        "harmonic mean (Wilson, 2019), with weights that sum to one over the whole search. An "
        f"event's p-value is 1 - exp(-{MARGIN:g} / T), where T is the sum of weight over p-value: "
        "an approximation whose factor was set, and whose level was checked, by simulation. "
        "Events were added one by one with the noise estimated anew, and those that masked each "
        f"other were judged together. Those with p ≤ {events.significance:g} are reported."
    )
    if count := events.dataset.sizes.get("suspicion", 0):
        text += (
            f" We also tested {phrases.counted(count, 'date')} chosen in advance, by a scan over "
            f"the onsets soon after {'it' if count == 1 else 'each, corrected for their number'}."
        )
        text += (
            " They were also tested together for one common course, as a superposed epoch analysis "
            "under the same model."
        ) * (count > 1)
    if (n_fields := attrs.get("n_fields", 1)) > 1:
        text += (
            f" The {n_fields} fields were searched with equal weights, so that the p-values allow "
            "for all of them. Each event was then measured in every field with its date and region "
            "taken as known."
        )
    if alone:
        return text
    text += (
        " Local sizes and trends were estimated under the same model, and tested at a false "
        f"discovery rate of {100 * events.significance:g}% (Benjamini and Hochberg, 1995)."
    )
    if not events.rows:
        return text
    return (
        f"{text} An event's local p-values were weighted so that half of that rate went to its "
        "region (Genovese et al., 2006). They do not allow for the event and its region having "
        "been picked from the same data."
    )


def _views(events: EventView) -> str:
    """The further series that were searched."""
    attrs = events.attrs
    cleaned = (
        " Wide means were also searched after removing the variability that the field's own "
        "pattern predicts, by cross-validated ridge regression (after Allen and Tett, 1999); sizes "
        "are those of the plain means."
    )
    seasons = " Changes that depend on the season were sought in yearly contrasts between seasons."
    return cleaned * bool(attrs.get("n_cleaned")) + seasons * bool(attrs.get("n_contrasts"))


def _model(events: EventView, alone: bool) -> str:
    """What was searched, and under which model."""
    attrs = events.attrs
    months = round(attrs["step_days"] / MONTH_DAYS)
    steps = f"{months // 12}-year" if months % 12 == 0 else f"{months}-month"
    steps = {0: f"{attrs['step_days']:.0f}-day", 1: "monthly", 12: "annual"}.get(
        months * (attrs["step_days"] > 27), steps
    )
    steps = "the given" if attrs["resolution"] == "period" else steps
    subject = f"{steps} values"
    if attrs["search_power"] != 1:
        subject += f" to the power {abs(attrs['search_power']):.2g}"
    if not alone:
        subject = f"area means of {subject} over {attrs['n_regions']:,} nested regions"
    if attrs["n_members"] > 1:
        subject += ", in the ensemble mean"
    if attrs["control"] == "subtracted":
        subject += " minus a control run"
    trend = {"auto": "a smooth trend", "line": "a linear trend", "none": "a constant"}
    parts = ["a seasonal cycle"] * bool(attrs["seasonal"]) + [trend[attrs["trend_form"]]]
    parts += [phrases.counted(attrs["covariates"], "covariate")] * bool(attrs["covariates"])
    flexibility = " and the trend's flexibility" * (attrs["trend_form"] == "auto")
    tempered = f", tempered to count as at most {MOST_TRUSTED} values"
    subannual = (
        " Departures of one or two steps were treated as outliers, and no p-value was taken as "
        "less than half of that in white noise."
    )
    return (
        f"Events were sought in {subject}. Each series was modelled as "
        f"{phrases.listed([*parts, 'any number of events', 'Gaussian noise'])}. The noise was a "
        "first-order autoregression plus a slower or oscillating one, with a variance that could "
        f"change in time. Tests were averaged over {N_NOISES} settings of the noise{flexibility}, "
        "weighted by restricted likelihood"
        f"{tempered * (events.dataset.sizes['time'] > MOST_TRUSTED)}"
        f"{', to which the control run contributed' * (attrs['control'] == 'noise')}."
        f"{subannual * (attrs['step_days'] < 360)}"
    )


def _tests(results: Results, config: Mapping[str, Any]) -> str:
    curves, components = results.curves[results.first], results.table.attrs["components"]
    shapes = phrases.listed([f"a {shape_named(shape).label}" for shape in results.shapes])
    text = (
        f"Each location's record was cut into {curves.n_periods} curves of "
        f"{phrases.counted(curves.n_steps, 'step')} and tested for {shapes}."
    )
    if paper := [known_test(test).title.lower() for test in results.tests if test != "calibrated"]:
        text += f" We used the {phrases.listed(paper)} (Yarger and Tucker, 2023)."
    if "calibrated" in results.tests:
        settings = config.get("calibrated", {})
        count = f"{settings['resamples']:,} " if isinstance(settings.get("resamples"), int) else ""
        used = phrases.counted(components["calibrated"], "principal component")
        removed = ["a linear trend"] * bool(settings.get("trend"))
        removed += ["the covariates"] * bool(config.get("covariates"))
        text += (
            f" The calibrated test used up to {used}"
            f"{f' after removing {phrases.listed(removed)}' * bool(removed)}, with {count}"
            f"{settings.get('resampling', 'permutation')} resamples of whole periods and step-down "
            "max-T control of the family-wise error (Westfall and Young, 1993)."
        )
    return (
        f"{text} A location counts as changed at a false discovery rate of "
        f"{100 * results.significance:g}% (Benjamini and Hochberg, 1995)."
    )


def methods(results: Results, provenance: Mapping[str, Any]) -> tuple[str, list[str]]:
    """The paragraph, and the references that it cites."""
    parts = [_data(results, provenance)]
    if results.events:
        parts.append(search_methods(results.events))
    if results.tests:
        parts.append(_tests(results, provenance.get("config", {})))
    return with_references(" ".join(parts))


def with_references(text: str) -> tuple[str, list[str]]:
    """A text, and the references that it cites."""
    return text, [entry for citation, entry in REFERENCES.items() if citation in text]
