"""The block interface on a Dask cluster. Nothing else in the solver imports Dask."""

from solver.cluster.blocks import ClusterBlocks, Loader, spread
from solver.cluster.seats import Cluster, ClusterError

__all__ = ["Cluster", "ClusterBlocks", "ClusterError", "Loader", "spread"]
