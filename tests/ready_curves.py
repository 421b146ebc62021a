import numpy as np
import xarray as xr


def ready_curves(values):
    """Wrap (location, period, u) values, on a square grid in the plane."""
    y, x = np.divmod(np.arange(len(values)), int(np.ceil(np.sqrt(len(values)))))
    coords = {"x": ("location", x * 1.0), "y": ("location", y * 1.0)}
    return xr.DataArray(values, coords, ("location", "period", "u"))
