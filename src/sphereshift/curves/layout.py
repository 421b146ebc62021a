"""How the cells of the input map to the locations that are analysed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from sphereshift.curves.geometry import Geometry


@dataclass(frozen=True)
class Layout:
    """The input's horizontal grid, flattened in C order into cells.

    `location` holds each cell's row in the curves, or -1 where the cell is masked or constant.
    Cells at one point (a pole row, a repeated seam) share a location. `x` and `y` are the
    cells' coordinates as the input gave them.
    """

    dims: tuple[str, ...]
    shape: tuple[int, ...]
    location: np.ndarray
    x: np.ndarray
    y: np.ndarray
    on_sphere: bool

    @classmethod
    def of_points(cls, geometry: Geometry) -> "Layout":
        """The layout of a list of distinct, usable points."""
        n = len(geometry)
        return cls(("location",), (n,), np.arange(n), geometry.x, geometry.y, geometry.on_sphere)

    def per_cell(self, values: np.ndarray) -> np.ndarray:
        """Spread values from locations (first axis) to cells, with NaN or NaT where masked."""
        is_date = values.dtype.kind == "M"
        cells = (values if is_date else values.astype(float))[self.location]
        cells[self.location < 0] = np.datetime64("NaT") if is_date else np.nan
        return cells

    def expand(self, variables: Mapping[str, np.ndarray]) -> xr.Dataset:
        """Put one value per location on the input's horizontal dims, with their coordinates."""
        names = ("lon", "lat") if self.on_sphere else ("x", "y")
        coords = {
            name: (self.dims, values.reshape(self.shape))
            for name, values in zip(names, (self.x, self.y), strict=True)
        }
        data = {
            name: (self.dims, self.per_cell(values).reshape(self.shape))
            for name, values in variables.items()
        }
        return xr.Dataset(data, coords)
