"""The five tables of Yarger and Tucker's simulation study (their supplement S3), as printed."""

from collections.abc import Mapping
from dataclasses import dataclass

LEVEL = 0.05
GLOBAL_TEST = "gromenko"
SCORE_APPROACHES = {
    "score_3": "I, 3",
    "score_4": "I, 4",
    "score_5": "I, 5",
    "score_predicted_3": "P, 3",
    "score_predicted_4": "P, 4",
    "score_predicted_5": "P, 5",
    "score_unadjusted": "P unadjusted, 4",
    "score_recomputed": "P recomputed, 4",
}
FUNCTIONAL_APPROACHES = {
    "functional": "I",
    "functional_null": "P, Null",
    "functional_alt": "P, Alt",
    "functional_bh": "P, BH",
    "functional_bonf": "P, Bonf",
    "functional_all": "P, All",
}
APPROACHES = {**SCORE_APPROACHES, **FUNCTIONAL_APPROACHES, GLOBAL_TEST: "Gromenko et al."}
MEASURES = {
    "fpr": "FPR",
    "fdr": "FDR, BH",
    "fwer": "FWER, Bonferroni",
    "fnr": "FNR",
    "fnr_bh": "FNR, BH",
    "fnr_bonferroni": "FNR, Bonferroni",
}


@dataclass(frozen=True)
class PooledTable:
    """Rates over all data sets: for each measure, one per approach."""

    name: str
    title: str
    approaches: Mapping[str, str]
    rates: Mapping[str, tuple[float, ...]]


POOLED = (
    PooledTable(
        "score_type1",
        "Score tests: Type I errors",
        SCORE_APPROACHES,
        {
            "fpr": (0.037, 0.021, 0.010, 0.107, 0.119, 0.115, 0.065, 0.059),
            "fdr": (0.000, 0.000, 0.000, 0.042, 0.046, 0.046, 0.022, 0.025),
            "fwer": (0.000, 0.000, 0.000, 0.271, 0.390, 0.397, 0.329, 0.000),
        },
    ),
    PooledTable(
        "score_type2",
        "Score tests: Type II errors",
        SCORE_APPROACHES,
        {
            "fnr": (0.765, 0.770, 0.857, 0.491, 0.391, 0.407, 0.497, 0.420),
            "fnr_bh": (0.998, 1.000, 1.000, 0.568, 0.446, 0.462, 0.547, 0.624),
            "fnr_bonferroni": (1.000, 1.000, 1.000, 0.749, 0.578, 0.608, 0.621, 1.000),
        },
    ),
    PooledTable(
        "functional_type1",
        "Fully functional tests: Type I errors",
        FUNCTIONAL_APPROACHES,
        {
            "fpr": (0.107, 0.001, 0.052, 0.023, 0.006, 0.096),
            "fdr": (0.043, 0.000, 0.035, 0.022, 0.007, 0.038),
            "fwer": (0.443, 0.000, 0.303, 0.226, 0.137, 0.276),
        },
    ),
    PooledTable(
        "functional_type2",
        "Fully functional tests: Type II errors",
        FUNCTIONAL_APPROACHES,
        {
            "fnr": (0.613, 0.810, 0.680, 0.726, 0.787, 0.631),
            "fnr_bh": (0.792, 0.906, 0.719, 0.743, 0.797, 0.710),
            "fnr_bonferroni": (0.781, 0.989, 0.772, 0.780, 0.812, 0.783),
        },
    ),
)
# The false negative rate at each of the design's signal strengths.
BY_SIGNAL = {
    GLOBAL_TEST: (1.000, 1.000, 0.995, 0.765, 0.255, 0.105, 0.060),
    "score_4": (0.971, 0.959, 0.843, 0.684, 0.577, 0.497, 0.435),
    "score_recomputed": (0.971, 0.920, 0.322, 0.174, 0.134, 0.109, 0.088),
}
BY_SIGNAL_NAME = "by_signal"
TITLES = {
    **{table.name: table.title for table in POOLED},
    BY_SIGNAL_NAME: "Type II errors by signal strength",
}
