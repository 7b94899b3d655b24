"""The output of ``polyspec roots``, as text and as JSON.

Both forms are yielded in pieces, with their line ends, so that neither is held in memory whole.
"""

import json
from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple, TypeAlias

from polyspec._core import Status
from polyspec.cli.output import json_number
from polyspec.cli.readers import Row

Order: TypeAlias = Literal["ascending", "descending"]
"""The order of the coefficients in a row of the file."""

_ORDER_MEANINGS = {"ascending": "constant term first", "descending": "highest power first"}

_PRINTING_MARGIN = 1.0051
"""Keeps a printed radius a bound: rounding to three digits can take off up to 0.5%."""


class SolvedRow(NamedTuple):
    """A row of the input, and the fields of `RootResult` for it."""

    row: Row
    status: Status
    backward_error: float
    roots: list[complex]
    radius: list[float]
    is_real: list[bool]
    isolated: list[bool]


def render_text(solved_rows: Iterable[SolvedRow], order: Order) -> Iterator[str]:
    """Lay the results out for reading, with a heading for each polynomial and a line for each root.

    Examples
    --------
    >>> from polyspec.cli.readers import Conversion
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
    yield f"coefficient order: {order} ({_ORDER_MEANINGS[order]})\n"
    for solved in solved_rows:
        status = solved.status
        heading = f"{solved.row.description}: degree {len(solved.roots)}, status {status.name}"
        if status == Status.OK:
            root_lines = "".join(_root_lines(solved))
            yield f"\n{heading}, backward error {solved.backward_error:.1e}\n{root_lines}"
        else:
            yield f"\n{heading}: {status.message}\n"


def _root_lines(solved: SolvedRow) -> Iterator[str]:
    root_texts = [_format_root(root) for root in solved.roots]
    width = max(map(len, root_texts), default=0)
    for index, text in enumerate(root_texts):
        radius = solved.radius[index] * _PRINTING_MARGIN
        line = f" {text.ljust(width)}  radius {radius:.2e}"
        if solved.is_real[index]:
            line += "  real" if _is_proved_real(solved, index) else "  possibly real"
        yield line + "\n"


def _format_root(root: complex) -> str:
    real = f"{root.real + 0.0: }"  # adding zero turns -0.0 into 0.0
    if root.imag == 0:
        return real
    sign = "-" if root.imag < 0 else "+"
    return f"{real} {sign} {abs(root.imag)}i"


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
    return {
        position_field: row.position,
        "label": row.label or None,
        "degree": len(solved.roots),
        "exact_input": row.exact,
        "status": solved.status.name,
        "message": None if solved.status == Status.OK else solved.status.message,
        "backward_error": json_number(solved.backward_error),
        "roots": [[json_number(root.real), json_number(root.imag)] for root in solved.roots],
        "radius": [json_number(radius) for radius in solved.radius],
        "is_real": solved.is_real,
        "isolated": solved.isolated,
    }
