"""Each compiled kernel against its NumPy twin or its formula, on every instruction set, size and stride.

scripts/test_kernels.sh runs this under the sanitizers, with its own builds in PLUMESCOUT_TEST_BUILDS.
"""

import itertools
import os
from pathlib import Path

import numpy as np
import pytest

from plumescout import native
from plumescout.core.kernels import compiled, reference
from plumescout.core.kernels.block import Block, Fitted, Live
from plumescout.core.runtime.scratch import Scratch
from support import direct

#: Bands, rows, cols: around the sizes of vectors, tiles and panels.
SHAPES = [(1, 1, 1), (2, 1, 67), (5, 9, 3), (13, 3, 128), (7, 3, 259), (9, 2, 1040), (25, 2, 65)]
PRECISIONS = (np.float32, np.float64)
INSTRUCTION_SETS = list(native.instruction_sets(native.this_machine()))


def use(instruction_set, monkeypatch):
    builds = os.environ.get("PLUMESCOUT_TEST_BUILDS")
    kernels = native.load(instruction_set, *([Path(builds)] if builds else []))
    if not kernels.libraries and (builds or os.environ.get("CI")):
        pytest.fail(f"The kernels are {kernels}")
    if kernels.name != instruction_set:
        pytest.skip(f"The kernels here are {kernels}")
    monkeypatch.setattr(compiled, "in_use", lambda: kernels)
    return compiled


@pytest.fixture(params=INSTRUCTION_SETS)
def c(request, monkeypatch):
    return use(request.param, monkeypatch)


@pytest.fixture(params=[*INSTRUCTION_SETS, "numpy"])
def twin(request, monkeypatch):
    return reference if request.param == "numpy" else use(request.param, monkeypatch)


@pytest.fixture(params=SHAPES, ids=str)
def cube(request):
    random = np.random.default_rng(0)
    return random.normal(2, 0.1, request.param) * random.uniform(0.5, 2, request.param[1:])


def layouts(cube):
    """In both precisions: each interleave, then reversed, with gaps, and off its alignment."""
    for dtype in PRECISIONS:
        for axes in ((0, 1, 2), (1, 0, 2), (1, 2, 0), (2, 1, 0)):
            yield np.ascontiguousarray(cube.transpose(axes), dtype).transpose(np.argsort(axes))
        yield cube[::-1, ::-1, ::-1].astype(dtype, order="C")[::-1, ::-1, ::-1]
        yield cube.astype(dtype).repeat(2, axis=0).repeat(3, axis=2)[::2, :, ::3]
        yield np.frombuffer(b"\0" + cube.astype(dtype).tobytes(), dtype, offset=1).reshape(cube.shape)


def blocks(cube):
    """As one group, and as a group for each row."""
    for window in layouts(cube):
        yield Block.of(window)
        yield Block(window.transpose(1, 2, 0), window.shape[1], Scratch())


def spoilt(cube):
    """With a fifth of the pixels invalid in one way or another, and which are not."""
    cube, kinds = cube.copy(), np.random.default_rng(1).integers(0, 25, cube.shape[1:])
    cube[0, kinds == 0], cube[-1, kinds == 1], cube[len(cube) // 2, kinds == 2] = np.nan, np.inf, -np.inf
    cube[:, kinds == 3], cube[:, kinds == 4], cube[1:, kinds == 5] = 0, -0.0, 0
    return cube, kinds > 4


def values(block):
    return block.raw.reshape(*block.shape, -1).astype(np.float64)


def assert_close(result, expected, dtype=np.float64):
    assert result.shape == expected.shape
    limit = 200 * np.finfo(dtype).eps * max(np.nanmax(np.abs(expected), initial=0), 1)
    assert np.all((np.abs(result - expected) <= limit) | (np.isnan(result) & np.isnan(expected)))


def test_moments_leave_out_invalid_and_forbidden_pixels(cube, twin):
    cube, valid = spoilt(cube)
    for block, dtype, share in zip(
        blocks(cube), itertools.cycle(PRECISIONS * 2 + PRECISIONS[:1]), itertools.cycle((1, 0.6, 0))
    ):
        allowed = np.random.default_rng(2).random(block.shape) < share
        with np.errstate(invalid="ignore"):
            found, moments = twin.moments(block, None if share == 1 else allowed, dtype)
        np.testing.assert_array_equal(found, valid.reshape(block.shape))
        for pixels, counted, count, mean, scatter in zip(values(block), found & allowed, *moments):
            assert count == counted.sum()
            centred = pixels[counted] - mean
            assert_close(centred.sum(axis=0) / max(count, 1), 0 * mean, dtype)
            assert_close(scatter, centred.T @ centred, dtype)


def test_moments_do_not_depend_on_the_layout(c, cube):
    cube = spoilt(cube)[0].astype(np.float32)
    scatters = [c.moments(Block.of(each), None, np.float32)[1].scatter for each in layouts(cube)]
    np.testing.assert_array_equal(scatters, [scatters[0]] * len(scatters))


def test_projections(cube, twin):
    for block, count, dtype in zip(
        blocks(cube), itertools.cycle((1, 2, 3, 4, 5)), itertools.cycle((None, *PRECISIONS))
    ):
        vectors = np.random.default_rng(2).normal(0, 1, (count, block.groups, len(cube)))
        result = twin.project(block, vectors, dtype)
        assert result.dtype == (dtype or block.raw.dtype)
        assert_close(result, np.einsum("gnp,kgp->kgn", values(block), vectors), result.dtype)


@pytest.mark.parametrize("has_gaps", [False, True])
def test_correlation_with_the_scores(c, cube, has_gaps):
    cube, valid = spoilt(cube) if has_gaps else (cube, np.ones(cube.shape[1:], bool))
    counted, weights = valid.reshape(1, -1), np.random.default_rng(2).random((1, len(cube)))
    for window in layouts(cube):
        with np.errstate(invalid="ignore"):
            ours, theirs = (
                twin.correlated(Block.of(window), weights, 0.3, counted) for twin in (c, reference)
            )
        assert_close(ours[0][counted], theirs[0][counted], window.dtype)
        assert_close(np.append(*ours[1:]), np.append(*theirs[1:]), window.dtype)


def test_whitening_by_any_matrix(cube, twin):
    random, bands = np.random.default_rng(2), len(cube)
    for block, dtype, rows in zip(
        blocks(cube), itertools.cycle(PRECISIONS * 2 + PRECISIONS[:1]), itertools.cycle((bands, 1, 7))
    ):
        mean, direction = random.random((block.groups, bands)), random.random((block.groups, rows))
        matrix = np.tril(random.normal(0, 1, (block.groups, rows, bands)), 0 if rows == bands else bands)
        white = (values(block) - mean[:, None]) @ matrix.swapaxes(1, 2)
        along, squares = twin.whitened(block, mean, matrix, direction, dtype)
        assert_close(along, np.einsum("gnq,gq->gn", white, direction), dtype)
        assert_close(squares, (white**2).sum(axis=2), dtype)


def fitted_to(block):
    groups, bands = block.groups, block.raw.shape[2]
    weights = np.random.default_rng(2).normal(0, 9, (groups, bands))
    return Fitted(np.full((groups, bands), 2.5), weights, np.full((groups, 1), 40.0))


@pytest.mark.parametrize("has_albedo", [False, True])
def test_sparse_scores(c, cube, has_albedo):
    cube, valid = spoilt(cube)
    for window, rounds in zip(layouts(cube), itertools.cycle((0, 1, 3))):
        block = Block.of(window)
        terms = (
            fitted_to(block),
            np.full((1, len(cube)), 0.4 / len(cube)) if has_albedo else None,
            rounds,
            10.0,
        )
        with np.errstate(all="ignore"):
            expected, lit = reference.sparse_scores(block, *terms, np.float64)
        for dtype in PRECISIONS:
            scores, found = c.sparse_scores(block, *terms, dtype)
            np.testing.assert_array_equal(found, lit)
            np.testing.assert_allclose(
                scores[0, valid.ravel()], expected[0, valid.ravel()], rtol=2e-3, atol=2e-3
            )


@pytest.mark.parametrize("penalised", [False, True])
def test_a_step_of_mag1c(c, cube, penalised):
    for block in list(blocks(cube))[1::2]:
        alpha, albedo, chance = np.random.default_rng(3).uniform(0.5, 1.5, (3, *block.shape))
        albedo[chance < 0.6] = np.nan
        ours, theirs = (Live(alpha.copy(), albedo, chance > 0.7) for _ in range(2))
        sums = c.estimate(block.raw, ours, fitted_to(block), penalised)
        assert_close(sums, reference.estimate(block.raw, theirs, fitted_to(block), penalised))
        assert_close(ours.alpha, theirs.alpha)


@pytest.mark.parametrize("shape", [(3, 2, 41), (13, 3, 259), (9, 1, 1100)], ids=str)
def test_all_of_mag1c_in_one_call(c, shape):
    random = np.random.default_rng(0)
    target = -random.random(shape[0])
    cube = random.normal(2, 0.02, shape) * (
        1 + 0.2 * target[:, None, None] * (random.random(shape[1:]) < 0.05)
    )
    cube[:, :, 5] = np.nan
    for block, drop_dead in zip(list(blocks(cube))[1::2], itertools.cycle((True, False))):
        block.valid, (count, mean, scatter) = c.moments(block, None, np.float64)
        block.counted, precision = block.valid, np.linalg.inv(scatter / count[:, None, None])
        alpha = c.iterate(block, count, mean, precision, target, (30, True, True, drop_dead))[0]
        for ours, pixels, valid in zip(alpha, values(block), block.valid):
            np.testing.assert_allclose(
                1e5 * ours[valid], direct.mag1c(pixels[valid], target), rtol=1e-5, atol=0.01
            )
        assert alpha.any()


@pytest.mark.parametrize("side", [1, 2, 7, 8, 9, 33])
def test_inverses_and_a_singular_matrix_among_them(c, side):
    roots = np.random.default_rng(0).normal(0, 1, (3, side, 3 * side))
    roots[1, -1] = 0
    matrices = roots @ roots.swapaxes(1, 2)
    assert_close(c.inverse(matrices), reference.inverse(matrices))


def test_copies(cube, twin):
    for block, count in zip(blocks(cube), itertools.cycle((0, 1, 70, 2100, 5))):
        index = np.sort(np.random.default_rng(2).integers(0, cube[0].size, (block.groups, count)))
        np.testing.assert_array_equal(twin.take(block, index), values(block).reshape(-1, len(cube))[index])
    for window in layouts(cube):
        columns = twin.by_column(window, cube.shape[2], Scratch())
        np.testing.assert_array_equal(columns.raw, window.transpose(2, 1, 0))
        for axes in itertools.permutations(range(3)):
            out = np.zeros(np.add(window.transpose(axes).shape, 1), window.dtype)
            twin.rearrange(window.transpose(axes), out[1:, 1:, 1:])
            np.testing.assert_array_equal(out, np.pad(window.transpose(axes), (1, 0)))


def test_pixels_can_be_taken_onto_themselves(twin, cube):
    for dtype, order in itertools.product(PRECISIONS, (1, -1)):
        pixels = cube.reshape(len(cube), -1).astype(dtype)
        index = np.flatnonzero(np.random.default_rng(2).random(pixels.shape[1]) < 0.7)[None, ::order]
        expected = pixels.T[index]
        np.testing.assert_array_equal(
            twin.take(Block.of(pixels), index, pixels.ravel().view(np.uint8)), expected
        )


def test_arrays_that_do_not_fit_never_reach_the_c(c):
    block = Block.of(np.ones((4, 50), np.float32))
    with pytest.raises(ValueError, match="shape"):
        c.project(block, np.ones((1, 1, 3)))
    with pytest.raises(ValueError, match="shape"):
        c.moments(block, np.ones((1, 49), bool), np.float32)
    with pytest.raises(IndexError):
        c.take(block, np.array([[50]]))
