import numpy as np
import pytest
from scipy import ndimage

from plumescout.core import feedback
from plumescout.core.errors import Cancelled, InputError
from plumescout.core.network.card import NetworkCard
from plumescout.core.network.inference import Network, sigmoid
from support.networks import block_model, box_model, save_model

AS_IS = NetworkCard(normalisation="divisors", divisors=(1, 1, 1, 1))


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.onnx"


def uniform(*shape):
    return np.random.default_rng(0).random(shape, np.float32)


@pytest.mark.parametrize("model_shape", [("n", 4, "h", "w"), (1, 4, 128, 128), (2, 4, 96, "w"), None])
@pytest.mark.parametrize("shape", [(11, 13), (641, 130), (70, 1001)])
def test_no_seams_at_any_size(path, model_shape, shape):
    rgb, product = uniform(3, *shape), uniform(*shape)[::-1]
    network = Network(box_model(path, (1, 2, 3, 4), 0, size=9, shape=model_shape, card=AS_IS))
    whole = ndimage.uniform_filter(rgb[0] + 2 * rgb[1] + 3 * rgb[2] + 4 * product, 9)
    # The model pads the image's own border with zeros.
    np.testing.assert_allclose(network.logits(rgb, product)[4:-4, 4:-4], whole[4:-4, 4:-4], atol=1e-4)


def test_a_strided_network_sees_tiles_in_phase_and_no_false_edge(path):
    product = uniform(696, 1000)
    blocks = np.pad(product, ((0, 8), (0, 24)), "symmetric").reshape(22, 32, 32, 32).mean(axis=(1, 3))
    expected = np.kron(blocks, np.ones((32, 32)))[:696, :1000]
    np.testing.assert_allclose(
        Network(block_model(path)).logits(None, product, card=AS_IS), expected, atol=1e-4
    )


def test_all_tiles_share_the_scenes_noise(path):
    product = np.random.default_rng(0).normal(size=(40, 1500)) * np.linspace(1, 5, 1500)
    product[0] = 7
    logits = Network(box_model(path, card=NetworkCard())).logits(None, product)
    assert np.ptp(logits[0]) < 1e-5


def test_no_data_stays_where_it_is(path):
    product = np.ones((64, 700), np.float32)
    product[:, 20::50] = product[30:32] = product[10, 333] = np.nan
    rgb = np.stack([product] * 3)
    rgb[0, 40, 40] = np.nan
    logits = Network(box_model(path, (1, 1, 1, 1), 0, size=5, card=AS_IS)).logits(rgb, product)
    np.testing.assert_array_equal(np.isnan(logits), np.isnan(product))
    np.testing.assert_allclose(logits[2:-2, 2:-2], 4 * product[2:-2, 2:-2], atol=1e-5)


def test_half_precision(path):
    logits = Network(box_model(path, dtype=np.float16, card=AS_IS)).logits(None, uniform(9, 9))
    np.testing.assert_allclose(logits, uniform(9, 9) - 0.5, atol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ir_version": 99}, "too new for onnxruntime"),
        ({"opset": 999}, "too new for onnxruntime"),
        ({"weights": (1, 1, 1), "shape": (1, 3, "h", "w")}, "takes 3 channels"),
        ({"weights": (1, 1, 1), "shape": (1, "c", "h", "w")}, "failed on a 64×64 tile.*channels"),
        ({"weights": [1] * 64, "shape": (1, 64, 64, 4)}, "channels last"),
        ({"stride": 2}, "32×32 output for a 64×64 input"),
        ({"outputs": 3}, "gives 3 channels"),
        ({"bias": np.nan}, "not finite"),
    ],
)
def test_an_unfit_model_names_its_fault(path, options, message):
    with pytest.raises(InputError, match=message) as caught:
        Network(box_model(path, **options)).logits(None, uniform(64, 64), card=AS_IS)
    assert "\n" not in str(caught.value)


def test_a_classifier_is_refused(path):
    save_model(path, [("ReduceMean", ["x"], "y", {"axes": [2, 3], "keepdims": 0})], {})
    with pytest.raises(InputError, match="not an image"):
        Network(path).logits(None, uniform(8, 8), card=AS_IS)


@pytest.mark.parametrize("content", [b"", b"version https://git-lfs.github.com/spec/v1\n", None])
def test_a_file_that_is_no_model(path, content):
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(InputError, match="no model at" if content is None else "does not load as an ONNX"):
        Network(path)


def test_threads_reach_onnxruntime(path):
    assert Network(box_model(path), threads=1)._session.get_session_options().intra_op_num_threads == 1


def test_cancel_stops_between_tiles(path):
    class StopAfterFirstTile(feedback.Listener):
        stopped = False

        def progress(self, fraction):
            self.stopped = True

        def is_cancelled(self):
            return self.stopped

    with feedback.listening(StopAfterFirstTile()), pytest.raises(Cancelled):
        Network(box_model(path, card=AS_IS)).logits(None, uniform(8, 2000))


@pytest.mark.filterwarnings("error")
def test_sigmoid_at_the_extremes():
    values = sigmoid(np.array([-1e4, 0, 1e4, np.nan], np.float32))
    np.testing.assert_array_equal(values, [0, 0.5, 1, np.nan])
