"""HTTP for network cameras and snapshots, on the standard library so that a node stays light."""
