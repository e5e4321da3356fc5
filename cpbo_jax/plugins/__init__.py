"""Users' own code: loaded, tried on a small case, and identified, so no stale run is reused."""
