"""The output of ``polyspec roots``, as text and as JSON.

Both forms are yielded in pieces, with their line ends, so that neither is held in memory whole.
"""

import json
from collections.abc import Iterable, Iterator
from decimal import Decimal

from polyspec._core import Status
from polyspec.cli.output import json_number
from polyspec.cli.readers import Conversion, Row
from polyspec.cli.roots_digits import DecimalRoot, DecimalRoots
from polyspec.cli.roots_solving import Order, SolvedRow
from polyspec.rootfinding.internal import INSTALL_FLINT, has_flint

_ORDER_MEANINGS = {"ascending": "constant term first", "descending": "highest power first"}

_PRINTING_MARGIN = 1.0051
"""Keeps a printed radius a bound: rounding to three digits can take off up to 0.5%."""

_WITH_ROOTS = (Status.OK, Status.INACCURATE)
"""A row with any other status has no roots to print."""

_LACK_OF_PRECISION = {
    Status.INACCURATE: "the roots are kept, with wider radii, but they need higher precision",
    Status.NO_CONVERGENCE: "the roots need more than double precision",
}
_REMEDY_WITH_FLINT = (
    "if a root has underflowed, use --digits; otherwise that is past the work limit, so solve the "
    "factors apart, or lower any --digits"
)


def render_text(solved_rows: Iterable[SolvedRow], order: Order) -> Iterator[str]:
    """Lay the results out for reading, with a heading for each polynomial and a line for each root.

    Examples
    --------
    >>> solved = SolvedRow(
    ...     row=Row(coefficients=[-2, 1], conversion=Conversion.EXACT, position=1),
    ...     status=Status.OK,
    ...     backward_error=0.0,
    ...     roots=[2 + 0j],
    ...     radius=[0.0],
    ...     is_real=[True],
    ...     isolated=[True],
    ... )
    >>> print(*render_text([solved], "ascending"))
    coefficient order: ascending (constant term first)
    <BLANKLINE>
    line 1: degree 1, status OK, backward error 0.0e+00
      2.0  radius 0.00e+00  real
    """
    yield _order_line(order)
    for solved in solved_rows:
        heading = _heading(solved.row, solved.status)
        if solved.status == Status.OK:
            heading += f", backward error {solved.backward_error:.1e}"
        root_lines = "".join(_root_lines(solved)) if solved.status in _WITH_ROOTS else ""
        yield f"\n{heading}\n{root_lines}"


def render_digits(rows: list[Row], results: list[DecimalRoots], order: Order) -> Iterator[str]:
    """Lay long roots out as `render_text` does, with one line for each distinct root."""
    yield _order_line(order)
    for row, found in zip(rows, results, strict=True):
        yield f"\n{_heading(row, found.status)}\n"
        if found.status in _WITH_ROOTS:
            yield from _decimal_root_lines(found.roots, row.degree)


def _order_line(order: Order) -> str:
    return f"coefficient order: {order} ({_ORDER_MEANINGS[order]})\n"


def _heading(row: Row, status: Status) -> str:
    heading = f"{row.description}: degree {row.degree}, status {status.name}"
    return heading if status == Status.OK else f"{heading}: {_message(row, status)}"


def _message(row: Row, status: Status) -> str:
    """Give the cause of a failure, and a remedy that the command offers."""
    is_exact = row.conversion is Conversion.EXACT
    if is_exact and status in _LACK_OF_PRECISION:
        remedy = _REMEDY_WITH_FLINT if has_flint() else INSTALL_FLINT
        return f"{_LACK_OF_PRECISION[status]}; {remedy}"
    if status == Status.OUT_OF_RANGE:
        return f"{status.message}, or use the longer roots of --digits"
    return status.message


def _root_lines(solved: SolvedRow) -> Iterator[str]:
    root_texts = [_format_root(root) for root in solved.roots]
    width = max(map(len, root_texts), default=0)
    is_decided = _are_real_roots_decided(solved)
    for index, text in enumerate(root_texts):
        radius = solved.radius[index] * _PRINTING_MARGIN
        line = f" {text.ljust(width)}  radius {radius:.2e}"
        if solved.is_real[index]:
            line += "  real" if is_decided or _is_proved_real(solved, index) else "  possibly real"
        yield line + "\n"


def _decimal_root_lines(roots: list[DecimalRoot], degree: int) -> Iterator[str]:
    root_texts = [_format_decimal_root(root) for root in roots]
    width = max(map(len, root_texts), default=0)
    for root, text in zip(roots, root_texts, strict=True):
        line = f" {text.ljust(width)}  radius {_format_radius(root.radius)}"
        line += f"  multiplicity {root.multiplicity}"
        if root.may_be_real:
            line += "  real" if root.is_proved_real else "  possibly real"
        yield line + "\n"
    infinite_count = degree - sum(root.multiplicity for root in roots)
    if infinite_count:
        yield f" {' inf'.ljust(width)}  radius 0  multiplicity {infinite_count}\n"


def _format_decimal_root(root: DecimalRoot) -> str:
    if root.is_proved_real:
        return f"{root.real: g}"
    sign = "-" if root.imag < 0 else "+"
    return f"{root.real: g} {sign} {root.imag.copy_abs():g}i"


def _format_radius(radius: Decimal) -> str:
    return f"{radius:e}" if radius else "0"


def _format_root(root: complex) -> str:
    real = f"{root.real + 0.0: }"  # adding zero turns -0.0 into 0.0
    if root.imag == 0:
        return real
    sign = "-" if root.imag < 0 else "+"
    return f"{real} {sign} {abs(root.imag)}i"


def _are_real_roots_decided(solved: SolvedRow) -> bool:
    """Tell whether `is_real` is a proof for every root of a row, even a multiple one."""
    was_solved_exactly = solved.row.conversion is Conversion.EXACT and solved.status == Status.OK
    return was_solved_exactly and not solved.row.is_complex


def _is_proved_real(solved: SolvedRow, index: int) -> bool:
    if solved.roots[index].imag != 0:
        return False
    if solved.radius[index] == 0:
        return True
    # With real coefficients, a disc centred on the real axis holds the conjugate of each of its
    # roots. An isolated disc holds only one root, which must then be its own conjugate.
    return solved.isolated[index] and not solved.row.is_complex


def render_json(solved_rows: Iterable[SolvedRow], order: Order, notes: list[str]) -> Iterator[str]:
    """Write the results as one strictly valid JSON object, with a line for each polynomial.

    Examples
    --------
    >>> json.loads("".join(render_json([], "ascending", [])))
    {'order': 'ascending', 'notes': [], 'polynomials': [], 'failures': 0}
    """
    encode = json.JSONEncoder(allow_nan=False).encode
    yield f'{{"order": {encode(order)}, "notes": {encode(notes)}, "polynomials": ['
    failures = 0
    separator = "\n"
    for solved in solved_rows:
        if solved.status != Status.OK:
            failures += 1
        yield separator + encode(_json_record(solved))
        separator = ",\n"
    yield f'\n], "failures": {failures}}}\n'


def _json_record(solved: SolvedRow) -> dict[str, object]:
    row = solved.row
    position_field = "line" if isinstance(row.position, int) else "index"
    record: dict[str, object] = {
        position_field: row.position,
        "label": row.label or None,
        "degree": row.degree,
        "exact_input": row.exact,
        "status": solved.status.name,
        "message": None if solved.status == Status.OK else _message(row, solved.status),
        "backward_error": json_number(solved.backward_error),
        "roots": [[json_number(root.real), json_number(root.imag)] for root in solved.roots],
        "radius": [json_number(radius) for radius in solved.radius],
        "is_real": solved.is_real,
        "isolated": solved.isolated,
    }
    if solved.precise is not None:
        record["precise_status"] = solved.precise.status.name
        record["precise_roots"] = [_json_decimal_root(root) for root in solved.precise.roots]
    return record


def _json_decimal_root(root: DecimalRoot) -> dict[str, object]:
    return {
        "real": f"{root.real:g}",
        "imag": f"{root.imag:g}",
        "radius": _format_radius(root.radius),
        "multiplicity": root.multiplicity,
        "proved_real": root.is_proved_real,
    }
