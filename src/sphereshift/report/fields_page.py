"""The page of a search of several fields. Each field has a page of its own to explore."""

import base64
import json
from pathlib import Path

import xarray as xr

from sphereshift.report.event_csv import event_csv
from sphereshift.report.methods import search_methods, with_references
from sphereshift.report.page import template
from sphereshift.results import phrases
from sphereshift.results.display.event_view import EventView
from sphereshift.results.event_sentences import searched_span
from sphereshift.results.field_sentences import field_views
from sphereshift.results.findings import NO_CAUSE
from sphereshift.results.summary import answer
from sphereshift.storage.files import FORMAT_VERSION, PathLike, atomic, folder_name


def _encoded(content: bytes) -> str:
    return base64.b64encode(content).decode()


def write_fields_report(events: xr.Dataset, figures: PathLike, path: PathLike) -> None:
    """Write the page, with the pictures from the folder `figures` inside it."""
    views = {name: EventView(own) for name, own in field_views(events).items()}
    versions, span = json.loads(events.attrs["versions"]), searched_span(events)
    names = [f"{'the logarithm of ' * view.quantity.logged}{name}" for name, view in views.items()]
    data = (
        f"We analysed {events.attrs['name']} in {phrases.counted(len(views), 'field')} "
        f"({phrases.listed(names)}){f' from {span}' * bool(span)}, with sphereshift "
        f"{versions['sphereshift']}."
    )
    fullest = max(views.values(), key=lambda view: view.attrs["n_cleaned"])
    notes = f"{events.attrs['notes']}\n{events.attrs['reading_notes']}\n{NO_CAUSE}".splitlines()
    page = template("fields.html").render(
        answer=answer(events),
        pictures={each.stem: _encoded(each.read_bytes()) for each in Path(figures).glob("*.png")},
        folders={name: folder_name(name) for name in views},
        csv=_encoded(event_csv(*views.values()).encode("utf-8-sig")),
        caveats=list(filter(None, notes)),
        methods=with_references(f"{data} {search_methods(fullest)}"),
        versions=versions,
        format_version=FORMAT_VERSION,
    )
    with atomic(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
