"""Random ensembles of polynomials, and streaming scans over them."""

from polyspec.montecarlo.ensembles import ENSEMBLES, sample
from polyspec.montecarlo.scanning import STATISTICS, ScanResult, scan

__all__ = ["ENSEMBLES", "STATISTICS", "ScanResult", "sample", "scan"]
