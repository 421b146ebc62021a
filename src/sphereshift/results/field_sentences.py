"""What a search of several fields found, in sentences."""

from typing import TYPE_CHECKING

from sphereshift.results import event_sentences as sentences
from sphereshift.results import phrases
from sphereshift.results.event_fields import one_field
from sphereshift.results.phrases import Quantity
from sphereshift.results.trend_sentences import has_trend

if TYPE_CHECKING:
    import xarray as xr


def field_views(events: "xr.Dataset") -> dict[str, "xr.Dataset"]:
    """Each field's own result, with every event."""
    return {str(field): one_field(events, field, every=True) for field in events["field"].values}


def _at(field: str) -> str:
    """A field's name after its preposition: "in T50", or "at 50 hPa"."""
    return f"{'at' if field[:1].isdigit() else 'in'} {field}"


def joint_event(
    events: "xr.Dataset", views: dict[str, "xr.Dataset"], number: int
) -> tuple[str, str]:
    """The event as its surest field shows it, and then what it is in the other fields."""
    event, found, silent = events.isel(event=number), [], []
    lead = str(event["lead_field"].item())
    for field, own in views.items():
        row, p = sentences.event_rows(own)[number], event["p_in_field"].sel(field=field).item()
        if field == lead:
            text = sentences.event_sentence(own, row | {"p_value": event["p_value"].item()})
            details = sentences.event_details(own, row)
        elif p <= events.attrs["significance"]:
            onset = phrases.date_name(row["onset"], *sentences.dating(own))
            size = Quantity.of(own.attrs).signed(row["size"])
            found.append(f"{_at(field)}, {size} from {onset} ({sentences.p_phrase(own, p)})")
        else:
            silent.append(field)
    details += f" With its date known, it also shows {'; '.join(found)}." * bool(found)
    details += f" It is not significant {_at(phrases.listed(silent))}." * bool(silent)
    return f"{_at(lead)[0].upper()}{_at(lead)[1:]}, {text[0].lower()}{text[1:]}", details


def joint_trends(views: dict[str, "xr.Dataset"]) -> str:
    """The fields' significant trends."""
    first, told = next(iter(views.values())), []
    if not has_trend(first) or first.attrs["trend_form"] == "none":
        return ""
    for field, own in views.items():
        if own.attrs["domain_trend_p_value"] <= own.attrs["significance"]:
            told.append(f"{Quantity.of(own.attrs).signed(own.attrs['domain_trend'])} {_at(field)}")
    if not told:
        return "No field's area mean has a significant trend."
    net = ", net of events" * bool(first.sizes["event"])
    others = " The other fields have no significant trend." * (len(told) < len(views))
    return f"Mean trends {sentences.per_time(first)}{net}: {phrases.listed(told)}.{others}"
