"""Many varied scenes from few records: other paces, paths, sensors and noise, overlaps, and disturbances."""

from collections import Counter

import numpy as np
from scipy import fft

from training.made_noise import add_bustle, add_disturbance, background
from training.made_quakes import made_quake
from training.records import Record
from training.scene import LENGTH_S, Dice, Onset, Scene

RATES_HZ = (50.0, 50.0, *[100.0] * 13, 200.0)
"""The picker sees every rate through a view of about 100 a second, so three serve for all."""

_LABEL_ERRORS_S = {"P": 0.012, "S": 0.03}
_ROUGH_ERROR_S = 0.1


class SceneMaker:
    """Draws scenes at random."""

    def __init__(self, records: list[Record], seed: int) -> None:
        self.dice, self._records = Dice(seed), records
        numbered = list(enumerate(records))
        self._quakes = self._pool([n for n, one in numbered if one.onsets])
        self._complete = self._pool([n for n, one in numbered if len(one.onsets) == 2 and one.is_timed])
        self._noises = self._pool([n for n, one in numbered if one.noise.shape[1] > 6 * one.rate_hz])

    def draw(self) -> Scene:
        """One scene."""
        dice = self.dice
        rate_hz, kind = dice.choose(RATES_HZ), dice.random.random()
        if kind < 0.2:
            scene = self._noise(round(LENGTH_S * rate_hz), rate_hz)
        else:
            is_made = kind < 0.44 or not self._quakes[0]
            scene = made_quake(dice, rate_hz) if is_made else self._restaged(self._quakes, rate_hz)
            if is_made or dice.chance(0.45):
                self._add_noise(scene, 1000 if is_made else 60)
            while dice.chance(0.42):
                self._add_quake(scene)
        while dice.chance(0.15 if scene.onsets else 0.55):
            add_bustle(dice, scene)
        while dice.chance(0.25 if scene.onsets else 0.6):
            add_disturbance(dice, scene)
        return self._recorded(scene)

    def _pool(self, numbers: list[int]) -> tuple[list[int], np.ndarray]:
        """A station counts by the root of its records, so that a busy one does not drown the others."""
        counts = Counter(self._records[number].station for number in numbers)
        return numbers, np.cumsum([counts[self._records[number].station] ** -0.5 for number in numbers])

    def _choose(self, pool: tuple[list[int], np.ndarray]) -> int:
        numbers, shares = pool
        return numbers[int(np.searchsorted(shares, self.dice.between(0, shares[-1])))]

    def _restaged(self, pool: tuple[list[int], np.ndarray], rate_hz: float) -> Scene:
        """A record slowed or quickened, as another sensor at the end of another path would have seen it."""
        dice, number = self.dice, self._choose(pool)
        record = self._records[number]
        least = max(0.5, record.frequency_hz / (0.36 * min(rate_hz, 100)))
        most = max(1.4 * least, min(2.2 * max(record.rate_hz / 140, 1), record.frequency_hz / 2.5))
        stretch = dice.spread(least, most) if dice.chance(0.7) else max(dice.spread(0.8, 1.25), least)
        first_s, last_s = min(record.onsets.values()), max(record.onsets.values())
        room_s = max(LENGTH_S - 6 - (last_s - first_s) * stretch, 4)
        start = max(round((first_s - dice.between(2, room_s) / stretch) * record.rate_hz), 0)
        samples = record.samples[:, start : start + round(1.05 * LENGTH_S / stretch * record.rate_hz)]
        count = fft.prev_fast_len(samples.shape[1] // 2, real=True) * 2
        wanted = fft.next_fast_len(round(count * stretch * rate_hz / record.rate_hz / 2), real=True) * 2
        stretch = wanted / rate_hz * record.rate_hz / count
        samples = self._filtered(samples[:, :count], wanted, rate_hz)
        sign = dice.choose((-1, 1))
        errors_s = _LABEL_ERRORS_S if record.is_timed else dict.fromkeys("PS", _ROUGH_ERROR_S)
        onsets = [
            Onset(at_s * stretch, phase, errors_s[phase] * stretch, sign * record.upward * (phase == "P"))
            for phase, at_s in record.onsets.items()
        ]
        unknown = [(-1e9, record.known_s[0] * stretch), (record.known_s[1] * stretch, 1e9)]
        doubtful = [(-1e9, first_s * stretch - 1), ((last_s + 3) * stretch, 1e9)]
        scene = Scene(rate_hz, sign * samples, onsets, unknown, doubtful, records=frozenset([number]))
        return scene.shifted(-start / record.rate_hz * stretch).cut(0)

    def _filtered(self, samples: np.ndarray, wanted: int, rate_hz: float) -> np.ndarray:
        dice, count = self.dice, samples.shape[1]
        samples = samples - np.linspace(samples[:, 0], samples[:, -1], count, dtype=np.float32).T
        spectrum = fft.rfft(samples)[:, : wanted // 2 + 1]
        share = np.arange(spectrum.shape[1], dtype=np.float32) / wanted
        if wanted < count:
            spectrum *= np.clip((0.5 - share) / 0.1, 0, 1)
        if dice.chance(0.5):  # a zero and a pole, both causal: from an accelerometer to a displacement sensor
            zero_hz, pole_hz = dice.spread(0.7, 20), dice.spread(0.7, 20)
            spectrum *= (zero_hz + 1j * share * rate_hz) / (pole_hz + 1j * share * rate_hz)
        if dice.chance(0.2):  # more scattering: the same onsets, but each grows and lasts longer
            spread = dice.spread(0.15, 1.5) * rate_hz
            after = np.arange(min(int(7 * spread), wanted), dtype=np.float32) / np.float32(spread)
            echoes = dice.normal(len(samples), len(after)) * after * np.exp(-after)
            echoes *= dice.spread(0.5, 3) / np.linalg.norm(echoes[0])
            spectrum *= 1 + fft.rfft(echoes, wanted)[:, : len(share)]
        samples = fft.irfft(spectrum, wanted).astype(np.float32)
        if wanted > count:  # the digitiser's own noise fills the empty top of the band
            floor = np.median(np.abs(np.diff(samples[0, : wanted // 16]))) * dice.spread(0.05, 0.5)
            samples += floor * dice.normal(*samples.shape)
        if len(samples) == 3:
            turned = (samples[1] + 1j * samples[2]) * np.exp(2j * np.pi * dice.random.random())
            samples[1:] = np.array([turned.real, turned.imag]) * dice.spread(0.6, 1.6)
        return np.asarray(samples / samples.std())

    def _noise(self, count: int, rate_hz: float) -> Scene:
        """Made, or from before a real earthquake, at whatever pace its rate gives it."""
        dice = self.dice
        if dice.chance(0.5) or not self._noises[0]:
            return Scene(rate_hz, background(dice, count, rate_hz))
        number = self._choose(self._noises)
        piece = self._records[number].noise[:, :: dice.choose((1, -1))]
        if len(piece) < 3:  # other stretches of the vertical stand in for the horizontals
            twice, length = np.r_[piece[0], piece[0, ::-1]], piece.shape[1]
            piece = np.array([twice[k * length // 3 :][:length] for k in range(3)])
        start = int(dice.between(0, max(piece.shape[1] - count, piece.shape[1] / 2)))
        noise = np.pad(piece, ((0, 0), (0, count)), "reflect")[:, start : start + count]
        return Scene(rate_hz, noise / noise.std(), doubtful=[(-1e9, 1e9)], records=frozenset([number]))

    def _add_noise(self, scene: Scene, clearest: float) -> None:
        """Enough to bring the first onset to somewhere between barely visible and so many times the noise."""
        noise, first_s = self._noise(scene.samples.shape[1], scene.rate_hz), scene.first_s
        ratio = self.dice.spread(1.3, clearest if self.dice.chance(0.5) else 15)
        present = noise.bands(first_s - 2, first_s + 2)
        rises = [float(np.max(scene.opening(onset.time_s) / present)) for onset in scene.onsets]
        gain = min(rises[0] / ratio, max(rises) / 3.5)  # one of its phases must show
        scene.samples += gain * noise.samples[: len(scene.samples)]
        scene.doubtful += noise.doubtful
        scene.records |= noise.records

    def _add_quake(self, scene: Scene) -> None:
        """Another earthquake, mostly in the coda of what is there, and often far larger."""
        dice, rate_hz = self.dice, scene.rate_hz
        is_made = dice.chance(0.3) or not self._complete[0]
        other = made_quake(dice, rate_hz) if is_made else self._restaged(self._complete, rate_hz)
        p_s, lag_s = other.first_s, other.onsets[-1].time_s - other.onsets[0].time_s
        start_s = scene.first_s + dice.spread(1.2, 30) * dice.choose((1, 1, 1, -1))
        times_s = [one.time_s - p_s + start_s for one in other.onsets]
        is_apart = all(abs(one.time_s - at_s) > 0.6 for one in scene.onsets for at_s in times_s)
        is_whole = len(other.samples) >= len(scene.samples) and other.length_s > p_s + abs(lag_s) + 4
        if not (p_s > 1.5 and is_apart and is_whole and 1.5 < start_s < scene.length_s - 2):
            return
        present = scene.bands(start_s - 1.5, start_s + 1)
        gain = dice.spread(2, dice.choose((15, 300)) if start_s > scene.first_s else 10) / np.max(
            other.opening(p_s) / present
        )
        if not is_made:  # its own noise comes with it, and must stay below what is there
            most = 0.8 * np.min(present / other.bands(p_s - 3, p_s - 0.2))
            if gain > 20 * most or most * np.max(other.opening(p_s) / present) < 1.5:
                return
            gain = min(gain, most)
        other = other.cut(p_s - 1.5)
        fade = other.times_s.clip(0, 1) * ((other.length_s - other.times_s) / 4).clip(0, 1)
        first = round((start_s - 1.5) * rate_hz)
        added = (other.samples * fade * gain)[: len(scene.samples), : scene.samples.shape[1] - first]
        scene.samples[:, first : first + added.shape[1]] += added
        other = other.shifted(first / rate_hz)
        scene.onsets += other.onsets
        scene.later += other.later
        scene.records |= other.records
        scene.unknown += [(start, first / rate_hz + other.length_s) for start, _ in other.unknown[1:]]
        scene.doubtful += other.doubtful[1:]

    def _process(self, scene: Scene) -> None:
        """Filters without phase, which spread an onset ahead of its time: a resampling, or a high-pass."""
        dice, count = self.dice, scene.samples.shape[1]
        samples = np.pad(
            scene.samples, ((0, 0), (0, fft.next_fast_len(count + 200, True) - count)), "linear_ramp"
        )
        hertz = fft.rfftfreq(samples.shape[1], 1 / scene.rate_hz)
        if dice.chance(0.7):
            top_hz = dice.choose((10, 20, 20, 20, 25))
            gain = np.sin(np.pi / 2 * ((top_hz - hertz) / (0.2 * top_hz)).clip(0, 1)) ** 2 + dice.spread(
                1e-4, 1e-2
            )
        else:
            gain = 1 / (1 + (dice.spread(0.3, 1.5) / hertz.clip(1e-3)) ** dice.choose((4, 8)))
        scene.samples = fft.irfft(fft.rfft(samples) * gain.astype(np.float32), samples.shape[1])[:, :count]

    def _recorded(self, scene: Scene) -> Scene:
        """As instruments and files have it: clipped, with components missing or deaf, cut short, tapered."""
        dice = self.dice
        if dice.chance(0.03):
            limit = np.abs(scene.samples).max() * dice.spread(0.05, 0.7)
            scene.samples = scene.samples.clip(-limit, limit)
        if dice.chance(0.12):
            self._process(scene)
        if dice.chance(0.12):
            scene.samples = scene.samples[:1]
        elif dice.chance(0.06):
            scene.samples = scene.samples[:2]
        if len(scene.samples) > 1 and dice.chance(0.04):
            deaf = dice.choose((0, 1, -1, -1))
            hiss = background(dice, scene.samples.shape[1], scene.rate_hz)
            gain = scene.level(0, 2) / Scene(scene.rate_hz, hiss).level(0, 9) * dice.spread(0.3, 5)
            scene.samples[deaf] = scene.samples[deaf] * dice.spread(0.05, 1) + gain * hiss[0]
        if dice.chance(0.1):
            scene = scene.cut(min(max(scene.first_s - dice.spread(0.7, 4), 0), max(scene.length_s - 6, 0)))
        elif dice.chance(0.03):
            scene = scene.cut(dice.between(0, scene.length_s / 2))
        if dice.chance(0.1):
            scene = scene.cut(0, max(scene.first_s + dice.spread(3, 15), 6))
        if dice.chance(0.08):
            fade = (scene.times_s / min(dice.spread(0.4, 4), max(scene.first_s - 0.3, 0.1))).clip(0, 1)
            scene.samples = scene.samples * np.sin(fade * np.pi / 2) ** 2
        scene.samples = np.ascontiguousarray(scene.samples, np.float32)
        return scene
