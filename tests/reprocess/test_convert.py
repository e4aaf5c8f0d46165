from seiscore.reprocess.convert import convert
from seiscore.simulate import Scenario, Simulation
from seiscore.simulate.recording import write_simulation
from seiscore.sources.input_set import Inputs
from seiscore.sources.segments import list_segments


def test_simulating_converting_and_listing_need_no_command_line(tmp_path):
    fast, slow = str(tmp_path / "fast.mseed"), str(tmp_path / "slow.mseed")
    scenario = Scenario(stations=2, components="Z", rate_hz=100, duration_s=30)
    write_simulation(Simulation(scenario), fast)
    convert(Inputs((fast,)), slow, factor=5)
    found = [(s.channel, s.start_ns, s.rate_hz, s.samples) for s in list_segments(Inputs((slow,)).read())]
    assert found == [(f"XX.{code}..HHZ", scenario.start_ns, 20, 30 * 20) for code in ("S01", "S02")]
