"""Results on seeded scenes are those of each release, to the tolerances stated here."""

import numpy as np
import pytest
from release import scenes
from release.pinned import RELEASES, entries

ERROR_DB = 0.1  # NMSE and EVM against the truth, over all draws or frames
# A small change can tip the choice of a model in one draw, so angles are compared by quantile.
MEDIAN_ANGLE_DEG, NINE_IN_TEN_ANGLES_DEG = 0.1, 0.5
LIVE_ANGLE_DEG = 0.3
CLOSED_FORM = 1e-4  # absolute, on channels of power 1: rounding in single precision


@pytest.mark.parametrize(**entries("estimates"))
def test_an_estimate_has_the_same_error_and_angles(release, key, pinned):
    found = scenes.estimate(key)
    assert found["nmse_db"] == pytest.approx(pinned["nmse_db"], abs=ERROR_DB)
    new, old = np.array([found["aoa_deg"], pinned["aoa_deg"]], float)
    moved = np.nan_to_num(abs((new - old + 180) % 360 - 180), nan=180)
    moved[np.isnan(new) & np.isnan(old)] = 0
    assert np.median(moved) <= MEDIAN_ANGLE_DEG
    assert np.quantile(moved, 0.9) <= NINE_IN_TEN_ANGLES_DEG


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_method_with_nothing_to_choose_gives_the_same_channel(release):
    with np.load(release / "closed_forms.npz") as pinned:
        assert pinned.files
        for key, channel in pinned.items():
            found = scenes.closed_form(key)
            assert found.dtype == channel.dtype
            np.testing.assert_allclose(found, channel, rtol=0, atol=CLOSED_FORM, err_msg=key)


@pytest.mark.parametrize(**entries("receivers"))
def test_the_live_receiver_has_the_same_errors_and_angles(release, key, pinned):
    found = scenes.receive(release, key)
    assert found["frames"] == pinned["frames"]
    assert found["nmse_db"] == pytest.approx(pinned["nmse_db"], abs=ERROR_DB)
    assert found["evm_db"] == pytest.approx(pinned["evm_db"], abs=ERROR_DB)
    assert found["aoa_deg"] == pytest.approx(pinned["aoa_deg"], abs=LIVE_ANGLE_DEG)
