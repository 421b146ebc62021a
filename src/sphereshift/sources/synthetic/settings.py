"""The settings of the synthetic fields. Fields are the keys under `synthetic:`."""

from dataclasses import dataclass

from sphereshift.sources.hsw.settings import COUNTERFACTUAL


@dataclass(frozen=True)
class SyntheticSettings:
    """`kind` "ensemble" has 1,200 days without seasons, and `members` runs with an eruption beside
    one without. "temperature" and "aerosol" have the seasons of 1984-1998 and Pinatubo's date.
    """

    kind: str = "temperature"
    latitudes: int = 19
    longitudes: int = 36
    step: str = "daily"
    members: int = 2
    seed: int = 0

    @property
    def member_names(self) -> tuple[str, ...]:
        """Every run, the counterfactual last. Only an ensemble has named members."""
        if self.kind != "ensemble":
            return ()
        return (*(f"member{k + 1}" for k in range(self.members)), COUNTERFACTUAL)
