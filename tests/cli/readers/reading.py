"""Reading files that are held in memory."""

import io

from polyspec.cli.readers import Rounding, read_polynomials

TWO_ROWS = [[1.5, -2, 3], [4, 5]]
"""What the tests of text layouts write in many ways."""


def read(content, rounding=Rounding.ALL):
    data = content.encode() if isinstance(content, str) else content
    return read_polynomials(io.BytesIO(data), rounding)


def coefficients(content, rounding=Rounding.ALL):
    return [row.coefficients for row in read(content, rounding).rows]


def saved(save, *args, **kwargs):
    """The bytes that a function such as `numpy.save` writes."""
    file = io.BytesIO()
    save(file, *args, **kwargs)
    return file.getvalue()
