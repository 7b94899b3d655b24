"""``polyspec selftest``: checks of one device, and its throughput.

- `command`: the flags, and the order of the steps.
- `checks`: what a check is, and running one.
- `known_answers`: a check of each kernel against an answer from elsewhere.
- `calls`: a call of every public array function, on the inputs of `samples`.
- `comparison`: those calls on a device against the CPU, with the rules of `invariants`.
- `scans`: the same for scans.
- `throughput`: timing the batches of `workloads`.
- `compilation`: compiling every CUDA kernel.
- `environment`: the versions and the hardware.
- `report`: the output, as text and as JSON.
"""

from polyspec.cli.selftest.command import selftest_command

__all__ = ["selftest_command"]
