"""The CUDA variants of the kernels, and their source."""

import dataclasses
import enum
import functools
import re
from collections.abc import Iterator
from typing import NamedTuple

from polyspec._kernels import constants
from polyspec._kernels.constants import SOURCE_FOLDER
from polyspec._kernels.cuda_layouts import Layout, layout_for
from polyspec._kernels.jobs import JOB_TYPES, Job, RootsJob

KERNEL_NAME = "run_task"

_FORMULA_DEGREE = 2
"""Up to this degree a formula solves multiple roots too, so no row is hard."""

_DTYPE_NAMES = {"f": "float32", "d": "float64", "F": "complex64", "D": "complex128"}


class Rows(enum.Enum):
    """Which rows a launch finishes."""

    ALL = "all"
    EASY = "easy"
    """Those that a bounded amount of work solves. It puts the others in a queue."""
    HARD = "hard"
    """Those in the queue."""


class Variant(NamedTuple):
    """One compilation of ``cpp/cuda.cu``."""

    job_type: type[Job]
    dtype_char: str
    """The input's dtype character."""
    layout: Layout
    order: int = 0
    """The degree or order, if it is compiled in."""
    rows: Rows = Rows.ALL

    @property
    def name(self) -> str:
        """A name for people and for files."""
        parts = [self.job_type.task, _DTYPE_NAMES[self.dtype_char], self.layout.value]
        if self.order:
            parts.append(str(self.order))
        if self.rows is not Rows.ALL:
            parts.append(self.rows.value)
        return "-".join(parts)

    @property
    def sample_order(self) -> int:
        """The least degree or order at which a job launches this variant."""
        return _least_orders()[self]

    @property
    def threads_per_row(self) -> int:
        """The threads that work on one row of a large batch."""
        if self.layout in (Layout.WARP, Layout.PACKED):
            return constants.WARP_THREADS
        return constants.BLOCK_THREADS if self.layout is Layout.BLOCK else 1

    def source(self) -> str:
        """Return the whole source, with no file left to include."""
        job_type = self.job_type
        task = f"{job_type.task.capitalize()}Task"
        if "D" in job_type.dtype_chars:  # a template over real or complex input
            task += "<true>" if self.dtype_char in "FD" else "<false>"
        real = "float" if self.dtype_char in "fF" else "double"
        fields = " ".join(f"F({field.name})" for field in dataclasses.fields(job_type))
        # The kernel compares its own count with these, at an odd and an even order.
        odd_columns = job_type.columns(7, self.dtype_char)
        even_columns = job_type.columns(8, self.dtype_char)
        macros = [
            f"PS_TASK {task}",
            f"PS_REAL {real}",
            f"PS_EACH_FIELD(F) {fields}",
            f"PS_COLUMNS(n) (n == 7 ? {odd_columns} : {even_columns})",
            f"PS_LAYOUT_{self.layout.name}",
            f"PS_ROWS_{self.rows.name}",
        ]
        if self.order:
            macros.append(f"PS_FIXED_ORDER {self.order}")
        return "".join(f"#define {macro}\n" for macro in macros) + _amalgamation(job_type.header)


def variants_for(job_type: type[Job], dtype_char: str, n: int) -> tuple[Variant, ...]:
    """Return the variants that a job launches, in order. They share one layout.

    The choice is by n, and never by the batch or the device, because the layouts round differently.
    """
    layout = layout_for(job_type, dtype_char, n)
    order = n if layout is Layout.REGISTERS else 0
    variant = Variant(job_type=job_type, dtype_char=dtype_char, layout=layout, order=order)
    if not _sets_hard_rows_aside(variant, n):
        return (variant,)
    return variant._replace(rows=Rows.EASY), variant._replace(rows=Rows.HARD, order=0)


def _sets_hard_rows_aside(variant: Variant, n: int) -> bool:
    if variant.job_type is not RootsJob or n <= _FORMULA_DEGREE:
        return False
    # Doubles start in mixed precision. A hard row of floats matters only if it shares its warp.
    return variant.dtype_char in "dD" or variant.threads_per_row == 1


def all_variants() -> Iterator[Variant]:
    """Yield every variant that a launch can ask for."""
    return iter(_least_orders())


@functools.cache
def _least_orders() -> dict[Variant, int]:
    orders: dict[Variant, int] = {}
    for job_type in JOB_TYPES:
        for dtype_char in job_type.dtype_chars:
            for n in range(1, constants.LARGEST_WARP_DEGREE + 2):
                for variant in variants_for(job_type, dtype_char, n):
                    orders.setdefault(variant, n)
    return orders


@functools.cache
def _amalgamation(task_header: str) -> str:
    """Return ``cuda.cu``, with each header in the place of the first line that includes it."""
    included = set()

    def expand(name: str) -> str:
        if name in included:
            return ""
        included.add(name)
        text = (SOURCE_FOLDER / name).read_text(encoding="utf-8").replace("#pragma once\n", "")
        text = text.replace("#include PS_HEADER", f'#include "{task_header}"')
        return re.sub(r'#include "(.+)"', lambda match: expand(match[1]), text)

    return expand("cuda.cu")
