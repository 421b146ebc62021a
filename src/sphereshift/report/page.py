"""A dataset's report: one HTML page that needs nothing but a browser."""

import base64
import json
import re
from collections.abc import Mapping
from itertools import product
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
import yaml
from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template
from markupsafe import Markup, escape
from matplotlib.colors import to_hex
from plotly.offline import get_plotlyjs

from sphereshift.inference.shapes import shape_named
from sphereshift.plots import labels, style
from sphereshift.plots.parts.region import Region
from sphereshift.plots.parts.scales import p_classes, size_scale
from sphereshift.report.event_csv import event_csv
from sphereshift.report.methods import methods
from sphereshift.report.payload import PageData, page_data
from sphereshift.results import event_sentences
from sphereshift.results.clock import year_axis
from sphereshift.results.display.event_view import EventView, as_times
from sphereshift.results.display.examples import strongest_and_median_cells
from sphereshift.results.display.view import Results
from sphereshift.results.findings import NO_CAUSE, caveats, findings
from sphereshift.results.phrases import unbreakable
from sphereshift.results.summary import answer
from sphereshift.storage.files import FORMAT_VERSION, PathLike, atomic

MOST_INPUTS_LISTED = 20

ASSETS = Path(__file__).with_name("assets")


def _colours(name: str) -> list[str]:
    return [to_hex(colour) for colour in mpl.colormaps[name](np.linspace(0, 1, 11))]


def _counts(results: Results) -> list[tuple[str, str, str, int, list[int]]]:
    rows = []
    for member, shape, test in product(results.members, results.shapes, results.tests):
        run = results.estimates(member, test, shape)
        found = [len(run.found(rule)) for rule in ("p_value", "p_bh", "p_fwer")]
        rows.append((member, labels.SHAPES[shape], labels.TESTS[test], len(run.cells), found))
    return rows


def _with_code(note: str) -> Markup:
    """A note as HTML, in which what stands between backticks is set as code."""
    return Markup(re.sub("`([^`]*)`", r"<code>\1</code>", str(escape(note))))


def template(name: str) -> Template:
    """One of the pages, which escapes all that it is given."""
    environment = Environment(
        loader=FileSystemLoader(ASSETS), autoescape=True, undefined=StrictUndefined
    )
    environment.filters.update(with_code=_with_code, unbreakable=unbreakable)
    return environment.get_template(name)


def _all_caveats(results: Results) -> list[str]:
    notes = []
    if events := results.events:
        notes = f"{events.attrs['notes']}\n{events.attrs['reading_notes']}".splitlines()
    notes += caveats(results.table) if results.tests else [NO_CAUSE]
    return list(dict.fromkeys(filter(None, notes)))


def _event_settings(events: EventView, data: PageData) -> dict[str, Any]:
    """What `assets/events.js` needs besides the arrays."""
    dataset, quantity = events.dataset, events.quantity
    per_time = event_sentences.per_time(dataset)
    choices: dict[str, dict[str, Any]] = {
        "trend": {
            "title": "Trend",
            "series": events.series_name(None),
            "size": f"{quantity.label('Change in {}')} {per_time}",
            "limit": events.colour_limit(events.cells("trend")),
            "peak": len(events.times) - 1,
        }
    }
    for k, row in enumerate(events.rows):
        onset, end = as_times([row["onset"], row["end"]])
        choices[f"event{k}"] = {
            "number": k + 1,
            "title": event_sentences.event_title(dataset, row),
            "series": events.series_name(k),
            "size": quantity.label("Peak change in {}"),
            "limit": events.colour_limit(events.cells("change", k)),
            "onset": onset,
            "end": None if np.isnan(end) else end,
            "peak": int(np.nan_to_num(events.step_of(row["peak"]))),
            "onsets": events.onset_range(k),
        }
    return {
        "choices": choices,
        "steps": events.step_names,
        "asides": {label: times.tolist() for label, times in events.asides.items()},
        "anomaly": quantity.label("Anomaly of {}"),
        "anomalyLimit": data.anomaly_limit,
        "patched": data.n_patches < data.n_cells,
    }


def _test_settings(results: Results, config: Mapping[str, Any]) -> dict[str, Any]:
    """What `assets/tests.js` needs besides the arrays."""
    clocks = [description.clock for description in results.descriptions.values()]
    return {
        "start": {
            "member": results.members.index(results.first),
            "test": results.leading,
            "shape": strongest_and_median_cells(results)[0],
        },
        "ends": {shape: shape_named(shape).ends for shape in results.shapes},
        "periods": [{"first": c.names(), "last": c.names(last_day=True)} for c in clocks],
        "resolution": clocks[0].resolution,
        "change": labels.with_units("Change", results),
        "confidence": config.get("calibrated", {}).get("confidence"),
        "sizeLimit": size_scale("", results.table["change"].to_numpy()).norm.vmax,
    }


def _script_settings(results: Results, data: PageData, config: Mapping[str, Any]) -> dict[str, Any]:
    layout, region, events = results.layout, Region.around(results.layout), results.events
    ends, colours = p_classes(results.significance)
    cell = events.strongest_cell() if events else next(iter(strongest_and_median_cells(results)[1]))
    names = labels.cell_names(layout)
    clock = events.clock if events else results.descriptions[results.first].clock
    return {
        "index": data.index,
        "start": {"x": float(layout.x[cell]), "y": float(layout.y[cell])},
        "region": {"x": region.x, "y": region.y, "stretch": region.stretch},
        "onSphere": bool(layout.on_sphere),
        "averaged": layout.averaged,
        "names": [names[cell] for cell in data.cells] if names else [],
        "dated": clock.dated,
        "years": year_axis(clock),
        "marked": clock.time_of(results.event),
        "quantity": results.quantity.label(),
        "label": results.label,
        "significance": results.significance,
        "pEnds": ends,
        "colours": {
            "p": [to_hex(colour) for colour in colours],
            "size": _colours(style.DIVERGING),
            "period": _colours(style.SEQUENTIAL),
            "lines": style.COLOURS,
            "nothing": style.NOTHING,
        },
        "events": _event_settings(events, data) if events else None,
        "tests": _test_settings(results, config) if results.tests else None,
    }


def write_report(
    results: Results, path: PathLike, provenance: Mapping[str, Any] | None = None
) -> None:
    """Write the page, with plotly and the data inside it.

    `provenance` holds the config, versions and inputs. By default it is the table's.
    """
    data, events = page_data(results), results.events
    provenance = provenance or results.table.attrs.get("provenance", {})
    config = provenance.get("config", {})
    settings = {"significance": results.significance, **config}
    if events:
        settings["event_search"] = json.loads(events.attrs["settings"])
    inputs = [file for files in provenance.get("inputs", {}).values() for file in files]
    inputs += [file for files in provenance.get("covariates", []) for file in files]
    dataset = events.dataset if events else None
    no_curves = results.no_curves if config.get("tests") else ""
    page = template("report.html").render(
        results=results,
        field="log " * results.quantity.logged
        + (event_sentences.field_title(dataset) if dataset is not None else results.quantity.name),
        words=labels,
        answer=answer(
            dataset, results.table, results.significance, results.counterfactual, no_curves
        ),
        csv=base64.b64encode(event_csv(events).encode("utf-8-sig")).decode() if events else "",
        methods=methods(results, provenance),
        findings=findings(results.table, results.significance) if results.tests else [],
        caveats=_all_caveats(results),
        counts=_counts(results),
        settings=yaml.safe_dump(
            json.loads(json.dumps(settings)),
            sort_keys=False,
            allow_unicode=True,
            default_flow_style=None,
        ),
        versions=provenance.get("versions", {}),
        inputs=inputs,
        most_inputs=MOST_INPUTS_LISTED,
        data=data,
        script_settings=_script_settings(results, data, config),
        plotly=get_plotlyjs(),
        format_version=FORMAT_VERSION,
    )
    with atomic(path) as scratch:
        scratch.write_text(page, encoding="utf-8")
