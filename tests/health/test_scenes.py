"""Random scenes on 3 to 64 antennas, through the health check and the default estimator."""

import numpy as np
import pytest
from gnuradio import rrmimo
from gnuradio.rrmimo.simulation import cdl, draw_channels

from support.air import gaussian
from support.faults import any_scene, faulty_scene

# These say nothing against the angle, so they excuse no wrong one.
HARMLESS = {"noise_unknown"}
# These follow from where an emitter is and how weak, and blame no channel.
NO_FAULT = HARMLESS | {"angle_ambiguous", "no_direction"}


def find(scene):
    """The estimate, or None if no samples are left; and the codes of all warnings."""
    check = rrmimo.check_channels(scene.samples(), scene.array)
    if not len(check.samples):
        return None, set(check.warning_codes)
    fit = rrmimo.estimate(check.samples, scene.array, usable=check.usable)
    return fit, {*check.warning_codes, *fit.warning_codes}


def test_under_one_percent_of_faulty_scenes_give_a_wrong_angle_in_silence(record_property):
    silent, right = [], 0
    for seed in range(1000):
        scene, faults = faulty_scene(np.random.default_rng(seed))
        fit, codes = find(scene)
        if fit is None or np.isnan(fit.aoa_deg):
            continue
        error = abs((fit.aoa_deg - scene.aoa_deg + 180) % 360 - 180)  # NaN with no emitter
        right += error < 2
        if not (error <= max(2, 3 * fit.aoa_std_deg) or codes - HARMLESS):
            mimics = "wrong_phases" in faults and scene.mimics_another_direction()
            silent += [] if mimics else [(seed, *faults)]
    record_property("silent", silent)
    assert len(silent) < 10
    assert right > 700, "warnings and missing angles must not take the place of results"


@pytest.mark.parametrize("snapshots", [10, 100])
def test_under_two_percent_of_fading_channels_are_blamed(snapshots):
    """CDL-B is the widest profile, and 8 antennas resolve few of its clusters."""
    array, blamed = rrmimo.Array.ula(8), []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        noise_var = 10 ** -rng.uniform(0, 2)
        z = draw_channels(array, cdl("B", rng.uniform(-60, 60)), snapshots, seed)
        z += np.sqrt(noise_var) * gaussian(rng, *z.shape)
        codes = rrmimo.check_channels(z).warning_codes
        codes += rrmimo.estimate(z, array, noise_var).warning_codes
        blamed.append(bool(set(codes) - NO_FAULT))
    assert np.mean(blamed) < 0.02


def test_under_two_percent_of_sound_scenes_are_blamed():
    found = (find(any_scene(np.random.default_rng(seed))) for seed in range(300))
    assert np.mean([bool(codes - NO_FAULT) for _, codes in found]) < 0.02
