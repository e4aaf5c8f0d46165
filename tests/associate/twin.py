"""The associator's evidence in plain Python, as docs/association.md states it. Times are seconds."""

import math
from dataclasses import dataclass

import numpy as np

from seiscore.network.model import VelocityModel
from seiscore.network.traveltime import travel_time_s

CRUSTAL_SHARE = {"P": 0.22, "S": 0.74}
MEMORY_S = 600


@dataclass(frozen=True)
class Station:
    x: float
    y: float
    s_picked: float
    """0.6 with horizontals, and 0.2 with a vertical only."""


@dataclass(frozen=True)
class Pick:
    site: int
    time: float
    error: float
    snr: float
    motion: dict[str, float]
    false_rate: float


@dataclass(frozen=True)
class Cluster:
    x: float
    y: float
    time: float
    width: float
    lags: dict[tuple[int, str], float]


def false_rate(earlier, time, quality, snr):
    """Of a pick, given the (time, quality, snr) of those before it at its station."""

    def grade(quality, snr):
        sureness = sum(quality >= step for step in (0.2, 0.4, 0.6, 0.8))
        return sureness + (sureness == 4) * sum(snr >= step for step in (6, 15, 40))

    ages = [time - other[0] for other in earlier if grade(*other[1:]) >= grade(quality, snr) - 1]
    counted = sum(math.exp(-age / 300) / 300 + 0.3 * math.exp(-age / 12) / 12 for age in ages)
    return np.clip(6 / snr, 0.1, 1) / 300 + (1 - quality) / 40 + counted


def student(residual, variance):
    return 2 / (math.pi * math.sqrt(3 * variance)) / (1 + residual**2 / (3 * variance)) ** 2


class Twin:
    """Stations at depth 0. `scales` has the search volume and the model's errors."""

    def __init__(self, stations, model, scales, aperture_km, cluster=None):
        self.stations, self.scales, self.cluster = stations, scales, cluster
        upper = sum(vs <= 3.7 for vs in model.vs)
        self.models = (model, VelocityModel(model.tops_km[:upper], model.vp[:upper], model.vs[:upper]))
        self.parting_s = 3 + aperture_km / 2.5

    def length(self, origin, site):
        return math.dist(origin[:3], (self.stations[site].x, self.stations[site].y, 0))

    def travel(self, origin, site, phase, crustal=False):
        distance = math.dist(origin[:2], (self.stations[site].x, self.stations[site].y))
        return float(travel_time_s(self.models[crustal], phase, distance, origin[2]))

    def due(self, origin, site, phase, crustal=False):
        stretch = 1 + self.scales.speed_error * (origin[4] + (phase == "S") * origin[5] / 2)
        lag = self.cluster.lags.get((site, phase), 0) if self.cluster else 0
        return origin[3] + stretch * self.travel(origin, site, phase, crustal) + lag

    def variance(self, origin, site, phase):
        travel = min(self.travel(origin, site, phase), self.parting_s)
        return self.scales.least_error_s**2 + (self.scales.path_error * travel) ** 2 / (1 + travel / 30)

    def pick_ratio(self, origin, pick, phase):
        variance = self.variance(origin, pick.site, phase) + pick.error**2
        late = self.travel(origin, pick.site, phase, True) - self.travel(origin, pick.site, phase)
        miss = pick.time - self.due(origin, pick.site, phase)
        density = student(miss, variance)
        if late**2 > variance:
            density = max(density, CRUSTAL_SHARE[phase] * student(miss - late, variance))
        return density * pick.motion[phase] / pick.false_rate

    def station_terms(self, origin, site, picks, horizon):
        """The station's likelihood ratio if it detects the earthquake, and the P's SNR if it has a P."""
        own = [pick for pick in picks if pick.site == site]
        p_ratio, p = max(((self.pick_ratio(origin, one, "P"), one) for one in own), default=(0, None))
        lag = self.due(origin, site, "S") - self.due(origin, site, "P") + 20 * self.scales.least_error_s
        s_ratio = max(
            (
                self.pick_ratio(origin, one, "S") * (min(1, 5 * lag * one.false_rate) if p_ratio > 1 else 1)
                for one in own
            ),
            default=0,
        )
        term = 1
        for phase, ratio, picked in (("P", p_ratio, 0.68), ("S", s_ratio, self.stations[site].s_picked)):
            overdue = self.due(origin, site, phase) + 2 * math.sqrt(self.variance(origin, site, phase))
            term *= 1 - picked + picked * ratio if ratio >= 1 or overdue <= horizon else 1
        return term, p.snr if p_ratio > 1 else None

    def likelihood_ratio(self, origin, picks, horizon, spacing):
        sites = range(len(self.stations))
        terms = [self.station_terms(origin, site, picks, horizon) for site in sites]
        least_range = max(min(self.length(origin, site) for site in sites), 0.3 * spacing)
        total = 0
        for size in range(9):
            product = (1 - math.exp(-0.4)) * math.exp(-0.4 * size)
            for site, (term, snr) in enumerate(terms):
                u = self.length(origin, site) / (least_range * 1.8**size)
                detects = 0.94 / (1 + u**2 * (1 + u) / 2)
                excess = max(math.log10(snr) - 0.5 + 1.4 * math.log10(u), 0) if snr else 0
                product *= 1 - detects + detects * term / (1 + (excess / 0.5) ** 2 / 4) ** 2
            total += product
        return total

    def normal_matrix(self, origin, arrivals):
        usual = self.scales.usual_depth_km
        depth_precision = 1 / (1.2 * (origin[2] + 0.2 * usual)) ** 2
        normal = np.diag([self.scales.reach_km**-2] * 2 + [depth_precision, 0, 1, 1])
        for pick, phase in arrivals:
            crustal = min((False, True), key=lambda c: abs(pick.time - self.due(origin, pick.site, phase, c)))
            due = self.due(origin, pick.site, phase, crustal)
            steps = np.eye(6) * 1e-3
            slope = (
                np.array([self.due(origin + step, pick.site, phase, crustal) - due for step in steps]) / 1e-3
            )
            variance = self.variance(origin, pick.site, phase) + pick.error**2
            normal += np.outer(slope, slope) * 5 / (4 * variance + (pick.time - due) ** 2)
        return normal

    def prior_mass(self, origin, arrivals, spacing):
        factor = np.diag(np.linalg.cholesky(self.normal_matrix(origin, arrivals)))
        nearest = min(self.length(origin, pick.site) for pick, _ in arrivals)
        density = 1e-3 * spacing / (spacing**2 + nearest**2 - origin[2] ** 2) ** 1.5
        if cluster := self.cluster:
            spread = cluster.width**2 + (factor[0] ** -2 + factor[1] ** -2) / 2
            apart = math.dist(origin[:2], (cluster.x, cluster.y))
            rate = math.exp(-(origin[3] - cluster.time) / MEMORY_S) / MEMORY_S
            density += rate / spread / (1 + apart**2 / (2 * spread)) ** 2
        usual = self.scales.usual_depth_km
        top, bottom = (1 / (1 + (usual / max(origin[2] + side * usual, 1e-9)) ** 1.5) for side in (-0.1, 0.1))
        speeds = math.exp(-(origin[4] ** 2 + origin[5] ** 2) / 2)
        return 2 * math.pi * density * (bottom - top) / (0.2 * usual) * speeds / factor.prod()

    def evidence(self, origin, picks, arrivals, horizon):
        """`origin` is east, north, depth, time and the two stretches. The first arrival is the seed."""
        seed = self.stations[min(arrivals, key=lambda arrival: arrival[0].time)[0].site]
        spacing = sorted(math.dist((seed.x, seed.y), (other.x, other.y)) for other in self.stations)[3]
        ratio = self.likelihood_ratio(origin, picks, horizon, spacing)
        return math.log(ratio * self.prior_mass(origin, arrivals, spacing))
