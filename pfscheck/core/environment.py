"""Settings of the interpreter and of native libraries, which the command line and the workers share."""

SINGLE_THREAD_ENVIRONMENT = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "RAYON_NUM_THREADS"), "1"
)
# Allocations between collections. There is little cyclic garbage, and a full collection traverses all of sympy.
GC_THRESHOLD = 100_000
