"""The block triangular form that a permutation gives, from the graph of the nonzero entries."""

import importlib

import numpy as np

from polyspec._core.schur import HostArray


def diagonal_blocks(is_nonzero: HostArray) -> list[HostArray]:
    """Return the indices of each irreducible block, in an order that leaves zeros below them."""
    if is_nonzero.all():
        return [np.arange(len(is_nonzero))]
    count, labels = components(is_nonzero)
    rows, columns = np.nonzero(is_nonzero)
    leads_to = np.zeros((count, count), bool)
    leads_to[labels[rows], labels[columns]] = True
    np.fill_diagonal(leads_to, False)

    # Always take the first block that no remaining one leads to, so a triangular matrix stays.
    blocks = []
    waiting_for = leads_to.sum(axis=0)
    for _ in range(count):
        label = labels[np.argmax(waiting_for[labels] == 0)]
        blocks.append(np.flatnonzero(labels == label))
        waiting_for -= leads_to[label]
        waiting_for[label] = -1
    return blocks


def components(is_linked: HostArray) -> tuple[int, HostArray]:
    """Count and label the strongly connected components of a graph, given as a boolean matrix."""
    graphs = importlib.import_module("scipy.sparse.csgraph")  # slower to import than polyspec
    count, labels = graphs.connected_components(is_linked, connection="strong")
    return count, labels


def is_forest(is_nonzero: HostArray) -> bool:
    """Tell whether the entries off the diagonal form no cycle, in whichever directions."""
    tree_count, _ = components(is_nonzero | is_nonzero.T)
    edge_count = is_nonzero.sum() - is_nonzero.trace()
    return bool(edge_count == len(is_nonzero) - tree_count)


def reachable(is_nonzero: HostArray, start: int) -> HostArray:
    """Mask the indices to which a path of nonzero entries leads from one index."""
    reached: HostArray = np.arange(len(is_nonzero)) == start
    newest = reached
    while newest.any():
        newest = is_nonzero[newest].any(axis=0) & ~reached
        reached = reached | newest
    return reached
