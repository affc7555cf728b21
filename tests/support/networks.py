"""Small ONNX models whose output can be worked out by hand."""

import numpy as np
import pytest

onnx = pytest.importorskip("onnx")
pytest.importorskip("onnxruntime")


def save_model(
    path,
    nodes,
    constants,
    *,
    shape=("n", 4, "h", "w"),
    dtype=np.float32,
    metadata=None,
    opset=13,
    ir_version=8,
):
    """Write a graph from the tensor "x" to the tensor "y"."""
    helper = onnx.helper
    kind = helper.np_dtype_to_tensor_dtype(np.dtype(dtype))
    graph = helper.make_graph(
        [
            helper.make_node(operator, inputs, [output], **options)
            for operator, inputs, output, options in nodes
        ],
        "test",
        [helper.make_tensor_value_info("x", kind, shape)],
        [helper.make_tensor_value_info("y", kind, None)],
        [onnx.numpy_helper.from_array(np.asarray(value, dtype), name) for name, value in constants.items()],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", opset)], ir_version=ir_version)
    helper.set_model_props(model, metadata or {})
    onnx.save(model, str(path))
    return path


def box_model(path, weights=(0, 0, 0, 1), bias=-0.5, *, size=1, stride=1, outputs=1, card=None, **options):
    """The mean over a square of `size` pixels of the channels' weighted sum, plus `bias`."""
    kernel = np.ones((outputs, len(weights), size, size)) * np.reshape(weights, (-1, 1, 1)) / size**2
    nodes = [("Conv", ["x", "w", "b"], "y", {"pads": [size // 2] * 4, "strides": [stride] * 2})]
    if card:
        options["metadata"] = card.to_metadata()
    return save_model(path, nodes, {"w": kernel, "b": [bias] * outputs}, **options)


def block_model(path):
    """The product's mean in each 32×32 block. As with a real encoder, a shifted tile changes it."""
    nodes = [
        ("Conv", ["x", "down"], "coarse", {"strides": [32, 32]}),
        ("ConvTranspose", ["coarse", "up"], "y", {"strides": [32, 32]}),
    ]
    down = np.zeros((1, 4, 32, 32))
    down[0, 3] = 1 / 32**2
    return save_model(path, nodes, {"down": down, "up": np.ones((1, 1, 32, 32))})
