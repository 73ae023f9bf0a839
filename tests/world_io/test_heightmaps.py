import numpy as np
import pytest

from tests.builders import rock, saved
from world_io import Box, Heightmap, cut_heightmap, open_save, perlin_heightmap, read_heightmap, write_heightmap


def test_the_papers_distance_figure():
    heightmap = Heightmap([[0, 0, 0], [0, 0, 2], [0, 1, 0]])
    assert heightmap.distances()[0].reshape(3, 3).tolist() == [[0, 1, 2], [1, 2, 5], [2, 4, 6]]
    assert (14 - heightmap.light(np.array([0]))).reshape(3, 3).tolist() == [[0, 1, 2], [1, 2, 5], [2, 4, 6]]


@pytest.mark.parametrize(("torch_light", "min_light"), [(14, 8), (15, 1), (3, 3)])
def test_the_matrix_is_the_distance_within_reach(torch_light, min_light):
    heightmap = perlin_heightmap(17, 13, seed=min_light)
    assert (
        heightmap.matrix(torch_light, min_light).toarray() == (heightmap.distances() <= torch_light - min_light)
    ).all()


@pytest.mark.parametrize("suffix", [".csv", ".npy", ".png"])
def test_a_cut_keeps_one_floor_a_column_and_survives_a_file(tmp_path, suffix):
    volume = rock(Box(10, 20, 5, 19, 27, 6))
    volume.fill(Box(10, 22, 5, 13, 22, 6), "minecraft:stone")
    volume.fill(Box(14, 20, 5, 14, 20, 5), "minecraft:stone")
    save = open_save(saved(volume, tmp_path / "world"))
    heightmap, left_out = cut_heightmap(save, save.rules(), (19, 20, 6))
    assert (heightmap.origin.position, heightmap.heights.shape, left_out) == ((10, 20, 5), (2, 10), 8)
    assert heightmap.heights[0, 4] == 1
    write_heightmap(heightmap, path := tmp_path / f"cave{suffix}")
    assert (read_heightmap(path).heights == heightmap.heights).all()
    assert read_heightmap(path).origin == heightmap.origin
    write_heightmap(noise := perlin_heightmap(9, 7), path)
    assert (read_heightmap(path).heights == noise.heights).all()
    assert read_heightmap(path).origin is None
