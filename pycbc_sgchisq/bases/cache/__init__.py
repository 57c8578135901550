"""The cache: how its anchors are chosen, stored and looked up."""
