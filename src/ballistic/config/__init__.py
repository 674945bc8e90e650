"""Configs: reading them as people write them, and refusing bad ones before anything runs."""

from ballistic.config.loading import load_config, load_machine, parse_config
from ballistic.config.model import Config

__all__ = ["Config", "load_config", "load_machine", "parse_config"]
