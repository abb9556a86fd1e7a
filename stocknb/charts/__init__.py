"""Results in, altair charts out. `Page.figure` shows any of them with no network."""
