"""Runs the solver's kernels on a Dask cluster. Nothing else in the solver imports Dask."""

from solver.cluster.blocks import ClusterBlocks, Loader, spread
from solver.cluster.workers import Cluster, ClusterError

__all__ = ["Cluster", "ClusterBlocks", "ClusterError", "Loader", "spread"]
