"""Jobs on recorded waveforms: converting, picking, and processing in time slices on many cores."""
