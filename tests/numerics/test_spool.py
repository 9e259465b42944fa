import tempfile

import numpy as np
from numpy.testing import assert_array_equal

from cookscale.numerics import spool


def test_it_gives_back_what_had_room(monkeypatch):
    monkeypatch.setattr(spool, "_MOST_BYTES", 200)
    kept, arrays = spool.Spool(), np.random.default_rng(0).normal(size=(3, 4, 3))
    for key, values in enumerate(arrays):
        kept.put(key, values.T)
    assert_array_equal(kept.get(1), arrays[1].T)
    assert_array_equal(kept.get(0), arrays[0].T)
    assert kept.get(2) is None


def test_it_keeps_nothing_without_a_folder(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    kept = spool.Spool()
    kept.put(0, np.ones(3))
    assert kept.get(0) is None
