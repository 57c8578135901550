"""The mathematics: glitches, subspaces and the cache. It never imports PyCBC."""
