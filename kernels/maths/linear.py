"""Small symmetric systems, without LAPACK: it is slow to call and differs between machines."""

import math

from ..arrays import Floats
from ..compiling.jit import routine


@routine
def solve_positive(matrix: Floats, vector: Floats, size: int) -> bool:
    """Solve in place by Cholesky's method. False if the matrix is not positive definite."""
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = total / matrix[j, j]
            elif 0.0 < total < math.inf:
                matrix[i, i] = math.sqrt(total)
            else:
                return False
    for i in range(size):
        for k in range(i):
            vector[i] -= matrix[i, k] * vector[k]
        vector[i] /= matrix[i, i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            vector[i] -= matrix[k, i] * vector[k]
        vector[i] /= matrix[i, i]
    return True
