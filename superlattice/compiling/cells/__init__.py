"""Two-site cells: in time order as a network, and in layers as a mesh."""
