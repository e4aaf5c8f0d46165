"""Plots of spectra, spectrograms, and station noise against Peterson's models."""

from collections.abc import Sequence

import numpy as np

from seiscore.dsp.noise_models import SHORTEST_PERIOD_S, noise_models_db
from seiscore.dsp.spectra import Floats, smooth_by_octaves
from seiscore.errors import SeiscoreError
from seiscore.precursor.calendar import Calendar
from seiscore.report.plots.figure import COLOURS, GREY, Axes, Figure, Plot, printable
from seiscore.report.plots.symbols import set_time_axis, to_axis_time
from seiscore.report.spectra import Spectrum
from seiscore.times import SECOND_NS, format_time

MOST_CURVES = 18
MOST_SPECTROGRAMS = 6
_TITLES = {"amplitude": "Amplitude spectrum", "psd": "Power spectral density", "noise": "Station noise"}


def decibels(powers: Floats) -> Floats:
    """Ten times the logarithm; NaN for the nothing that a dead channel gives."""
    return 10 * np.log10(np.where(powers > 0, powers, np.nan))


def spectrum_plot(spectra: Sequence[Spectrum], subject: str | None = None) -> Plot:
    """Spectra of one kind and unit. `subject` says in the title what they are of; by default their time."""
    first = spectra[0]
    most = MOST_SPECTROGRAMS if first.kind == "spectrogram" else MOST_CURVES
    if len(spectra) > most:
        raise SeiscoreError(
            f"{len(spectra)} channels are too many for one plot; choose up to {most} with --select, "
            f"such as --select {first.channel}"
        )
    window_ns = min(s.start_ns for s in spectra), max(s.end_ns for s in spectra)
    if first.kind == "spectrogram":
        return Plot(
            lambda figure: _draw_spectrograms(figure, spectra, window_ns), 8, 0.8 + 2.2 * len(spectra)
        )
    subject = subject or " to ".join(format_time(time_ns, 0) for time_ns in window_ns)

    def draw(figure: Figure) -> None:
        axes = figure.subplots()
        axes.set(xscale="log", xmargin=0, title=f"{_TITLES[first.kind]}, {printable(subject)}")
        for number, spectrum in enumerate(spectra):
            _draw_curve(axes, spectrum, number, with_detail=len(spectra) <= 3)
        if first.kind == "amplitude":
            axes.set(yscale="log", xlabel="Frequency (Hz)", ylabel=f"Fourier amplitude, {first.unit}")
        else:
            axes.set(xlabel="Frequency (Hz)", ylabel=f"Power, dB of 1 {first.unit}")
        if first.kind == "noise":
            _draw_noise_models(axes)
        figure.legend(loc="outside right center", frameon=False)

    return Plot(draw, 8, 4.5)


def _draw_curve(axes: Axes, spectrum: Spectrum, number: int, with_detail: bool) -> None:
    """A raw spectrum is a blur at its high end, so the line is its mean over narrow bands."""
    colour, dashes = COLOURS[number % len(COLOURS)], ("-", "--", ":")[number // len(COLOURS)]
    label = " " + printable(spectrum.channel)  # matplotlib hides a label that starts with an underscore
    powers = spectrum.values ** (2 if spectrum.kind == "amplitude" else 1)
    if not powers.any():
        axes.plot([], [], dashes, color=colour, label=f"{label} (flat)")
    elif spectrum.kind == "noise":
        axes.plot(1 / spectrum.frequencies_hz, decibels(powers), dashes, color=colour, label=label)
    else:
        convert = np.sqrt if spectrum.kind == "amplitude" else decibels
        frequencies_hz, means = smooth_by_octaves(spectrum.frequencies_hz, powers, 12 if with_detail else 6)
        if with_detail:
            fine_hz, fine = smooth_by_octaves(spectrum.frequencies_hz, powers, 600)
            axes.plot(fine_hz, convert(fine), color=colour, linewidth=0.4, alpha=0.35)
        axes.plot(frequencies_hz, convert(means), dashes, color=colour, label=label, zorder=3)


def _draw_noise_models(axes: Axes) -> None:
    shortest_s, longest_s = axes.get_xlim()
    periods_s = np.geomspace(SHORTEST_PERIOD_S, max(longest_s, 100.0), 500)
    low, high = noise_models_db(periods_s)
    axes.fill_between(periods_s, low, high, color=GREY, alpha=0.12, linewidth=0)
    axes.plot(periods_s, high, color=GREY, label=" Peterson's high and\n low noise models")
    axes.plot(periods_s, low, color=GREY)
    axes.set(xlabel="Period (s)", xlim=(min(shortest_s, SHORTEST_PERIOD_S), periods_s[-1]))


def _draw_spectrograms(figure: Figure, spectra: Sequence[Spectrum], window_ns: tuple[int, int]) -> None:
    panels = figure.subplots(len(spectra), sharex=True, squeeze=False)[:, 0]
    pictures = [_coarsened(spectrum) for spectrum in spectra]
    levels = np.concatenate([picture[np.isfinite(picture)] for _, _, picture in pictures])
    low, high = (np.percentile(levels, 5), levels.max()) if len(levels) else (0, 1)
    for axes, spectrum, (times_s, frequencies_hz, picture) in zip(panels, spectra, pictures, strict=True):
        at = to_axis_time(spectrum.start_ns + times_s * SECOND_NS)
        mesh = axes.pcolormesh(
            at, frequencies_hz, picture.T, vmin=low, vmax=high, cmap="magma", rasterized=True
        )
        axes.set(title=printable(spectrum.channel), ylabel="Frequency (Hz)")
        axes.grid(False)
    set_time_axis(panels[-1], *window_ns, Calendar())
    figure.colorbar(
        mesh, ax=panels, label=f"Power, dB of 1 {spectra[0].unit}", pad=0.02, aspect=15 + 8 * len(panels)
    )


def _coarsened(spectrum: Spectrum) -> tuple[Floats, Floats, Floats]:
    """Times, frequencies and decibels, averaged down to about as many as the picture has dots."""
    assert spectrum.times_s is not None
    places, powers = [spectrum.times_s, spectrum.frequencies_hz], spectrum.values
    for axis, most in enumerate((1000, 400)):
        firsts = np.arange(0, len(places[axis]), max(1, len(places[axis]) // most))
        counts = np.diff(firsts, append=len(places[axis]))
        places[axis] = np.add.reduceat(places[axis], firsts) / counts
        powers = np.add.reduceat(powers, firsts, axis) / np.expand_dims(counts, 1 - axis)
    return places[0], places[1], decibels(powers)
