"""Taking the waveforms and events of lower hubs."""
