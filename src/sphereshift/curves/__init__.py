"""From files to (location, period, u) arrays, and the geometry of the locations."""
