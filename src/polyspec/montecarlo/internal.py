"""What the other packages may use of this one, beside its public names."""

from polyspec.montecarlo.configuration import MAX_CASES
from polyspec.montecarlo.running.dask_cluster import ClusterError
from polyspec.montecarlo.running.scanning import DEFAULT_RESOLUTION
from polyspec.montecarlo.sampling.normals import standard_normals
from polyspec.montecarlo.sampling.sources import DTYPES
from polyspec.montecarlo.store.atomic_write import writing_text
from polyspec.montecarlo.store.folder import StoreError, is_part_of_store
from polyspec.montecarlo.summaries.comparison import ComparedStatistic, Comparison, Setting
from polyspec.montecarlo.summaries.exports.arrays import summary_arrays
from polyspec.montecarlo.summaries.notices import failure_notices, first_few, notices
from polyspec.montecarlo.summaries.printing.case_details import entry_columns
from polyspec.montecarlo.summaries.printing.summary import (
    comparison_table,
    scan_title,
    setting_columns,
)
from polyspec.montecarlo.summaries.printing.tables import Column, number_cells, table_html
from polyspec.montecarlo.summaries.scan_result import checked_cases

__all__ = [
    "DEFAULT_RESOLUTION",
    "DTYPES",
    "MAX_CASES",
    "ClusterError",
    "Column",
    "ComparedStatistic",
    "Comparison",
    "Setting",
    "StoreError",
    "checked_cases",
    "comparison_table",
    "entry_columns",
    "failure_notices",
    "first_few",
    "is_part_of_store",
    "notices",
    "number_cells",
    "scan_title",
    "setting_columns",
    "standard_normals",
    "summary_arrays",
    "table_html",
    "writing_text",
]
