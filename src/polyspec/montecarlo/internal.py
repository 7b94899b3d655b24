"""What the other packages may use of this one, beside its public names."""

from polyspec.montecarlo.configuration import MAX_CASES
from polyspec.montecarlo.running.dask_cluster import ClusterError
from polyspec.montecarlo.running.scanning import DEFAULT_RESOLUTION
from polyspec.montecarlo.sampling.normals import standard_normals
from polyspec.montecarlo.sampling.sources import DTYPES
from polyspec.montecarlo.store.atomic_write import writing_text
from polyspec.montecarlo.store.folder import StoreError, is_part_of_store
from polyspec.montecarlo.summaries.comparison import Comparison
from polyspec.montecarlo.summaries.notices import notices
from polyspec.montecarlo.summaries.scan_result import checked_cases

__all__ = [
    "DEFAULT_RESOLUTION",
    "DTYPES",
    "MAX_CASES",
    "ClusterError",
    "Comparison",
    "StoreError",
    "checked_cases",
    "is_part_of_store",
    "notices",
    "standard_normals",
    "writing_text",
]
