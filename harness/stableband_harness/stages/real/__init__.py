"""Real processes in real time: forked here, in containers, or started by someone else."""
