"""The tallies of a piece on a GPU: one upload, one launch of ``cpp/tally.hpp``, and one transfer.

The kernel is told every length and place, so the layout of a tally stays on this side. A large
density, and what only users' statistics have, are counted after it by the array API.
"""

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from polyspec._core.host import from_host, to_host
from polyspec._core.namespaces import DOUBLE, Array, is_single, namespace_of, unflushed
from polyspec._core.status import Status
from polyspec._kernels import Launcher, TallyJob, TallyMeasure, TallyTile
from polyspec.montecarlo.configuration import ERROR_MODEL, Configuration, ScanCase
from polyspec.montecarlo.counting.density import Density
from polyspec.montecarlo.counting.exact_sums import SUM_SCALE
from polyspec.montecarlo.counting.reduction import MeasuredSamples, density_axes, listed_density
from polyspec.montecarlo.counting.tallies import (
    DECADE_BINS,
    JOINT_BINS,
    POSITIVE_EDGES,
    WORST_KEPT,
    Counts,
    RankedSample,
    Tally,
    count_lengths,
    extremes_kept,
    ranked_samples,
)
from polyspec.montecarlo.counting.user_tallies import with_user_statistics

_TILE_ROWS = 2048
"""The most rows that a block of threads counts in 32 bits, before it adds them to the totals."""

_DIGIT_BITS = 16
"""A counter of an exact sum takes up to three digits from each row of a tile, in those 32 bits."""

_SMALLEST_EXPONENT = 1 - DOUBLE.max_exponent - DOUBLE.fraction_bits
"""The kernel's sums are in units of 2 to this power, the smallest double."""

_SUM_DIGITS = math.ceil((DOUBLE.max_exponent + 1 - _SMALLEST_EXPONENT) / _DIGIT_BITS)
"""The digits of the largest double, in those units."""

_EDGE_SPACING_BITS = int(np.diff(POSITIVE_EDGES[:2].view(np.int64))[0]).bit_length() - 1
"""Read as integers, neighbouring edges differ by 2 to this power."""

_SMALL_GRID_CELLS = 2**18
_MAX_KERNEL_CELLS = 2**23
"""The kernel gives every part of a piece a whole grid. Between these sizes, it does so only if a
block has a root for each cell. Other densities are left to `listed_density`."""

_USUAL_DIGITS_PER_ENTRY = 16
"""About how many digits the sums of a vector's entry have, if its values are ordinary doubles."""

_COUNTED_WITHOUT_KERNEL = ("defined/", "histogram/")
"""The starts of the keys that `with_user_statistics` adds."""

_ABSENT = -1
"""The place of counters that a tally does not have."""


class _Sections:
    """Named arrays that lie end to end in one."""

    def __init__(self, lengths: Mapping[str, int]) -> None:
        self._lengths = lengths
        starts = itertools.accumulate(lengths.values(), initial=0)
        self._starts = dict(zip(lengths, starts, strict=False))
        self.length = sum(lengths.values())

    def start(self, key: str) -> int:
        """Return where a section starts, or `_ABSENT`."""
        return self._starts.get(key, _ABSENT)

    def view(self, whole: Array, key: str) -> Array:
        """Return a section of the last axis of an array."""
        start = self._starts[key]
        return whole[..., start : start + self._lengths[key]]


class _Layout(NamedTuple):
    """Where the kernel puts each part of a tally."""

    empty: Tally
    """It has the keys."""
    counted: list[str]
    """The keys of the counts that the kernel makes."""
    summed: list[str]
    """The measures that have exact sums."""
    counters: _Sections
    """Within a tally: its counts, and the digits of its sums."""
    extremes: _Sections
    """Within a tile's results: lists of a value, a row, a value, and so on."""


def tallies_by_kernel(
    launcher: Launcher,
    configuration: Configuration,
    case: ScanCase,
    parts: Sequence[range],
    measured: MeasuredSamples,
) -> list[Tally]:
    """Return what `tally_of` gives for each run of samples. Their rows lie end to end."""
    xp = namespace_of(measured.roots)
    layout = _layout_of(configuration, case)
    tiles_by_part = _cut_into_tiles(parts, layout)
    tiles = list(itertools.chain.from_iterable(tiles_by_part))
    sections = _Sections(
        {
            "counters": len(parts) * layout.counters.length,
            "extremes": len(tiles) * layout.extremes.length,
        }
    )
    results = xp.zeros(sections.length, dtype=xp.int64)
    # The job has only the addresses of these, so they are held here until it has run.
    measures = {
        name: xp.ascontiguousarray(values)
        for name, values in measured.measures.items()
        if name in configuration.measures or name in ERROR_MODEL
    }
    job = _job_for(
        configuration,
        measured._replace(measures=measures),
        layout,
        tiles,
        counters=sections.view(results, "counters"),
        extremes=sections.view(results, "extremes"),
    )
    launcher.run(job, workers=None)

    on_host = to_host(results)
    counters = sections.view(on_host, "counters").reshape(len(parts), -1)
    extremes = sections.view(on_host, "extremes").view(np.float64).reshape(len(tiles), -1)
    extremes_by_part = np.split(extremes, np.cumsum([len(own) for own in tiles_by_part]))
    tallies = []
    for k, samples in enumerate(parts):
        first_row = tiles_by_part[k][0].start
        own = measured.rows(slice(first_row, first_row + len(samples)))
        if layout.counters.start("density") == _ABSENT:
            solved = own.status == int(Status.OK)
            density = listed_density(unflushed(own.roots), solved, configuration)
        else:
            density = Density.of_grid(layout.counters.view(counters[k], "density"))
        sample_of_row_zero = samples.start - first_row
        tally = _read_tally(layout, counters[k], extremes_by_part[k], sample_of_row_zero, density)
        tallies.append(with_user_statistics(tally, configuration, own.measures, own.status))
    return tallies


def bytes_per_tally(configuration: Configuration, case: ScanCase) -> int:
    """Estimate the memory of a tally, apart from any that grows with its samples."""
    entries = sum(map(math.prod, configuration.vector_shapes(case).values()))
    counts = sum(count_lengths(configuration, case).values()) + _kernel_cells(configuration, case)
    return (counts + _USUAL_DIGITS_PER_ENTRY * entries) * np.dtype(np.int64).itemsize


def _kernel_cells(configuration: Configuration, case: ScanCase) -> int:
    """Count the cells of the density that the kernel has counters for: all, or none."""
    cells = math.prod(configuration.grid_shape)
    roots_in_block = configuration.block_size * configuration.root_count(case)
    return cells if cells <= max(_SMALL_GRID_CELLS, min(roots_in_block, _MAX_KERNEL_CELLS)) else 0


def _layout_of(configuration: Configuration, case: ScanCase) -> _Layout:
    empty = Tally.empty(configuration, case)
    summed = configuration.user_measures
    lengths = {
        key: len(counts)
        for key, counts in empty.counts.items()
        if not key.startswith(_COUNTED_WITHOUT_KERNEL)
    }
    counted = list(lengths)
    if _kernel_cells(configuration, case) == empty.density.cell_count:
        lengths["density"] = empty.density.cell_count
    for name in summed:
        lengths[f"positive/{name}"] = _SUM_DIGITS
        lengths[f"negative/{name}"] = _SUM_DIGITS
        lengths[f"squares/{name}"] = 2 * _SUM_DIGITS
    return _Layout(
        empty=empty,
        counted=counted,
        summed=summed,
        counters=_Sections(lengths),
        extremes=_Sections({key: 2 * extremes_kept(key) for key in empty.extremes}),
    )


def _cut_into_tiles(parts: Sequence[range], layout: _Layout) -> list[list[TallyTile]]:
    """Return the tiles of each part."""
    tiles_by_part = []
    first_row = 0
    for k, samples in enumerate(parts):
        end = first_row + len(samples)
        tiles = [
            TallyTile(start, min(start + _TILE_ROWS, end), first_counter=k * layout.counters.length)
            for start in range(first_row, end, _TILE_ROWS)
        ]
        tiles_by_part.append(tiles)
        first_row = end
    return tiles_by_part


def _job_for(
    configuration: Configuration,
    measured: MeasuredSamples,
    layout: _Layout,
    tiles: list[TallyTile],
    *,
    counters: Array,
    extremes: Array,
) -> TallyJob:
    measures = [_describe(name, measured.measures[name], layout) for name in configuration.measures]
    tables = _upload(
        {
            "tiles": np.array(tiles, np.int64),
            "measures": np.array(measures, np.int64),
            "decade_edges": DECADE_BINS.edges,
            "joint_edges": JOINT_BINS.edges,
        },
        like=measured.roots,
    )
    has_joint_histogram = "predicted_observed" in layout.empty.counts
    has_density = layout.counters.start("density") != _ABSENT
    axes = density_axes(configuration)
    rows, n = measured.roots.shape
    return TallyJob(
        rows=rows,
        n=n,
        first_row=0,
        roots=measured.roots,
        has_single_roots=is_single(measured.roots),
        status=measured.status,
        tiles=tables["tiles"],
        tile_count=len(tiles),
        measures=tables["measures"],
        measure_count=len(measures),
        counters=counters,
        status_counters=layout.counters.start("status"),
        real_root_counters=layout.counters.start("real_roots"),
        density_counters=layout.counters.start("density") if has_density else 0,
        joint_counters=layout.counters.start("predicted_observed") if has_joint_histogram else 0,
        digit_bits=_DIGIT_BITS,
        extremes=extremes,
        extremes_per_tile=layout.extremes.length,
        failed_list=layout.extremes.start("failed"),
        worst_kept=WORST_KEPT,
        grid_rows=configuration.grid_shape.rows,
        grid_columns=configuration.grid_shape.columns if has_density else 0,
        left=axes.real.low,
        bottom=axes.imag.low,
        cells_per_width=axes.real.cells_per_unit,
        cells_per_height=axes.imag.cells_per_unit,
        first_edge=float(POSITIVE_EDGES[0]),
        positive_edges=len(POSITIVE_EDGES),
        edge_spacing_bits=_EDGE_SPACING_BITS,
        decade_edges=tables["decade_edges"],
        decade_edge_count=len(DECADE_BINS.edges),
        predicted=measured.measures["predicted_error"] if has_joint_histogram else None,
        observed=measured.measures["observed_error"] if has_joint_histogram else None,
        joint_edges=tables["joint_edges"],
        joint_edge_count=len(JOINT_BINS.edges),
    )


def _describe(name: str, values: Array, layout: _Layout) -> TallyMeasure:
    return TallyMeasure(
        values=values.data.ptr,
        width=math.prod(values.shape[1:]),
        is_single=is_single(values),
        bins=layout.counters.start(f"bins/{name}"),
        decades=layout.counters.start(f"decades/{name}"),
        positive_digits=layout.counters.start(f"positive/{name}"),
        negative_digits=layout.counters.start(f"negative/{name}"),
        square_digits=layout.counters.start(f"squares/{name}"),
        largest_list=layout.extremes.start(f"max/{name}"),
        least_list=layout.extremes.start(f"min/{name}"),
    )


def _upload(
    tables: Mapping[str, NDArray[np.int64] | NDArray[np.float64]], like: Array
) -> dict[str, Array]:
    """Copy the bits of some tables to the device in one transfer."""
    sections = _Sections({key: table.size for key, table in tables.items()})
    words = np.concatenate([table.reshape(-1).view(np.int64) for table in tables.values()])
    on_device = from_host(words, like)
    return {key: sections.view(on_device, key) for key in tables}


def _read_tally(
    layout: _Layout,
    counters: Counts,
    extremes: NDArray[np.float64],
    sample_of_row_zero: int,
    density: Density,
) -> Tally:
    """Make a tally of its counters, and of the extremes of its tiles."""

    def long_number(key: str) -> int:
        digits = layout.counters.view(counters, key).tolist()
        return sum(digit << (_DIGIT_BITS * place) for place, digit in enumerate(digits))

    def merged_list(key: str) -> list[RankedSample]:
        pairs = layout.extremes.view(extremes, key).reshape(-1, 2)
        order = np.argsort(-pairs[:, 0], kind="stable")  # equal values are in their rows' order
        return ranked_samples(pairs[order[: extremes_kept(key)]], sample_of_row_zero)

    unit_shift = SUM_SCALE + _SMALLEST_EXPONENT
    sums = {}
    for name in layout.summed:
        total = long_number(f"positive/{name}") - long_number(f"negative/{name}")
        sums[f"sum/{name}"] = total << unit_shift
        sums[f"squares/{name}"] = long_number(f"squares/{name}") << (2 * unit_shift)
    return Tally(
        counts={key: layout.counters.view(counters, key) for key in layout.counted},
        density=density,
        extremes={key: merged_list(key) for key in layout.empty.extremes},
        sums=sums,
    )
