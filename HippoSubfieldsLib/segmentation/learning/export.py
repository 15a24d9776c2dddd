"""Moving a network between torch and ONNX, and adapting the starter's to another protocol.

It is written out directly, since torch's exporter changes with each release.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
import torch
from onnx import TensorProto, helper, numpy_helper
from torch import nn

from .examples import Example
from .network import UNet
from .runtime import LOGITS

OPSET, IR_VERSION = 13, 7  # old enough for every onnxruntime that Slicer can install
LEAST_SHARE = 0.08  # of one of the starter's classes, which a label must have to get an output from it


class _Graph:
    """An ONNX graph that notes each operation of a pass through the network.

    Features are the names of its values.
    """

    def __init__(self) -> None:
        self.nodes: list[Any] = []
        self.weights: list[torch.Tensor] = []

    def apply(self, operator: str, *inputs: str, **attributes: Any) -> str:
        output = f"t{len(self.nodes)}"
        self.nodes.append(helper.make_node(operator, inputs, [output], **attributes))
        return output

    def convolve(self, layer: Any, features: str) -> str:
        names = f"w{len(self.weights)}", f"w{len(self.weights) + 1}"
        self.weights += [layer.weight, layer.bias]
        operator = "ConvTranspose" if isinstance(layer, nn.ConvTranspose3d) else "Conv"
        return self.apply(operator, features, *names, strides=layer.stride, pads=layer.padding * 2)

    def relu(self, features: str) -> str:
        return self.apply("Relu", features)

    def add(self, first: str, second: str) -> str:
        return self.apply("Add", first, second)


def to_onnx(network: UNet, *, logits: bool = True) -> bytes:
    """Export a network to ONNX.

    Without `logits` it ends in a softmax, for which onnxruntime takes as long as for all the rest.
    """
    graph = _traced(network)
    if logits:
        graph.nodes[-1].output[0] = LOGITS
    else:
        graph.apply("Softmax", graph.nodes[-1].output[0], axis=1)

    def described(name: str, channels: int) -> Any:
        return helper.make_tensor_value_info(name, TensorProto.FLOAT, [1, channels, "k", "j", "i"])

    scan = described("scan", network.down[0][0].in_channels)
    output = described(graph.nodes[-1].output[0], network.head.out_channels)
    arrays = [weight.detach().contiguous().numpy() for weight in graph.weights]
    weights = [numpy_helper.from_array(array, f"w{number}") for number, array in enumerate(arrays)]
    whole = helper.make_graph(graph.nodes, "unet", [scan], [output], weights)
    model = helper.make_model(whole, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=IR_VERSION)
    return model.SerializeToString()


def load_weights(network: UNet, model: bytes) -> None:
    """Load the weights from a model that `to_onnx` wrote of a network of the same shape."""
    stored = onnx.load_from_string(model).graph.initializer
    with torch.no_grad():
        for weight, tensor in zip(_traced(network).weights, stored, strict=True):
            weight.copy_(torch.tensor(numpy_helper.to_array(tensor)))


def _traced(network: UNet) -> _Graph:
    graph = _Graph()
    graph.convolve(network.head, network.features("scan", graph))
    return graph


def adapted(model: bytes, classes: int, examples: Sequence[Example]) -> tuple[UNet, tuple[int, ...]]:
    """A network, and the label of each of its outputs after the background's.

    Each label gets a copy of the output of every class that it overlaps in `examples`. So the network starts with
    its old answer, in the new labels' proportions.
    """
    starter = UNet(classes)
    load_weights(starter, model)
    overlaps = np.sum([_overlaps(starter, example) for example in examples], axis=0) + 1e-3
    fractions = overlaps / overlaps.sum(axis=0)  # (labels, classes)
    pairs = [(0, 0)]
    for label in range(1, len(fractions)):
        chosen = {*np.flatnonzero(fractions[label] > LEAST_SHARE).tolist(), int(overlaps[label].argmax())}
        pairs += [(label, old) for old in sorted(chosen)]
    labels, olds = (list(column) for column in zip(*pairs, strict=True))

    network = UNet(len(pairs))
    state = starter.state_dict()
    state["head.weight"] = state["head.weight"][:, olds]
    state["head.bias"] = state["head.bias"][olds] + torch.from_numpy(np.log(fractions[labels, olds])).float()
    network.load_state_dict(state)
    return network, tuple(labels[1:])


@torch.no_grad()
def _overlaps(starter: UNet, example: Example) -> np.ndarray:
    """The voxels (labels, classes) that each label has in common with each of the starter's classes."""
    found = starter(torch.from_numpy(example.channels)[None])[0].flatten(1).softmax(dim=0).numpy()
    overlaps = example.shares @ found[:, example.labelled].T
    overlaps[0] = found.sum(axis=1) - overlaps[1:].sum(axis=0)
    return np.maximum(overlaps, 0)
