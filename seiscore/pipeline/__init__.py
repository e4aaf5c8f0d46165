"""Blocks in, events out: the one way through for files, pipes and live lines."""

from seiscore.pipeline.config import ProcessingConfig
from seiscore.pipeline.flow import Pipeline
from seiscore.pipeline.settings import ProcessSettings

__all__ = ["Pipeline", "ProcessSettings", "ProcessingConfig"]
