"""Brute force in NumPy, for vector_test.go. Arguments: dimensions, and two files of 32-bit floats.

For each vector in the second file, it prints the seconds that the ten nearest in the first take
by cosine, with 32-bit floats of unit length in memory. Then it prints those ten as 64-bit floats
rank them.
"""

import sys
import time

import numpy as np

dimensions = int(sys.argv[1])
stored, queries = (
    np.fromfile(path, "<f4").reshape(-1, dimensions) for path in sys.argv[2:]
)
exact = stored.astype(np.float64)
exact /= np.linalg.norm(exact, axis=1, keepdims=True)
unit = exact.astype(np.float32)

seconds = []
for query in queries:
    start = time.perf_counter()
    scores = unit @ query
    best = np.argpartition(scores, -10)[-10:]
    best = best[np.argsort(-scores[best])]
    seconds.append(time.perf_counter() - start)
for query, took in zip(queries, seconds, strict=True):
    print(took, *np.argsort(-(exact @ query.astype(np.float64)))[:10])
