"""Keeps BLAS to one thread: the matrices are small, and many threads only fight over the cores."""

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
"""For the environment of a process, before it imports NumPy."""
