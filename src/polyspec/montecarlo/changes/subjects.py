"""What may change under a store. Each goes by a phrase, which is its key in the probe files."""

from polyspec.montecarlo.running.pieces import PieceRunner
from polyspec.montecarlo.sampling.sources import ArraySource, FunctionSource
from polyspec.montecarlo.user_code import UserFunction


def statistic(name: str) -> str:
    """Name a user's statistic."""
    return f"the statistic {name}"


def solver(name: str) -> str:
    """Name a user's solver."""
    return f"the solver {name}"


def samples(runner: PieceRunner) -> str:
    """Name the scan's ensemble or data."""
    source = runner.sources[0]
    return f"the {'data' if isinstance(source, ArraySource) else 'ensemble'} {source.name}"


def functions(runner: PieceRunner) -> dict[str, UserFunction]:
    """Return all of the user's functions."""
    source = runner.sources[0]
    found = {samples(runner): source.function} if isinstance(source, FunctionSource) else {}
    found |= {solver(name): function for name, function in runner.user_solvers.items()}
    return found | {statistic(name): function for name, function in runner.user_statistics.items()}


def texts(runner: PieceRunner) -> set[str]:
    """Return the strings among the parameters of a user's ensemble."""
    sources = [source for source in runner.sources if isinstance(source, FunctionSource)]
    values = [value for source in sources for value in source.parameters.values()]
    return {value for value in values if isinstance(value, str)}


def everything(runner: PieceRunner) -> set[str]:
    """Name the user's functions and data."""
    data = [samples(runner)] if isinstance(runner.sources[0], ArraySource) else []
    return {*data, *functions(runner)}
