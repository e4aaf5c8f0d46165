"""The kernel's evidence, against its plain twin."""

from dataclasses import replace

import numpy as np
import pytest

from seiscore._kernels.associate.picks import CandidatePick, FalsePickRates, StationState
from seiscore._kernels.associate.search import OriginSearch
from seiscore.event import Pick
from seiscore.locate.locator import Locator
from seiscore.network.model import DEFAULT_CRUST
from seiscore.network.traveltime import travel_time_s
from tests.associate import twin
from tests.locate.made_up import START_NS, UNIFORM, apart_km, network, picks_of, shock

CLOSE = 0.1
"""In log odds. The kernel reads its times from a table, and keeps the errors of its last step but one."""


class Scene:
    """Ten stations, of which every third has a vertical only, and one is silent."""

    def __init__(self, model, aperture_km, seed):
        self.model, self.inventory, self.random = model, network(10, aperture_km), np.random.default_rng(seed)
        self.region = Locator(self.inventory, model).region
        self.search = OriginSearch(self.region.times, self.region.neighbours())
        self.states = bytes(
            StationState.WITH_HORIZONTALS if site % 3 else StationState.VERTICAL_ONLY for site in range(10)
        )
        points = self.region.plane.project(self.inventory.stations)
        self.stations = [twin.Station(*point, 0.6 if site % 3 else 0.2) for site, point in enumerate(points)]

    def picks(self, source, crustal_s=False):
        crust = replace(
            self.model, tops_km=self.model.tops_km[:2], vp=self.model.vp[:2], vs=self.model.vs[:2]
        )

        def travel(source, station, phase):
            model = crust if crustal_s and phase == "S" else self.model
            return float(travel_time_s(model, phase, apart_km(source, station), source.depth_km))

        picks = picks_of(source, self.inventory.stations[:9], "PS", 0.03, self.random, travel)
        picks = [pick for pick in picks if pick.phase == "P" or self.random.random() < 0.7]
        picks.append(Pick("XX.S004..HHZ", "P", max(pick.time_ns for pick in picks) + 3 * 10**9))  # a stray
        return [
            CandidatePick(
                replace(
                    pick, snr=10 ** self.random.uniform(0.5, 2), p_chance=0.8 if pick.phase == "P" else 0.3
                ),
                int(pick.channel[4:7]),
                0.05,
                10 ** self.random.uniform(-3, -1.5),
            )
            for pick in sorted(picks, key=lambda pick: pick.time_ns)
        ]

    def weigh(self, picks, horizon_s, cluster=None):
        """The kernel's trial, the twin, the origin, and the twin's evidence for it."""
        trial = self.search.search(picks, picks[0], self.states, START_NS + round(horizon_s * 1e9), -20)
        plain = {one: plain_pick(one) for one in picks if seconds(one) < horizon_s}
        origin = np.array(trial.solution)
        origin[3] += seconds(picks[0])
        formula = twin.Twin(self.stations, self.model, self.region.times, self.region.aperture_km, cluster)
        arrivals = [(plain[one], phase) for one, phase in trial.arrivals]
        return trial, formula, origin, formula.evidence(origin, plain.values(), arrivals, horizon_s)


def seconds(pick):
    return (pick.time_ns - START_NS) / 1e9


def plain_pick(one):
    motion = {"P": 2 * one.pick.p_chance, "S": 2 - 2 * one.pick.p_chance}
    return twin.Pick(one.site, seconds(one), one.error_s, one.pick.snr, motion, one.false_rate)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("model", [UNIFORM, DEFAULT_CRUST], ids=["given model", "speeds solved for"])
@pytest.mark.parametrize("horizon_s", [60, 5], ids=["all in", "waves under way"])
def test_the_evidence_is_that_of_the_formula(model, horizon_s, seed):
    scene = Scene(model, 50, seed)
    trial, _, _, expected = scene.weigh(scene.picks(shock(4, -6, 11)), horizon_s)
    assert trial.evidence == pytest.approx(expected, abs=CLOSE)


@pytest.mark.parametrize("seed", range(3))
def test_also_where_the_s_through_the_crust_is_picked_for_sn(seed):
    scene = Scene(DEFAULT_CRUST, 600, seed)
    trial, _, _, expected = scene.weigh(scene.picks(shock(40, -60, 11), crustal_s=True), 200)
    assert sum(phase == "S" for _, phase in trial.arrivals) >= 4
    assert trial.evidence == pytest.approx(expected, abs=3 * CLOSE)  # the table is coarser so far out


@pytest.mark.parametrize("seed", range(3))
def test_also_in_a_source_cluster(seed):
    scene = Scene(UNIFORM, 50, seed)
    first, formula, origin, _ = scene.weigh(scene.picks(shock(4, -6, 11)), 60)
    later = scene.picks(shock(4.3, -6, 11, 100))
    alone = scene.weigh(later, 160)[0]
    scene.search.add_to_clusters(first)
    lags = {
        (one.site, phase): (seconds(one) - formula.due(origin, one.site, phase)) / 2
        for one, phase in first.arrivals
    }
    width = 0.008 * scene.region.aperture_km + 0.1 * min(formula.length(origin, site) for site, _ in lags)
    trial, _, _, expected = scene.weigh(later, 160, twin.Cluster(*origin[:2], origin[3], width, lags))
    assert trial.evidence == pytest.approx(expected, abs=CLOSE)
    assert trial.evidence > alone.evidence


def test_false_rates_are_those_of_the_formula():
    random, rates, earlier = np.random.default_rng(1), FalsePickRates(1), []
    for time in np.cumsum(random.exponential(20, 200)):
        quality, snr = random.uniform(0.1, 1), 10 ** random.uniform(0.3, 2.3)
        pick = Pick("XX.A..HHZ", "P", START_NS + round(time * 1e9), quality, snr=snr)
        assert rates.add(pick, 0, 0.1).false_rate == pytest.approx(
            twin.false_rate(earlier, time, quality, snr)
        )
        earlier.append((time, quality, snr))
