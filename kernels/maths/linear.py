"""Small symmetric systems, without LAPACK: it is slow to call and differs between machines."""

import math

from ..arrays import Floats
from ..compiling.jit import routine


@routine
def factorise(matrix: Floats, factor: Floats, size: int, least: float) -> bool:
    """Cholesky's factor, which may overwrite the matrix.

    False unless each pivot keeps more than the share `least` of its diagonal entry.
    """
    for i in range(size):
        for j in range(i + 1):
            total = matrix[i, j]
            for k in range(j):
                total -= factor[i, k] * factor[j, k]
            if j < i:
                factor[i, j] = total / factor[j, j]
            elif least * matrix[i, i] < total < math.inf:
                factor[i, i] = math.sqrt(total)
            else:
                return False
    return True


@routine
def solve_positive(matrix: Floats, vector: Floats, size: int) -> bool:
    """Solve in place by Cholesky's method. False if the matrix is not positive definite."""
    if not factorise(matrix, matrix, size, 0.0):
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
