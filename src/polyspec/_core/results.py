"""What the rich results have in common."""


class Record:
    """A base for dataclasses of arrays, with ``repr=False``: it prints one field a line."""

    def __repr__(self) -> str:
        lines = [f"{name}={value!r}," for name, value in vars(self).items()]
        body = "\n".join(line.replace("\n", "\n" + " " * (line.index("=") + 1)) for line in lines)
        return f"{type(self).__name__}(\n    " + body.replace("\n", "\n    ") + "\n)"
