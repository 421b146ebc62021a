from dataclasses import asdict, fields
from datetime import date

import pytest
import yaml

from sphereshift import InputError
from sphereshift.config.bundle import ROOT
from sphereshift.config.load import load_config
from sphereshift.config.schema import schema, validate
from sphereshift.inference.shapes import SPELLINGS
from sphereshift.settings import (
    TESTS,
    CalibrationSettings,
    CovariateSpec,
    ModelSettings,
    ReadSettings,
)
from sphereshift.sources.synthetic.settings import SyntheticSettings

PARTS = schema()["$defs"]


def names(kind):
    return {field.name for field in fields(kind)}


def test_the_schema_and_the_settings_are_in_step():
    dataset, calibrated = PARTS["dataset"]["properties"], PARTS["calibrated"]["properties"]
    assert names(ReadSettings) < set(dataset)
    assert names(SyntheticSettings) == set(dataset["synthetic"]["properties"])
    assert names(ModelSettings) == set(PARTS["model"]["properties"])
    assert names(CalibrationSettings) | {"covariates"} == set(calibrated)
    assert names(CovariateSpec) == set(PARTS["covariates"]["items"]["properties"])
    assert (tuple(PARTS["test"]["enum"]), tuple(PARTS["shape"]["enum"])) == (
        TESTS,
        tuple(SPELLINGS),
    )
    defaults = {key: value for key, value in asdict(ReadSettings()).items() if value is not None}
    defaults |= {"model": asdict(ModelSettings()), "calibrated": asdict(CalibrationSettings())}
    validate(defaults, "dataset")


def test_every_key_is_documented():
    text = (ROOT / "config/README.md").read_text()
    groups = [schema(), PARTS["dataset"], PARTS["model"], PARTS["calibrated"]]
    assert not [key for group in groups for key in group["properties"] if f"`{key}`" not in text]


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*.yaml")), ids=lambda p: p.name)
def test_the_shipped_configs_load(path):
    content = yaml.safe_load(path.read_text())
    assert list(load_config(content).datasets) == list(content.get("datasets", ()))


def test_the_examples_do_not_ride_along():
    config = load_config({"datasets": {"t": {"path": "t.nc", "event": date(1991, 6, 15)}}})
    assert list(config.datasets) == ["t"] and not config.studies
    assert config.datasets["t"].event == "1991-06-15"
    adjusted = load_config({"significance": 0.01})
    assert adjusted.significance == 0.01 and "ensemble" in adjusted.datasets


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        (
            {"path": "a", "model": {"neighbors": 8}},
            r"datasets\.t\.model.*Did you mean `neighbours`",
        ),
        ({"path": "a", "model": {"components": 2.5}}, r"datasets\.t\.model\.components.*whole"),
        ({"path": "a", "tests": ["best"]}, r"datasets\.t\.tests\.0.*calibrated"),
        ({"path": "a", "event": "June"}, r"datasets\.t.*`event`"),
        ({"path": "a", "compare_with": "u"}, "compare_with"),
        ({"path": "a", "source": "ncep"}, "both"),
        ({"variable": "T"}, "exactly one of `path`"),
        ({"members": {"../up": "a"}}, r"datasets\.t\.members.*letters"),
        ({"source": "ncep", "years": [1990, 1980]}, "years"),
        ({"source": "ncep", "download": {"workers": 2}}, r"download\.workers"),
        ({"source": "hsw", "members": ["member9"]}, "member9"),
    ],
)
def test_errors_name_the_key(entry, message):
    with pytest.raises(InputError, match=message):
        load_config({"datasets": {"t": entry}})
