"""Keeps BLAS to one thread: the matrices are small, and many threads only fight over the cores."""

ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
"""Environment variables that limit BLAS to one thread, if set before NumPy is imported."""
