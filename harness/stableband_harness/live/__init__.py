"""Running a network of real processes, on this machine or elsewhere, and watching it."""
