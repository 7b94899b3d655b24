"""The reader for CSV and text files.

A file is decoded into lines, the lines are split into a table of cells, and the cells are
converted to numbers. `stages` does that, with these modules, in this order:

- `decoding`: the encoding and the line ends.
- `comments`: comments and empty rows.
- `headings`: titles and headers, which are the lines of words above the data.
- `brackets`: lists as programs print them.
- `separators`: which character separates the cells, and when that is ambiguous.
- `cells`: splitting a line at that character.
- `header`: the names of the columns, and what they say about the coefficients.
- `labels`: the columns that hold no coefficients.
- `decimal_marks`: decimal commas and points.
- `numerals`: the spellings of real, rational and complex numbers.
- `doubles`, `exact`: their values, rounded or as they are written.

`lines` has the records that pass between them.
"""

from polyspec.cli.readers.text.stages import read_text

__all__ = ["read_text"]
