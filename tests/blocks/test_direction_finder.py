import numpy as np
import pytest
from gnuradio import blocks, gr, rrmimo
from gnuradio.rrmimo.blocks.messages import from_pmt

from support.graphs import Feed, run

LINK = rrmimo.Link(rrmimo.Array.ula(6), sample_rate=1e5)


def emitters(samples, *sources):
    """Gaussian signals from (angle, amplitude) sources, over noise of power 0.02."""
    random = np.random.default_rng(0)

    def noise(*shape):
        return random.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)

    total = np.sqrt(0.02) * noise(6, samples)
    for aoa_deg, amplitude in sources:
        wave = np.exp(-1j * np.pi * np.arange(6) * np.sin(np.radians(aoa_deg)))
        total += amplitude * np.outer(wave, noise(samples))
    return total.astype(np.complex64)


def reports(samples, max_items=None, link=LINK, **options):
    top, feed, store = gr.top_block(), Feed(samples), blocks.message_debug()
    finder = rrmimo.direction_finder(link, **options)
    for port in range(6):
        top.connect((feed, port), (finder, port))
    top.msg_connect(finder, "report", store, "store")
    run(top, max_items)
    return [from_pmt(store.get_message(i)) for i in range(store.num_messages())]


def test_it_finds_two_emitters_and_their_shares_without_being_told_their_number():
    (report,) = reports(emitters(4096, (-25, 1.0), (35, 0.5)), snapshots=4096)
    clusters = report["clusters"]
    assert [c["aoa_deg"] for c in clusters] == pytest.approx([-25, 35], abs=0.3)
    assert [c["power"] for c in clusters] == pytest.approx([0.8, 0.2], abs=0.03)
    assert report["power_db"] == pytest.approx(10 * np.log10(1.27), abs=0.2)
    angles = np.linspace(-90, 90, len(report["spectrum_db"]))
    assert angles[report["spectrum_db"].argmax()] == pytest.approx(-25, abs=1)


@pytest.mark.parametrize("max_items", [17, None])
def test_reports_come_from_fixed_samples_whatever_the_buffers(max_items):
    samples = np.hstack([emitters(1000, (angle, 1)) for angle in (-40, 0, 50)])
    found = reports(samples, max_items, snapshots=300, interval_s=0.01)
    assert [report["sample"] for report in found] == [0, 1000, 2000]
    assert [report["aoa_deg"] for report in found] == pytest.approx([-40, 0, 50], abs=0.5)


@pytest.mark.parametrize(("amplitude", "detected"), [(0, False), (0.045, True)])  # at -10 dB
def test_a_weak_emitter_is_detected_and_noise_is_not(amplitude, detected):
    found = reports(emitters(100 * 1024, (15, amplitude)), interval_s=1e-3)
    assert [report["detected"] for report in found] == [detected] * 100


@pytest.mark.parametrize(("value", "code"), [(0, "input_zeros"), (np.nan, "input_not_finite")])
def test_bad_samples_give_a_warning_and_it_goes_on(value, code):
    samples = emitters(2000, (10, 1))
    samples[:, :1000] = value
    bad, good = reports(samples, snapshots=300, interval_s=0.01)
    assert (bad["aoa_deg"], bad["warning_codes"], len(bad["warnings"])) == (None, [code], 1)
    assert good["aoa_deg"] == pytest.approx(10, abs=0.5)


@pytest.mark.parametrize("options", [{"snapshots": 1}, {"snapshots": 10**8}, {"interval_s": 0}])
def test_a_bad_setting_is_named(options):
    with pytest.raises(ValueError, match=next(iter(options))):
        rrmimo.direction_finder(LINK, **options)


def test_an_array_and_a_rate_stand_in_for_a_link():
    found = reports(emitters(4000, (20, 1)), link=LINK.array, sample_rate=2e4)
    assert [report["sample"] for report in found] == [0, 2000]
    assert [report["aoa_deg"] for report in found] == pytest.approx([20, 20], abs=0.5)


@pytest.mark.parametrize(("link", "rate"), [(LINK.array, None), (LINK.array, 0), (LINK, 2e6)])
def test_a_missing_or_conflicting_rate_is_named(link, rate):
    with pytest.raises(ValueError, match="sample_rate"):
        rrmimo.direction_finder(link, sample_rate=rate)
