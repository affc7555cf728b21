import os
from pathlib import Path

import numpy as np
import onnxruntime
import pytest
import torch

from plumescout.core.errors import PlumeScoutError
from plumescout.core.network.card import SUN_NORMALISED, NetworkCard
from plumescout.core.network.inference import Network
from plumescout.core.noise import measure_noise
from plumescout.formats.geo.grid import Grid
from plumescout.formats.layer import Layer, LayerInfo
from training import networks, score, train
from training.examples import SPLITS, TEST, TRAIN, VALIDATION, Example, ExampleStore
from training.fit import Recipe, Trainer
from training.labelled import validation_flights
from training.patches import LABEL, WEIGHT, PatchSampler
from training.simulated import LABEL_SIGMAS, make_example, simulated_orders

CARD = NetworkCard(rgb_optional=True)
FEW_STEPS = ("--steps", 3, "--batch-size", 2, "--threads", 1)

torch.set_num_threads(1)


@pytest.fixture(scope="module")
def data():
    folder = Path(
        os.environ.get("PLUMESCOUT_TEST_DATA", Path(__file__).resolve().parents[3] / "shared" / "data")
    )
    if not folder.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"No test data at {folder}.")
    return folder


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    """The options that share one small set of examples."""
    return "--examples", tmp_path_factory.mktemp("examples"), "--scenes", 4, "--products", "mag1c-sas", "cem"


def run(*words):
    return train.main([str(word) for word in words])


def square_example(size=256):
    """A bright square that is labelled, on noise, beside a margin of no-data."""
    rng = np.random.default_rng(0)
    label = np.zeros((size, size), bool)
    label[20:50, 30:60] = True
    product = (rng.normal(0, 1, label.shape) + 30 * label).astype(np.float32)
    product[:, -16:] = np.nan
    layer = Layer(product, Grid(size, size), LayerInfo("mf"))
    return Example("simulated", rng.random((3, size, size)), [layer], label, np.ones(label.shape))


@pytest.mark.parametrize(("architecture", "megabytes"), [("linknet", 4), ("unet", 27)])
def test_the_onnx_file_gives_what_the_trained_network_gives(tmp_path, simulated, architecture, megabytes):
    assert run("-o", tmp_path, *simulated, *FEW_STEPS, "--architecture", architecture) == 0
    path = tmp_path / f"{architecture}-seed0.onnx"
    network = networks.build(architecture)
    network.load_state_dict(torch.load(path.with_suffix(".pt"), weights_only=True)["network"])
    inputs = torch.rand(2, 4, 64, 224)
    with torch.no_grad():
        expected = network.eval()(inputs).numpy()
    (actual,) = onnxruntime.InferenceSession(path).run(None, {"input": inputs.numpy()})
    np.testing.assert_allclose(actual, expected, atol=1e-5 + 0.01 * expected.std())
    assert expected.std() > 1e-4
    assert path.stat().st_size < megabytes * 1e6
    card = Network(path).card
    assert (card.architecture, card.products, card.details["steps"]) == (
        architecture,
        ("mag1c-sas", "cem"),
        3,
    )
    assert "no real plume" in card.training_data


def test_an_export_that_differs_from_torch_is_not_written(tmp_path, monkeypatch):
    monkeypatch.setattr(networks, "_simplified", lambda _: networks.build("linknet").eval())
    with pytest.raises(PlumeScoutError, match="differs"):
        networks.export(networks.build("linknet"), CARD, tmp_path / "model.onnx")
    assert not list(tmp_path.iterdir())


def test_a_resumed_run_ends_like_an_unbroken_one_and_unlike_another_seed(tmp_path):
    sampler = PatchSampler([square_example()], CARD, tmp_path)

    def trained(name, seed=0, until=None):
        trainer = Trainer(Recipe("linknet", 4, 2, 1e-3, seed), CARD, {}, tmp_path / name)
        first_step = trainer.step
        trainer.train(sampler, until)
        return first_step, torch.cat(
            [each.flatten().float() for each in trainer.network.state_dict().values()]
        )

    trained("broken", until=2)
    (resumed_at, resumed), (_, whole) = trained("broken"), trained("whole")
    assert resumed_at == 2
    assert torch.equal(resumed, whole)
    assert not torch.equal(trained("other", seed=1)[1], whole)
    with pytest.raises(PlumeScoutError, match="seed"):
        trained("whole", seed=1)


def test_training_learns_an_easy_plume(tmp_path):
    example = square_example(128)
    trainer = Trainer(Recipe("linknet", 80, 2, 2e-2, 0), CARD, {}, tmp_path / "checkpoint")
    assert trainer.best_threshold([example])[1] < 0.3
    trainer.train(PatchSampler([example], CARD, tmp_path))
    assert trainer.best_threshold([example])[1] > 0.8


def test_patches_are_balanced_and_their_planes_turn_together(tmp_path):
    batch = PatchSampler([square_example()], CARD, tmp_path).batch(np.random.default_rng(0), 200)
    labels = batch[..., LABEL] > 0
    # One patch position in nine holds the square.
    assert 0.4 < labels.any(axis=(1, 2)).mean() < 0.6
    np.testing.assert_array_equal(batch[..., 3] > 1.1, labels)
    assert len({label.tobytes() for label in labels}) > 80
    no_data = batch[..., WEIGHT] == 0
    assert no_data.any() and not batch[no_data][:, 3].any()
    assert 0.1 < np.mean(~batch[..., :3].any(axis=(1, 2, 3))) < 0.3


def test_held_out_ground_is_never_trained_on():
    orders = simulated_orders(100, ["cem"], [Path("a"), Path("b")], [Path("c")], 0, "multiplicative")
    grounds = {split: {order.make.args[1] for order in orders if order.split == split} for split in SPLITS}
    assert grounds == {
        TRAIN: {None, Path("a"), Path("b")},
        VALIDATION: {None, Path("c")},
        TEST: {None, Path("c")},
    }
    assert len({order.make.args[0] for order in orders}) == len(orders)


def test_validation_takes_a_tenth_of_the_flights_of_each_kind():
    flights = validation_flights({f"plume{n}" for n in range(20)}, {"clear0", "clear1"}, seed=0)
    assert sorted(flight[:5] for flight in flights) == ["clear", "plume", "plume"]
    assert validation_flights({"only"}, set(), seed=0) == set()


def test_labels_on_a_real_background_are_where_the_filter_sees_methane(data):
    background = data / "backgrounds" / "urban-1.img"
    examples = [make_example((0, 0, n), background, ["mf"], "multiplicative", True) for n in (0, 1, 2, 3, 3)]
    planes = [each.products[0].values for each in examples]
    sigmas = np.array([measure_noise(plane).score(plane) for plane in planes])
    label = np.array([each.label for each in examples])
    assert np.nanmedian(sigmas[label]) > LABEL_SIGMAS
    assert abs(np.nanmedian(sigmas[~label])) < 0.2
    np.testing.assert_array_equal(examples[3].products[0].values, examples[4].products[0].values)


def test_the_recipe_of_the_paper_runs_on_starcop_tiles(data, tmp_path, capsys):
    assert run("-o", tmp_path, "--dataset", data / "starcop", "--divisors", *FEW_STEPS) == 0
    assert "Validation has no plume" in capsys.readouterr().err
    card = Network(tmp_path / "linknet-seed0.onnx").card
    assert (card.divisors[3], card.radiance, card.threshold) == (1218.28137, SUN_NORMALISED, 0.5)
    plume, clear = ExampleStore(tmp_path / "examples").examples(TRAIN)
    assert (plume.label.sum(), clear.label.sum()) == (1753, 0)
    assert plume.weight[plume.label].mean() > 3 * clear.weight.mean()


def test_several_runs_are_summed_up_and_scored(tmp_path, simulated, capsys):
    assert run("-o", tmp_path, *simulated, *FEW_STEPS, "--runs", 2, "--threshold", 0.4) == 0
    assert "over 2 runs" in capsys.readouterr().out
    model = tmp_path / "linknet-seed1.onnx"
    assert score.main([str(model), "--examples", str(simulated[1]), "--threads", "1"]) == 0
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines()]
    f1 = {
        row[2]: (row[3], float(row[6]))
        for row in rows
        if len(row) == 8 and row[2].startswith(("ours", "morph"))
    }
    # Three steps teach nothing.
    assert f1["ours"][0] == "0.4"
    assert f1["ours"][1] < 20 < f1["morphology, best σ"][1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--dataset", "nowhere"], "no data set"),
        (["--backgrounds", "nowhere.img"], "no scene"),
        (["--backgrounds", "a.img", "--held-out", "a.img"], "both"),
        (["--divisors"], "--dataset"),
        (["--dataset", ".", "--divisors", "1", "2"], "four"),
        (["--dataset", ".", "--divisors", "--products", "mf"], "No divisor"),
        (["--threshold", "300"], "probability"),
    ],
)
def test_bad_options_give_one_line_and_write_nothing(tmp_path, capsys, words, cause):
    assert run("-o", tmp_path / "run", *words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())


def test_examples_made_with_other_settings_are_not_reused(tmp_path, simulated, capsys):
    assert run("-o", tmp_path, *simulated, "--prepare-only", "--threads", 2) == 0
    assert run("-o", tmp_path, *simulated, "--prepare-only", "--data-seed", 1) == 2
    assert "data_seed" in capsys.readouterr().err
