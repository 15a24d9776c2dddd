import gzip

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from HippoSubfieldsLib.formats.stored_files import stored_bytes


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(st.binary(max_size=300), min_size=1, max_size=3), st.integers(0, 5), st.integers(0, 30))
def test_the_unpacked_size_is_the_gzip_modules_and_0_where_that_fails(tmp_path, members, padding, cut):
    packed = b"".join(gzip.compress(each) + bytes(padding) for each in members)
    (path := tmp_path / "scan.nii.gz").write_bytes(packed[: max(len(packed) - cut, 1)])
    try:
        expected = len(gzip.decompress(path.read_bytes()))
    except (EOFError, OSError):
        expected = 0
    assert stored_bytes(path) == expected


@pytest.mark.parametrize(
    "content", [bytes(40_000_000), np.random.default_rng(0).bytes(3_000_000)], ids=["even", "noise"]
)
def test_a_large_file_is_counted_whole_and_a_wrong_checksum_is_noticed(tmp_path, content):
    packed, path = gzip.compress(content, 1), tmp_path / "scan.nii.gz"
    path.write_bytes(packed)
    assert stored_bytes(path) == len(content)
    path.write_bytes(packed[:-8] + b"oops" + packed[-4:])
    assert stored_bytes(path) == 0
