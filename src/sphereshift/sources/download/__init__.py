"""MERRA-2 and NCEP, fetched into a cache of clean NetCDF files."""
