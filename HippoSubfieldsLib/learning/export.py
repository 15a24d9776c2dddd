"""The trained network as an ONNX model: standard operators and weights, no code."""

from typing import Any

import onnx
import torch
from onnx import TensorProto, helper, numpy_helper
from torch import nn
from torch.nn.utils.fusion import fuse_conv_bn_eval

from .network import UNet
from .runtime import LOGITS

OPSET, IR_VERSION = 13, 7  # old enough for every onnxruntime that Slicer can install


def to_onnx(network: UNet, *, logits: bool = False) -> bytes:
    """Written out directly, with batch normalisation folded in, since torch's exporter changes with each release."""
    network.eval()
    nodes: list[Any] = []
    weights: list[Any] = []

    def add(operator: str, *inputs: str, **attributes: Any) -> str:
        nodes.append(helper.make_node(operator, inputs, [f"t{len(nodes)}"], **attributes))
        return nodes[-1].output[0]

    def convolve(layer: Any, source: str) -> str:
        for tensor in (layer.weight, layer.bias):
            weights.append(numpy_helper.from_array(tensor.detach().contiguous().numpy(), f"w{len(weights)}"))
        operator = "ConvTranspose" if isinstance(layer, nn.ConvTranspose3d) else "Conv"
        return add(operator, source, weights[-2].name, weights[-1].name, strides=layer.stride, pads=layer.padding * 2)

    def run_block(block: Any, source: str) -> str:
        for convolution, normalisation in zip(block[::3], block[1::3], strict=True):
            if isinstance(normalisation, nn.BatchNorm3d):
                convolution = fuse_conv_bn_eval(convolution, normalisation)
            source = add("Relu", convolve(convolution, source))
        return source

    skips, features = [], "scan"
    for down in network.down:
        features = run_block(down, features)
        skips.append(features)
    for up, merge, skip in zip(network.up, network.merge, reversed(skips[:-1]), strict=True):
        features = run_block(merge, add("Add", convolve(up, features), skip))
    output = convolve(network.head, features)
    if logits:  # onnxruntime's softmax takes as long as all the rest
        nodes[-1].output[0] = output = LOGITS
    else:
        output = add("Softmax", output, axis=1)

    def described(name: str, channels: int) -> Any:
        return helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, channels, "k", "j", "i"])

    scan = described("scan", network.down[0][0].in_channels)
    graph = helper.make_graph(nodes, "unet", [scan], [described(output, network.head.out_channels)], weights)
    return helper.make_model(
        graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION
    ).SerializeToString()


def load_weights(network: UNet, model: bytes) -> None:
    """From a model that `to_onnx` wrote of a network of the same shape, without batch normalisation."""
    merging = [layer for up, merge in zip(network.up, network.merge, strict=True) for layer in (up, merge)]
    ours = [weight for layer in (*network.down, *merging, network.head) for weight in layer.parameters()]
    with torch.no_grad():
        for weight, stored in zip(ours, onnx.load_from_string(model).graph.initializer, strict=True):
            weight.copy_(torch.tensor(numpy_helper.to_array(stored)))
