"""What the validation study of the event search runs. The Snakefile imports this: keep it light."""

from dataclasses import dataclass
from math import ceil

NOISES = {
    "white": "Independent",
    "persistent": "Lag-1 correlation 0.5",
    "sluggish": "Lag-1 correlation 0.9",
    "red": "Weather on a slow ocean",
    "oscillating": "28-month oscillation",
    "winter": "Winter variance 9 times summer's",
    "heavy": "t(4)",
    "rain": "Rain-like",
    "lognormal": "Persistent and log-normal",
    "river": "Log-normal with a wet season",
    "warming": "Curved warming",
    "fading": "A spread that shrinks to a third",
    "gappy": "Gaps, and places that come and go",
    "driven": "A covariate with pulses of its own",
}
# The others are not Gaussian once their regressors and their spread are known.
GAUSSIAN = tuple(noise for noise in NOISES if noise not in ("heavy", "rain", "lognormal", "river"))
# Each record's words, years and steps in a year.
RECORDS = {
    "10y": ("10 years of months", 10, 12),
    "40y": ("40 years of months", 40, 12),
    "annual": ("60 annual values", 60, 1),
    "series": ("One series of 10 years", 10, 12),
    "yearly": ("One series of 60 annual values", 60, 1),
    "ensemble": ("4 members of 10 years", 10, 12),
    "shared": ("4 members that share weather", 10, 12),
    "fine": ("50,000 cells for 10 years", 10, 12),
    "suspected": ("A suspected date in 10 years", 10, 12),
    "daily": ("10 years of days", 10, 365),
}
# Without events, these records get so many times the usual number of replicates, by their cost.
REPLICATE_FACTORS = {"series": 2, "yearly": 2, "40y": 0.5, "suspected": 0.5, "fine": 0.1}
COURSES = {
    "gamma": "Gamma-shaped pulse",
    "tailed": "Pulse with a hyperbolic tail",
    "trapezoid": "Trapezoid",
    "logistic": "Step with a logistic rise",
}


@dataclass(frozen=True)
class Scenario:
    """Synthetic fields of one `noise` and `record`, with `count` events of one `course`.

    `strength` is an event's peak, in standard deviations of one cell's noise.
    """

    noise: str
    record: str
    course: str = ""
    count: int = 0
    strength: float = 0.0

    def replicates(self, usual: int, planted: int) -> int:
        """How many cases are drawn."""
        return planted if self.count else ceil(usual * REPLICATE_FACTORS.get(self.record, 1))


SCENARIOS = {
    **{
        f"{noise}_{record}": Scenario(noise, record)
        for noise in NOISES
        for record in ("10y", "40y", "annual", "series", "yearly")
        if RECORDS[record][2] > 1 or (noise in GAUSSIAN and noise != "winter")
    },
    **{
        f"{noise}_{record}": Scenario(noise, record)
        for noise in ("sluggish", "rain")
        for record in ("ensemble", "suspected")
    },
    **{f"{noise}_shared": Scenario(noise, "shared") for noise in ("persistent", "heavy", "rain")},
    "persistent_fine": Scenario("persistent", "fine"),
    "gamma_weak_10y": Scenario("persistent", "10y", "gamma", 1, 4),
    "gamma_10y": Scenario("persistent", "10y", "gamma", 1, 6),
    "gamma_huge_10y": Scenario("persistent", "10y", "gamma", 1, 50),
    "tailed_10y": Scenario("heavy", "10y", "tailed", 1, 5),
    "trapezoid_10y": Scenario("oscillating", "10y", "trapezoid", 1, 8),
    "logistic_10y": Scenario("winter", "10y", "logistic", 1, 4),
    "gamma_sluggish_10y": Scenario("sluggish", "10y", "gamma", 1, 6),
    "tailed_40y": Scenario("red", "40y", "tailed", 1, 4),
    "logistic_40y": Scenario("warming", "40y", "logistic", 1, 2),
    "logistic_gappy_40y": Scenario("gappy", "40y", "logistic", 1, 5),
    "gamma_annual": Scenario("persistent", "annual", "gamma", 1, 10),
    "gamma_daily": Scenario("sluggish", "daily", "gamma", 1, 3),
    "pair_10y": Scenario("persistent", "10y", "gamma", 2, 10),
    "pair_40y": Scenario("persistent", "40y", "gamma", 2, 5),
}
