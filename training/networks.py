"""The paper's two architectures, and their export to ONNX."""

from __future__ import annotations

import copy
import io
import warnings
from pathlib import Path

import numpy as np
import onnx
import segmentation_models_pytorch as smp
import torch
from timm.layers import Conv2dSame
from torch import nn

from plumescout.core.errors import PlumeScoutError
from plumescout.core.network.card import NetworkCard
from plumescout.core.network.inference import Network
from plumescout.core.network.input import network_input

ARCHITECTURES = {
    "linknet": (smp.Linknet, "timm-mobilenetv3_small_minimal_100"),
    "unet": (smp.Unet, "mobilenet_v2"),
}
# Old enough for every onnxruntime that PlumeScout supports.
_OPSET = 13
_PLUME_PRIOR_LOGIT = -2.5


def build(architecture: str) -> nn.Module:
    """A network with random weights."""
    make, encoder = ARCHITECTURES[architecture]
    network = make(encoder, encoder_weights=None, in_channels=4, classes=1)
    # Starting from "mostly clear" saves the steps that would go into learning just that.
    nn.init.constant_(network.segmentation_head[0].bias, _PLUME_PRIOR_LOGIT)
    return network


def export(network: nn.Module, card: NetworkCard, path: Path) -> None:
    """Write a self-describing ONNX file, but only if onnxruntime gives what torch gives."""
    network = copy.deepcopy(network).cpu().eval().to(memory_format=torch.contiguous_format)
    free = {0: "batch", 2: "height", 3: "width"}
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # The tracing exporter is deprecated, but its successor cannot write so old an opset.
        warnings.simplefilter("ignore", DeprecationWarning)
        warnings.simplefilter("ignore", torch.jit.TracerWarning)
        warnings.filterwarnings("ignore", "Constant folding")
        torch.onnx.export(
            _simplified(copy.deepcopy(network)),
            (torch.zeros(1, 4, 64, 64),),
            buffer,
            input_names=["input"],
            output_names=["logits"],
            dynamic_axes={"input": free, "logits": free},
            opset_version=_OPSET,
            dynamo=False,
        )
    model = onnx.load_from_string(buffer.getvalue())
    onnx.helper.set_model_props(model, card.to_metadata())
    onnx.checker.check_model(model)
    unchecked = path.with_suffix(".part")
    try:
        onnx.save(model, unchecked)
        _check(network, card, unchecked)
        unchecked.replace(path)
    finally:
        unchecked.unlink(missing_ok=True)


def _simplified(module: nn.Module) -> nn.Module:
    """The same function for sizes that are multiples of 32, in fewer ONNX operations. Works in place."""
    if isinstance(module, Conv2dSame):
        padding = module.kernel_size[0] - module.stride[0]
        plain = nn.Conv2d(
            module.in_channels, module.out_channels, module.kernel_size, module.stride, groups=module.groups
        )
        plain.weight, plain.bias = module.weight, module.bias
        return nn.Sequential(nn.ZeroPad2d((padding // 2, padding - padding // 2) * 2), plain)
    if isinstance(module, nn.Sequential) and len(module) > 1 and isinstance(module[0], nn.ConvTranspose2d):
        return nn.Sequential(
            nn.utils.fuse_conv_bn_eval(module[0], module[1], transpose=True), *list(module)[2:]
        )
    for name, child in module.named_children():
        setattr(module, name, _simplified(child))
    return module


def _check(network: nn.Module, card: NetworkCard, path: Path) -> None:
    rng = np.random.default_rng(0)
    scale = np.array(card.divisors or (1, 1, 1, 1), np.float32)[:, None, None]
    planes = rng.random((4, 96, 160), np.float32) * scale
    planes[3, 30:50, 40:90] *= 8
    with torch.no_grad():
        expected = network(torch.from_numpy(network_input(planes[:3], planes[3], card)[None]))[0, 0].numpy()
    difference = np.abs(Network(path, threads=1).logits(planes[:3], planes[3]) - expected).max()
    if not difference <= 1e-3 * max(np.abs(expected).max(), 1):
        raise PlumeScoutError(
            f"The exported network differs from torch's by {difference:.3g} in its logits. "
            "Install the versions in training/requirements.txt and run the same command again."
        )
