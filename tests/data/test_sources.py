"""Paths, pipes, compression and limits."""

import bz2
import gzip
import io
import lzma
import os
import subprocess
import sys
import threading
import zipfile

import pytest

from cookscale import limits
from cookscale.data import ReadOptions, read_table
from cookscale.errors import DataError, UsageError
from cookscale.messages import Messages
from tests.data.reading import contents, read

TEXT = b"x,y\n1,2\n3,4\n"
EXPECTED = {"x": [1, 3], "y": [2, 4]}


def zipped(members):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return out.getvalue()


def zip_from_a_mac(data):
    return zipped({"d/": b"", "d/a.csv": data, "__MACOSX/d/._a.csv": b"\0"})


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress, lzma.compress, zip_from_a_mac])
def test_standard_input_may_be_compressed(pack, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(pack(TEXT))))
    assert contents(read_table("-", ReadOptions(), Messages())) == EXPECTED


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_named_pipe_is_read_once(tmp_path):
    os.mkfifo(path := tmp_path / "pipe")
    threading.Thread(target=path.write_bytes, args=[gzip.compress(TEXT)], daemon=True).start()
    assert contents(read_table(path, ReadOptions(), Messages(), wanted=["x"])) == EXPECTED


def test_a_path_that_cannot_be_read_is_named(tmp_path):
    for path in (tmp_path / "absent.csv", tmp_path):
        with pytest.raises(UsageError, match=path.name):
            read(path)


def test_a_text_stream_takes_no_encoding():
    assert contents(read(io.StringIO(TEXT.decode()))[0]) == EXPECTED
    with pytest.raises(UsageError, match="--encoding"):
        read(io.StringIO(TEXT.decode()), encoding="latin1")


def test_a_download_cut_short_is_refused():
    with pytest.raises(DataError, match="cut short"):
        read(gzip.compress(TEXT)[:-4])


def test_an_archive_of_several_files_is_refused():
    with pytest.raises(DataError, match="a.csv and b.csv"):
        read(zipped({"a.csv": TEXT, "b.csv": TEXT}))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, zip_from_a_mac])
def test_the_limit_on_size_counts_unpacked_bytes(pack, monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "INPUT_BYTES", 5_000)
    (path := tmp_path / "data").write_bytes(pack(TEXT + b"5,6\n" * 2_000))
    with pytest.raises(DataError, match="limit of .* GiB"):
        read(path)


@pytest.mark.parametrize(("before", "line"), [(b"", 1), (TEXT, 4)])
def test_the_limit_on_a_line(before, line):
    with pytest.raises(DataError, match=f"Line {line} is over the limit of 10 MB"):
        read(before + b"9" * 10_000_001)


def test_importing_loads_no_heavy_library():
    code = (
        "import sys, pandas; before = set(sys.modules); import cookscale.data; "
        "print(*{name.split('.')[0] for name in set(sys.modules) - before} - sys.stdlib_module_names)"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert set(done.stdout.split()) - {"numpy", "pandas"} == {"cookscale"}
