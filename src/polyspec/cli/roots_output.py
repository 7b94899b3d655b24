"""The output of ``polyspec roots``, as text and as JSON."""

import json
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from polyspec._core import Status
from polyspec.cli.output import json_number
from polyspec.cli.readers import Row

_ORDER_MEANINGS = {"ascending": "constant term first", "descending": "highest power first"}
# A radius is a bound, and rounding to three digits can take off up to 0.5%.
_PRINTING_MARGIN = 1.0051


class SolvedRow(NamedTuple):
    """A row of the input and what the solver found for it."""

    row: Row
    status: Status
    backward_error: float
    roots: list[complex]
    radius: list[float]
    is_real: list[bool]
    isolated: list[bool]


def render_text(solved_rows: Iterable[SolvedRow], order: str) -> Iterator[str]:
    """Lay the results out for reading: a heading a polynomial, and a line a root.

    Parameters
    ----------
    solved_rows : iterable of SolvedRow
        The results, in the file's order.
    order : {"ascending", "descending"}
        The order in which the coefficients were read.

    Yields
    ------
    str
        Pieces of the output, with their line ends.

    Examples
    --------
    >>> row = Row([-2, 1], True, 1)
    >>> solved = SolvedRow(row, Status.OK, 0.0, [2 + 0j], [0.0], [True], [True])
    >>> print(*render_text([solved], "ascending"))
    coefficient order: ascending (constant term first)
    <BLANKLINE>
    line 1: degree 1, status OK, backward error 0.0e+00
      2.0  radius 0.00e+00  real
    """
    yield f"coefficient order: {order} ({_ORDER_MEANINGS[order]})\n"
    for row, status, backward_error, roots, radii, reals, alone in solved_rows:
        heading = f"\n{row.place}: degree {len(roots)}, status {status.name}"
        if status != Status.OK:
            yield f"{heading}: {status.message}\n"
            continue
        lines = [f"{heading}, backward error {backward_error:.1e}"]
        spelled = [_spell_root(root) for root in roots]
        width = max(map(len, spelled), default=0)
        discs = zip(roots, spelled, radii, reals, alone, strict=True)
        for root, text, radius, is_real, isolated in discs:
            line = f" {text.ljust(width)}  radius {radius * _PRINTING_MARGIN:.2e}"
            if is_real:
                proved = not root.imag and (not radius or (isolated and not row.is_complex))
                line += "  real" if proved else "  possibly real"
            lines.append(line)
        yield "\n".join(lines) + "\n"


def render_json(solved_rows: Iterable[SolvedRow], order: str, notes: list[str]) -> Iterator[str]:
    """Write the results as one strictly valid JSON object, a polynomial a line.

    Parameters
    ----------
    solved_rows : iterable of SolvedRow
        The results, in the file's order.
    order : {"ascending", "descending"}
        The order in which the coefficients were read.
    notes : list of str
        What the reader skipped or assumed.

    Yields
    ------
    str
        Pieces of the output, with their line ends.

    Examples
    --------
    >>> json.loads("".join(render_json([], "ascending", [])))
    {'order': 'ascending', 'notes': [], 'polynomials': [], 'failures': 0}
    """
    encode = json.JSONEncoder(allow_nan=False).encode
    yield f'{{"order": {encode(order)}, "notes": {encode(notes)}, "polynomials": ['
    failures, separator = 0, "\n"
    for solved in solved_rows:
        failures += solved.status != Status.OK
        yield separator + encode(_json_record(solved))
        separator = ",\n"
    yield f'\n], "failures": {failures}}}\n'


def _spell_root(root: complex) -> str:
    real = f"{root.real + 0.0: }"  # adding zero turns -0.0 into 0.0
    return f"{real} {'-' if root.imag < 0 else '+'} {abs(root.imag)}i" if root.imag else real


def _json_record(solved: SolvedRow) -> dict[str, object]:
    row, status = solved.row, solved.status
    return {
        "line" if isinstance(row.where, int) else "index": row.where,
        "label": row.label or None,
        "degree": len(solved.roots),
        "exact_input": row.exact,
        "status": status.name,
        "message": None if status == Status.OK else status.message,
        "backward_error": json_number(solved.backward_error),
        "roots": [[json_number(root.real), json_number(root.imag)] for root in solved.roots],
        "radius": [json_number(radius) for radius in solved.radius],
        "is_real": solved.is_real,
        "isolated": solved.isolated,
    }
