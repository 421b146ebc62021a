"""The series that are searched: the means of tiles, and of regions of them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from sphereshift.events.record.background import Background
from sphereshift.events.record.network import level_errors, shared_series
from sphereshift.events.record.regions import Regions
from sphereshift.events.record.runs import Blend
from sphereshift.events.record.scale import choose_power, lacking_noise, rooted
from sphereshift.events.series.spread import common_spread, excess_given, least_squares, left_over

BLOCK_ROWS, WIDE_REGIONS = 512, 256
# The common spread is judged in this many tiles, over these steps: (below a year, a year or more).
N_POOLED, POOLED_STEPS = 128, (25, 11)


@dataclass(frozen=True)
class Series:
    """One mean's `values`, with NaN for gaps, and for each how many independent values it holds.

    `level_errors` are those of `network.level_errors`, where places come and go.
    """

    values: np.ndarray
    counts: np.ndarray | None = None
    level_errors: np.ndarray | None = None


@dataclass(frozen=True)
class Sample:
    """The `tiles` (tile, step) of some regions, and their `counts` unless all are complete.

    The tiles are on the scale of that `power`, and `blurred` if the search adds noise to them.
    `held` has the sizes (tile, event) and courses (event, step) of events that count in every mean
    even while their tiles are missing.
    """

    regions: Regions
    background: Background
    tiles: np.ndarray
    counts: np.ndarray | None = None
    power: float = 1.0
    blurred: bool = False
    held: tuple[np.ndarray, np.ndarray] | None = None

    @classmethod
    def of(cls, blend: Blend, regions: Regions) -> "Sample":
        """The tiles' means of some runs."""
        shape = (regions.tiling.shape[0], len(blend.background.steps))
        merged = shape[0] < regions.tiling.shape[1]
        sums, lacking, counts = np.zeros(shape), None, None
        for block in blend.blocks():
            part = regions.tiling[:, block.rows]
            touched = np.unique(part.indices)
            part, values = part.tocsr()[touched], block.values
            if (gaps := np.isnan(values)).any():
                lacking = np.zeros(shape, np.float32) if lacking is None else lacking
                lacking[touched] += part @ gaps
                if merged:
                    # A tile's gaps follow its places' own seasonal cycles.
                    cycle = blend.background.cycle
                    values = np.where(gaps, least_squares(values, cycle) @ cycle, values)
            sums[touched] += part @ values
            if block.counts is not None:
                counts = np.ones(shape, np.float32) if counts is None else counts
                counts[touched] -= part @ np.nan_to_num(1 - block.counts / np.nanmax(block.counts))
        if lacking is not None:
            sums[lacking > 0.5] = np.nan
        return cls(regions, blend.background, sums, counts)

    def to_search(self, events: Sequence[np.ndarray] = ()) -> "Sample":
        """The same on the scale on which it is searched, as judged beside some `events`."""
        columns, annual = self.background.plain_columns, self.background.steps.annual
        # In annual means, skewness is the mark of events unless the values are amounts near 0.
        amounts = not annual or 0 <= np.nanmin(self.tiles) <= np.nanmean(self.tiles) / 2
        model = columns, self.background.steps.season, self.background.outliers
        result = self.rooted(choose_power(self.tiles, *model, events)) if amounts else self
        probes = np.unique(np.arange(N_POOLED) * len(self.tiles) // N_POOLED)
        if (
            len(columns) * 2 > self.tiles.shape[1]
            or not lacking_noise(result.tiles[probes], columns).any()
        ):
            return result
        lacking = lacking_noise(result.smoothed, columns)
        if np.mean(lacking > 0) < 0.5:
            return result
        noise = np.random.default_rng(0).standard_normal(self.tiles.shape[1])
        return replace(result, tiles=result.tiles + np.outer(lacking, noise), blurred=True)

    def drifting(self) -> "Sample":
        """The same with `Background.drifting`."""
        return replace(self, background=self.background.drifting())

    def rooted(self, power: float) -> "Sample":
        """The same on the scale of `scale.rooted`."""
        if power == 1:
            return self
        return replace(self, tiles=rooted(self.tiles, power), power=power)

    @cached_property
    def smoothed(self) -> np.ndarray:
        """The tiles with their outliers smoothed over, for plain least squares."""
        columns, result = self.background.plain_columns, np.empty(self.tiles.shape, np.float32)
        np.subtract(self.tiles, self.tiles.mean(where=np.isfinite(self.tiles)), out=result)
        for at in range(0, len(result) if self.background.outliers else 0, BLOCK_ROWS):
            rows = result[at : at + BLOCK_ROWS]
            left = left_over(rows, columns)
            rows -= excess_given(left, np.ones(rows.shape[1]))
        return result

    def roughest(self, count: int) -> np.ndarray:
        """The `count` tiles whose sharpest turn stands out most from their usual one, in order."""
        if count >= len(self.tiles) or not count:
            return np.arange(min(count, len(self.tiles)))
        columns, ratios = self.background.cycle, []
        for at in range(0, len(self.tiles), BLOCK_ROWS):
            rows = self.tiles[at : at + BLOCK_ROWS]
            turns = np.nan_to_num(np.abs(np.diff(left_over(rows, columns))))
            ratios.append(turns.max(axis=1) / (turns.mean(axis=1) + 1e-300))
        return np.sort(np.argsort(-np.concatenate(ratios), kind="stable")[:count])

    @cached_property
    def changing(self) -> bool:
        """Whether the tiles have different gaps."""
        return bool((np.isnan(self.tiles) != np.isnan(self.tiles[0])).any())

    @cached_property
    def _rest(self) -> np.ndarray:
        """The tiles without the `held` events."""
        return self.tiles - self.held[0] @ self.held[1] if self.held else self.tiles

    def _held_in(self, averaging: sparse.csr_array) -> np.ndarray:
        """The `held` events in some means (row, step)."""
        return averaging @ self.held[0] @ self.held[1] if self.held else np.zeros((1, 1))

    @cached_property
    def _levelled(self) -> np.ndarray:
        """`_rest`, less the cycles that set the tiles apart from the domain's shared series."""
        if not self.changing:
            return self.tiles
        weights = self.regions.averaging[[0]].toarray()[0]
        return shared_series(self._rest, weights, self.background.cycle)[1]

    @cached_property
    def _summands(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        seen = np.isfinite(self.tiles)
        inverse_counts = seen / (1 if self.counts is None else np.maximum(self.counts, 1e-3))
        return np.nan_to_num(self._levelled), seen.astype(float), inverse_counts

    @cached_property
    def common_spread(self) -> np.ndarray | None:
        """That of `spread.common_spread`, in some of the tiles."""
        rows = np.unique(np.arange(N_POOLED) * len(self.tiles) // N_POOLED)
        width = POOLED_STEPS[self.background.steps.annual]
        return common_spread(self.tiles[rows], self.background.plain_columns, width)

    def worth(self, counts: np.ndarray | None, shape: tuple[int, ...]) -> np.ndarray | None:
        """`counts`, where a value of a time of wide common spread counts for less."""
        if self.common_spread is None:
            return counts
        return np.broadcast_to((1 if counts is None else counts) / self.common_spread, shape)

    def means(self, averaging: sparse.csr_array) -> tuple[np.ndarray, np.ndarray | None]:
        """Quick means (row, step) with the weights `averaging` (row, tile), and their counts."""
        if not self.changing and self.counts is None:
            return (means := averaging @ self.tiles), self.worth(None, means.shape)
        values, seen, inverse_counts = self._summands
        cover = averaging @ seen
        cover[cover == 0] = np.nan
        counts = cover**2 / (averaging**2 @ inverse_counts)
        means = averaging @ values / cover + self._held_in(averaging)
        return means, self.worth(counts, counts.shape)

    @cached_property
    def wide_means(self) -> tuple[np.ndarray, np.ndarray | None]:
        """The `means` of the first `WIDE_REGIONS`, which are the widest."""
        return self.means(self.regions.averaging[:WIDE_REGIONS])

    def series(self, averaging: sparse.csr_array) -> Series:
        """One mean, with its places' levels fitted to it alone."""
        values, counts = self.means(averaging)
        counts = None if counts is None else counts[0]
        tiles, weights = self._rest[averaging.indices] if self.changing else values, averaging.data
        if (np.isnan(tiles) == np.isnan(tiles[0])).all():
            return Series(values[0], counts)
        shared, adjusted = shared_series(tiles, weights, self.background.cycle)
        errors = level_errors(adjusted, shared, weights)
        return Series(shared + self._held_in(averaging)[0], counts, errors if len(errors) else None)
