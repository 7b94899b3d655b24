"""Random ensembles of polynomials, and streaming scans over them."""

from polyspec.montecarlo.ensembles import ENSEMBLES, sample
from polyspec.montecarlo.scanning import ScanResult, scan

__all__ = ["ENSEMBLES", "ScanResult", "sample", "scan"]
