import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from wearout.kernels.annealing.evolution import breed, learn, new_population, uniforms
from wearout.kernels.annealing.quadratic import limited_step


@given(st.integers(0, 2**32), st.integers(1, 8), st.integers(1, 20))
def test_a_limited_step_meets_the_conditions_of_an_optimum(seed, size, limits):
    rng = np.random.default_rng(seed)
    root, gradient = rng.normal(size=(size, size)), rng.normal(size=size)
    inverse, normals = root @ root.T + 0.1 * np.eye(size), rng.normal(size=(limits, size))
    equal = np.arange(limits) < rng.integers(size)
    excess = -normals @ rng.normal(size=size) - ~equal * rng.random(limits)
    step, forces = limited_step(inverse, gradient, normals, excess, equal.astype(float))
    left = excess + normals @ step
    assert (np.where(equal, abs(left), left) < 1e-7).all() and (forces[~equal] >= 0).all()
    np.testing.assert_allclose(forces * left, 0, atol=1e-6)
    np.testing.assert_allclose(
        np.linalg.solve(inverse, -step), gradient + forces @ normals, atol=1e-7
    )


def test_a_population_learns_the_inverse_of_the_hessian():
    turn = np.linalg.qr(np.random.default_rng(1).normal(size=(5, 5)))[0]
    root = np.logspace(0, 3, 5)[:, None] * turn
    population = new_population(np.full(5, 0.5), np.full(5, 0.03), np.zeros(5), 40)
    for generation in range(70):
        trials, _ = breed(population, uniforms(0, 0, 200 * generation, 200))
        assert learn(population, np.argsort((((trials - 0.6) @ root.T) ** 2).sum(axis=1)))
    assert np.linalg.cond(root @ population.factor) < 4
    np.testing.assert_allclose(population.mean, 0.6, atol=1e-6)
