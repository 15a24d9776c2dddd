"""An atlas's ONNX model may hold a few plain operators and its own weights, and nothing else.

ONNX lets a tensor name a file to be read, and the onnx package is not installed for inference, so the little of
the protocol buffer that matters is walked here.
"""

from collections.abc import Iterator

OPERATORS = {b"Conv", b"ConvTranspose", b"Relu", b"Add", b"Softmax"}
# For each kind of message, the field numbers allowed in it, and the kinds of those that are messages to look into.
ALLOWED: dict[str, dict[int, str]] = {
    "model": {1: "", 2: "", 3: "", 7: "graph", 8: ""},
    "graph": {1: "node", 2: "", 5: "tensor", 11: "", 12: ""},
    "node": {1: "", 2: "", 3: "", 4: "operator", 5: "attribute"},
    "attribute": {1: "", 3: "", 8: "", 20: ""},
    "tensor": {1: "", 2: "", 8: "", 9: ""},
}


def is_plain_model(content: bytes, kind: str = "model") -> bool:
    if kind == "operator":
        return content in OPERATORS
    try:
        return not kind or all(is_plain_model(value, ALLOWED[kind][number]) for number, value in _fields(content))
    except (IndexError, KeyError):
        return False


def _fields(content: bytes) -> Iterator[tuple[int, bytes]]:
    position = 0
    while position < len(content):
        key, position = _varint(content, position)
        length, position = _varint(content, position)
        length = {0: 0, 2: length}[key & 7]  # a number, or that many bytes
        yield key >> 3, content[position : position + length]
        position += length


def _varint(content: bytes, position: int) -> tuple[int, int]:
    value = 0
    for count in range(10):
        value |= (content[position + count] & 127) << (7 * count)
        if content[position + count] < 128:
            return value, position + count + 1
    raise IndexError
