import numpy as np

from seiscore.precursor.settings import SlowChannel
from seiscore.report.plots.curves import collect_curves
from tests.precursor.helpers import in_pieces, minutes


def test_a_long_curve_is_thinned_but_keeps_its_peaks_and_gaps():
    values = np.random.default_rng(0).normal(0, 1, 200_000)
    values[[777, 150_001]] = 40, -30
    values[99_000:100_000] = values[120_000] = np.nan
    (curve,) = collect_curves(in_pieces(minutes("2024-01-01", values), 99_000), SlowChannel)
    assert len(curve.values) < 12_000
    assert (np.nanmax(curve.values), np.nanmin(curve.values), np.isnan(curve.values).sum()) == (40, -30, 2)
