"""Print the table of docs/performance.md: python -m benchmarks [PART]..."""

import os
import sys
from importlib import import_module

PARTS = ("lp", "hotels", "stepping", "comparing", "reading", "training")

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from: {', '.join(PARTS)}.")
os.environ.setdefault("OMP_NUM_THREADS", "1")  # every rival gets one core
print("| work | ours | against | ratio |\n|---|---:|---|---:|")
for part in sys.argv[1:] or PARTS:
    for line in import_module(f"benchmarks.{part}").measure():
        ratio = f"{line.ratio:,.{2 if line.ratio < 10 else 0}f}"
        print(f"| {line.work} | {line.ours} | {line.against} | {ratio} |", flush=True)
