"""The names that programs and pickles of release 1.0 use."""

import pickle

import pytest
from gnuradio import rrmimo


def test_modules_import_by_their_old_names():
    import gnuradio.rrmimo.link
    from gnuradio.rrmimo.array import Array
    from gnuradio.rrmimo.calibration import calibrator
    from gnuradio.rrmimo.hybrid import HybridReceiver

    assert Array is rrmimo.Array
    assert gnuradio.rrmimo.link.Link is rrmimo.Link
    assert HybridReceiver is rrmimo.HybridReceiver
    assert calibrator is rrmimo.calibrator


@pytest.mark.parametrize("value", [rrmimo.Array.uca(5), rrmimo.Link(rrmimo.Array.ula(4), users=2)])
def test_a_pickle_that_names_the_old_modules_loads(value):
    old = pickle.dumps(value, protocol=0)  # text, so that names can be replaced
    old = old.replace(b"rrmimo.core.", b"rrmimo.").replace(b"rrmimo.waveforms.", b"rrmimo.")
    assert b"gnuradio.rrmimo.array\n" in old
    assert pickle.loads(old) == value
