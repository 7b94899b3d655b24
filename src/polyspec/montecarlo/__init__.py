"""Random ensembles of polynomials, and streaming scans over them.

A scan draws numbered samples (`sampling`), solves and measures them on threads or on a cluster
(`running`), reduces the measures to tallies that can be added in any order (`counting`), may keep
the tallies of each block of samples in a folder (`store`), and ends with the statistics that a user
reads (`summaries`). Before it resumes, it checks that the user's code and data are the same
(`changes`). `configuration.py` holds the options that decide its results, `checkpoints.py` says
where it may stop, and `user_code.py` finds and calls a user's own functions.
"""

from polyspec.montecarlo.configuration import STATISTICS
from polyspec.montecarlo.histogram import Histogram
from polyspec.montecarlo.running.scanning import scan
from polyspec.montecarlo.sampling.ensembles import ENSEMBLES
from polyspec.montecarlo.sampling.expected_counts import expected_real_roots
from polyspec.montecarlo.sampling.regeneration import sample
from polyspec.montecarlo.summaries.exports.csv_export import export_csv
from polyspec.montecarlo.summaries.exports.parquet_export import export_parquet
from polyspec.montecarlo.summaries.loading import load, load_roots
from polyspec.montecarlo.summaries.scan_result import ScanResult
from polyspec.montecarlo.summaries.statistics import (
    CoefficientDistribution,
    Distribution,
    Grid,
    RealRootCounts,
    UserDistribution,
)
from polyspec.montecarlo.summaries.user_statistics import HistogramCounts, VectorMoments

__all__ = [
    "ENSEMBLES",
    "STATISTICS",
    "CoefficientDistribution",
    "Distribution",
    "Grid",
    "Histogram",
    "HistogramCounts",
    "RealRootCounts",
    "ScanResult",
    "UserDistribution",
    "VectorMoments",
    "expected_real_roots",
    "export_csv",
    "export_parquet",
    "load",
    "load_roots",
    "sample",
    "scan",
]
