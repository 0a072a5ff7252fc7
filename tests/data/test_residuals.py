"""Residuals give a cost its rows' context, however they are cut."""

import attrs
import numpy as np

import cpframe as cp


def residuals(values):
    data = cp.Observations(values)
    return cp.Residuals.of(data, cp.Clock.fit(data), 0.0, 1.0)


def test_every_cut_gets_its_own_part_of_what_the_whole_gives():
    values, calls = np.random.default_rng(0).normal(size=(50, 3)), []
    values[22, 1] = np.nan

    def running(data):
        calls.append(len(data))
        return np.nancumsum(data.z).reshape(data.z.shape)

    data, truth = residuals(values), np.nancumsum(values).reshape(values.shape)
    assert np.array_equal(data[10:40][5:9].from_whole(running), truth[15:19])
    gathered = data._gathered(np.array([3, 30]), np.array([5, 33]))
    assert np.array_equal(gathered[1:].from_whole(running), truth[[4, 30, 31, 32]])
    assert np.array_equal(data._observed(20, 24, 1).from_whole(running), truth[[20, 21, 23], 1:2])
    assert calls == [50]


def test_changed_residuals_are_a_new_whole():
    def doubled(data):
        return 2 * data.z

    part = residuals(np.arange(10.0))[2:5]
    part.from_whole(doubled)
    assert attrs.evolve(part, z=-part.z).from_whole(doubled).ravel().tolist() == [-4, -6, -8]
