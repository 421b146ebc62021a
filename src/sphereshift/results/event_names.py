"""The long names and units of the event search's variables."""

import xarray as xr

_IN_REGION = "of the mean over the event's region"
LONG_NAMES = {
    "onset": "start of the first changed step",
    "onset_low": "lower 95% bound of onset",
    "onset_high": "upper 95% bound of onset",
    "peak": "start of the step in which the rise is complete",
    "end": "start of the last step above a tenth of the peak",
    "duration": "time from onset until the end of that step, in days or without dates in periods",
    "kind": "pulse, plateau or step",
    "p_value": "p-value, allowing for the whole search",
    "size": f"peak change {_IN_REGION}",
    "size_low": "lower 95% bound of size",
    "size_high": "upper 95% bound of size",
    "region": "the event's region",
    "region_share": "share of the analysed area that is in the event's region",
    "significant_share": "share of the analysed area with a significant change",
    "suspected": "whether the event is listed only because its date was suspected",
    "other_onset": "onset of another reading that fits about as well, if there is one",
    "other_kind": "kind of that other reading",
    "other_size": "size of that other reading",
    "months": "the months in which the event acts, if not in all",
    "season_factor": "factor on the event's size in each month of the year",
    "change": "peak change",
    "p_bh": "p-value of the change, adjusted for selection and for the false discovery rate",
    "local_onset": "start of the first changed step, where the change is significant",
    "in_region": "1 inside the event's region, 0 outside",
    "trend": "change per decade, net of events",
    "trend_p_bh": "p-value of the trend, adjusted for the false discovery rate",
    "response": "fitted course of the event, with a peak of 1",
    "series": f"anomaly {_IN_REGION}, less the covariates",
    "fitted": "fit of the trend and all events to series",
    "fitted_low": "lower 95% bound of fitted",
    "fitted_high": "upper 95% bound of fitted",
    "baseline": "fitted without this event",
    "domain_series": "anomaly of the mean over the whole domain, less the covariates",
    "domain_fitted": "fit of the trend and all events to domain_series",
    "domain_baseline": "smooth trend of domain_series",
    "suspected_date": "suspected date",
    "suspected_p_value": "p-value for an event at that date, allowing for the other such dates",
    "suspected_size": "size of the event at that date, or else of the domain's best course there",
    "suspected_size_low": "lower 95% bound of suspected_size",
    "suspected_size_high": "upper 95% bound of suspected_size",
    "epoch_series": "anomaly around a suspected date, less the trend and the other events",
    "epoch_response": "fitted common response to the suspected dates",
    "member_field_p_value": "p-value for no event in this run, searched alone",
    "member_size": "the run's own size of the event",
    "member_event_member": "the run in which this event is found alone",
    "candidate_onset": "start of the first changed step of a departure that is not significant",
    "candidate_p_value": "its p-value, allowing for the whole search",
    "candidate_size": "its peak change, which being picked out has inflated",
    "candidate_region": "its region",
    "outlier_time": "start of a step that departs far from its neighbours",
    "outlier_size": "that departure",
    "outlier_region": "where it is",
}
MEMBER_COLUMNS = ("onset", "kind", "p_value", "size", "region")
LONG_NAMES |= {f"member_event_{name}": LONG_NAMES[name] for name in MEMBER_COLUMNS}
_IN_DATA_UNITS = ("size", "change", "series", "fitted", "baseline", "epoch_response")


def per_decade(units: str) -> str:
    """The CF units of a trend."""
    return f"({units})/(10 year)" if " " in units else f"{units or 1}/(10 year)"


def name_variables(events: xr.Dataset) -> None:
    """Give each variable its `long_name`, and its `units` if it has any."""
    units, dated = events.attrs["units"], events["time"].dtype.kind == "M"
    for name, variable in events.data_vars.items():
        variable.attrs["long_name"] = LONG_NAMES[str(name)]
        if units and any(word in str(name) for word in _IN_DATA_UNITS):
            variable.attrs["units"] = units
    if dated:
        # xarray would turn a variable in "days" into another type when it opens the file.
        events["duration"].attrs["units"] = "day"
        events["trend"].attrs |= {"units": per_decade(units)} if units else {}
