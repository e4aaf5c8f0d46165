"""Other programs' waveform files, which ObsPy reads whole."""
