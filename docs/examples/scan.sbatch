#!/bin/bash
# Usage: sbatch scan.sbatch DIR SAMPLES. Submit it again to resume, or with more samples to extend.
#SBATCH --job-name=polyspec
#SBATCH --array=0-9
#SBATCH --cpus-per-task=2
#SBATCH --mem=1G
#SBATCH --time=1:00:00
#SBATCH --requeue

# With exec, SLURM's SIGTERM reaches polyspec itself.
exec polyspec scan --ensemble kac --degree 20 --samples "$2" --out "$1" --shard slurm --no-progress
