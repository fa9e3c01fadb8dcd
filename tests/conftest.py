import os

# Two test processes that each start a BLAS thread for every core slow each other tenfold.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
