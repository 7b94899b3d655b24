"""What the branches of a kernel imply: where lanes meet again, and which values are short-lived."""

import itertools

from .native import NOWHERE

_EXITS = ("exit", "ret")


def basic_blocks(instructions):
    """Return the ranges of instructions that no branch enters or leaves in the middle."""
    starts = {0, len(instructions)}
    for index, instruction in enumerate(instructions):
        if instruction.opcode == "bra":
            starts.add(instruction.target)
        if instruction.opcode == "bra" or instruction.opcode in _EXITS:
            starts.add(index + 1)
    return list(itertools.starmap(range, itertools.pairwise(sorted(starts))))


def _successors(instructions, block):
    last = instructions[block[-1]]
    if last.opcode == "bra":
        taken = last.target
    elif last.opcode in _EXITS:
        taken = NOWHERE
    else:
        return [block.stop]
    return [taken] if last.guard == NOWHERE else [taken, block.stop]


def _postorder_from_exit(successors):
    predecessors = {node: [] for node in [*successors, NOWHERE]}
    for node, following in successors.items():
        for successor in following:
            predecessors[successor].append(node)
    order = []
    seen = {NOWHERE}
    stack = [NOWHERE]
    while stack:
        unseen = next((node for node in predecessors[stack[-1]] if node not in seen), None)
        if unseen is None:
            order.append(stack.pop())
        else:
            seen.add(unseen)
            stack.append(unseen)
    return order


def reconvergence_points(instructions, blocks):
    """Map the last instruction of each block to its immediate post-dominator.

    The method is that of Cooper, Harvey and Kennedy, "A Simple, Fast Dominance Algorithm".
    """
    successors = {block.start: _successors(instructions, block) for block in blocks}
    order = _postorder_from_exit(successors)
    rank = {node: position for position, node in enumerate(order)}
    dominator = {NOWHERE: NOWHERE}

    def common_dominator(one, other):
        while one != other:
            if rank[one] < rank[other]:
                one = dominator[one]
            else:
                other = dominator[other]
        return one

    before = None
    while dominator != before:
        before = dict(dominator)
        for node in reversed(order[:-1]):
            known = [successor for successor in successors[node] if successor in dominator]
            dominator[node] = common_dominator(known[0], known[-1])
    return {block[-1]: dominator.get(block.start, NOWHERE) for block in blocks}


def _short_lived(instructions, blocks):
    """Map each register that is set and then used within one block to its last instruction."""
    home = {}
    last_use = {}
    for block in blocks:
        for index in block:
            instruction = instructions[index]
            for register in (*instruction.sources, instruction.address, instruction.guard):
                if home.get(register) is not block:
                    home[register] = None
                last_use[register] = index
            for register in (*instruction.results, instruction.second_result):
                if home.setdefault(register, block) is not block or instruction.guard != NOWHERE:
                    home[register] = None
                last_use[register] = index
    return {register: index for register, index in last_use.items() if home[register]}


def compact_registers(instructions, blocks, reserved):
    """Return new numbers for the registers, such that short-lived values share a few of them.

    PTX sets each register about once, so a warp's would otherwise not fit in the host's cache.
    The first `reserved` keep their numbers.
    """
    last_use = _short_lived(instructions, blocks)
    numbers = {register: register for register in range(NOWHERE, reserved)}
    unused = itertools.count(reserved)
    free = []
    for index, instruction in enumerate(instructions):
        registers = dict.fromkeys(instruction.registers())
        for register in registers:
            if register not in numbers:
                numbers[register] = free.pop() if free and register in last_use else next(unused)
        for register in registers:
            if register >= reserved and last_use.get(register) == index:
                free.append(numbers[register])
    return numbers
