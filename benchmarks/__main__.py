"""`python -m benchmarks [--short] [--out DIR]`: prints the table and draws the plots."""

import os

# Blocks of this size are fastest on one BLAS thread; it must be set before numpy loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
# An installed package has its bytecode, so the checkout must be allowed its own.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

from benchmarks.run import main

main()
