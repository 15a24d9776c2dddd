"""ONNX Runtime, set up so that its answers repeat."""

import threading
from functools import lru_cache
from typing import Any

LOGITS = "logits"  # the name of an output that has had no softmax
_LOADING = threading.Lock()  # both sides ask for the same network at once


def session_of(model: bytes) -> Any:
    with _LOADING:
        return _session(model)


@lru_cache(maxsize=3)
def _session(model: bytes) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # the sides run in parallel, and sums must not depend on the core count
    options.enable_cpu_mem_arena = False  # it would keep 300 MB after the one use
    options.log_severity_level = 4
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])
