"""Threads, BLAS and memory, as the maths uses them."""
