"""The waveforms: a journal, SDS day files, and their index."""
