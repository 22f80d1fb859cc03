"""The `tailwatch` command."""

import os

# BLAS rounds differently with different numbers of threads, and replay must equal live to the last bit.
for _variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ.setdefault(_variable, "1")
