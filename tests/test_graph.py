import bct
import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components

from iutils import graph
from iutils.graph.components import largest_component, phase_lock_matrix


def correlations(rng, n_nodes, n_samples, shared=0.5):
    modules = rng.standard_normal((4, n_samples))[np.arange(n_nodes) % 4]
    matrix = np.corrcoef(rng.standard_normal((n_nodes, n_samples)) + shared * modules)
    np.fill_diagonal(matrix, 0)
    return matrix


def q_of(matrix, labels):
    """The published formula, term by term, for labels of shape (..., nodes)."""
    same = labels[..., :, None] == labels[..., None, :]
    q = 0.0
    for sign in (1, -1):
        part = np.maximum(sign * matrix, 0)
        if part.any():
            chance = np.outer(part.sum(0), part.sum(0)) / part.sum()
            q = q + sign * ((part - chance) * same).sum(axis=(-2, -1))
    return q / np.abs(matrix).sum()


def partitions(n_nodes):
    found = [[0]]
    for _ in range(n_nodes - 1):
        found = [[*labels, new] for labels in found for new in range(max(labels) + 2)]
    return np.array(found)


def scipy_sizes(matrix, thresholds):
    kept = (np.abs(matrix) >= threshold for threshold in thresholds)
    return [np.bincount(connected_components(edges, directed=False)[1]).max() for edges in kept]


@pytest.mark.parametrize(("n_nodes", "n_samples"), [(3, 10), (20, 4), (60, 30)])
def test_integration_matches_a_fine_sweep(n_nodes, n_samples):
    matrix = correlations(np.random.default_rng(n_nodes), n_nodes, n_samples)
    thresholds = (np.arange(1000) + 0.5) / 1000
    sizes = scipy_sizes(matrix, thresholds)
    np.testing.assert_array_equal(largest_component(matrix, thresholds), sizes)
    assert graph.integration(matrix) == pytest.approx(np.mean(sizes) / n_nodes, abs=5e-4)


def test_ties_and_missing_edges_give_the_same_curve_as_scipy():
    rng = np.random.default_rng(0)
    thresholds = [0, 0.25, 0.5, 0.75, 1]
    for _ in range(20):
        upper = np.triu(rng.integers(-4, 5, (12, 12)) * (rng.random((12, 12)) < 0.2), 1) / 4
        found = largest_component(upper + upper.T, thresholds)
        np.testing.assert_array_equal(found, scipy_sizes(upper + upper.T, thresholds))


def test_integration_ignores_order_sign_and_diagonal():
    rng = np.random.default_rng(1)
    matrix, order = correlations(rng, 30, 6), rng.permutation(30)
    changed = -matrix[np.ix_(order, order)] + 5 * np.eye(30)
    assert graph.integration(changed) == pytest.approx(graph.integration(matrix), abs=1e-12)


def test_modularity_reaches_the_q_of_bctpy():
    rng = np.random.default_rng(2)
    family = [
        correlations(rng, n_nodes, n_samples, shared)
        for n_nodes in (20, 50, 100)
        for n_samples in (4, 25, 200)
        for shared in (0, 0.4, 1)
    ] * 2
    ratios = []
    for seed, matrix in enumerate(family):
        labels, q = graph.modularity(matrix, seed)
        assert q == pytest.approx(q_of(matrix, labels), abs=1e-10)
        ratios.append(q / bct.modularity_louvain_und_sign(matrix, qtype="gja", seed=seed)[1])
    assert np.mean(ratios) > 0.995
    assert min(ratios) > 0.9


@pytest.mark.parametrize("n_nodes", [2, 3, 5, 8, 9])
def test_modularity_is_the_optimum_over_all_partitions(n_nodes):
    rng, every = np.random.default_rng(n_nodes), partitions(n_nodes)
    for shift in np.linspace(-1, 1, 8):
        upper = np.triu(rng.standard_normal((n_nodes, n_nodes)) + shift, 1)
        matrix = upper + upper.T
        labels, q = graph.modularity(matrix)
        assert q == pytest.approx(q_of(matrix, every).max(), abs=1e-10)
        assert q == pytest.approx(q_of(matrix, labels), abs=1e-10)


@pytest.mark.parametrize("size", [3, 10])
@pytest.mark.parametrize("unit", [1, 1e-12])
def test_separate_cliques_are_found_in_any_unit(size, unit):
    truth = np.arange(4 * size) % 4
    labels, q = graph.modularity(unit * (truth[:, None] == truth))
    np.testing.assert_array_equal(labels, truth)
    assert q == pytest.approx(1 - 1 / 4)


def test_a_stack_gives_each_matrix_its_own_result_and_is_not_changed():
    rng = np.random.default_rng(3)
    stack = np.array([correlations(rng, 30, 5) for _ in range(6)]).reshape(2, 3, 30, 30)
    before = stack.copy()
    labels, q = graph.modularity(stack, seed=4)
    alone = graph.modularity(stack[1, 2], seed=4)
    np.testing.assert_array_equal(labels[1, 2], alone[0])
    assert q[1, 2] == alone[1]
    assert graph.integration(stack)[1, 2] == pytest.approx(graph.integration(stack[1, 2]))
    assert (graph.modularity(stack, seed=4, restarts=10)[1] >= q).all()
    np.testing.assert_array_equal(stack, before)


@pytest.mark.parametrize(
    ("matrix", "integration", "q"),
    [
        (np.ones((5, 5)), 1, 0),
        (np.ones((20, 20)), 1, 0),
        (np.zeros((5, 5)), 1 / 5, 0),
        (np.zeros((20, 20)), 1 / 20, 0),
        ([[1, 0.4], [0.4, 1]], 0.7, 0),
        ([[1, -0.4], [-0.4, 1]], 0.7, 0.5),
        ([[1]], 1, 0),
    ],
)
def test_degenerate_networks_get_an_answer(matrix, integration, q):
    assert graph.integration(matrix) == pytest.approx(integration)
    assert graph.modularity(matrix)[1] == pytest.approx(q, abs=1e-12)


@pytest.mark.parametrize("measure", [graph.integration, graph.modularity])
@pytest.mark.parametrize(
    ("matrix", "message"),
    [
        ([[0, 0.5], [0.1, 0]], "not symmetric"),
        ([[0, 1e-12], [0, 0]], "not symmetric"),
        ([[0, np.nan], [np.nan, 0]], "non-finite"),
        ([[0, np.inf], [np.inf, 0]], "non-finite"),
        ([[np.nan, 0], [0, 0]], "non-finite"),
        (np.zeros((2, 3)), "square"),
        (np.zeros((0, 0)), "square"),
        (np.eye(2, dtype=complex), "real weights"),
    ],
)
def test_bad_matrices_are_named(measure, matrix, message):
    with pytest.raises(ValueError, match=message):
        measure(matrix)


def test_integration_refuses_weights_beyond_its_thresholds():
    with pytest.raises(ValueError, match="from 0 to 1"):
        graph.integration([[0, 2], [2, 0]])


def test_phase_differences_wrap():
    locking = phase_lock_matrix([np.pi - 0.05, -np.pi + 0.05])
    assert locking[0, 1] == pytest.approx(np.exp(-0.3))


@pytest.mark.parametrize("n_nodes", [1, 2, 3, 40])
@pytest.mark.parametrize("spread", [0, 0.3, 10])
def test_phase_integration_equals_that_of_the_matrix(n_nodes, spread):
    phases = np.random.default_rng(5).normal(0, spread, (4, 5, n_nodes))
    expected = graph.integration(phase_lock_matrix(phases))
    np.testing.assert_allclose(graph.phase_integration(phases), expected, atol=1e-12)
