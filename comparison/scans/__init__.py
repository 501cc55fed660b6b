"""Many points of one model: grids, workers and resumable tables."""
