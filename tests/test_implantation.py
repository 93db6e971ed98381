import numpy as np
import pandas as pd
import pytest
from nilearn import datasets
from scipy import ndimage
from scipy.spatial.distance import pdist

from data_synthetic import face_inversion, face_task, implantation, picture_naming, scene_network


@pytest.fixture(scope="module")
def depth():
    """Millimetres from each contact to the nearest voxel outside the brain mask; 0 outside it."""
    mask = datasets.load_mni152_brain_mask(resolution=2)
    inside = ndimage.distance_transform_edt(np.asarray(mask.dataobj), sampling=2)

    def at(table):
        voxels = (millimetres(table) - mask.affine[:3, 3]) / 2
        return inside[*np.round(voxels).astype(int).T]

    return at


def millimetres(table):
    return 1000 * table[["x", "y", "z"]].to_numpy()


def shaft_tables():
    yield from face_task.simulate().truth.contacts.values()
    yield from face_task.simulate(n_subjects=8).truth.contacts.values()
    for seed in range(12):
        rng = np.random.default_rng(seed)
        yield implantation.random_shafts(rng, 20, 14)
        yield picture_naming._implant(rng, 9, 103, 94)[0]
    patients = scene_network._implant(scene_network.COVERAGE, True, rng)
    yield pd.concat(t.assign(shaft=t["shaft"] + name) for name, (t, _) in patients.items())


def test_shafts_lie_in_the_brain_at_lateral_and_oblique_angles(depth):
    for table in shaft_tables():
        assert depth(table).min() > 0, table[depth(table) == 0]
        steps = np.array(
            [np.diff(millimetres(s)[:2], axis=0)[0] for _, s in table.groupby("shaft")]
        )
        np.testing.assert_allclose(np.linalg.norm(steps, axis=1), 3.5)
        from_lateral = np.degrees(np.arccos(np.abs(steps[:, 0]) / 3.5))
        assert np.median(from_lateral) < 35 and from_lateral.max() < 60
        assert np.degrees(np.arccos(1 - pdist(steps[:, 1:] / 3.5).max() ** 2 / 2)) > 20


def test_random_shafts_enter_from_the_surface(depth):
    table = implantation.random_shafts(np.random.default_rng(0), 60)
    assert depth(table.groupby("shaft").tail(1)).max() < 10


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (4, 6), (5, 5), (8, 8)])
def test_grids_lie_on_the_surface_and_keep_their_spacing(depth, shape):
    rng = np.random.default_rng(0)
    for side in [-1, 1] * 10:
        centre = (np.array([55, -10, 25]) + rng.uniform(-8, 8, 3)) * [side, 1, 1]
        table = implantation.grid("G", centre, shape)
        assert depth(table).min() > 0 and np.median(depth(table)) < 7 and depth(table).max() < 11
        for axis in (0, 1):
            steps = np.diff(millimetres(table).reshape(*shape, 3), axis=axis)
            np.testing.assert_allclose(np.linalg.norm(steps, axis=-1), 10)


def test_the_occipital_contact_is_subdural_and_the_others_are_deep(depth):
    occipital, amygdala, temporal, _ = depth(face_inversion._contacts())
    assert 0 < occipital < 5 < min(amygdala, temporal)
