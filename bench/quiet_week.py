"""A simulated week of noise, spikes, steps, line glitches and gaps, which must give no earthquake."""

import sys

from seiscore.pipeline import Pipeline, ProcessingConfig
from seiscore.simulate import Scenario, Simulation
from seiscore.times import MINUTE_NS
from seiscore.waveform import Batch

STEP_NS = 10 * MINUTE_NS


def main():
    scenario = Scenario(
        duration_s=7 * 86400, events_per_hour=0, faults=("gaps", "spikes", "steps", "glitches")
    )
    simulation = Simulation(scenario)
    pipeline = Pipeline(ProcessingConfig(simulation.inventory))
    starts = range(scenario.start_ns, scenario.end_ns, STEP_NS)
    events = list(pipeline.run(Batch(simulation.blocks(at, at + STEP_NS), at + STEP_NS) for at in starts))
    print(f"{len(events)} events; {pipeline.why_nothing().partition(';')[0]}")
    return bool(events)


if __name__ == "__main__":
    sys.exit(main())
