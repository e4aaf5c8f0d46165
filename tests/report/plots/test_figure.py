import subprocess
import sys

import pytest

from seiscore.errors import SeiscoreError
from seiscore.report.plots.figure import Plot
from tests.report.helpers import drawn


def test_without_matplotlib_the_message_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(SeiscoreError, match=r'pip install "\.\[plot\]"'):
        Plot(print).render()


def test_reports_and_commands_load_without_matplotlib():
    modules = ", ".join(f"seiscore.cli.commands.{name}" for name in ("catalog", "precursor", "spectrum"))
    modules += ", seiscore.hub.services.bulletins"
    code = f"import sys, {modules}, seiscore.report.event_report; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")])
def test_the_ending_chooses_the_format_and_the_same_plot_gives_the_same_file(tmp_path, name, start):
    plot = Plot(lambda figure: figure.suptitle("水位 $x_$"), 2, 1)
    plot.save(tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert (tmp_path / name).read_bytes() == plot.render(name[2:].lower())


def test_logarithmic_axes_are_labelled_without_markup():
    axes = drawn(Plot(lambda figure: figure.subplots().loglog([1, 1000], [1e-9, 1e-6]))).axes[0]
    assert "100" in [label.get_text() for label in axes.get_xticklabels()]
    assert "10⁻⁸" in [label.get_text() for label in axes.get_yticklabels()]
