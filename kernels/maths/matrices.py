"""Products and eigenvectors with the same bits on every CPU, which BLAS and LAPACK do not give."""

import math

import numpy as np

from ..arrays import Floats
from ..compiling.jit import kernel
from .intrinsics import DOT_WIDTH, dot, fma

_MOST_SWEEPS = 40


@kernel
def _multiply(a: Floats, b: Floats, out: Floats) -> None:
    for i in range(len(a)):
        total = out[i]
        for k in range(len(b)):
            weight, row = a[i, k], b[k]
            for j in range(len(row)):
                total[j] = fma(weight, row[j], total[j])


def product(a: Floats, b: Floats) -> Floats:
    """a @ b, for a `b` of long rows."""
    out = np.zeros((len(a), b.shape[1]))
    _multiply(np.require(a, float, ("C", "W")), np.require(b, float, ("C", "W")), out)
    return out


@kernel
def _principal_axes(rows: Floats, matrix: Floats, axes: Floats) -> None:
    """Jacobi's rotations, which keep the digits of tiny eigenvalues too."""
    size = len(rows)
    for i in range(size):
        for j in range(i + 1):
            matrix[i, j] = matrix[j, i] = dot(rows[i], rows[j], rows.shape[1])
    for _ in range(_MOST_SWEEPS):
        turned = False
        for i in range(size):
            for j in range(i):
                if matrix[i, j] * matrix[i, j] <= 1e-20 * abs(matrix[i, i] * matrix[j, j]):
                    continue
                turned, ratio = True, (matrix[j, j] - matrix[i, i]) / (2 * matrix[i, j])
                tangent = math.copysign(1.0, ratio) / (abs(ratio) + math.sqrt(ratio * ratio + 1))
                c = 1 / math.sqrt(tangent * tangent + 1)
                s = tangent * c
                for k in range(size):
                    x, y, u, v = matrix[i, k], matrix[j, k], axes[i, k], axes[j, k]
                    matrix[i, k], matrix[j, k] = c * x - s * y, s * x + c * y
                    axes[i, k], axes[j, k] = c * u - s * v, s * u + c * v
                for k in range(size):
                    x, y = matrix[k, i], matrix[k, j]
                    matrix[k, i], matrix[k, j] = c * x - s * y, s * x + c * y
        if not turned:
            break


def principal_axes(points: Floats) -> tuple[Floats, Floats]:
    """The variances of points, which are columns, along their principal axes, which are rows."""
    size, count = points.shape
    centred, matrix, axes = (
        np.zeros((size, count + -count % DOT_WIDTH)),
        np.empty((size, size)),
        np.eye(size),
    )
    centred[:, :count] = points - points.mean(axis=1, keepdims=True)
    _principal_axes(centred, matrix, axes)
    return np.maximum(matrix.diagonal() / count, 0), axes
