"""Running a scan.

The samples are divided into blocks, which are the unit that is stored, shared among shards, and
given to a Dask worker. A block is computed in pieces, each short enough to bound the memory and to
let a signal stop the scan. On a GPU a piece may hold several blocks. No statistic depends on
either division.

- `scanning.py`: the public `scan`, which reuses the stored blocks and has the others computed.
- `choices.py`, `scan_options.py`: from its arguments to a configuration.
- `shards.py`: which blocks are this job's, also under SLURM.
- `collectors.py`: adding up the job's blocks, and where it stops.
- `executors.py`, `local_threads.py`, `dask_cluster.py`: computing blocks here, or on a cluster.
- `gpu_threads.py`, `gpu_pieces.py`: sharing them out among GPUs, in pieces sized for each.
- `blas_threads.py`: keeping BLAS and LAPACK to one thread meanwhile.
- `pieces.py`: how long a piece is on the CPU, and drawing, solving and tallying one.
- `measures.py`: solving the samples of one case, and taking each measure of them.
- `user_calls.py`: calling a user's statistic or solver, and finding the sample that it fails on.
- `costs.py`: the estimate of a sample's cost that sizes blocks and pieces.
"""
