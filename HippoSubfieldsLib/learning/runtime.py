"""ONNX Runtime, set up so that its answers repeat."""

from functools import lru_cache
from typing import Any


@lru_cache(maxsize=3)
def session_of(model: bytes) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # the sides run in parallel, and sums must not depend on the core count
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
